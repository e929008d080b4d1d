"""What makes steps one run: an unbroken history of the model, and the files written on the way."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from .callbacks import Rows

if TYPE_CHECKING:
    from ..model.model import Model


@dataclass(eq=False)
class History:
    """A stretch of a model's life in which its time only rose. All its simulations share it.

    Attributes:
        time: The latest time that was seen.
        steps: The steps that all simulations have taken in it.
    """

    time: float
    steps: int = 0


_HISTORIES: WeakKeyDictionary[Model, History] = WeakKeyDictionary()


def history_of(model: Model, *, restored: bool = False) -> History:
    """Return the model's history: a new one if it was just `restored`, or its time was set back."""
    if restored or model not in _HISTORIES or model.time < _HISTORIES[model].time:
        _HISTORIES[model] = History(model.time)
    _HISTORIES[model].time = model.time
    return _HISTORIES[model]


@dataclass
class Receipt:
    """What a run has written to one file, by which it knows the file again and misses nothing.

    Attributes:
        count: The number of rows or frames.
        last: The time of the last of them.
        marks: Checksums at some of them, by their count from 1.
        attended: Whether the writer took part in the run up to the checkpoint.
    """

    count: int = 0
    last: float | None = None
    marks: dict[int, int] = field(default_factory=dict)
    attended: bool = True

    def add(self, time: float, checksum: int) -> None:
        """Count one row or frame. Marks stay at 1, 2, 4, ... and the last, so they are few."""
        if self.count.bit_count() != 1:
            self.marks.pop(self.count, None)
        self.count, self.last = self.count + 1, time
        self.marks[self.count] = checksum


@dataclass(eq=False)
class Origin:
    """Where a run comes from. A checkpoint passes it on.

    Attributes:
        run_id: Marks the run's files.
        resumed_at: The time of the checkpoint that it was restored from, if any.
        saved: That checkpoint's receipts, by file; None if it is too old to have any.
        written: On rank 0, the receipts of the files that have been opened since.
    """

    run_id: str
    resumed_at: float | None = None
    saved: dict[Path, Receipt] | None = field(default_factory=dict)
    written: dict[Path, Receipt] = field(default_factory=dict)


@dataclass
class Saved:
    """This rank's share of a checkpoint: all that a simulation needs to go on from it.

    Attributes:
        arrays, scalars: The model's state.
        rows: The state of callbacks, by their names.
        settings: Those of the simulation that wrote it.
    """

    origin: Origin
    time: float
    steps: int
    arrays: dict[str, np.ndarray]
    scalars: dict[str, float]
    rows: dict[str, Rows]
    settings: dict[str, Any]
