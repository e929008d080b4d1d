"""Mixing with its coefficients frozen for one step, and the solves that step over it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from ....parallel import reduce
from ....physics.state import FLUX, THETA, State
from ...interface import StiffPart
from ..points import StateAtPoints
from .choice import Preconditioners
from .krylov import conjugate_residuals

# Relative to a stage's change. A rough solve only serves another iteration.
_TOLERANCE, _ROUGH_TOLERANCE = 1e-7, 0.02
_ROUND_OFF = 1e-15
# A quadratic stress resists a disturbance once or twice as hard as its frozen coefficient says,
# depending on the direction. Half way between, what is left to the explicit part stays stable.
_QUADRATIC = 1.5


class ImplicitMixing(StiffPart):
    """Solves (M + τA) d = M p + τ f for each field. Collective, as are its methods.

    M is the field's mass matrix, −A the `LinearMixing`, and f the force of mixing on `flow`. For
    the flux, d is divergence-free, and the equation holds up to a pressure gradient.

    Args:
        preconditioners: Those of the model.
        flow, time: Where the coefficients are frozen.
        weight, usual: τ, and that of most steps.
    """

    def __init__(
        self,
        preconditioners: Preconditioners,
        flow: StateAtPoints,
        time: float,
        weight: float,
        usual: float,
    ) -> None:
        self._shared, self._flow, self._weight = preconditioners, flow, weight
        self._equations, self._mixing = preconditioners.equations, preconditioners.mixing
        self._spaces = self._equations.spaces
        linear = self._mixing.frozen(flow, time)
        eddies = None if linear.eddies is None else _QUADRATIC * linear.eddies
        self._linear = replace(linear, eddies=eddies, friction=_QUADRATIC * linear.friction)
        self._buoyant = None
        if self._equations.lagrangian.variable_inertia:
            self._buoyant = self._equations.stratification.buoyant(flow.state[THETA])

        mixing = self._mixing
        names = [
            n for n in flow.state if (mixing.mixes_flux if n == FLUX else mixing.mixes_scalars)
        ]
        self._inverses = {n: preconditioners.inverse(n, self._linear, weight, usual) for n in names}
        scaled = (preconditioners.scales[name] * flow.state[name] for name in names)
        sizes = np.sqrt(reduce(self._spaces.comm, [np.vdot(each, each) for each in scaled]))
        self._noise = dict(zip(names, _ROUND_OFF * sizes, strict=True))
        ones = np.ones_like(flow.state[THETA])
        self._uniform = {name: self._matrix(name, ones) for name in names if name != FLUX}
        self._forces: dict[float, State] = {}

    def increment(self, push: State, time: float, guess: State | None) -> State:
        forces, solved = self._forces_at(time), {}
        for name in self._inverses:
            loads = self._mass(name, push[name]) + self._weight * forces[name]
            solved[name] = self._solve(name, loads, guess[name] if guess else None, _TOLERANCE)
        return push | solved

    def damped(self, change: State) -> State:
        loads = {name: self._mass(name, change[name]) for name in self._inverses}
        return change | {n: self._solve(n, loads[n], None, _ROUGH_TOLERANCE) for n in loads}

    def heats(self, change: State) -> ndarray:
        heats = np.zeros(len(self._shared.heat_names))
        if len(heats) and THETA in self._inverses:
            heats[:-1] = self._linear.heats(change[THETA])
        return heats

    def _solve(self, name: str, loads: ndarray, guess: ndarray | None, tolerance: float) -> ndarray:
        comm, shared = self._spaces.comm, self._shared
        matrix, inverse = partial(self._matrix, name), self._inverses[name]
        accuracy = (shared.scales[name], tolerance, self._noise[name])
        solution, count = conjugate_residuals(comm, matrix, inverse, loads, guess, *accuracy)
        shared.iterations[name] += count
        if name == FLUX:
            return shared.without_divergence(solution)
        # A uniform shift makes the equation hold in sum, so the total is exact at any tolerance.
        uniform = self._uniform[name]
        missing, response = reduce(comm, [loads.sum() - np.vdot(uniform, solution), uniform.sum()])
        return solution + missing / response

    def _mass(self, name: str, values: ndarray) -> ndarray:
        if name == FLUX:
            return self._equations.kernels.momentum(values, self._buoyant)
        return self._spaces.mass.times(values)

    def _matrix(self, name: str, values: ndarray) -> ndarray:
        if name == FLUX:
            return self._mass(name, values) - self._weight * self._linear.force(values)
        return self._mass(name, values - self._weight * self._linear.rate(name, values))

    def _forces_at(self, time: float) -> State:
        """f for each field. It changes only with what the walls prescribe."""
        key = time if self._mixing.walls.is_unsteady else 0.0
        if key not in self._forces:
            loads, rates = self._mixing(self._flow, time).contribution
            forces = {name: self._spaces.mass.times(rate) for name, rate in rates.items()}
            if loads is not None:
                forces[FLUX] = self._spaces.test_velocity(loads)
            self._forces[key] = forces
        return self._forces[key]
