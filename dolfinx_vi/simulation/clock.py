"""Model time: a function of the step count, or a sum of steps that end on given times."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

# Two times closer than this fraction of a step are the same time.
SAME_TIME = 1e-6
# A time typed with up to nine decimals is read as the fraction that it stands for.
_LARGEST_DENOMINATOR = 10**9
# Times that differ by this part of themselves differ by round-off.
_ROUND_OFF = 1e-14
# A span that exceeds whole steps by this part of one, through round-off, needs no further step.
_SLACK = 1e-9
# So many steps share the way to a time that is due, so that none is a sliver.
_STEPS_OF_APPROACH = 16


class Clock:
    """Counts steps of one length, and tells the time without accumulating round-off."""

    def __init__(self, dt: float, time: float = 0.0, steps: int = 0) -> None:
        self.dt = dt
        self.time = time
        self.steps = steps
        self._dt = _as_meant(dt)
        self._time_of_step_zero = _as_meant(time) - steps * self._dt

    def tick(self) -> None:
        """Count one step."""
        self.steps += 1
        self.time = float(self._time_of_step_zero + self.steps * self._dt)

    def steps_until(self, time: float) -> int:
        """Return how many steps it takes to reach or pass `time`; negative if it is long past."""
        return math.ceil((time - self.time) / self.dt - SAME_TIME)

    def last_step(self) -> tuple[float, float]:
        """Return the ends of the step just taken, nudged so that round-off misses no time."""
        now = self.time + SAME_TIME * self.dt
        return now - self.dt, now

    def looking_back(self, after: float | None) -> Iterator[Clock]:
        """Yield the clock as it was after each step that ended later than `after`."""
        for back in range(self.steps + 1):
            time = self.time - back * self.dt
            if after is not None and time <= after + SAME_TIME * self.dt:
                return
            yield Clock(self.dt, time, self.steps - back)


class AdaptiveClock(Clock):
    """Counts steps of any length. `dt` is that of the last."""

    def __init__(self, dt: float, time: float = 0.0, steps: int = 0) -> None:
        super().__init__(dt, time, steps)
        self._before = math.nextafter(time - _ROUND_OFF * abs(time), -math.inf)

    def move(self, dt: float, time: float) -> None:
        """Count one step, which ended at `time`."""
        self._before = self.last_step()[1]
        self.dt, self.time, self.steps = dt, time, self.steps + 1

    def has_reached(self, time: float) -> bool:
        """Return whether `time` is now or past, but for round-off."""
        return time <= self.last_step()[1]

    def last_step(self) -> tuple[float, float]:
        return self._before, self.time + _ROUND_OFF * abs(self.time)

    def looking_back(self, after: float | None) -> Iterator[Clock]:
        """Earlier steps are forgotten, so yield one that spans them all."""
        after = min(self.time, 0.0) - self.dt if after is None else after
        if self.time > after + SAME_TIME * self.dt:
            clock = AdaptiveClock(self.dt, after, self.steps - 1)
            clock.move(self.time - after, self.time)
            yield clock


def fitted_step(limit: float, span: float) -> float:
    """Return a step of at most `limit`. Near the end of `span`, equal steps share what is left."""
    if span > _STEPS_OF_APPROACH * limit:
        return limit
    return min(span / max(math.ceil(span / limit - _SLACK), 1), limit)


def multiple(interval: float, count: int) -> float:
    """Return `count` times `interval`, as it would be typed."""
    return float(count * _as_meant(interval))


def _as_meant(number: float) -> Fraction:
    """Read 0.1 as one tenth, so that three steps of it end at 0.3 and not just after."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)
