"""The equations of Gauss's implicit Runge–Kutta methods, from a discretisation's rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..discretisation.interface import ImplicitStep, MethodOfLines, Rates, Step, StiffPart
from ..physics.state import FLUX, THETA, State
from ..solvers.fixed_point import FixedPoint, NotConverged, Unknown
from .sizes import sizes
from .stages import STEPS_OF_GUESSES, combined, step_from, summed


class Tableau(NamedTuple):
    """Butcher's coefficients: stage i is y + Δt Σⱼ aᵢⱼ kⱼ, and the new state y + Δt Σⱼ bⱼ kⱼ.

    Attributes:
        diagonal, below: A triangular matrix T has γ on its diagonal, and `below` times γ under it.
            T⁻¹a has no eigenvalue but 1, so T can stand in for a in solving for stiff terms.
    """

    a: list[list[float]]
    b: list[float]
    diagonal: float
    below: float = 0.0


_SPREAD = 3**0.5 / 6
TABLEAUX = {
    "midpoint": Tableau([[0.5]], [1.0], 0.5),
    "gauss": Tableau([[0.25, 0.25 - _SPREAD], [0.25 + _SPREAD, 0.25]], [0.5, 0.5], _SPREAD, 2.0),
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
    """

    # Polynomials hold more of their energy near the scale of the cells, where it changes fast.
    tolerance = 1e-10

    def __init__(self, system: MethodOfLines, tableau: Tableau, dt: float) -> None:
        self._system, self._tableau, self._dt = system, tableau, dt
        self._usual_dt: float | None = None
        self._stiff: StiffPart | None = None
        self._scales = system.scales(dt)
        self.unknowns = [{name: Unknown(self._stacked(s)) for name, s in self._scales.items()}]
        self.inertia, self._first_duration = system.inertia, system.buoyancy_duration(dt)
        # Tracers are solved for in units that make them count as much as the flow.
        self._units = dict.fromkeys(self._scales, 1.0)
        self._steps = 0
        self.forget()

    def forget(self) -> None:
        self._guesses: list[State | None] = [None] * len(self._tableau.b)

    def prepare(self, dt: float, usual_dt: float | None) -> None:
        """Set the length of the next step and, only if mixing is stiff, that of most steps."""
        self._dt, self._usual_dt = dt, usual_dt

    def take(self, old: State, time: float, solvers: Sequence[FixedPoint]) -> Step:
        (solver,), (a, b, diagonal, _), dt = solvers, self._tableau, self._dt
        self._stiff = None
        if self._usual_dt is not None:
            weights = (diagonal * dt, diagonal * self._usual_dt)
            self._stiff = self._system.stiff_part(old, time, *weights)
        if self._choose_units(old):
            solver.forget()
        self._steps += 1
        if self._steps % STEPS_OF_GUESSES == 0:
            self.forget()
        stages: list[Rates] = []
        better: list[State] = []
        tried: list[State] = []
        errors: list[Exception] = []

        def improve(guess: State) -> State:
            states = [{n: self._units[n] * guess[n][k] for n in old} for k in range(len(b))]
            try:
                stages[:] = [
                    self._rates(k, states[k], time + sum(a[k]) * dt) for k in range(len(b))
                ]
                changes = [stage.change for stage in stages]
                better[:] = [combined(old, [dt * factor for factor in row], changes) for row in a]
                if self._stiff:
                    better[:] = self._damped(self._stiff, states, better)
            except Exception as error:  # Raised on all ranks. It must not pass through PETSc.
                errors.append(error)
                return {name: np.full_like(values, np.nan) for name, values in guess.items()}
            tried[:] = states
            return {n: np.array([each[n] for each in better]) / self._units[n] for n in old}

        try:
            with np.errstate(all="ignore"):
                solver.solve({n: self._stacked(old[n] / self._units[n]) for n in old}, improve)
        except NotConverged:
            if errors:
                raise errors[0] from None
            raise
        step = step_from(old, dt, b, stages)
        if self._stiff:
            step = self._from_stages(self._stiff, old, step, tried, better)
        if self._system.has_quadratic_energy:
            return step
        return step._replace(state=self._system.with_energy_gain(old, step.state, step.work.sum()))

    def defect(self, old: State, new: State, time: float) -> State:
        """Return by how much the step from `old` to `new` differs from the trapezoidal rule's."""
        ends = ((old, time, self._guesses[0]), (new, time + self._dt, self._guesses[-1]))
        rates = [self._system.rates(*end).change for end in ends]
        defect = combined(old, [-1, self._dt / 2, self._dt / 2], [new, *rates])
        # What mixing damps within the step does not count.
        return self._stiff.damped(self._stiff.damped(defect)) if self._stiff else defect

    def _rates(self, stage: int, state: State, time: float) -> Rates:
        # Stiff rates change too much from one iteration to the next to be a guess.
        start = None if self._stiff else self._guesses[stage]
        rates = self._system.rates(state, time, start, 0.0 if start is None else _GAIN)
        finite = np.isfinite(rates.change[FLUX].sum())
        self._guesses[stage] = rates.change if finite else self._system.state_of_rest()
        return rates

    def _damped(self, stiff: StiffPart, states: list[State], better: list[State]) -> list[State]:
        """Return the next stages by Newton's method for mixing alone, with the tableau's T."""
        improved: list[State] = []
        carried: list[State] = []
        for state, plain in zip(states, better, strict=True):
            residual = summed(
                [1, -1, *[self._tableau.below] * len(carried)], [plain, state, *carried]
            )
            change = stiff.damped(residual)
            carried.append(summed([1, -1], [change, residual]))
            improved.append(summed([1, 1], [state, change]))
        return improved

    def _from_stages(
        self, stiff: StiffPart, old: State, step: Step, tried: list[State], better: list[State]
    ) -> Step:
        """Stiff rates magnify the error of the stages, so find the new state from the stages."""
        a, b = self._tableau[:2]
        factors = np.linalg.solve(np.transpose(a), b)
        state = summed([1 - factors.sum(), *factors], [old, *better])
        late = summed([*b, *np.negative(b)], [*better, *tried])
        return step._replace(state=state, heat=step.heat + self._dt * stiff.heats(late))

    def _stacked(self, values: np.ndarray) -> np.ndarray:
        return np.array([values] * len(self._tableau.b))

    def _choose_units(self, state: State) -> bool:
        """Return whether any field's unit has changed. Collective."""
        wanted = {THETA: self._first_duration / self._system.buoyancy_duration(self._dt)}
        if tracers := self._system.problem.tracers:
            flow, *amounts = sizes(self._system, self._dt, [state])[0]
            wanted |= dict(zip(tracers, np.array(amounts) / (flow or 1.0), strict=True))
        before = dict(self._units)
        for name, unit in wanted.items():
            if unit and not 1 / _UNIT_SLACK < unit / self._units[name] < _UNIT_SLACK:
                self._units[name] = 2.0 ** round(math.log2(unit))  # Which rounds nothing.
        return self._units != before
