"""Meshes: builders, readers and periodicity. Knows no physics and no discretisation."""
