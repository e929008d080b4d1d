"""What the NetCDF writers share: a file that belongs to one run, and grows by one record a time."""

from __future__ import annotations

import json
import math
import os
import shutil
import zlib
from abc import abstractmethod
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy.io import netcdf_file

from ... import checks
from ...parallel import on_root, raising_together
from ...simulation.origin import Receipt
from .. import cf
from ..atomic import explaining_failure, replacing
from ..hdf5 import checksums
from ..output import cutoff
from ..series import SeriesOutput
from . import classic
from .average import TimeAverage
from .classic import DOUBLE, Schema, Variable

if TYPE_CHECKING:
    from ...model.model import Model
    from ...simulation import Simulation

FORMAT = "dolfinx_vi records"
FORMAT_VERSION = 1
_CHECKSUM = Variable("checksum", (), {"long_name": "checksum of the record", "units": "1"})
_TIME_BOUNDS = Variable("time_bounds", ("ends",), {})


class _Contents(NamedTuple):
    """A file's settings, as JSON, and the time and the checksum of each of its records."""

    settings: str
    times: list[float]
    checksums: list[float]


class NetCDFSeries(SeriesOutput):
    """A writer of the same variables at each time, or of their means in time.

    Attributes:
        companion: What forms the means, if the writer has them.
    """

    marks_its_run = True
    _entries = "records"

    def __init__(self, path: str | PathLike[str], average_from: float | None) -> None:
        super().__init__(path)
        if self.path.suffix != ".nc":
            raise ValueError(f"path must end in .nc, as in out/name.nc, not {str(path)!r}.")
        self.companion = None
        if average_from is not None:
            since = checks.finite("average_from, a time such as 0.0,", average_from)
            self.companion = TimeAverage(self, self._measure, since)

    @abstractmethod
    def _describe(self, model: Model) -> Schema:
        """Check the arguments against the model, and return what is measured. Collective."""

    @abstractmethod
    def _share(self, model: Model, size: int) -> slice:
        """Return which of a variable's `size` values, in C's order, this rank measures."""

    @abstractmethod
    def _measure(self, model: Model) -> ndarray:
        """Return this rank's shares of all recorded variables, end to end. Collective."""

    def plan(self, simulation: Simulation) -> None:
        model = simulation.model
        measured = self._describe(model)
        self._schema = _in_time(measured, averaged=self.companion is not None)
        self._refuse_if_too_large(self._schema.record_bytes)
        sizes = [measured.size(variable) for variable in measured.recorded]
        shares = [self._share(model, size) for size in sizes]
        starts = np.cumsum([0, *sizes[:-1]]).tolist()
        self._runs = [(k + s.start, k + s.stop) for k, s in zip(starts, shares, strict=True)]
        if self.companion is not None:
            # In single precision, so that no round-off of the ranks' making counts.
            axes = b"".join(np.float32(each.values).tobytes() for each in _axes(measured))
            ids = np.concatenate([np.arange(*run) for run in self._runs])
            self.companion.plan(simulation, ids, zlib.crc32(measured.header({}) + axes))

    def _refuse_if_too_large(self, record_bytes: int) -> None:
        if record_bytes > classic.LARGEST_RECORD:
            raise ValueError(
                f"{self} would write {record_bytes / 2**30:.3g} GiB for each time, and the limit "
                "is 2. Give it fewer points, or give each field a file of its own."
            )

    def _write(self, simulation: Simulation) -> None:
        comm, time, average = simulation.model.grid.comm, simulation.time, self.companion
        if average is not None and not average.began < time:
            return
        if (offset := on_root(comm, lambda: self._offset_of_record(time))) is None:
            return
        values = self._measure(simulation.model) if average is None else average.mean()
        checksum = int(checksums(comm, {"": values})[""]) % 2**32
        leading = np.array([time, checksum, *([] if average is None else [average.began, time])])
        pieces = [(offset, leading)] if comm.rank == 0 else []
        parts = np.split(values, np.cumsum([stop - start for start, stop in self._runs])[:-1])
        for (start, _), part in zip(self._runs, parts, strict=True):
            if part.size:
                pieces.append((offset + DOUBLE.itemsize * (len(leading) + start), part))
        with raising_together(comm), explaining_failure(self.path):
            if pieces:
                classic.write_values(self.file, pieces)
        with raising_together(comm), explaining_failure(self.path):
            if comm.rank == 0:
                classic.set_count(self.file, self._receipt.count + 1)
                self._receipt.add(time, checksum)
        if average is not None:
            average.begin_again()

    # The rest run on rank 0 only.

    def _offset_of_record(self, time: float) -> int | None:
        """Return where in the file the record for `time` goes, or None if it is there already."""
        if self._receipt.last is not None and time <= self._receipt.last:
            return None
        return self._first_record + self._receipt.count * self._schema.record_bytes

    def _attributes(self, simulation: Simulation, settings: str) -> classic.Attributes:
        return {
            "Conventions": cf.CONVENTIONS,
            "source": f"dolfinx_vi, {type(simulation.model).__name__} model",
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "run_id": simulation.origin.run_id,
            "settings": settings,
        }

    def _contents(self, simulation: Simulation) -> _Contents | None:
        """Read the file, unless it is damaged, or of another run, other fields or other places."""
        try:
            with self.file.open("rb") as stream, netcdf_file(stream, mmap=True) as file:
                settings = file.settings.decode()
                wanted = ["time", "checksum", *(each.name for each in _axes(self._schema))]
                times, sums, *axes = [file.variables[name].data.tolist() for name in wanted]
            header = self._schema.header(self._attributes(simulation, settings))
            pairs = zip(axes, _axes(self._schema), strict=True)
            same = classic.starts_with(self.file, header) and all(
                np.allclose(saved, np.asarray(each.values), rtol=1e-12, atol=0)
                for saved, each in pairs
            )
        except (OSError, ValueError, TypeError, LookupError, AttributeError):
            return None
        return _Contents(settings, times, sums) if same else None

    def last_time(self, simulation: Simulation) -> float | None:
        if (contents := self._contents(simulation)) is None:
            return None
        # Runs that were resumed from one checkpoint share their id, but not their later records.
        if self._receipts(simulation.origin) and not self._fitting_receipt(simulation):
            return None
        return max(contents.times, default=-math.inf)

    def _fits(self, receipt: Receipt, simulation: Simulation) -> bool:
        if (contents := self._contents(simulation)) is None:
            return False
        later = contents.times[receipt.count :]
        return all(self._is_after_receipts(time, simulation) for time in later) and all(
            receipt.marks.get(count, found) == found
            for count, found in enumerate(contents.checksums, start=1)
        )

    def _cut_back(self, simulation: Simulation) -> None:
        old = self._contents(simulation) or _Contents("", [], [])
        for time, checksum in zip(old.times, old.checksums, strict=True):
            if time <= cutoff(simulation):
                self._receipt.add(time, int(checksum))
        count, last = self._receipt.count, self._receipt.last
        settings = _going_on(old.settings, simulation.model.settings(), last)
        preamble = self._schema.preamble(self._attributes(simulation, settings))
        self._first_record = len(preamble)
        if (old.settings, len(old.times)) == (settings, count):
            return
        with replacing(self.file) as draft:
            with draft.open("wb") as file:
                file.write(preamble)
                if count:
                    with self.file.open("rb") as source:
                        source.seek(
                            len(preamble) - self._growth(simulation, old.settings, settings)
                        )
                        shutil.copyfileobj(source, file)
            os.truncate(draft, len(preamble) + count * self._schema.record_bytes)
            classic.set_count(draft, count)

    def _growth(self, simulation: Simulation, old: str, new: str) -> int:
        """Return by how many bytes new settings lengthen the header."""
        before, after = (self._schema.header(self._attributes(simulation, s)) for s in (old, new))
        return len(after) - len(before)


def components(model: Model, field: str) -> list[tuple[str, dict[str, str]]]:
    """Return the name and the attributes of each component of a model's field."""
    tracers = model.discretisation.problem.tracers
    return cf.components(field, model.units(field), model.grid.dimension, tracers)


def _axes(schema: Schema) -> list[Variable]:
    return [each for each in schema.constants if "axis" in each.attributes]


def _in_time(measured: Schema, averaged: bool) -> Schema:
    """Return the file's schema: the measured variables, after those that begin a record."""
    bounds = {"bounds": _TIME_BOUNDS.name} if averaged else {}
    leading = [Variable("time", (), cf.ATTRIBUTES["time"] | bounds), _CHECKSUM]
    leading += [_TIME_BOUNDS] * averaged
    taken = [each.name for each in (*leading, _TIME_BOUNDS, *measured.constants)] + ["ends"]
    recorded = []
    for each in measured.recorded:
        attributes: dict[str, Any] = {**each.attributes, "_FillValue": math.nan}
        if averaged:
            attributes["cell_methods"] = f"{attributes.get('cell_methods', '')} time: mean".strip()
        taken.append(name := cf.variable_name(each.name, taken))
        recorded.append(Variable(name, each.dimensions, attributes))
    dimensions = {**measured.dimensions, **({"ends": 2} if averaged else {})}
    return Schema(dimensions, measured.constants, leading + recorded)


def _going_on(saved: str, present: dict[str, Any], last: float | None) -> str:
    """Return the settings, as JSON, with those of the records up to time `last` as `earlier`."""
    if last is None:
        return json.dumps(present)
    latest, earlier = json.loads(saved), []
    for stretch in [*latest.pop("earlier", []), {"until": math.inf, "settings": latest}]:
        earlier.append({"until": min(stretch["until"], last), "settings": stretch["settings"]})
        if stretch["until"] >= last:
            break
    if earlier[-1]["settings"] == json.loads(json.dumps(present)):
        earlier.pop()
    return json.dumps(present | ({"earlier": earlier} if earlier else {}))
