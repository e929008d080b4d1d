"""Joins a grid, a physics and a discretisation."""
