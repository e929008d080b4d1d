"""The physical pressure perturbation, diagnosed from a state."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ...parallel import reduce
from ...physics.state import CROSS, FLUX, THETA, State
from .equations import Equations
from .projection import Projection
from .terms import TermsAtTime

_TOLERANCE = 1e-10
# An iteration gains the factor (κ − 1)/(κ + 1), where the inertia spans a factor κ about that of
# rest. So this many times κ iterations reach the tolerance.
_ITERATIONS_A_CONTRAST = 20


def pressure(
    equations: Equations, terms: TermsAtTime, projection: Projection, state: State
) -> ndarray:
    """Return p′ = σ φ, with zero mean, on the patch. Collective.

    The steppers' multiplier holds much besides pressure and lags by half a step. So φ is solved
    for afresh, from r (du/dt + ζ × u + ∇k) = q′ ∇Z − ∇φ and the constraint.
    """
    operators, patch = equations.operators, equations.patch
    comm, cells, facets = patch.cells.comm, slice(patch.cells.owned), slice(patch.facets.owned)
    cell_inertia = equations.cell_inertia(state[THETA])
    inertia = equations.inertia(cell_inertia)
    force = _force(equations, state, cell_inertia)
    for _, part in terms.forces(state, cell_inertia):
        force += part

    # The factorisation is for the inertia at rest; this relaxation converges for any other.
    ratios = inertia / projection.inertia
    least, most = reduce(comm, [-ratios.min(initial=1), ratios.max(initial=1)], MPI.MAX) * [-1, 1]
    relaxation = 2 / (least + most)
    rate, potential = np.zeros_like(force), np.zeros_like(cell_inertia)
    contrast = most / least if least > 0 and np.isfinite(most) else 1.0
    for _ in range(int(_ITERATIONS_A_CONTRAST * contrast)):
        last = np.concatenate([potential[cells], (inertia * rate)[facets]])
        projection.correct(rate, relaxation * (inertia * rate - force), potential)
        now = np.concatenate([potential[cells], (inertia * rate)[facets]])
        change, size = reduce(comm, [(now - last) @ (now - last), now @ now])
        if change <= _TOLERANCE**2 * size:
            break
    weights = operators.weight(equations.heights)
    masses = (weights * operators.grid.dual.volumes)[cells]
    total, mass = reduce(comm, [masses @ potential[cells], masses.sum()])
    return equations.lagrangian.pressure_unit * weights * (potential - total / mass) / relaxation


def _force(equations: Equations, state: State, cell_inertia: ndarray) -> ndarray:
    operators, lagrangian, flux = equations.operators, equations.lagrangian, state[FLUX]
    first, second = equations.patch.facet_cells.T
    geopotential, kinetic = lagrangian.geopotential(equations.heights), operators.kinetic(flux**2)
    buoyant = lagrangian.buoyant_perturbation(equations.rest, state[THETA])
    force = operators.facet_mean(buoyant) * (geopotential[second] - geopotential[first])
    force -= operators.facet_mean(cell_inertia) * (kinetic[second] - kinetic[first])
    zeta = operators.vertex_vorticity(operators.star, flux)
    operators.add_vortex_force(zeta, cell_inertia, flux, force)
    if CROSS in state:
        coriolis = equations.transports[CROSS].background_differences.sum(axis=1)
        force += coriolis * operators.facet_mean(cell_inertia * state[CROSS])
    return force
