"""The mean in time of what a writer measures."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ...parallel import reduce
from ...simulation.blocks import Layout
from ...simulation.callbacks import CheckpointError, Rows
from ..output import Output, cutoff

if TYPE_CHECKING:
    from ...model.model import Model
    from ...simulation import Simulation
    from ...simulation.origin import Origin

# A checkpoint's first rows hold when the mean began, how far it has come, and its fingerprint.
_LEADING_ROWS = 3


class TimeAverage:
    """Integrates over the steps, by the trapezoidal rule. All methods are collective.

    It is the `companion` of a writer: the simulation calls it at every step, and checkpoints
    hold its state.

    Args:
        writer: Whom it serves.
        measure: Gives this rank's values, in one dimension.
        since: The first mean begins at the first step that reaches this time.

    Attributes:
        began: When the present mean began, or NaN if none has.
    """

    def __init__(self, writer: Output, measure: Callable[[Model], ndarray], since: float) -> None:
        self._writer, self._measure, self._since = writer, measure, since
        self.began = self._time = math.nan
        self._origin: Origin | None = None
        self._restored: Rows | None = None

    def plan(self, simulation: Simulation, ids: ndarray, fingerprint: int) -> None:
        """Take up a restored mean, or drop that of another run.

        Args:
            simulation: The run.
            ids: The numbers of this rank's values among those of all ranks.
            fingerprint: Tells these values from any others.
        """
        if not simulation.callbacks.schedules_of(self):
            raise ValueError(
                f"{self._writer} must see each step. Pass it to simulation.add itself."
            )
        self._comm, self._fingerprint = simulation.model.grid.comm, fingerprint
        self._leading = np.arange(_LEADING_ROWS if self._comm.rank == 0 else 0)
        self._ids = np.concatenate([self._leading, _LEADING_ROWS + ids])
        if self._restored is not None:
            self._take_up(*self._restored)
        elif self._origin is not simulation.origin:
            self.began = math.nan
        self._origin, self._restored = simulation.origin, None

    def start(self, simulation: Simulation) -> None:
        """Measure anew, as the state may have been set. After a jump in time, begin anew."""
        self._writer.start(simulation)
        if self._time != simulation.time or cutoff(simulation) < self._since:
            self.began = math.nan
        if not math.isnan(self.began):
            self._latest = self._measure(simulation.model)

    def __call__(self, simulation: Simulation) -> None:
        """Add the step that was just taken."""
        if math.isnan(self.began):
            if cutoff(simulation) >= self._since:
                self._latest = self._measure(simulation.model)
                self.began, self._sums = simulation.time, np.zeros_like(self._latest)
        elif step := simulation.time - self._time:
            before, self._latest = self._latest, self._measure(simulation.model)
            self._sums += step / 2 * (before + self._latest)
        self._time = simulation.time

    def mean(self) -> ndarray:
        """Return the mean since `began`."""
        return self._sums / (self._time - self.began)

    def begin_again(self) -> None:
        """Let the next mean begin where this one ends."""
        self.began, self._sums = self._time, np.zeros_like(self._sums)

    def export_rows(self) -> Rows:
        """Return this rank's share of what a checkpoint keeps."""
        leading = np.array([self.began, self._time, self._fingerprint])[self._leading]
        if math.isnan(self.began):
            return self._leading, {"values": leading}
        return self._ids, {"values": np.concatenate([leading, self._sums])}

    def import_rows(self, ids: ndarray, arrays: dict[str, ndarray]) -> None:
        """Keep what `export_rows` gave until the writer has planned."""
        self._restored = ids, arrays

    def __repr__(self) -> str:
        return f"TimeAverage for {self._writer}"

    def _take_up(self, ids: ndarray, arrays: dict[str, ndarray]) -> None:
        values = arrays["values"]
        own = [values[ids == row].sum() for row in range(_LEADING_ROWS)]
        began, time, fingerprint = reduce(self._comm, own).tolist()
        if not math.isnan(began):
            if fingerprint != self._fingerprint:
                raise CheckpointError(
                    f"The checkpoint's time mean is of other fields or places than {self._writer} "
                    "has. Add the same averaging writers in the same order as before, or call "
                    "restore(path, callbacks=False) to begin the means anew."
                )
            block = Layout(self._comm, ids).to_block(values).rows
            self._sums = Layout(self._comm, self._ids).from_block(block)[len(self._leading) :]
        self.began, self._time = began, time
