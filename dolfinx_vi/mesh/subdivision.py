"""Cuts the reference cell into straight pieces, on which other programs can draw a polynomial."""

from __future__ import annotations

from itertools import permutations, product

import basix
import numpy as np

from .reference import is_simplex

# The steps from a square's or a cube's first corner to the others, in VTK's order.
_SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
_BOX_CORNERS = {2: _SQUARE, 3: [(*corner, level) for level in (0, 1) for corner in _SQUARE]}


class Subdivision:
    """The reference cell with each edge cut into `order` equal parts.

    Values at its points fix any polynomial of that degree.

    Attributes:
        points: (p, d). The last axis varies fastest.
        pieces: The corners of the orderᵈ pieces, as rows of `points`, in VTK's order. They have
            the shape of the cell.
        mirrored: The same, turned inside out, for a cell whose map has a negative det J.
    """

    def __init__(self, cell_type: basix.CellType, order: int) -> None:
        d, simplex = len(basix.topology(cell_type)) - 1, is_simplex(cell_type)
        steps = np.array(list(product(range(order + 1), repeat=d)))
        steps = steps[steps.sum(axis=1) <= order] if simplex else steps
        self.points = steps / order
        self._order, self._rows = order, np.full((order + 1,) * d, -1)
        self._rows[tuple(steps.T)] = np.arange(len(steps))

        origins = np.array(list(product(range(order), repeat=d)))
        corners = _simplices(origins) if simplex else origins[:, None] + _BOX_CORNERS[d]
        self.pieces = self.rows_at(corners / order)
        # Swapping two axes leaves the reference cell as it is, and turns each piece inside out.
        self.mirrored = self.rows_at(corners[..., [1, 0, 2][:d]] / order)

    def rows_at(self, reference: np.ndarray) -> np.ndarray:
        """Return the rows of `points` that are at `reference`, (..., d)."""
        return self._rows[tuple(np.moveaxis(np.rint(reference * self._order).astype(int), -1, 0))]


def _simplices(origins: np.ndarray) -> np.ndarray:
    """Return the corners of a simplex's pieces, in steps along the axes, (pieces, d + 1, d).

    Kuhn's cut makes a simplex of each path along a cube's edges. Those with y₁ ≥ y₂ ≥ y₃ fill one
    large simplex, which ξₐ = yₐ − yₐ₊₁ takes to the reference cell.
    """
    d = origins.shape[1]
    paths = [np.cumsum([[0] * d, *path], axis=0) for path in permutations(np.eye(d, dtype=int))]
    corners = -np.diff((origins[:, None, None] + paths).reshape(-1, d + 1, d), append=0)
    corners = corners[(corners >= 0).all(axis=(1, 2))]
    inverted = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    corners[inverted, :2] = corners[inverted, 1::-1]
    return corners
