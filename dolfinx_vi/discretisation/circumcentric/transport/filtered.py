"""The default transport: centred, filtered, and damped at the grid scale."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy import sparse

from ....compiled import kernel
from ..operators import Operators
from .base import Transport
from .centred import Centred

_DAMPING = 0.4


class Filtered(Transport):
    """dΘ′/dt = S [B F − W⁻¹ D (F avg SΘ′)] − L ν LΘ′, where B carries the background.

    The rate ν is proportional to the flux through a cell, as in an upwind scheme. So the damping
    is transport too and has an adjoint force, which hands the energy of the noise to the flow.
    """

    def __init__(self, operators: Operators, differences: ndarray, inertia: ndarray) -> None:
        super().__init__(operators, differences, inertia)
        self._centred = Centred(operators, differences, inertia)
        patch, self._smoothing = self.patch, operators.smoothing
        self._flux_per_energy = operators.masses**2 / (operators.grid.dual.volumes * inertia)
        self._stencil = (patch.sides, patch.neighbours, self._smoothing.weights)
        self._filter = float(self._smoothing.active)

    def evaluate_at(self, values: ndarray, flux: ndarray, conjugate: ndarray | None) -> None:
        fields = (values, np.zeros_like(values) if conjugate is None else conjugate)
        self._flux, facets = flux, (self.patch.cell_facets, flux)
        rough, self._loss, self._drag = _roughness_and_loss(
            *self._stencil,
            *facets,
            *fields,
            self._flux_per_energy,
            self.operators.fading_flux_squared,
        )
        if self._smoothing.active:
            fields = _smooth_both(*self._stencil, rough, *fields)
        self._centred.evaluate_at(fields[0], flux, fields[1])

    def tendency(self, flux: ndarray) -> ndarray:
        tendency, fluxes = self._centred.tendency(flux), (self.patch.cell_facets, self._flux, flux)
        _filter_and_damp(
            *self._stencil, *fluxes, self._filter, self._loss, self.inverse_masses, tendency
        )
        return tendency

    def force(self) -> ndarray:
        force = self._centred.force()
        _add_returned_force(self.patch.facet_cells, self._drag, self._flux, force)
        return force

    def background_matrix(self) -> sparse.csr_array:
        return self._smoothing.matrix() @ super().background_matrix()


@kernel
def _roughness_and_loss(
    sides: tuple[int, ...],
    neighbours: ndarray,
    weights: ndarray,
    facets: ndarray,
    flux: ndarray,
    values: ndarray,
    conjugate: ndarray,
    flux_per_energy: ndarray,
    fading: ndarray,
) -> tuple[ndarray, ndarray, ndarray]:
    """LΘ′ and Lλ; the loss W ν LΘ′ / ΣF², with W ν = c ΣF² / √(ΣF² + F₀²); and that times Lλ.

    F₀ is the fading flux, and the flux that has the energy of the noise. Without it the force would
    jump where the flow turns, and the implicit step would have no solution there.
    """
    size = len(values)
    rough, loss, drag = np.empty((size, 2)), np.empty(size), np.empty(size)
    for i in range(size):
        first = second = throughflow = 0.0
        for s in range(len(sides)):
            j = neighbours[i, s]
            first += weights[i, s] * (values[i] - values[j])
            second += weights[i, s] * (conjugate[i] - conjugate[j])
            if j != i:
                throughflow += flux[facets[i, s]] ** 2
        rough[i, 0], rough[i, 1], loss[i] = first, second, throughflow
    for i in range(size):
        least = fading[i] + flux_per_energy[i] * abs(rough[i, 0] * rough[i, 1]) + 1e-300
        loss[i] = _DAMPING * rough[i, 0] / np.sqrt(loss[i] + least)
        drag[i] = loss[i] * rough[i, 1]
    return rough, loss, drag


@kernel
def _smooth_both(
    sides: tuple[int, ...],
    neighbours: ndarray,
    weights: ndarray,
    rough: ndarray,
    values: ndarray,
    conjugate: ndarray,
) -> tuple[ndarray, ndarray]:
    """SΘ′ and Sλ."""
    smooth_values, smooth_conjugate = np.empty(len(values)), np.empty(len(values))
    for i in range(len(values)):
        first = second = 0.0
        for s in range(len(sides)):
            first += weights[i, s] * (rough[i, 0] - rough[neighbours[i, s], 0])
            second += weights[i, s] * (rough[i, 1] - rough[neighbours[i, s], 1])
        smooth_values[i], smooth_conjugate[i] = values[i] - first, conjugate[i] - second
    return smooth_values, smooth_conjugate


@kernel
def _filter_and_damp(
    sides: tuple[int, ...],
    neighbours: ndarray,
    weights: ndarray,
    facets: ndarray,
    evaluated_flux: ndarray,
    flux: ndarray,
    filtered: float,
    loss: ndarray,
    inverse_masses: ndarray,
    tendency: ndarray,
) -> None:
    """Turn the tendency t into t − L (L t + ν LΘ′)."""
    rough = np.empty(len(tendency))
    for i in range(len(rough)):
        roughness = throughflow = 0.0
        for s in range(len(sides)):
            j = neighbours[i, s]
            roughness += weights[i, s] * (tendency[i] - tendency[j])
            if j != i:
                throughflow += evaluated_flux[facets[i, s]] * flux[facets[i, s]]
        rough[i] = filtered * roughness + throughflow * loss[i] * inverse_masses[i]
    for i in range(len(rough)):
        roughness = 0.0
        for s in range(len(sides)):
            roughness += weights[i, s] * (rough[i] - rough[neighbours[i, s]])
        tendency[i] -= roughness


@kernel
def _add_returned_force(cells: ndarray, drag: ndarray, flux: ndarray, force: ndarray) -> None:
    for e in range(len(cells)):
        force[e] -= flux[e] * (drag[cells[e, 0]] + drag[cells[e, 1]])
