"""Finds a cell for points that lie on curved ground, which the mesh's straight facets cut off."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..parallel import reduce
from .cells import side_vectors

if TYPE_CHECKING:
    from .grid import Grid

# How far a curve may bulge beyond a facet, in facet lengths. A quarter circle reaches 0.21.
_BULGE = 0.25
# Likewise beyond a curved facet, which follows the ground far more closely.
_CURVED_BULGE = 0.005
# Likewise beyond a level or upright wall: only by rounding, as of single precision.
_ROUNDING = 1e-4
# The nearest facet is among those with the nearest middles, unless their lengths vary wildly.
_CANDIDATES = 16


def settle(grid: Grid, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Locate points as `Grid.locate` does, but keep those just beyond a curved wall. Collective.

    Returns:
        The own cell of each point, or −1; and the points, with those moved onto the wall.
    """
    if grid.obstacle_to_degree_zero:
        cells, reference = grid.find(points, _BULGE if grid.maps.degree == 1 else _CURVED_BULGE)
        places, found = points.copy(), cells >= 0
        places[found] = grid.maps.positions_in(cells[found], reference[found]).T
        for axis, period in enumerate(grid.periods):  # Back to the image that was given.
            if period is not None:
                places[:, axis] += period * np.round((points - places)[:, axis] / period)
        return cells, places
    cells, places = grid.locate(points), points.copy()
    outside = np.flatnonzero(reduce(grid.comm, cells >= 0) == 0)
    if not len(outside):
        return cells, places

    walls = grid.on_wall
    own_cells = np.nonzero(walls)[0]
    own = (
        grid.cell_ids[own_cells],
        np.full(len(own_cells), grid.comm.rank),
        own_cells,
        grid.corners[walls],
        side_vectors(grid.corners)[walls],
    )
    columns = [np.concatenate(grid.comm.allgather(column)) for column in own]
    # In the order of the cells' ids, a tie ends the same way on any number of ranks.
    order = np.argsort(columns[0], kind="stable")
    _, ranks, wall_cells, tails, sides = (column[order] for column in columns)

    strays = points[outside]
    if grid.period is not None:
        left = grid.bounds[0, 0]
        strays[:, 0] = left + (strays[:, 0] - left) % grid.period
    facet, moves = _moves_to_nearest(strays, tails, sides)
    near = np.linalg.norm(moves, axis=1) <= _reaches(tails, sides)[facet]
    places[outside[near]] += moves[near]
    mine = near & (ranks[facet] == grid.comm.rank)
    cells[outside[mine]] = wall_cells[facet[mine]]
    return cells, places


def _moves_to_nearest(
    points: np.ndarray, tails: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the facet nearest to each point, and the shortest move onto it."""
    _, facets = KDTree(tails + sides / 2).query(points, k=min(_CANDIDATES, len(tails)))
    facets = np.sort(np.reshape(facets, (len(points), -1)), axis=1)
    arms, along = points[:, None] - tails[facets], sides[facets]
    parts = ((arms * along).sum(axis=2) / (along * along).sum(axis=2)).clip(0, 1)
    moves = parts[..., None] * along - arms
    best = np.arange(len(points)), np.linalg.norm(moves, axis=2).argmin(axis=1)
    return facets[best], moves[best]


def _reaches(tails: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Return how far beyond each facet the wall that it stands for may lie."""
    lengths = np.linalg.norm(sides, axis=1)
    along_axis = np.abs(sides) < 1e-12 * lengths[:, None]
    # One level facet may span the floor of a valley. Two in a row are a straight wall.
    gaps, following = KDTree(tails).query(tails + sides)
    straight = (along_axis & along_axis[following]).any(axis=1) & (gaps < _ROUNDING * lengths)
    straight[following[straight]] = True
    return lengths * np.where(straight, _ROUNDING, _BULGE)
