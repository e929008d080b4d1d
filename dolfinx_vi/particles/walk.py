"""Takes points from cell to cell towards their goals, in the cells' reference coordinates.

A walk is Newton's method for x(ξ) = goal, cut into legs. A leg follows δξ = J⁻¹ (goal − x) to its
end, or to the first facet. So ξ never leaves the reference cell, and no point leaves the mesh. In
straight simplices and parallelograms the path is a straight line.
"""

from __future__ import annotations

from typing import NamedTuple

import basix
import numpy as np
from numpy import ndarray

from ..compiled import kernel
from ..mesh.cells import WALL
from ..mesh.grid import Grid
from ..mesh.reference import facet_corners

# A leg that ends less than this beyond a facet, in ξ, does not cross it.
_GRAZING = 1e-11
# Newton's error is about the square of its last step, so this leaves only round-off.
_LAST_STEP = 1e-7
# A point is stuck in a corner after so many legs that bring it no nearer, or so many turns between
# walls. It is more than the number of cells round a vertex.
_MOST_IDLE = 200
_NEARER = 1 - 1e-9


def point_type(dimension: int) -> np.dtype:
    """Return the record of one point, which travels with it between ranks."""
    return np.dtype(
        [
            ("id", np.int64),
            ("rank", np.int64),
            ("cell", np.int64),  # its index on that rank
            ("reference", float, dimension),  # ξ
            ("place", float, dimension),  # x in the coordinates of its cell; on a walk, its aim
            ("offset", float, dimension),  # whole periods, which undo the jumps at seams
            ("deflection", float, dimension),  # how far walls have moved its aim from its goal
            ("retries", np.int64),  # how often it may yet turn back to its goal
            ("nearest", float),  # the least distance² from its aim so far; 0 once it is there
            ("idle", np.int64),  # legs since that fell
            ("carried", float, (2, dimension)),  # for the caller's use
        ]
    )


class _Facets(NamedTuple):
    """The reference cell, which is where `normals` · ξ ≤ `levels`, and the fields of `Sides`.

    A point ξ on facet f is the mean of the first d of its `corners`, with `weights[f]` · (ξ, 1).
    """

    normals: ndarray
    levels: ndarray
    corners: ndarray
    weights: ndarray
    rank: ndarray
    cell: ndarray
    facet: ndarray
    matching: ndarray
    shift: ndarray


class Walker:
    """Walks points through this rank's cells. Making one is collective."""

    def __init__(self, grid: Grid) -> None:
        self._maps, self._rank, sides = grid.maps, grid.comm.rank, grid.sides
        corners = np.ascontiguousarray(facet_corners(self._maps.cell_type))
        normals = np.array(basix.cell.facet_outward_normals(self._maps.cell_type))
        spanning = np.pad(corners[:, : grid.dimension], [(0, 0), (0, 0), (0, 1)], constant_values=1)
        self._facets = _Facets(
            normals,
            (normals * corners[:, 0]).sum(axis=1),
            corners,
            np.linalg.pinv(spanning.swapaxes(1, 2)),
            *(sides.rank, sides.cell, sides.facet, sides.matching, sides.shift),
        )

    def __call__(self, points: ndarray) -> None:
        """Take each point that is under way to its `place`, or to a cell of another rank."""
        last_step = np.inf if self._maps.affine else _LAST_STEP
        walking = np.flatnonzero(points["nearest"])
        while len(walking):
            cells, reference = points["cell"][walking], points["reference"][walking]
            x, jacobians = self._maps.tangents_in(cells, reference)
            exits = _take_legs(self._facets, points, walking, x, _inverses(jacobians), last_step)
            walking = _cross(self._facets, points, walking, exits, self._rank)


@kernel
def _take_legs(
    facets: _Facets,
    points: ndarray,
    walking: ndarray,
    x: ndarray,
    inverses: ndarray,
    last_step: float,
) -> ndarray:
    """Take one leg with each of the `walking` points. Return the facets that they reach, or −1."""
    d, exits = inverses.shape[1], np.empty(len(walking), np.int64)
    path, step, scratch = np.empty(d), np.empty(d), np.empty(d)
    normals, levels, ranks = facets.normals, facets.levels, facets.rank
    for k in range(len(walking)):
        point, distance = points[walking[k]], 0.0
        for i in range(d):
            path[i] = point.place[i] - x[i, k]
            distance += path[i] ** 2
        if 0 < distance < _NEARER * point.nearest:
            point.nearest, point.idle = distance, 0

        # Find the first facet in the way. If it is a wall that the point is on, slide along it.
        while True:
            point.idle += 1
            stuck, length = point.idle > _MOST_IDLE, 0.0
            for a in range(d):
                step[a] = 0.0
                for i in range(0 if stuck else d):
                    step[a] += inverses[k, a, i] * path[i]
                length = max(length, abs(step[a]))
            first, part, touching = -1, 1.0, False
            for facet in range(len(levels)):
                approach, depth = 0.0, levels[facet]
                for a in range(d):
                    approach += normals[facet, a] * step[a]
                    depth -= normals[facet, a] * point.reference[a]
                if approach > max(depth + _GRAZING, 0.0) and depth < part * approach:
                    first, part, touching = facet, max(depth, 0.0) / approach, depth <= _GRAZING
            if not (touching and ranks[point.cell, first] == WALL):
                break
            _slide(point, path, inverses[k], normals[first], scratch)

        for a in range(d):
            point.reference[a] += part * step[a]
            if stuck:
                point.place[a], point.deflection[a] = x[a, k], 0.0
        if first < 0 and length <= last_step:
            _arrive(point)
        exits[k] = first
    return exits


@kernel
def _inverses(m: ndarray) -> ndarray:
    """Invert matrices (d, d, n), for d = 2 or 3, into (n, d, d)."""
    d, count = m.shape[1:]
    inverses = np.empty((count, d, d))
    for k in range(count):
        determinant = 0.0
        for i in range(d):
            for a in range(d):
                if d == 2:
                    inverses[k, a, i] = m[1 - i, 1 - a, k] * (1 if i == a else -1)
                else:
                    p, q, b, c = (i + 1) % 3, (i + 2) % 3, (a + 1) % 3, (a + 2) % 3
                    inverses[k, a, i] = m[p, b, k] * m[q, c, k] - m[p, c, k] * m[q, b, k]
            determinant += m[i, 0, k] * inverses[k, 0, i]
        for i in range(d):
            for a in range(d):
                inverses[k, a, i] /= determinant
    return inverses


@kernel
def _slide(
    point: np.record, path: ndarray, inverse: ndarray, reference_normal: ndarray, normal: ndarray
) -> None:
    """Take the part along a wall's normal, J⁻ᵀ n̂, out of the path and out of the point's aim."""
    into, square = 0.0, 0.0
    for i in range(len(path)):
        normal[i] = 0.0
        for a in range(len(path)):
            normal[i] += inverse[a, i] * reference_normal[a]
        into, square = into + normal[i] * path[i], square + normal[i] ** 2
    for i in range(len(path)):
        change = -normal[i] * into / square
        path[i] += change
        point.place[i] += change
        point.deflection[i] += change


@kernel
def _arrive(point: np.record) -> None:
    """End the walk, unless a wall deflected the point and it may try for its goal again."""
    point.nearest = 0.0
    if point.retries > 0:
        point.retries -= 1
        for i in range(len(point.place)):
            if point.deflection[i] != 0:
                point.place[i] -= point.deflection[i]
                point.deflection[i], point.nearest = 0.0, np.inf


@kernel
def _cross(
    facets: _Facets, points: ndarray, walking: ndarray, exits: ndarray, rank: int
) -> ndarray:
    """Put points on inner facets into the cells across. Return those that walk on, on `rank`."""
    _, _, corners, to_weights, ranks, cells, facets_across, matching, shifts = facets
    d = corners.shape[2]
    weights, going_on = np.empty(d), np.empty(len(walking), np.bool_)
    for k in range(len(walking)):
        point, facet = points[walking[k]], exits[k]
        cell = point.cell
        if facet >= 0 and ranks[cell, facet] != WALL:
            for vertex in range(d):
                weights[vertex] = to_weights[facet, vertex, d]
                for a in range(d):
                    weights[vertex] += to_weights[facet, vertex, a] * point.reference[a]
            for a in range(d):
                point.reference[a] = 0.0
                for vertex in range(d):
                    corner = corners[facets_across[cell, facet], matching[cell, facet, vertex], a]
                    point.reference[a] += weights[vertex] * corner
                point.place[a] += shifts[cell, facet, a]
                point.offset[a] -= shifts[cell, facet, a]
            point.rank, point.cell = ranks[cell, facet], cells[cell, facet]
        going_on[k] = point.nearest > 0 and point.rank == rank
    return walking[going_on]
