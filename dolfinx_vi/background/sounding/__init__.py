"""Files that tabulate a background, soundings and ocean casts: their formats and checks."""
