"""Compatible finite elements: degree 1 and up, on any cell, in 2D and 3D. See docs/elements.md."""
