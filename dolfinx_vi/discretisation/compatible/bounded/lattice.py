"""The limiter's points: where in each cell a scalar is held to its range."""

from __future__ import annotations

from collections.abc import Iterator

import basix
import numpy as np
from basix import CellType, LatticeSimplexMethod, LatticeType
from numpy import ndarray

from ..kronecker import Kronecker
from ..reference import ReferenceCell
from ..spaces import Spaces

# Cells are taken in groups with about so many points, whose values then stay in the cache.
_POINTS_AT_ONCE = 60_000


class Lattice:
    """The nodes of a state, those of the Functions that users get, and the cell's centre.

    They include corners and points on the facets, and are 2k + 3 along each axis of a box.

    Args:
        spaces: The cells.
        centres: The reference point of each cell at which `cell_values` are taken, (cells, d).

    Attributes:
        shared: The reference points that all cells have, (p, d).
        size: The number of points in a cell.
    """

    def __init__(self, spaces: Spaces, centres: ndarray) -> None:
        self._maps, self._centres, reference = spaces.maps, centres, spaces.reference
        factor, basis = _points_of_factor(reference), reference.scalar
        self._table = basis.on_lattice(factor)
        indices = np.indices([len(factor)] * len(basis.factors)).reshape(len(basis.factors), -1)
        self.shared = np.hstack(list(factor[indices]))
        # A rectangle's centre is among the shared points. Other cells have theirs elsewhere.
        apart = reference.is_simplex or bool((np.abs(centres - 0.5) > 1e-12).any())
        self._at_centres = basis.tabulate(centres).T if apart else None
        self.size = len(self.shared) + apart
        # Christoffel's weights are positive, and close to a quadrature's on any cell.
        table, weights = np.asarray(self._table.factors[0]), _christoffel(reference, factor)
        fit = np.linalg.solve(table.T * weights @ table, table.T * weights)
        self._fit = Kronecker(*[fit] * len(basis.factors))
        self._weights = weights[indices].prod(axis=0)
        self._lebesgue = float(np.abs(basis.tabulate(self.shared)).sum(axis=1).max())

    def values(self, coefficients: ndarray, cells: ndarray) -> ndarray:
        """Return (points, cells) from the coefficients of these `cells` alone."""
        values = self._table(coefficients)
        if self._at_centres is None:
            return values
        return np.vstack([values, (self._at_centres[:, cells] * coefficients).sum(axis=0)])

    def fit(self, values: ndarray) -> ndarray:
        """Return the coefficients that are nearest to `values` in the norm of `squared_norms`."""
        return self._fit(values[: len(self.shared)])

    def squared_norms(self, values: ndarray) -> ndarray:
        """Return a weighted sum of squares over each cell's points, much like an integral."""
        return self._weights @ values[: len(self.shared)] ** 2

    def outer_bounds(self, coefficients: ndarray) -> tuple[ndarray, ndarray]:
        """Return numbers below and above all of each cell's values, without finding those."""
        least, greatest = coefficients.min(axis=0), coefficients.max(axis=0)
        reach = self._lebesgue / 2 * (greatest - least)
        return least - reach, greatest + reach

    def reference_points(self, points: ndarray, cells: ndarray) -> ndarray:
        """Return the reference coordinates (n, d) of one point, by its number, in each cell."""
        is_shared = points < len(self.shared)
        shared = self.shared[np.where(is_shared, points, 0)]
        return np.where(is_shared[:, None], shared, self._centres[cells])

    def positions(self, inward: float = 0.0) -> ndarray:
        """Return x, (axis, points, cells), moved this part of the way to the cell's middle."""
        middle = self.shared.mean(axis=0)
        positions = self._maps.positions(self.shared + inward * (middle - self.shared))
        if self._at_centres is None:
            return positions
        moved = self._centres + inward * (middle - self._centres)
        centres = self._maps.positions_in(np.arange(len(moved)), moved)
        return np.concatenate([positions, centres[:, None]], axis=1)

    def groups(self, cells: ndarray) -> Iterator[ndarray]:
        """Yield `cells`, a few at a time."""
        count = max(_POINTS_AT_ONCE // self.size, 16)
        for first in range(0, len(cells), count):
            yield cells[first : first + count]


def _christoffel(reference: ReferenceCell, points: ndarray) -> ndarray:
    """1 / Σ ψ² at the points of one factor, over its orthonormal polynomials ψ."""
    shape, legendre = reference.scalar.factors[0].cell_type, basix.PolynomialType.legendre
    modes = np.asarray(basix.tabulate_polynomials(legendre, shape, reference.degree, points))
    return 1 / (modes**2).sum(axis=0)


def _points_of_factor(reference: ReferenceCell) -> ndarray:
    """The points of a simplex, or those along one axis of a box."""
    shape = reference.cell_type if reference.is_simplex else CellType.interval

    def lobatto(intervals: int) -> ndarray:
        return np.asarray(
            basix.create_lattice(shape, intervals, LatticeType.gll, True, LatticeSimplexMethod.warp)
        )

    sets = [lobatto(reference.degree + 1), np.asarray(reference.scalar.factors[0].points)]
    if reference.is_simplex:
        sets.append(lobatto(2 * reference.degree + 2))
    points = np.vstack(sets)
    return points[np.unique(points.round(12) + 0.0, axis=0, return_index=True)[1]]
