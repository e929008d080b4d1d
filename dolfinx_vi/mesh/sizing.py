"""A user's wish for the cell size, sampled finely enough and made gradual."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .memory import CellLimit, require_room

MAX_GROWTH = 0.2  # Of the size, from one cell to the next.
CELLS_BETWEEN_SAMPLES = 4
EQUILATERAL_AREA = np.sqrt(3) / 4
CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])

type Size = Callable[[np.ndarray], np.ndarray]  # From points (n, 2) to sizes (n,).


class SizeField:
    """A piecewise linear cell size on the box from `low` to `high`, nowhere much above `wanted`.

    Attributes:
        corners: The triangles on which the size is linear, (m, 3, 2).
        sizes: Its values at their corners, (m, 3).
    """

    def __init__(
        self, wanted: Size, low: np.ndarray, high: np.ndarray, periodic: bool, cell_limit: CellLimit
    ) -> None:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import Delaunay

        self._low, self._span = low, high - low
        samples = _samples(wanted, low, self._span, cell_limit) * self._span
        if np.ptp(wanted(low + samples)) == 0:
            samples = CORNERS * self._span
        triangulation = Delaunay(samples)
        triangles = triangulation.simplices
        sizes = _made_gradual(samples, triangles, wanted(low + samples), periodic)
        self._interpolate = LinearNDInterpolator(triangulation, sizes)
        self.corners, self.sizes = low + samples[triangles], sizes[triangles]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Return the size at points (n, 2)."""
        inside = np.clip(points - self._low, 1e-9 * self._span, (1 - 1e-9) * self._span)
        return self._interpolate(inside)


def _samples(wanted: Size, low: np.ndarray, span: np.ndarray, cell_limit: CellLimit) -> np.ndarray:
    """Return points in the unit square: the corners of boxes, quartered where the size is small."""
    # About a thousand near-square boxes to start with.
    shape = np.clip(np.rint(np.sqrt(1000 * span / span[::-1])), 1, 1000).astype(np.int64)
    boxes = np.indices(shape).reshape(2, -1).T
    samples, finished = [], 0.0
    while len(boxes):
        corners = (boxes[:, None] + CORNERS) / shape
        sizes = wanted(low + corners.reshape(-1, 2) * span).reshape(-1, 4)
        # The largest size in each box gives the fewest cells that it can need.
        with np.errstate(over="ignore"):
            cells = np.prod(span / shape / sizes.max(axis=1)[:, None], axis=1) / EQUILATERAL_AREA
        require_room(finished + cells.sum(), cell_limit, "Raise size.")
        coarse = (span / shape).max() > CELLS_BETWEEN_SAMPLES * sizes.min(axis=1)
        samples.append(corners[~coarse].reshape(-1, 2))
        finished += cells[~coarse].sum()
        boxes, shape = (2 * boxes[coarse, None] + CORNERS).reshape(-1, 2), 2 * shape
        if len(boxes) and shape.max() > 1e8:
            x, z = low + boxes[0] / shape * span
            raise ValueError(f"size falls to almost nothing near x = {x:.6g}, z = {z:.6g}.")
    return np.unique(np.concatenate(samples), axis=0)


def _made_gradual(
    points: np.ndarray, triangles: np.ndarray, sizes: np.ndarray, periodic: bool
) -> np.ndarray:
    """Lower `sizes` until they grow no faster than MAX_GROWTH, across the seam too."""
    start, end = triangles[:, [0, 1, 2, 1, 2, 0]].ravel(), triangles[:, [1, 2, 0, 0, 1, 2]].ravel()
    rise = MAX_GROWTH * np.linalg.norm(points[start] - points[end], axis=1)
    # The points are sorted by x and then by z.
    left, right = (np.flatnonzero(points[:, 0] == x) for x in (0, points[:, 0].max()))
    while True:
        lowered = sizes.copy()
        np.minimum.at(lowered, end, sizes[start] + rise)
        for here, there in ((left, right), (right, left)) if periodic else ():
            opposite = np.interp(points[here, 1], points[there, 1], sizes[there])
            lowered[here] = np.minimum(lowered[here], opposite)
        if np.all(lowered > 0.99 * sizes):
            return lowered
        sizes = lowered
