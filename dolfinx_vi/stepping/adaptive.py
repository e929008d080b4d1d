"""Steps that pick their own length."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from .. import checks
from ..discretisation.interface import Step
from ..model.model import Model
from .stepper import StepError, Stepper

# A flow may speed up until the step that led to it is this many times its stable step.
_MOST_OVERREACH = 1.6
# A step aims at this part of the length at which its error would be just tolerable.
_CAUTION = 0.85
# The error of one step says little about a step more than this many times longer or shorter.
_MOST_CHANGE = 8.0
# A step that failed outright is tried again this many times shorter.
_RETREAT = 4.0
_MOST_ATTEMPTS = 24
# A sudden start has no time scale, so no first step is accurate. It need not be shorter than these
# parts of the stable step and of the time to the first output.
_FIRST_OF_STABLE, _FIRST_OF_SPAN = 1 / 64, 1e-4
# Lengths are rounded down to so many values an octave. Then round-off, which depends on the number
# of ranks, does not reach the clock.
_RUNGS = 32
# The estimate of transport holds for a uniform wind without mixing. Most flows allow longer steps,
# up to this many times, and a run feels its way towards them by the roughness of its steps.
_MOST_BOLDNESS = 32.0
# The roughness that such a step aims at, and that at which it is taken back.
_SMOOTH, _ROUGH = 0.05, 0.1
# The most that boldness changes by in a step.
_BOLDER, _MEEKER = 1.2, 0.7


@dataclass(frozen=True)
class Adaptive:
    """As the `dt` of a `Simulation`: each step is about as long as is stable. Degree 1 and up.

    A step is shorter where the flow as a whole would otherwise change too fast to follow, as in a
    tide or a wave near the buoyancy frequency. Steps end exactly on schedules and on `until`.

    Args:
        longest: No step is longer than this.

    Example:
        >>> model = vi.Anelastic(grid, background, degree=2)
        >>> simulation = vi.Simulation(model, dt=vi.Adaptive(), progress=False)
        >>> simulation.run(until=7.0), simulation.time
        (True, 7.0)
    """

    longest: float | None = None

    def __post_init__(self) -> None:
        if self.longest is not None:
            object.__setattr__(self, "longest", checks.positive("longest", self.longest))

    def __str__(self) -> str:
        return "adaptive" if self.longest is None else f"adaptive up to {self.longest:g}"


class StepControl:
    """Chooses each step, and tries again if it was too long. Collective, as are its methods.

    Attributes:
        accurate: The length that the last step's error allows the next; None before the first.
            Beside the state and `boldness`, this is all that the steps to come depend on.
    """

    def __init__(self, model: Model, stepper: Stepper, choice: Adaptive) -> None:
        self._model, self._stepper = model, stepper
        self._longest = choice.longest or math.inf
        self.accurate: float | None = None
        self._most_boldness = _MOST_BOLDNESS

    @property
    def boldness(self) -> float:
        """By how many times a step may exceed the estimate of what transport allows."""
        return self._stepper.boldness

    @boldness.setter
    def boldness(self, value: float) -> None:
        self._stepper.boldness = _rounded(min(max(value, 1.0), self._most_boldness))

    def allow_boldness(self, allowed: bool) -> None:
        """Say whether steps may exceed that estimate at all."""
        self._most_boldness = _MOST_BOLDNESS if allowed else 1.0
        self.boldness = min(self.boldness, self._most_boldness)

    def limit(self) -> float:
        """Return the longest step that is worth trying now. It may be infinite."""
        stable = self._stepper.best_step(self._model.state, self._model.time)
        return min(_rounded(min(stable, self.accurate or math.inf)), self._longest)

    def advance(self, fitted: Callable[[float], float], span: float) -> float:
        """Take one step, and return its length.

        Args:
            fitted: Shortens a length so that steps end on the next time that is due.
            span: How far off that time is.

        Raises:
            StepError: If no step succeeds, however short.
        """
        model, limit, shortest, accurate = self._model, self.limit(), 0.0, self.accurate
        if accurate is None:
            shortest = _rounded(min(_FIRST_OF_STABLE * limit, _FIRST_OF_SPAN * span))
            if model.discretisation.problem.is_forced:
                limit = min(limit, self._feel_forward(shortest, min(limit, span)))
        safe = self._stepper.best_step(model.state, model.time, bold=False)
        bold = self._stepper.best_step(model.state, model.time)
        for _ in range(_MOST_ATTEMPTS):
            dt = fitted(limit)
            if model.time + dt == model.time:
                reason = "The flow has become too fast for the clock's precision."
                break
            try:
                step, growth, roughness = self._attempt(dt)
            except StepError as failure:
                self._learn(dt / safe, math.inf)
                limit, reason = _rounded(dt / _RETREAT), str(failure)
                continue
            overreach = dt / self._stepper.stable_step(step.state, model.time + dt)
            if overreach > _MOST_OVERREACH:
                # In a steady acceleration the overreach goes as the square of the step.
                limit = dt * max(overreach**-0.5, 1 / _MOST_CHANGE)
            elif dt > safe and roughness > _ROUGH:
                self._learn(dt / safe, roughness)
                limit = max(_MEEKER * dt, safe)
            elif growth < _CAUTION and limit > shortest:
                limit = max(dt * max(growth, 1 / _MOST_CHANGE), shortest)
            else:
                # A step that was cut short to meet a schedule does not hold back the next.
                ceiling = max(_MOST_CHANGE * dt, accurate or 0.0)
                self.accurate = _rounded(min(dt * max(growth, 1 / _MOST_CHANGE), ceiling))
                self._learn(dt / safe, roughness, self.boldness * dt / bold)
                model.accept(step, dt)
                return dt
            limit, reason = _rounded(limit), "The flow, or a forcing, changes faster still."
            self._stepper.forget()
        raise StepError(
            f"No step from time t = {model.time:g} succeeded, down to dt = {dt:.3g}. Look for a "
            f"term or a wall that grows without bound. The last attempt said: {reason}"
        )

    def _attempt(self, dt: float) -> tuple[Step, float, float]:
        """Return a step, the factor by which its error lets it grow, and its roughness."""
        step = self._stepper.attempt(dt)
        error, roughness = self._stepper.errors(step)
        return step, _CAUTION * error ** (-1 / 3) if error else math.inf, roughness

    def _learn(self, excess: float, roughness: float, used: float = 1.0) -> None:
        """Set the boldness after a step.

        Args:
            excess: How many times longer it was than the estimates allow.
            roughness: That of the step.
            used: The part of the present boldness that it drew on, if it was good.
        """
        factor = (_SMOOTH / roughness) ** (1 / 4) if roughness else math.inf
        if factor < 1:
            self.boldness = min(self.boldness, max(excess, used)) * max(factor, _MEEKER)
        else:
            # A schedule may halve a step. One that was shorter still proves nothing about the rest.
            self.boldness = min(self.boldness * min(factor, _BOLDER), 2 * excess)

    def _feel_forward(self, dt: float, most: float) -> float:
        """Return a length for the first step, from trials that grow from `dt` towards `most`.

        One long trial could meet a tide only at its zeros, and take it for no force at all.
        """
        while dt * _MOST_CHANGE < most:
            try:
                growth = self._attempt(dt)[1]
            except StepError:
                return dt
            finally:
                self._stepper.forget()
            if growth < _MOST_CHANGE:
                return _rounded(dt * max(growth, 1.0))
            dt *= _MOST_CHANGE
        return math.inf


def _rounded(length: float) -> float:
    if not 0 < length < math.inf:
        return length
    # The small addition keeps a length that is already on a rung from slipping to the one below.
    return 2.0 ** (math.floor(_RUNGS * math.log2(length) + 1e-6) / _RUNGS)
