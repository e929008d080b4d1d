"""Where a field is wanted: at the same reference points of every cell, or at scattered points."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy import ndarray

from ...mesh.maps import CellMaps
from .reference import Basis


class InEveryCell:
    """Reference points (p, d) in each of a rank's cells. Values there are (..., p, cells)."""

    def __init__(self, maps: CellMaps, points: ndarray) -> None:
        self._maps, self._points = maps, points

    def polynomial(self, basis: Basis, coefficients: ndarray) -> ndarray:
        """Return the field with these coefficients, (..., basis function, cells)."""
        return basis.tabulate(self._points) @ coefficients

    @cached_property
    def heights(self) -> ndarray:
        """z."""
        return self._maps.positions(self._points)[-1]

    def jacobians(self) -> ndarray:
        """Return ∂x/∂ξ."""
        return self._maps.jacobians(self._points)


class Scattered:
    """One reference point (n, d) in each of `cells` (n,). Values there are (..., n)."""

    def __init__(self, maps: CellMaps, cells: ndarray, points: ndarray) -> None:
        self._maps, self._cells, self.points = maps, cells, points

    def polynomial(self, basis: Basis, coefficients: ndarray) -> ndarray:
        """Return the field with these coefficients, (..., basis function, cells)."""
        chosen = coefficients.take(self._cells, axis=-1)
        return np.einsum("nb,...bn->...n", basis.tabulate(self.points), chosen)

    @cached_property
    def heights(self) -> ndarray:
        """z."""
        return self._maps.positions_in(self._cells, self.points)[-1]

    def jacobians(self) -> ndarray:
        """Return ∂x/∂ξ."""
        return self._maps.jacobians_in(self._cells, self.points)


type Places = InEveryCell | Scattered
