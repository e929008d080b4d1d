"""The equations of Gauss's implicit Runge–Kutta methods, from a discretisation's rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..discretisation.interface import ImplicitStep, MethodOfLines, Rates, Step
from ..physics.state import FLUX, THETA, State
from ..solvers.fixed_point import FixedPoint, NotConverged, Unknown
from .sizes import sizes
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
# A field gets a new unit when it is this many times too large or too small for the old.
_UNIT_SLACK = 16.0


class Collocation(ImplicitStep):
    """The stages are the unknowns, stacked along a first axis.

    These methods keep every invariant that is linear or quadratic in the state: mass, and the
    energy of a model whose inertia is constant. Any other energy is kept to the method's order,
    and then restored exactly by the discretisation.

    Attributes:
        dt: The length of the next step.
    """

    # Polynomials hold more of their energy near the scale of the cells, where it changes fast.
    tolerance = 1e-10

    def __init__(self, system: MethodOfLines, tableau: Tableau, dt: float) -> None:
        self._system, self._tableau, self.dt = system, tableau, dt
        self._scales = system.scales(dt)
        self.unknowns = [{name: Unknown(self._stacked(s)) for name, s in self._scales.items()}]
        self.inertia, self._first_duration = system.inertia, system.buoyancy_duration(dt)
        # Tracers are solved for in units that make them count as much as the flow.
        self._units = dict.fromkeys(self._scales, 1.0)
        self._steps = 0
        self.forget()

    def forget(self) -> None:
        self._guesses: list[State | None] = [None] * len(self._tableau.b)

    def take(self, old: State, time: float, solvers: Sequence[FixedPoint]) -> Step:
        (solver,), (a, b), dt = solvers, self._tableau, self.dt
        if self._choose_units(old):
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

    def defect(self, old: State, new: State, time: float) -> State:
        """Return by how much the step from `old` to `new` differs from the trapezoidal rule's."""
        ends = ((old, time, self._guesses[0]), (new, time + self.dt, self._guesses[-1]))
        rates = [self._system.rates(*end).change for end in ends]
        return combined(old, [-1, self.dt / 2, self.dt / 2], [new, *rates])

    def _stacked(self, values: np.ndarray) -> np.ndarray:
        return np.array([values] * len(self._tableau.b))

    def _choose_units(self, state: State) -> bool:
        """Return whether any field's unit has changed. Collective."""
        wanted = {THETA: self._first_duration / self._system.buoyancy_duration(self.dt)}
        if tracers := self._system.problem.tracers:
            flow, *amounts = sizes(self._system, self.dt, [state])[0]
            wanted |= dict(zip(tracers, np.array(amounts) / (flow or 1.0), strict=True))
        before = dict(self._units)
        for name, unit in wanted.items():
            if unit and not 1 / _UNIT_SLACK < unit / self._units[name] < _UNIT_SLACK:
                self._units[name] = 2.0 ** round(math.log2(unit))  # Which rounds nothing.
        return self._units != before
