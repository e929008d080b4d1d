"""Mass matrices of DG_k, which couple no two cells."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from .reference import ReferenceCell


class DenseMass:
    """∫ ρ φᵢ φⱼ in each cell, for a positive density ρ.

    Args:
        reference: The cell, whose scalar basis is φ.
        measures: ρ times the quadrature's weight and the Jacobian, (points, cells).

    Attributes:
        row_sums: ∫ ρ φᵢ, (values, cells).
        inverse: (values, values, cells), or only its diagonal if there is no more.
    """

    def __init__(self, reference: ReferenceCell, measures: ndarray) -> None:
        table = reference.at_points(reference.scalar).dense()
        matrices = np.einsum("pc,pi,pj->cij", measures, table, table, optimize="optimal")
        self._matrices, self.inverse = _cells_last(matrices), _cells_last(np.linalg.inv(matrices))
        self.row_sums = table.T @ measures

    def times(self, values: ndarray) -> ndarray:
        """Return the product with `values`, (values, cells)."""
        return np.einsum("ijc,jc->ic", self._matrices, values)

    def solve(self, loads: ndarray) -> ndarray:
        """Return the field whose product with the matrix is `loads`."""
        return np.einsum("ijc,jc->ic", self.inverse, loads)


class LumpedMass:
    """`DenseMass` with each row summed onto its diagonal.

    With nodes at the Gauss points of a quadrilateral or a hexahedron that is the same matrix where
    ρ times the Jacobian is linear along each axis, and keeps the order k + 1 elsewhere.
    """

    def __init__(self, reference: ReferenceCell, measures: ndarray) -> None:
        self.row_sums = reference.at_points(reference.scalar).T(measures)
        self.inverse = 1 / self.row_sums

    def times(self, values: ndarray) -> ndarray:
        """Return the product with `values`, (values, cells)."""
        return self.row_sums * values

    def solve(self, loads: ndarray) -> ndarray:
        """Return the field whose product with the matrix is `loads`."""
        return self.inverse * loads


def _cells_last(matrices: ndarray) -> ndarray:
    return np.ascontiguousarray(np.moveaxis(matrices, 0, -1))
