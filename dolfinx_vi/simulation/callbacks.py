"""The callbacks of a run: when each is due, and the state that some of them carry."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .clock import Clock
from .schedules import EverySteps, Schedule

type Rows = tuple[np.ndarray, dict[str, np.ndarray]]


class CheckpointError(ValueError):
    """A checkpoint cannot be restored."""


@runtime_checkable
class Stateful(Protocol):
    """A callback whose state goes into checkpoints, as numbered rows spread over the ranks."""

    def export_rows(self) -> Rows:
        """Return the ids of this rank's rows, and named arrays with one row for each id.

        Over all ranks the ids are 0, 1, 2, ..., each once. Called on all ranks together.
        """

    def import_rows(self, ids: np.ndarray, arrays: dict[str, np.ndarray]) -> None:
        """Take over any share of the saved rows. Called on all ranks together."""


@dataclass
class Entry:
    """A callback with its schedule."""

    callback: Callable[[Any], object]
    schedule: Schedule
    # A checkpoint comes after all else at its step, so that a resumed run misses nothing.
    is_checkpoint: bool
    last_step: int | None = None

    def __str__(self) -> str:
        name = getattr(self.callback, "__name__", None) or repr(self.callback)
        return f"{name}, {self.schedule}"


class Callbacks:
    """The callbacks of a simulation, in the order they were added."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.unclaimed: dict[str, Rows] = {}
        self._restored_step: int | None = None

    def add(self, callback: Callable[[Any], object], schedule: Schedule) -> None:
        """Append a callback, and hand it any restored rows that wait for it. Collective.

        If it has a `companion`, such as a writer's time average, that goes first, at every step.
        """
        companion = getattr(callback, "companion", None)
        if (
            isinstance(companion, Stateful)
            and callable(companion)
            and not self.schedules_of(companion)
        ):
            self.add(companion, EverySteps(1))
        self.entries.append(Entry(callback, schedule, getattr(callback, "is_checkpoint", False)))
        try:
            self._catch_up(self.entries[-1])
        except Exception:
            self.entries.pop()
            raise

    def restore(self, step: int, rows: dict[str, Rows]) -> None:
        """Go on from a checkpoint, in which every callback has had its turn. Collective."""
        self._restored_step, self.unclaimed = step, rows
        for entry in self.entries:
            self._catch_up(entry)

    def start_again(self) -> None:
        """Give every callback another turn, as the model has been moved to another time."""
        self._restored_step = None
        for entry in self.entries:
            entry.last_step = None

    def expire_checkpoints(self) -> None:
        """Give the checkpoints another turn at this step, as the state may have been changed."""
        for entry in self.entries:
            if entry.is_checkpoint:
                entry.last_step = None

    def due(self, clock: Clock, *, checkpoints: bool, ending: bool = False) -> Iterator[Entry]:
        """Yield each entry whose turn it is, at most once a step."""
        for entry in self.entries:
            waiting = entry.is_checkpoint == checkpoints and entry.last_step != clock.steps
            if waiting and (ending or entry.schedule.due(clock)):
                entry.last_step = clock.steps
                yield entry

    def schedules_of(self, callback: object) -> list[Schedule]:
        """Return the schedules with which `callback` was added."""
        return [entry.schedule for entry in self.entries if entry.callback is callback]

    def stateful(self) -> dict[str, Stateful]:
        """Return the callbacks with a state, by their names in a checkpoint: `Particles-0`, ..."""
        seen: Counter[str] = Counter()
        named: dict[str, Stateful] = {}
        for entry in self.entries:
            if isinstance(entry.callback, Stateful):
                kind = type(entry.callback).__name__
                named[f"{kind}-{seen[kind]}"] = entry.callback
                seen[kind] += 1
        return named

    def _catch_up(self, entry: Entry) -> None:
        entry.last_step = None if entry.is_checkpoint else self._restored_step
        for name, callback in self.stateful().items():
            if callback is not entry.callback:
                continue
            if name in self.unclaimed:
                callback.import_rows(*self.unclaimed[name])
                del self.unclaimed[name]
            else:
                entry.last_step = None  # It is new to the run, so this is its start.
