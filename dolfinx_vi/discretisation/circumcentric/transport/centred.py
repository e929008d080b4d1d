"""The paper's transport."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ....compiled import kernel
from .base import Transport

_SWEEP_TOLERANCE = 1e-9


class Centred(Transport):
    """dΘ/dt = −W⁻¹ D (F avg Θ), which is §5's Σ Aᵢⱼ Θⱼ, with the force −avg(λ) GΘ."""

    def evaluate_at(self, values: ndarray, flux: ndarray, conjugate: ndarray | None) -> None:
        self._values, self._conjugate = values, conjugate

    def tendency(self, flux: ndarray) -> ndarray:
        return _carry(
            self.patch.facet_cells,
            self.inverse_masses,
            self.background_differences,
            self._values,
            flux,
        )

    def force(self) -> ndarray:
        assert self._conjugate is not None
        return _carry_adjoint(
            self.patch.facet_cells, self.background_differences, self._values, self._conjugate
        )

    def guess_change(self, values: ndarray, flux: ndarray, dt: float) -> ndarray:
        patch = self.patch
        rate = _carry(
            patch.facet_cells, self.inverse_masses, self.background_differences, values, flux
        )
        connectivity = (patch.sides, patch.neighbours, patch.cell_facets, patch.signs)
        return _cayley_change(*connectivity, self.inverse_masses, flux, dt, rate)


# `carry` and `carry_adjoint` with the differences found on the way: storing them is slower.
@kernel
def _carry(
    cells: ndarray, inverse_masses: ndarray, differences: ndarray, values: ndarray, flux: ndarray
) -> ndarray:
    tendency = np.zeros(len(values))
    for e in range(len(cells)):
        i, j = cells[e, 0], cells[e, 1]
        half = (values[j] - values[i]) / 2
        tendency[i] -= flux[e] * (differences[e, 0] + half)
        tendency[j] -= flux[e] * (differences[e, 1] + half)
    for i in range(len(tendency)):
        tendency[i] *= inverse_masses[i]
    return tendency


@kernel
def _carry_adjoint(
    cells: ndarray, differences: ndarray, values: ndarray, conjugate: ndarray
) -> ndarray:
    force = np.empty(len(cells))
    for e in range(len(cells)):
        i, j = cells[e, 0], cells[e, 1]
        half = (values[j] - values[i]) / 2
        force[e] = -(
            conjugate[i] * (differences[e, 0] + half) + conjugate[j] * (differences[e, 1] + half)
        )
    return force


@kernel
def _cayley_change(
    sides: tuple[int, ...],
    neighbours: ndarray,
    facets: ndarray,
    signs: ndarray,
    inverse_masses: ndarray,
    flux: ndarray,
    dt: float,
    rate: ndarray,
) -> ndarray:
    """Solve (I − Δt A/2) δ = Δt AΘ by Gauss–Seidel sweeps, for as long as they converge."""
    size = len(rate)
    half_step, change, squared = np.empty(signs.shape), np.empty(size), 0.0
    for i in range(size):
        for s in range(len(sides)):
            half_step[i, s] = -dt / 4 * inverse_masses[i] * signs[i, s] * flux[facets[i, s]]
        change[i] = rate[i] = dt * rate[i]
        squared += rate[i] ** 2
    enough, before = _SWEEP_TOLERANCE**2 * squared, np.inf
    # The next update is smaller than this one by about as much as this is than the last.
    while 0 < squared < before / 2 and (before == np.inf or squared**2 > enough * before):
        before, squared = squared, 0.0
        for i in range(size):
            total = rate[i]
            for s in range(len(sides)):
                total += half_step[i, s] * change[neighbours[i, s]]
            squared += (total - change[i]) ** 2
            change[i] = total
    # At a high Courant number the sweeps diverge, and are worse than no guess.
    return change if squared < before / 2 else np.zeros(size)
