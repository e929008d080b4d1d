"""What moving points need to know of a patch, beyond its connectivity."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...mesh.cells import cross, side_vectors
from ...mesh.grid import Grid


def seam_shifts(grid: Grid) -> ndarray:
    """What to add to x to pass from a cell's coordinates to its neighbour's, (cell, side)."""
    patch = grid.patch
    shifts = np.zeros(patch.signs.shape)
    if grid.period is not None:
        middles = patch.on_facets((patch.corners + side_vectors(patch.corners) / 2)[..., 0])
        gaps = middles[:, ::-1] - middles
        shifts[patch.facet_cells, patch.facet_sides] = grid.period * np.round(gaps / grid.period)
    return shifts


def side_normals(corners: ndarray) -> ndarray:
    """Outward normals as long as their sides, (cell, side, axis)."""
    return side_vectors(corners)[..., ::-1] * [1, -1]


def corner_angles(corners: ndarray) -> ndarray:
    """The angle at each corner, (cell, corner)."""
    ahead = side_vectors(corners)
    behind = -np.roll(ahead, 1, axis=1)
    return np.arctan2(cross(ahead, behind), np.einsum("csx,csx->cs", ahead, behind))


def corner_weights(corners: ndarray, points: ndarray) -> ndarray:
    """Linear or bilinear interpolation weights, (point, corner), given each point's cell."""
    first, last = corners[:, 1] - corners[:, 0], corners[:, -1] - corners[:, 0]
    arm, area = points - corners[:, 0], cross(first, last)
    a, b = cross(arm, last) / area, cross(first, arm) / area
    if corners.shape[1] == 3:
        return np.stack([1 - a - b, a, b], axis=1)
    return np.stack([(1 - a) * (1 - b), a * (1 - b), a * b, (1 - a) * b], axis=1)
