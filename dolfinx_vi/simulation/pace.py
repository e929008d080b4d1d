"""How a run gets to its end: by steps of one length, or by steps that pick their own."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ..stepping import Adaptive, StepControl, Stepper
from .callbacks import Callbacks
from .clock import SAME_TIME, AdaptiveClock, Clock, fitted_step

if TYPE_CHECKING:
    from ..model.model import Model


class FixedPace:
    """Takes steps of one length, whatever is due.

    Attributes:
        clock: The time, the count of steps, and their length.
    """

    def __init__(self, model: Model, stepper: Stepper, dt: float) -> None:
        self._stepper, self.clock = stepper, Clock(dt, model.time)
        self._last_step = 0

    def set_clock(self, time: float, steps: int = 0, saved: dict[str, Any] | None = None) -> None:
        """Go on from another time. `saved` is what `settings` gave at a checkpoint."""
        self.clock = Clock(self.clock.dt, time, steps)

    def is_past(self, time: float) -> bool:
        """Return whether it is too late to run until `time`."""
        return self.clock.steps_until(time) < 0

    def aim(self, until: float, callbacks: Callbacks) -> None:
        """Begin a run. Collective."""
        self._last_step = self.clock.steps + self.clock.steps_until(until)

    def steps_left(self) -> int:
        """Return how many more steps the run will take."""
        return self._last_step - self.clock.steps

    def step(self) -> None:
        """Advance the model and the clock. Collective."""
        self._stepper.step()
        self.clock.tick()

    def settings(self) -> dict[str, Any]:
        """Return what a checkpoint stores."""
        return {"dt": self.clock.dt}

    def __str__(self) -> str:
        return f"of {self.clock.dt:g}"


class AdaptivePace:
    """Takes steps that end on every time that is due. Its methods are those of `FixedPace`."""

    def __init__(self, model: Model, stepper: Stepper, choice: Adaptive) -> None:
        self._choice, self._control = choice, StepControl(model, stepper, choice)
        self.clock = AdaptiveClock(0.0, model.time)
        self._until, self._callbacks = model.time, Callbacks()

    def set_clock(self, time: float, steps: int = 0, saved: dict[str, Any] | None = None) -> None:
        last, self._control.accurate = (saved or {}).get("adaptive", (0.0, None))
        self._control.boldness = (saved or {}).get("boldness", 1.0)
        self.clock = AdaptiveClock(last, time, steps)

    def is_past(self, time: float) -> bool:
        return time < self.clock.time - SAME_TIME * self.clock.dt and not math.isclose(
            time, self.clock.time, rel_tol=1e-12
        )

    def aim(self, until: float, callbacks: Callbacks) -> None:
        self._until, self._callbacks = until, callbacks
        self._control.allow_boldness(
            not any(
                getattr(each.callback, "needs_short_steps", False) for each in callbacks.entries
            )
        )
        if not self.clock.dt and not self.clock.has_reached(until):
            limit = self._control.limit()
            self.clock.dt = fitted_step(limit, self._next_stop(limit) - self.clock.time)

    def steps_left(self) -> int:
        if self.clock.has_reached(self._until):
            return 0
        return max(self.clock.steps_until(self._until), 1)

    def step(self) -> None:
        time, stop = self.clock.time, self._next_stop(self._control.limit())
        span = stop - time
        dt = self._control.advance(lambda limit: fitted_step(limit, span), span)
        self.clock.move(dt, stop if span - dt < SAME_TIME * dt else time + dt)

    def _next_stop(self, limit: float) -> float:
        """The next time that is due. Of several that are all but the same, it is the last."""
        stop = self._next_after(self.clock.last_step()[1])
        reach = stop + SAME_TIME * min(limit, stop - self.clock.time)
        while stop < self._until and (later := self._next_after(stop)) <= reach:
            stop = later
        return stop

    def _next_after(self, time: float) -> float:
        due = [entry.schedule.next_after(time) for entry in self._callbacks.entries]
        return min([self._until, *due])

    def settings(self) -> dict[str, Any]:
        lengths = [self.clock.dt, self._control.accurate]
        return {"dt": str(self._choice), "adaptive": lengths, "boldness": self._control.boldness}

    def __str__(self) -> str:
        return f"({self._choice})"
