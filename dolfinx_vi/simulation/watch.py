"""How the ranks agree to end a run early: on a signal, at a time limit or after an error."""

from __future__ import annotations

import math
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from enum import IntEnum
from time import monotonic, sleep
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from ..parallel import raising_together

# Seconds that a failed rank waits for the others before it takes them to be stuck.
PATIENCE = 5.0
# Seconds for the launcher to pass output on, which it drops once the job is aborted.
_TIME_TO_PRINT = 0.5
# One Ctrl-C can arrive twice within so many seconds, from the terminal and from the launcher.
_SAME_KEY_PRESS = 1.0


class Stop(IntEnum):
    """Why a run ends early. Where ranks differ, the largest reason wins."""

    NONE = 0
    REQUEST = 1
    WALL_TIME = 2
    SIGINT = 3
    SIGTERM = 4
    ERROR = 5

    def __str__(self) -> str:
        names = {"REQUEST": "request", "WALL_TIME": "the wall-time limit", "SIGINT": "Ctrl-C"}
        return names.get(self.name, self.name)


class Watch:
    """Catches signals and errors during a run, and shares them between ranks. Collective.

    Attributes:
        stop: The reason to stop that all ranks have agreed on.
    """

    def __init__(self, comm: MPI.Intracomm, wall_time: float | None) -> None:
        self.stop = Stop.NONE
        self._wish = Stop.NONE
        self._deadline = math.inf if wall_time is None else monotonic() + wall_time
        self._interrupted_at = math.inf
        self._handlers: dict[signal.Signals, Any] = {}
        self._flag = np.zeros(1, dtype=np.int32)
        # On a communicator of its own, a failed rank's message cannot be taken for part of
        # the collective that the others are in.
        self._comm = comm.Dup()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = signal.signal(number, self._on_signal)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        self._comm.Free()

    def ask(self, reason: Stop) -> None:
        """Ask, from any rank, that the run stop at the next agreement."""
        self._wish = max(self._wish, reason)

    def run(self, action: Callable[[], object]) -> None:
        """Run `action`, then agree on `stop` in one reduction. Collective.

        An error on any rank is raised on all. If the other ranks cannot be told, because they
        wait for the failed one inside `action`, the job is aborted.
        """
        try:
            action()
        except BaseException as error:
            if self._comm.size > 1:
                self._report(error)
            raise
        if monotonic() >= self._deadline:
            self.ask(Stop.WALL_TIME)
        self._flag[0] = self._wish
        if self._comm.size > 1:
            self._comm.Iallreduce(MPI.IN_PLACE, self._flag, op=MPI.MAX).Wait()
        self.stop = Stop(self._flag[0])
        if self.stop is Stop.ERROR:
            with raising_together(self._comm):
                pass

    def _report(self, error: BaseException) -> None:
        self._flag[0] = Stop.ERROR
        request = self._comm.Iallreduce(MPI.IN_PLACE, self._flag, op=MPI.MAX)
        deadline = monotonic() + PATIENCE
        while not request.Test():
            if monotonic() > deadline:
                self._abort(error)
            sleep(0.001)
        with raising_together(self._comm):
            if isinstance(error, Exception):
                raise error
            raise RuntimeError(f"Rank {self._comm.rank} left the run with {error!r}.") from error

    def _abort(self, error: BaseException) -> None:
        traceback.print_exception(error)
        print(
            f"Rank {self._comm.rank} failed while other ranks wait for it. Aborting the job.",
            file=sys.stderr,
            flush=True,
        )
        sleep(_TIME_TO_PRINT)
        MPI.COMM_WORLD.Abort(1)

    def _on_signal(self, number: int, _frame: object) -> None:
        if number == signal.SIGINT:
            if monotonic() > self._interrupted_at + _SAME_KEY_PRESS:
                raise KeyboardInterrupt
            self._interrupted_at = min(self._interrupted_at, monotonic())
        self.ask(Stop[signal.Signals(number).name])
