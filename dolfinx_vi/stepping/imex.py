"""A step that is explicit in the flow and implicit in mixing, and the choice of when to take it."""

from __future__ import annotations

import numpy as np

from ..discretisation.interface import Rates, Step
from ..model.model import Model
from ..physics.state import State
from ..solvers import petsc
from ..solvers.linear import LinearSolveError
from .explicit import RungeKutta4
from .sizes import sizes
from .stages import combined, step_from, summed
from .stepper import Errors, Stepper

# Stage i is y + Δt Σⱼ (EXPLICITᵢⱼ eⱼ + IMPLICITᵢⱼ mⱼ), where m is the rate of mixing and e that of
# all else. The pair has third order, and was chosen so that
# - without mixing, it has the stability polynomial of the classical method, and so its reach;
# - the last stage is the new state, which therefore meets the walls' conditions;
# - the mixing of the old state is never used, which after a sudden start is all but infinite;
# - all solves have one weight, and the stiffest modes vanish in one step.
EXPLICIT = np.array(
    [
        [0, 0, 0, 0, 0],
        [1 / 3, 0, 0, 0, 0],
        [-1 / 3, 4 / 3, 0, 0, 0],
        [13 / 36, -11 / 72, 1 / 8, 0, 0],
        [0, 0, 1 / 4, 3 / 4, 0],
    ]
)
IMPLICIT = np.array(
    [
        [0, 0, 0, 0, 0],
        [0, 1 / 3, 0, 0, 0],
        [0, 2 / 3, 1 / 3, 0, 0],
        [0, 1 / 9, -1 / 9, 1 / 3, 0],
        [0, 1 / 4, -1 / 12, 1 / 2, 1 / 3],
    ]
)
TIMES = EXPLICIT.sum(axis=1)
# Stages 1 and 3 share a time, as do 2 and 4. This sum of their differences is of third order.
DEFECT = np.array([0, 3 / 4, -1, -3 / 4, 1])
# An unstable mode has taken over once the defect is this part of the state, if the estimate of the
# stable step agrees. A step that is merely inaccurate stays well below the second figure.
_SUSPECT, _CERTAIN = 0.03, 3.0


class ImplicitExplicit(Stepper):
    """Four evaluations and four solves a step, for third order. It keeps mass and steady states."""

    # A wave's defect is (ωΔt)³/8. This is ωΔt = 0.4, for about the error of fourth order at 0.6.
    tolerance = 8e-3

    def __init__(self, model: Model, dt: float, options: petsc.Options) -> None:
        super().__init__(model, dt)
        if options:
            raise ValueError(
                f"This stepper has no SNES, and so no use for the petsc_options {list(options)}. "
                "Choose stepper='gauss' or 'midpoint', or give the pressure's options to the model."
            )
        self._last_defect: State = {}

    @property
    def iterations(self) -> int:
        return len(TIMES) - 1

    def forget(self) -> None:
        """Each step starts afresh."""

    def errors(self, step: Step) -> Errors:
        return self._errors_from(self._last_defect, step)

    def _advance(self) -> Step:
        model = self._model
        try:
            with np.errstate(all="ignore"):
                step = self._stages(model.state, model.time)
                size, defect = sizes(self._system, self._dt, [step.state, self._last_defect])
        except LinearSolveError:
            if self._dt < self.stable_step(model.state, model.time):
                raise
            raise self._blown_up() from None
        if not np.isfinite([size, defect]).all():
            raise self._blown_up()
        if (defect > _SUSPECT * size).any() and self._is_unstable(step.state, size, defect):
            raise self._blown_up()
        return step

    def _is_unstable(self, new: State, size: np.ndarray, defect: np.ndarray) -> bool:
        """A sudden start has a large defect too, but no larger than the states at its ends."""
        model = self._model
        (before,) = sizes(self._system, self._dt, [model.state])
        if (defect > _CERTAIN * np.maximum(size, before)).any():
            return True
        return self._dt > self.stable_step(model.state, model.time)

    def _stages(self, old: State, time: float) -> Step:
        system, dt, diagonal = self._system, self._dt, IMPLICIT[-1, -1]
        stiff = system.stiff_part(old, time, diagonal * dt, diagonal * self._usual_dt)
        explicit = [system.rates_without_mixing(old, time).change]
        implicit: list[State] = []
        increments: list[State] = []
        whole: list[Rates] = []
        for i in range(1, len(TIMES)):
            factors = dt * np.concatenate([EXPLICIT[i, :i], IMPLICIT[i, 1:i]])
            push, when = summed(factors, explicit + implicit), time + TIMES[i] * dt
            increments.append(stiff.increment(push, when, _guess(increments)))
            implicit.append(summed(np.array([1, -1]) / (diagonal * dt), [increments[-1], push]))
            state = combined(old, [1.0], increments[-1:])
            if i < len(TIMES) - 1:
                # Whatever the stiff part misses of the true mixing is taken explicitly.
                whole.append(system.rates(state, when))
                explicit.append(summed([1, -1], [whole[-1].change, implicit[-1]]))
        self._last_defect = summed(DEFECT[1:], increments)

        # The budgets: all rates with the explicit weights, and the stiff part with the difference.
        step = step_from(old, dt, EXPLICIT[-1, 1:-1].tolist(), whole)
        extra = dt * (IMPLICIT[-1, 1:] - EXPLICIT[-1, 1:])
        added = combined(step.added, extra, implicit)
        heat = step.heat + stiff.heats(summed(extra, increments))
        return step._replace(state=state, added=added, heat=heat)


def _guess(increments: list[State]) -> State | None:
    """The stage at the same time if there is one, and otherwise a straight line."""
    if len(increments) > 1:
        return increments[-2]
    return summed([TIMES[2] / TIMES[1]], increments) if increments else None


class Automatic(Stepper):
    """Takes a step of `RungeKutta4`, or one of `ImplicitExplicit` if mixing is too stiff for it."""

    def __init__(self, model: Model, dt: float, options: petsc.Options) -> None:
        super().__init__(model, dt)
        self._explicit = RungeKutta4(model, dt, options)
        self._implicit = ImplicitExplicit(model, dt, options)
        self._last: Stepper = self._explicit

    @property
    def iterations(self) -> int:
        return self._last.iterations

    def forget(self) -> None:
        self._explicit.forget()

    def _advance(self) -> Step:
        self._last = self._explicit
        if self._is_stiff():
            self._last = self._implicit
            self._explicit.forget()
        return self._last.attempt(self._dt)

    def errors(self, step: Step) -> Errors:
        return self._last.errors(step)
