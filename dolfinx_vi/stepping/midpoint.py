"""The energy-exact step."""

from __future__ import annotations

import numpy as np

from ..discretisation.circumcentric.projection import Projection
from ..discretisation.circumcentric.waves import WaveProjection
from ..model.model import Model
from ..physics.state import FLUX, THETA, State, halfway
from ..solvers import petsc
from .stepper import Stepper

# Past this N Δt it pays to put the buoyancy into the preconditioner.
_LONG_STEP = 3.0


class Midpoint(Stepper):
    """Everything at the mean of both time levels, with λ as a discrete gradient.

    It is second order, conserves energy, and has no limit on N Δt.
    """

    def __init__(self, model: Model, dt: float, options: petsc.Options) -> None:
        super().__init__(model, dt, options)
        self._projection: Projection | WaveProjection = self._system.projection
        if self._frequency * dt > _LONG_STEP:
            self._projection = WaveProjection(self._equations, dt)

    def _coupled_fields(self) -> list[str]:
        return self._equations.active

    def _longest_step(self) -> float:
        return np.inf

    def _advance(self, old: State) -> State:
        equations, dt = self._equations, self._dt
        cell_inertia0 = equations.cell_inertia(old[THETA])
        inertia0 = equations.inertia(cell_inertia0)

        def improve(new: State) -> State:
            flux, middle = new[FLUX], {name: halfway(old[name], new[name]) for name in new}
            cell_inertia = halfway(cell_inertia0, equations.cell_inertia(new[THETA]))
            inertia = equations.inertia(cell_inertia)

            force = equations.transport_force(middle, equations.conjugates(old, new))
            equations.add_vortex_force(middle[FLUX], cell_inertia, inertia, force)
            self._terms.add_force(middle[FLUX], cell_inertia, force)
            residual = equations.momentum_residual(inertia0, inertia, old[FLUX], flux, dt, force)
            self._projection.correct(flux, residual, self._multiplier)

            # Carrying with the corrected flux squares the rate at which buoyancy converges.
            self._patch.facets.update(flux)
            carrier = halfway(old[FLUX], flux)
            carried = {n: self._stepped(n, old, middle[n], carrier) for n in equations.active}
            return {FLUX: flux, **carried}

        new = self._solver.solve(old, improve)
        if self._carriers:
            new |= self._carry(old, halfway(old[FLUX], new[FLUX]))
        return new
