"""Warns of a mesh on which values at circumcentres give false flows."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ...mesh.grid import Grid
from ...parallel import reduce, warn_together

# How far a circumcentre may lie beyond a side, in the cell's thickness across that side. A tide
# over a seamount is right up to here, and from about 2 grows false jets, Delaunay or not.
_FURTHEST = 1.5


def warn_if_unfit(grid: Grid) -> None:
    """Warn if any circumcentre lies far outside its cell. Collective."""
    distances = grid.dual.circumcentre_strays()[: len(grid.centres)]
    count = int(reduce(grid.comm, np.count_nonzero(distances > _FURTHEST)))
    if not count:
        return
    worst = float(reduce(grid.comm, distances.max(initial=0), MPI.MAX))
    places = grid.corners[distances == worst].mean(axis=1).tolist()
    x, z = min(grid.comm.allgather(min(places, default=[np.inf, np.inf])))
    facets = grid.quality()["non_delaunay_facets"]
    warn_together(
        grid.comm,
        f"The mesh is unfit for the scheme, and may give false jets: {count} of its "
        f"{grid.num_cells} triangles are so flat and obtuse that the circumcentre lies more than "
        f"{_FURTHEST:g} times their thickness outside them, and {worst:.1f} times near "
        f"({x:.6g}, {z:.6g}). "
        + (f"It is not Delaunay at {facets} of its facets. " if facets else "")
        + f"Make those cells at least {np.ceil(worst / _FURTHEST):.0f} times narrower or thicker, "
        "or use nearly equilateral ones, as terrain_channel makes. Or give the model degree=1 or "
        "more, which suits flat cells, such as those of box.",
    )
