"""What a run tells its user: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import sys
from collections.abc import Callable
from datetime import timedelta
from time import monotonic

from mpi4py import MPI

from .clock import AdaptiveClock, Clock

# Seconds between log lines: they start close together and thin out as the run goes on.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0
# An endless run would otherwise overflow a timedelta.
_MOST_SECONDS_LEFT = 1e12


def announce(comm: MPI.Intracomm, message: str) -> None:
    """Print `message` once, on the standard error of rank 0."""
    if comm.rank == 0:
        print(message, file=sys.stderr, flush=True)


class Silent:
    """Reports nothing."""

    def update(self) -> None:
        """Count one step."""

    def close(self) -> None:
        """End the report."""


class Bar(Silent):
    """A progress bar."""

    def __init__(self, clock: Clock, steps_left: Callable[[], int]) -> None:
        from tqdm import tqdm

        self._clock, self._steps_left = clock, steps_left
        self._bar = tqdm(total=steps_left(), unit="step", dynamic_ncols=True)

    def update(self) -> None:
        self._bar.set_description_str(f"t = {self._clock.time:.10g}", refresh=False)
        self._bar.total = self._bar.n + 1 + self._steps_left()
        self._bar.update()

    def close(self) -> None:
        self._bar.close()


class LogLines(Silent):
    """A line of text now and then, and one at the end."""

    def __init__(self, clock: Clock, steps_left: Callable[[], int]) -> None:
        self._clock, self._steps_left = clock, steps_left
        self._done = self._reported = 0
        self._start = monotonic()
        self._next = self._start + _SHORTEST_PAUSE

    def update(self) -> None:
        self._done += 1
        if monotonic() >= self._next:
            self._report()

    def close(self) -> None:
        if self._done > self._reported:
            self._report()

    def _report(self) -> None:
        elapsed = monotonic() - self._start
        each = elapsed / self._done
        steps = self._done + self._steps_left()
        left = timedelta(seconds=round(min(each * (steps - self._done), _MOST_SECONDS_LEFT)))
        count = f"step {self._done} of {steps}"
        if isinstance(self._clock, AdaptiveClock):
            count = f"dt = {self._clock.dt:.3g}, step {self._done} of about {steps}"
        print(
            f"t = {self._clock.time:.10g}, {count} "
            f"({self._done / steps:.0%}), {1e3 * each:.1f} ms a step, {left} left",
            file=sys.stderr,
            flush=True,
        )
        self._reported = self._done
        self._next = monotonic() + min(max(elapsed / 2, _SHORTEST_PAUSE), _LONGEST_PAUSE)


def make_progress(clock: Clock, steps_left: Callable[[], int], *, shown: bool) -> Silent:
    """Return the report that suits where standard error goes."""
    if not shown or not steps_left():
        return Silent()
    return Bar(clock, steps_left) if sys.stderr.isatty() else LogLines(clock, steps_left)
