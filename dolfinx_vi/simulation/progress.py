"""What a run tells its user: a bar on a terminal, plain lines in a log."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from datetime import timedelta
from time import monotonic

from mpi4py import MPI

from .clock import AdaptiveClock, Clock

# Seconds between log lines: they start close together and thin out as the run goes on.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 2.0, 60.0
# Seconds between updates of a bar.
_BAR_PAUSE = 0.5
# A look that comes this near to the end of a pause reports, rather than look again soon.
_NEARLY = 0.8
# An endless run would otherwise overflow a timedelta.
_MOST_SECONDS_LEFT = 1e12


def announce(comm: MPI.Intracomm, message: str) -> None:
    """Print `message` once, on the standard error of rank 0."""
    if comm.rank == 0:
        print(message, file=sys.stderr, flush=True)


class Progress:
    """Says now and then how far a run is, how its flow fares and how long is left. Collective.

    Rank 0 watches the time, and tells the others at which step to look at it again. So the steps
    in between need no message.

    Args:
        comm: The ranks of the run.
        clock: Its clock.
        steps_left: Returns the number of steps to go, or an estimate.
        kinetic_energy: Returns that of the whole flow. Collective.
        shown: Whether to report at all. Rank 0's choice holds.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        clock: Clock,
        steps_left: Callable[[], int],
        kinetic_energy: Callable[[], float],
        *,
        shown: bool,
    ) -> None:
        self._comm, self._clock = comm, clock
        self._steps_left, self._kinetic_energy = steps_left, kinetic_energy
        self._shown = comm.bcast(bool(shown and steps_left()))
        self._first_step = self._looked_step = self._shown_step = clock.steps
        self._next_step = clock.steps + 1
        self._start = self._looked_at = self._shown_at = monotonic()
        self._seconds_a_step: float | None = None
        self._bar = None
        if self._shown and comm.rank == 0 and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=1, bar_format="{l_bar}{bar}|{postfix}", dynamic_ncols=True)

    def is_due(self) -> bool:
        """Return whether it is time for `look`. All ranks get the same answer."""
        return self._shown and self._clock.steps >= self._next_step

    def look(self) -> None:
        """Time the latest steps, report if a pause has passed, and agree on when to look again."""
        now, steps = monotonic(), self._clock.steps
        # The first step compiles and factorises, so it says nothing of the others.
        if self._looked_step > self._first_step:
            self._seconds_a_step = (now - self._looked_at) / (steps - self._looked_step)
        self._looked_at, self._looked_step = now, steps

        pause = min(max((now - self._start) / 2, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        pause = pause if self._bar is None else _BAR_PAUSE
        speaks = now - self._shown_at >= pause * _NEARLY
        wait = pause if speaks else self._shown_at + pause - now
        # A pace that was measured over few steps is trusted for only as many more.
        gap = min(wait / (self._seconds_a_step or math.inf), steps - self._first_step)
        speaks, self._next_step = self._comm.bcast((speaks, steps + math.ceil(gap)))
        if speaks:
            self._show()

    def finish(self) -> None:
        """Report the last step."""
        if self._shown and self._clock.steps > self._looked_step:
            self.look()
        if self._shown and self._clock.steps > self._shown_step:
            self._show()

    def close(self) -> None:
        """Leave the terminal on a new line, also after an error. Not collective."""
        if self._bar is not None:
            self._bar.close()

    def _show(self) -> None:
        clock, each, adaptive = (
            self._clock,
            self._seconds_a_step,
            isinstance(self._clock, AdaptiveClock),
        )
        done, left = clock.steps - self._first_step, self._steps_left()
        self._shown_at, self._shown_step = monotonic(), clock.steps

        time, share = f"t = {clock.time:.{6 if adaptive else 10}g}", done / (done + left)
        flow = [f"dt = {clock.dt:.3g}"] if adaptive else []
        flow += [f"KE = {self._kinetic_energy():.4g}"]
        spent = _duration(self._shown_at - self._start)
        outlook = f"{spent} so far" if left else f"took {spent}"
        if left and each is not None:
            outlook = f"{_duration(left * each)} left"
        if self._bar is not None:
            self._bar.n, self._bar.desc = share, time
            self._bar.set_postfix_str(", ".join([*flow, outlook]))
            return
        count = f"step {done} of {'about ' if adaptive and left else ''}{done + left} ({share:.0%})"
        speed = [] if each is None else [f"{1e3 * each:.1f} ms a step"]
        announce(self._comm, ", ".join([time, count, *flow, *speed, outlook]))


def _duration(seconds: float) -> timedelta:
    return timedelta(seconds=round(min(seconds, _MOST_SECONDS_LEFT)))
