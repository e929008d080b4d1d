"""Refuses meshes of any cell on which no flow can be computed, and says where they are at fault."""

from __future__ import annotations

import basix
import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..parallel import reduce
from .cells import WALL, refuse_any
from .maps import CellMaps, determinants
from .reference import middle
from .sides import Sides

# A cell is flat where it is thinner than this part of its length.
_FLAT = 1e-12


def jacobian_range(maps: CellMaps) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest det J of each cell, at points all over it and its sides."""
    if maps.affine:
        points = middle(maps.cell_type)[None]
    else:
        steps, spacing = maps.degree + 2, basix.LatticeType.equispaced
        points = np.asarray(basix.create_lattice(maps.cell_type, steps, spacing, exterior=True))
    least, greatest = np.full(len(maps), np.inf), np.full(len(maps), -np.inf)
    for part in maps.batches(len(points)):
        values = determinants(maps.jacobians(points[part]))
        least = np.minimum(least, values.min(axis=0))
        greatest = np.maximum(greatest, values.max(axis=0))
    return least, greatest


def refuse_misshapen_cells(comm: MPI.Intracomm, maps: CellMaps) -> None:
    """Refuse cells in which det J vanishes or changes sign. Collective."""
    places = maps.corners.mean(axis=1)
    broken = ~np.isfinite(maps.nodes()).all(axis=(0, 1))
    fault = "cells with coordinates that are not finite"
    refuse_any(comm, np.nan_to_num(places[broken]), fault, "Mend the nodes, or mesh again.")

    least, greatest = jacobian_range(maps)
    extents = np.sort(np.ptp(maps.corners, axis=1))
    zero = _FLAT * extents[:, -1] * extents[:, 1:].prod(axis=1)
    remedy = (
        "Use smaller cells where the boundary bends sharply, or smooth it (in Gmsh, try "
        "Mesh.HighOrderOptimize = 2)."
        if maps.degree > 1
        else "Each cell must be convex, with its corners in order. Move them, or mesh again."
    )
    inverted = (least < -zero) & (greatest > zero)
    refuse_any(comm, places[inverted], "inverted cells, folded over themselves", remedy)
    flat = (least <= zero) & (greatest >= -zero)
    fault = "flat cells, or cells with a flat corner"
    refuse_any(comm, places[flat], fault, "Remove them or mesh again.")


def refuse_folds(comm: MPI.Intracomm, maps: CellMaps, sides: Sides) -> None:
    """Refuse neighbours that lie on the same side of their facet. Collective.

    The order of a cell's vertices is free, so this is how a wholly inverted cell shows.
    """
    normals = maps.outward_normals()
    folded = (sides.rank != WALL) & ((normals * sides.across(normals)).sum(axis=2) > 0)
    places = maps.corners[folded.any(axis=1)].mean(axis=1)
    fault = "cells that are inverted, or folded over a neighbour"
    refuse_any(comm, places, fault, "Move the vertices back (less jitter), or mesh again.")


def refuse_separate_pieces(comm: MPI.Intracomm, maps: CellMaps, sides: Sides) -> None:
    """Refuse all but the largest piece: each leaves a pressure undetermined. Collective."""
    cell, facet = np.nonzero(sides.rank == comm.rank)
    count, piece = components(np.column_stack([cell, sides.cell[cell, facet]]), len(maps))
    piece = piece.astype(np.int64) + (comm.exscan(count) or 0)
    here = np.broadcast_to(piece[:, None], sides.rank.shape)
    there = sides.across(here)
    links = np.unique(np.stack([here, there], axis=2)[here != there], axis=0)
    pieces, whole = components(np.concatenate(comm.allgather(links)), int(reduce(comm, count)))
    if pieces > 1:
        largest = reduce(comm, np.bincount(whole[piece], minlength=pieces)).argmax()
        places = maps.corners[whole[piece] != largest].mean(axis=1)
        remedy = "Merge coincident nodes (in Gmsh, Coherence), or run each piece by itself."
        refuse_any(comm, places, "cells that are not connected to the rest", remedy)


def components(links: np.ndarray, size: int) -> tuple[int, np.ndarray]:
    """Return the number of pieces of a graph with `links` (n, 2), and the piece of each node."""
    graph = sparse.coo_array((np.ones(len(links), dtype=bool), links.T), shape=(size, size))
    return connected_components(graph, directed=False)
