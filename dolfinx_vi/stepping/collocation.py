"""The equations of Gauss's implicit Runge–Kutta methods, from a discretisation's rates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..discretisation.interface import ImplicitStep, MethodOfLines, Rates, Step
from ..parallel import reduce
from ..physics.state import FLUX, THETA, State
from ..solvers.fixed_point import FixedPoint, NotConverged, Unknown
from .stages import STEPS_OF_GUESSES, combined, step_from


class Tableau(NamedTuple):
    """Butcher's coefficients: stage i is y + Δt Σⱼ aᵢⱼ kⱼ, and the new state y + Δt Σⱼ bⱼ kⱼ."""

    a: list[list[float]]
    b: list[float]


_SPREAD = 3**0.5 / 6
TABLEAUX = {
    "midpoint": Tableau([[0.5]], [1.0]),
    "gauss": Tableau([[0.25, 0.25 - _SPREAD], [0.25 + _SPREAD, 0.25]], [0.5, 0.5]),
}
# Each iteration asks this much of the projection, which goes on from where the last one left it.
_GAIN = 0.03
# A tracer gets a new unit when it is this many times too large or too small for the old.
_UNIT_SLACK = 16.0


class Collocation(ImplicitStep):
    """The stages are the unknowns, stacked along a first axis.

    These methods keep every invariant that is linear or quadratic in the state: mass, and the
    energy of a model whose inertia is constant. Any other energy is kept to the method's order,
    and then restored exactly by the discretisation.
    """

    # Polynomials hold more of their energy near the scale of the cells, where it changes fast.
    tolerance = 1e-10

    def __init__(self, system: MethodOfLines, tableau: Tableau, dt: float) -> None:
        self._system, self._tableau, self._dt = system, tableau, dt
        self._scales = system.scales(dt)
        self.unknowns = [{name: Unknown(self._stacked(s)) for name, s in self._scales.items()}]
        speeds = self._scales[THETA] / system.problem.buoyancy_per_kelvin(system.rest)
        speeds *= system.frequency + 1 / (4 * dt)
        self.inertia = float(reduce(system.grid.comm, np.vdot(speeds, speeds)))
        # Tracers are solved for in units that make them count as much as the flow.
        self._units = dict.fromkeys(self._scales, 1.0)
        self._steps = 0
        self.forget()

    def forget(self) -> None:
        self._guesses: list[State | None] = [None] * len(self._tableau.b)

    def take(self, old: State, time: float, solvers: Sequence[FixedPoint]) -> Step:
        (solver,), (a, b), dt = solvers, self._tableau, self._dt
        if self._system.problem.tracers and self._choose_units(old):
            solver.forget()
        self._steps += 1
        if self._steps % STEPS_OF_GUESSES == 0:
            self.forget()
        stages: list[Rates] = []
        errors: list[Exception] = []

        def improve(guess: State) -> State:
            stages.clear()
            try:
                for k, row in enumerate(a):
                    state = {name: self._units[name] * guess[name][k] for name in old}
                    start = self._guesses[k]
                    gain = 0.0 if start is None else _GAIN
                    stages.append(self._system.rates(state, time + sum(row) * dt, start, gain))
                    finite = np.isfinite(stages[k].change[FLUX].sum())
                    self._guesses[k] = stages[k].change if finite else self._system.state_of_rest()
            except Exception as error:  # Raised on all ranks. It must not pass through PETSc.
                errors.append(error)
                return {name: np.full_like(values, np.nan) for name, values in guess.items()}
            changes = [stage.change for stage in stages]
            better = [combined(old, [dt * factor for factor in row], changes) for row in a]
            return {n: np.array([each[n] for each in better]) / self._units[n] for n in old}

        try:
            with np.errstate(all="ignore"):
                solver.solve({n: self._stacked(old[n] / self._units[n]) for n in old}, improve)
        except NotConverged:
            if errors:
                raise errors[0] from None
            raise
        step = step_from(old, dt, b, stages)
        if self._system.has_quadratic_energy:
            return step
        return step._replace(state=self._system.with_energy_gain(old, step.state, step.work.sum()))

    def _stacked(self, values: np.ndarray) -> np.ndarray:
        return np.array([values] * len(self._tableau.b))

    def _choose_units(self, state: State) -> bool:
        """Return whether any tracer's unit has changed. Collective."""
        scaled = (scale * state[name] for name, scale in self._scales.items())
        squares = reduce(self._system.grid.comm, [np.vdot(x, x) for x in scaled])
        sizes = dict(zip(self._scales, np.sqrt(squares).tolist(), strict=True))
        flow, before = np.hypot(sizes[FLUX], sizes[THETA]) or 1.0, dict(self._units)
        for name in self._system.problem.tracers:
            unit = sizes[name] / flow
            if unit and not 1 / _UNIT_SLACK < unit / self._units[name] < _UNIT_SLACK:
                self._units[name] = 2.0 ** np.round(np.log2(unit))  # Which rounds nothing.
        return self._units != before
