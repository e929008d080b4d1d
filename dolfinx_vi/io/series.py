"""What the writers of rows and of frames share: they know their own file, and miss no gap in it."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from ..simulation.clock import SAME_TIME
from ..simulation.origin import Origin, Receipt
from ..simulation.progress import announce
from .output import Output

if TYPE_CHECKING:
    from ..simulation import Simulation


class SeriesOutput(Output):
    """A writer that adds one entry for each time, and keeps a `Receipt` of them on rank 0."""

    _entries: str  # What messages call them.

    @abstractmethod
    def _fits(self, receipt: Receipt, simulation: Simulation) -> bool:
        """Return whether the file agrees with `receipt`, as far as the file goes."""

    @abstractmethod
    def _cut_back(self, simulation: Simulation) -> None:
        """Drop the entries that are later than the present, and add the others to `_receipt`."""

    def _receipts(self, origin: Origin) -> list[Receipt]:
        """Return the receipts that may be this file's. The checkpoint may have been moved."""
        if self.file in origin.written:
            return [origin.written[self.file]]
        saved = origin.saved or {}
        namesakes = [path for path in saved if path.name == self.file.name]
        return [saved[path] for path in sorted(namesakes, key=lambda path: path != self.file)]

    def _is_after_receipts(self, time: float, simulation: Simulation) -> bool:
        """Return whether an entry at `time` is too late for the receipts to know of it."""
        origin = simulation.origin
        resumed_at = None if self.file in origin.written else origin.resumed_at
        margin = SAME_TIME * simulation.dt
        if resumed_at is None:
            return time > simulation.time + margin
        # A writer that is called after `run` adds an entry at the checkpoint's own time.
        return time > resumed_at - margin

    def _fitting_receipt(self, simulation: Simulation) -> Receipt | None:
        return next(
            (each for each in self._receipts(simulation.origin) if self._fits(each, simulation)),
            None,
        )

    def _open(self, simulation: Simulation) -> None:
        origin, is_continued = simulation.origin, self.file.exists()
        if is_continued:
            expected = self._fitting_receipt(simulation)
        else:
            expected = ((origin.saved or {}) | origin.written).get(self.file)
        self._receipt = found = Receipt()
        self._cut_back(simulation)
        origin.written[self.file] = found

        since = "" if found.last is None else f" after t = {found.last:.10g}"
        if expected and found.count < expected.count:
            lost = f"the run wrote up to t = {expected.last:.10g}, but it has no {self._entries}"
            self._tell_gap(simulation, lost + since)
            return
        is_vouched_for = expected is not None and expected.attended
        if is_continued and not is_vouched_for and self._was_due(simulation, found.last):
            self._tell_gap(simulation, f"it has no {self._entries}{since}, though some were due")

    def _was_due(self, simulation: Simulation, after: float | None) -> bool:
        """Return whether the schedule names a past step that is later than the time `after`."""
        schedules = simulation.callbacks.schedules_of(self)
        past = simulation.clock.looking_back(after) if schedules else ()
        return any(schedule.due(clock) for clock in past for schedule in schedules)

    def _tell_gap(self, simulation: Simulation, what: str) -> None:
        announce(
            simulation.model.grid.comm,
            f"{self.path} has a gap: {what}. Going on from t = {simulation.time:.10g}. To fill "
            "the gap, resume from an earlier checkpoint.",
        )
