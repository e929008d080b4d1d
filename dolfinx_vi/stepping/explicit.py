"""The classical explicit Runge–Kutta step, and how it tells that it has blown up."""

from __future__ import annotations

import numpy as np

from ..discretisation.interface import RK4_REACH, Rates, Step
from ..model.model import Model
from ..physics.state import FLUX, State
from ..solvers import petsc
from ..solvers.linear import LinearSolveError
from .sizes import sizes
from .stages import STEPS_OF_GUESSES, combined, difference, step_from, summed
from .stepper import Errors, Stepper

_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
# An unstable mode has taken over once the stages differ by this part of the state. Where the
# estimate of the stable step disagrees, they must differ by as much as the state itself.
_SUSPECT, _CERTAIN = 0.01, 1.0


class RungeKutta4(Stepper):
    """Four evaluations a step, for fourth order. It keeps mass, and energy to O(Δt⁴)."""

    solves_mixing = False

    def __init__(self, model: Model, dt: float, options: petsc.Options) -> None:
        super().__init__(model, dt)
        if options:
            raise ValueError(
                f"stepper='rk4' is explicit, and has no use for the petsc_options {list(options)}. "
                "Choose stepper='gauss' or 'midpoint', or give the pressure's options to the model."
            )
        self._system.scales(dt)  # While the arrays that it needs are still at hand.
        self._last_stages: list[Rates] = []
        self._earlier: list[State] = []
        self._steps = 0

    @property
    def iterations(self) -> int:
        return len(_WEIGHTS)

    def _advance(self) -> Step:
        old, dt = self._model.state, self._dt
        try:
            with np.errstate(all="ignore"):
                stages = self._stages(old, self._model.time)
                step = step_from(old, dt, _WEIGHTS, stages)
                self._refuse_blow_up(step.state, stages)
        except LinearSolveError:
            if dt < self._stable_step():
                raise
            raise self._blown_up() from None
        self._earlier = [{FLUX: stage.change[FLUX]} for stage in stages[2:]]
        self._last_stages = stages
        self._steps += 1
        if self._steps % STEPS_OF_GUESSES == 0:
            self.forget()
        return step

    def errors(self, step: Step) -> Errors:
        stages, self._last_stages = self._last_stages, []
        defect = summed(self._dt / 3 * np.array([1, -1, -1, 1]), [each.change for each in stages])
        return self._errors_from(defect, step)

    def _stages(self, old: State, time: float) -> list[Rates]:
        """Each stage starts its projection from a guess that is good to O(Δt²)."""
        rates, dt = self._system.rates, self._dt
        middle, end = self._earlier or (None, None)
        self._earlier, self._last_stages = [], []  # Large runs need the room.
        first = rates(old, time, end)
        guess = first.change
        if middle and end:
            guess = summed([1, -1, 1], [end, middle, first.change])
        del middle, end
        second = rates(combined(old, [dt / 2], [first.change]), time + dt / 2, guess)
        del guess
        third = rates(combined(old, [dt / 2], [second.change]), time + dt / 2, second.change)
        guess = summed([2, -1], [{FLUX: third.change[FLUX]}, first.change])
        fourth = rates(combined(old, [dt], [third.change]), time + dt, guess)
        return [first, second, third, fourth]

    def forget(self) -> None:
        self._earlier = []

    def _refuse_blow_up(self, new: State, stages: list[Rates]) -> None:
        """For a mode with the rate λ, k₃ − k₂ is λΔt/2 times k₂ − k₁."""
        changes = [stage.change for stage in stages]
        differences = [difference(changes[k + 1], changes[k]) for k in (0, 1)]
        size, early, late = sizes(self._system, self._dt, [new, *differences])
        if not np.isfinite([size, early, late]).all():
            raise self._blown_up()
        unstable = 2 * late > RK4_REACH * early
        if (unstable & (self._dt * late > _SUSPECT * size)).any():
            certain = (unstable & (self._dt * late > _CERTAIN * size)).any()
            if certain or self._dt > self._stable_step():
                raise self._blown_up()

    def _stable_step(self) -> float:
        return self.stable_step(self._model.state, self._model.time)
