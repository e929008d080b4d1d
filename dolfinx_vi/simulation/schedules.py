"""When a callback is due.

A schedule has no state of its own: it asks only the clock. A resumed run therefore fires at
the same steps as an unbroken one.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

from .. import checks
from .clock import AdaptiveClock, Clock, multiple

# More would not fit on a line of a simulation's summary.
_MOST_TIMES_SHOWN = 6


@dataclass(frozen=True)
class EverySteps:
    """Due whenever the step count is a multiple of `steps`."""

    steps: int

    def due(self, clock: Clock) -> bool:
        return clock.steps % self.steps == 0

    def next_after(self, time: float) -> float:
        return math.inf

    def __str__(self) -> str:
        return "every step" if self.steps == 1 else f"every {self.steps} steps"


@dataclass(frozen=True)
class Every:
    """Due at the first step that reaches each multiple of `interval`."""

    interval: float

    def due(self, clock: Clock) -> bool:
        before, now = clock.last_step()
        if isinstance(clock, AdaptiveClock):
            return self.next_after(before) <= now
        if self.interval <= clock.dt:
            return True
        return math.floor(now / self.interval) > math.floor(before / self.interval)

    def next_after(self, time: float) -> float:
        count = math.floor(time / self.interval)  # Round-off may put it one too high or too low.
        later = (multiple(self.interval, count + k) for k in range(3))
        return next((each for each in later if each > time), math.inf)

    def __str__(self) -> str:
        return f"every {self.interval:g}"


@dataclass(frozen=True)
class At:
    """Due at the first step that reaches each of `times`, which are sorted."""

    times: tuple[float, ...]

    def due(self, clock: Clock) -> bool:
        before, now = clock.last_step()
        return bisect_right(self.times, now) > bisect_right(self.times, before)

    def next_after(self, time: float) -> float:
        place = bisect_right(self.times, time)
        return self.times[place] if place < len(self.times) else math.inf

    def __str__(self) -> str:
        if not 0 < len(self.times) <= _MOST_TIMES_SHOWN:
            return f"at {len(self.times)} times"
        return "at " + ", ".join(f"{time:g}" for time in self.times)


type Schedule = EverySteps | Every | At


def make_schedule(
    every: float | None, every_steps: int | None, at: Iterable[float] | float | None
) -> Schedule:
    """Return the schedule that the arguments of `Simulation.add` describe."""
    if sum(option is not None for option in (every, every_steps, at)) > 1:
        raise ValueError("Give only one of every, every_steps and at.")
    if every is not None:
        return Every(checks.positive("every", every))
    if at is not None:
        times = at if isinstance(at, Iterable) and not isinstance(at, str) else [at]
        return At(tuple(sorted(checks.finite("Each time in at", time) for time in times)))
    return EverySteps(1 if every_steps is None else checks.count("every_steps", every_steps))
