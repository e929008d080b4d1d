"""The loops over cells, in C, and how Python calls them."""
