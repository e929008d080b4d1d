"""Degree 0: one value at each cell's circumcentre, and one flux through each facet."""
