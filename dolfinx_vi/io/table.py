"""CSV files of numbers that grow by one row for each time."""

from __future__ import annotations

import csv
import io
import math
import os
import zlib
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..parallel import raising_together
from ..simulation.origin import Receipt
from .atomic import explaining_failure, replacing
from .output import cutoff
from .series import SeriesOutput

if TYPE_CHECKING:
    from ..simulation import Simulation

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "\t", "\r", "'")
# The columns that follow from a saved state alone, and how well they must agree with it.
_TELLING = ("kinetic_energy", "theta_perturbation[", "velocity[")
_SAME_ROW = 1e-6


class TableOutput(SeriesOutput):
    """A writer of one row of numbers for each time."""

    _columns: list[str]
    _entries = "rows"
    _checksum = 0  # CRC-32 of the file so far

    @abstractmethod
    def _plan_columns(self, simulation: Simulation) -> list[str]:
        """Check the arguments against the model, and return the names after `time`. Collective."""

    @abstractmethod
    def _row(self, simulation: Simulation) -> Iterable[float]:
        """Return, on rank 0, the values for `_columns`. Collective."""

    def plan(self, simulation: Simulation) -> None:
        self._columns = self._plan_columns(simulation)
        self._present_row = list(self._row(simulation)) if simulation.origin.saved is None else []

    def _write(self, simulation: Simulation) -> None:
        values = self._row(simulation)
        with raising_together(simulation.model.grid.comm):
            if simulation.model.grid.comm.rank == 0 and self._is_new(simulation.time):
                text = ",".join(repr(float(value)) for value in (simulation.time, *values))
                line = f"{text}\n".encode()
                _append(self.file, line)
                self._count_row(simulation.time, line)

    def _is_new(self, time: float) -> bool:
        return self._receipt.last is None or time > self._receipt.last

    def _count_row(self, time: float, line: bytes) -> None:
        self._checksum = zlib.crc32(line, self._checksum)
        self._receipt.add(time, self._checksum)

    def last_time(self, simulation: Simulation) -> float | None:
        try:
            last = max((time for time, _ in self._lines()), default=-math.inf)
        except ValueError:
            return None
        # The file does not name its run, so a receipt must tell, if the checkpoint has any.
        if simulation.origin.saved is None and self.file not in simulation.origin.written:
            return last if self._shows_present_state(simulation) else None
        return last if self._fitting_receipt(simulation) else None

    def _shows_present_state(self, simulation: Simulation) -> bool:
        """Return whether the row for the present time, if there is one, is of this state."""
        rows = (line for time, line in self._lines() if time == simulation.time)
        if (line := next(rows, None)) is None:
            return True
        telling = [name.startswith(_TELLING) for name in self._columns]
        saved = np.array(line.split(b",")[1:], dtype=float)[telling]
        present = np.array(self._present_row)[telling]
        return np.allclose(saved, present, rtol=0, atol=_SAME_ROW * np.abs(present).max(initial=0))

    def _fits(self, receipt: Receipt, simulation: Simulation) -> bool:
        checksum = zlib.crc32(self._header())
        for count, (time, line) in enumerate(self._lines(), start=1):
            if count > receipt.count:
                return self._is_after_receipts(time, simulation)
            if time == math.inf:
                break
            checksum = zlib.crc32(line, checksum)
            if receipt.marks.get(count, checksum) != checksum:
                return False
        return True

    def _cut_back(self, simulation: Simulation) -> None:
        self._checksum = zlib.crc32(self._header())
        with replacing(self.file) as draft, draft.open("wb") as file:
            file.write(self._header())
            for time, line in self._lines() if self.file.exists() else ():
                if time <= cutoff(simulation):
                    file.write(line)
                    self._count_row(time, line)

    def _header(self) -> bytes:
        names = ["'" * name.startswith(_NEEDS_APOSTROPHE) + name for name in self._columns]
        text = io.StringIO()
        csv.writer(text).writerow(["time", *names])
        return text.getvalue().removesuffix("\r\n").encode() + b"\n"

    def _lines(self) -> Iterator[tuple[float, bytes]]:
        """Yield the time and the text of each whole row in the file.

        A line that a power cut has spoilt ends the rows, and is given an infinite time.
        """
        header = self._header()
        with self.file.open("rb") as file:
            if file.read(len(header)) != header:
                raise ValueError(f"{self.path} has other columns.")
            for line in file:
                if not line.endswith(b"\n"):
                    return
                if b"\0" in line or line.count(b",") != len(self._columns):
                    yield math.inf, line
                    return
                yield float(line.partition(b",")[0]), line


def _append(path: Path, line: bytes) -> None:
    """Add `line` to the file, or leave no trace of it."""
    with explaining_failure(path), path.open("ab", buffering=0) as file:
        size = file.tell()
        try:
            while line:
                line = line[os.write(file.fileno(), line) :]
        except OSError:
            file.truncate(size)
            raise
