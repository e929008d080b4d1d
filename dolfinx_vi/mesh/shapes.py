"""Measures of how well shaped cells of any kind are."""

from __future__ import annotations

import basix
import numpy as np
from mpi4py import MPI

from ..parallel import reduce
from .maps import CellMaps
from .reference import middle
from .soundness import jacobian_range


def edge_lengths(maps: CellMaps) -> np.ndarray:
    """Return the distance between the ends of each edge, (cells, edges)."""
    tails, heads = np.transpose(basix.topology(maps.cell_type)[1])
    return np.linalg.norm(maps.corners[:, heads] - maps.corners[:, tails], axis=2)


def aspects(maps: CellMaps) -> np.ndarray:
    """Return each cell's longest edge over its least thickness, at its middle. A cube has 1."""
    normals = np.asarray(basix.cell.facet_outward_normals(maps.cell_type))
    depths = np.ptp(basix.geometry(maps.cell_type) @ normals.T, axis=0)
    jacobians = maps.jacobians(middle(maps.cell_type)[None])[:, :, 0].transpose(2, 0, 1)
    # The gradient of the part of the way across the cell, from each facet.
    gradients = normals / depths[:, None] @ np.linalg.inv(jacobians)
    return edge_lengths(maps).max(axis=1) * np.linalg.norm(gradients, axis=2).max(axis=1)


def jacobian_ratios(maps: CellMaps) -> np.ndarray:
    """Return each cell's least |det J| over its greatest: 1 if J is constant, 0 at a fold."""
    extremes = np.abs(jacobian_range(maps))
    return extremes.min(axis=0) / extremes.max(axis=0)


def shape_quality(comm: MPI.Intracomm, maps: CellMaps) -> dict[str, float]:
    """Return the worst of each measure over all ranks. Collective."""
    lengths = edge_lengths(maps)
    signed = [lengths, -lengths, -aspects(maps), jacobian_ratios(maps)]
    least = reduce(comm, [values.min(initial=np.inf) for values in signed], MPI.MIN)
    names = "shortest_edge", "longest_edge", "greatest_aspect", "least_jacobian_ratio"
    return dict(zip(names, np.abs(least).tolist(), strict=True))
