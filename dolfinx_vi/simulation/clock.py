"""Model time as a function of the step count."""

from __future__ import annotations

import math
from fractions import Fraction

# Two times closer than this fraction of a step are the same time.
SAME_TIME = 1e-6
# A time typed with up to nine decimals is read as the fraction that it stands for.
_LARGEST_DENOMINATOR = 10**9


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


def _as_meant(number: float) -> Fraction:
    """Read 0.1 as one tenth, so that three steps of it end at 0.3 and not just after."""
    simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(number)
