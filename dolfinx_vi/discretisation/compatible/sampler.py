"""Fields at points that stay where they are, for writers that ask at every step."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ...compiled import kernel
from ...mesh.maps import CellMaps
from ...physics.state import CROSS, FLUX, State
from ..interface import Sampler
from .places import Scattered
from .points import StateAtPoints
from .reference import Basis

if TYPE_CHECKING:
    from .scheme import Compatible


class CompatibleSampler(Sampler):
    """A `Sampler` that evaluates the polynomials, and tabulates their bases only once."""

    def __init__(self, scheme: Compatible, cells: ndarray, reference: ndarray) -> None:
        self._scheme, self._places = scheme, _Tabulated(scheme.grid.maps, cells, reference)

    def field(self, name: str, state: State, time: float) -> ndarray:
        return self._scheme.evaluator(name, state, time)(self._places).T

    def mixing_fluxes(self, state: State, time: float) -> dict[str, ndarray]:
        scheme, spaces = self._scheme, self._scheme.spaces
        if scheme.mixing is None:
            return {}
        flow, reference = StateAtPoints(spaces, state, scheme.equations.inertia), spaces.reference
        fluxes = {
            name: self._places.polynomial(reference.scalar, reference.projection(values)).T
            for name, values in scheme.mixing.vertical_fluxes(flow, time).items()
        }
        if (momentum := fluxes.pop(FLUX, None)) is not None:
            fluxes["velocity"] = momentum[:, : len(spaces.axes)]
            if scheme.problem.has_cross_velocity:
                fluxes[CROSS] = momentum[:, -1]
        return fluxes


class _Tabulated(Scattered):
    """Scattered points that keep the table of each factor of a basis, and the cells' Jacobians."""

    def __init__(self, maps: CellMaps, cells: ndarray, points: ndarray) -> None:
        super().__init__(maps, cells, points)
        self._tables: dict[tuple[int, int], ndarray] = {}

    def polynomial(self, basis: Basis, coefficients: ndarray) -> ndarray:
        tables = [self._table(basis, axis) for axis in range(len(basis.factors))]
        tables = [np.ones((len(self._cells), 1))] * (3 - len(tables)) + tables
        values = np.empty((*coefficients.shape[:-2], len(self._cells)))
        for index in np.ndindex(values.shape[:-1]):
            by_cell = np.ascontiguousarray(coefficients[index].T)
            _sum_products(tables[0], tables[1], tables[2], by_cell, self._cells, values[index])
        return values

    def jacobians(self) -> ndarray:
        return self._jacobians

    @cached_property
    def _jacobians(self) -> ndarray:
        return super().jacobians().copy()

    def _table(self, basis: Basis, axis: int) -> ndarray:
        factor = basis.factors[axis]
        if (key := (id(factor), axis)) not in self._tables:
            along = np.hsplit(self.points, len(basis.factors))[axis]
            self._tables[key] = np.ascontiguousarray(Basis([factor]).tabulate(along))
        return self._tables[key]


@kernel
def _sum_products(
    a: ndarray, b: ndarray, c: ndarray, coefficients: ndarray, cells: ndarray, values: ndarray
) -> None:
    """Sum a[p, i] b[p, j] c[p, k] times the coefficient (i, j, k) of each point p's cell."""
    for p in range(len(cells)):
        cell, term, total = cells[p], 0, 0.0
        for i in range(a.shape[1]):
            for j in range(b.shape[1]):
                row = 0.0
                for k in range(c.shape[1]):
                    row += c[p, k] * coefficients[cell, term + k]
                total += a[p, i] * b[p, j] * row
                term += c.shape[1]
        values[p] = total
