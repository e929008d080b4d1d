"""Quadrature over the fluid's part of horizontal planes, on any mesh."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...mesh.grid import Grid
from ...parallel import reduce
from .lines import layer_edges

# So many halvings find a wall to a billionth of a cell.
_BISECTIONS = 30
_ROUND_OFF = 1e-9  # As a part of the mesh's extent.


class Levels:
    """Gauss points on horizontal planes. Collective, as are its methods.

    Each plane is cut at the `layer_edges`, which on a box are those of its cells. A stretch along x
    that runs into a wall is cut short there, and any point outside the fluid is dropped.

    Args:
        grid: The mesh.
        heights: z of each plane.
        count: The number of points along each side of a piece.

    Attributes:
        cells, reference: The cell (n,) and the ξ (n, d) of this rank's points.
        level: Which plane each lies on.
        areas: Of the fluid on each plane. In a slice they are lengths.
    """

    def __init__(self, grid: Grid, heights: ndarray, count: int) -> None:
        self._grid, self._planes = grid, len(heights)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        self._nodes, self._node_weights = (nodes + 1) / 2, weights / 2
        self._edges = layer_edges(grid, 0)
        # The lines along x on each plane: their y, if there is one, and the width of each.
        self._y, self._widths = np.empty((1, 0)), np.ones(1)
        if grid.dimension == 3:
            edges = layer_edges(grid, 1)
            y, widths = self._gauss(edges[:-1], edges[1:])
            self._y, self._widths = y.reshape(-1, 1), widths.ravel()

        heights = heights.clip(*grid.bounds[:, -1])
        walls = self._walls(heights)
        planes = [self._plane(z, walls[walls[:, 0] == k, 1:]) for k, z in enumerate(heights)]
        self.cells, self.reference, self._weights = map(np.concatenate, zip(*planes, strict=True))
        self.level = np.repeat(range(len(heights)), [len(cells) for cells, *_ in planes])
        self.areas = reduce(grid.comm, np.bincount(self.level, self._weights, len(heights)))

    def means(self, values: ndarray) -> ndarray:
        """Turn values (..., points) into their means (..., planes). Without fluid it is NaN."""
        own = np.empty((*values.shape[:-1], self._planes))
        for index in np.ndindex(values.shape[:-1]):
            own[index] = np.bincount(self.level, self._weights * values[index], self._planes)
        return reduce(self._grid.comm, own) / np.where(self.areas > 0, self.areas, np.nan)

    def _gauss(self, starts: ndarray, ends: ndarray) -> tuple[ndarray, ndarray]:
        """Return the points and the weights of stretches, along a new last axis."""
        lengths = (ends - starts)[..., None]
        return starts[..., None] + lengths * self._nodes, lengths * self._node_weights

    def _find(self, x: ndarray, line: ndarray, z: ndarray | float) -> tuple[ndarray, ndarray]:
        """Find points, given their x, their line and their z, which are broadcast together."""
        x, line, z = (each.ravel() for each in np.broadcast_arrays(x, line, z))
        grid, points = self._grid, np.column_stack([x, self._y[line], z])
        cells, reference = grid.find(points, reach=0.0)
        # A point just beyond a curved wall is found on that wall, but is not in the fluid.
        found, closed = np.flatnonzero(cells >= 0), [period is None for period in grid.periods]
        moves = grid.maps.positions_in(cells[found], reference[found]).T - points[found]
        moved = np.abs(moves) > _ROUND_OFF * np.ptp(grid.bounds, axis=0)
        cells[found[moved[:, closed].any(axis=1)]] = -1
        return cells, reference

    def _in_fluid(self, x: ndarray, line: ndarray, z: ndarray | float) -> ndarray:
        return reduce(self._grid.comm, self._find(x, line, z)[0] >= 0) > 0

    def _walls(self, heights: ndarray) -> ndarray:
        """Return rows of plane, line, stretch, end (0 or 1) and x, for each end at a wall."""
        lines, cuts = np.arange(len(self._y))[:, None], []
        if self._grid.lattice is not None and self._grid.lattice.flat:
            return np.empty((0, 5))
        for plane, z in enumerate(heights):
            wet = self._in_fluid(self._edges, lines, z).reshape(len(lines), -1)
            line, stretch = np.nonzero(wet[:, :-1] != wet[:, 1:])
            cuts.append([0 * line + plane, line, stretch, wet[line, stretch].astype(int)])
        planes, line, stretch, end = np.concatenate(cuts, axis=1)
        dry, wet = self._edges[stretch + end], self._edges[stretch + 1 - end]
        for _ in range(_BISECTIONS if len(line) else 0):
            middle = (dry + wet) / 2
            inside = self._in_fluid(middle, line, heights[planes])
            dry, wet = np.where(inside, dry, middle), np.where(inside, middle, wet)
        return np.column_stack([planes, line, stretch, end, wet])

    def _plane(self, z: float, walls: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        """Return the cell, the ξ and the weight of this rank's points on one plane."""
        lines = np.arange(len(self._y))[:, None, None]
        ends = np.tile(np.column_stack([self._edges[:-1], self._edges[1:]]), (len(lines), 1, 1))
        ends[tuple(walls[:, :3].T.astype(int))] = walls[:, 3]
        x, weights = self._gauss(ends[..., 0], ends[..., 1])
        cells, reference = self._find(x, lines, z)
        own = cells >= 0
        return cells[own], reference[own], (weights * self._widths[lines]).ravel()[own]
