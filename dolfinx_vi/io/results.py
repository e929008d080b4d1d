"""Readers of what the writers leave. They are serial, and work while a run is still going."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from .. import checks
from ..files import open_hdf5, user_path
from .hdf5 import escape
from .xdmf_index import MESH_FILE, frame_file, read_index

_PROBE_COLUMN = re.compile(r"(.*)\[([u-z] )?x=(\S+)(?: y=(\S+))? z=(\S+)\]", re.DOTALL)


class FieldSeries:
    """The frames that an `XDMFOutput` wrote. Values are read on demand.

    Attributes:
        times: The time of each frame.
        units: The units of each field, by name.
        dimension: d, which is 2 or 3.
        order: 0 if there is one value in each of `cells`. For a model of degree 1 and up, the
            values are at `points`, and `cells` are its cells with each edge cut into so many parts.
        periods: For each coordinate, its period or None. `period` is the first.
        settings: The settings of the model in the last frame. If a resumed run changed them,
            the key `earlier` lists those before; see `settings_at`.
        description: All that the index says of the series. For the package's other readers.

    Example:
        >>> theta = vi.FieldSeries("out/fields.xdmf").read("theta", time=10.0)
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = user_path(path)
        self.description, times = read_index(self.path)
        self._folder = self.path.resolve().parent / self.description.folder
        self.times = np.array(times)
        self.units = self.description.units
        self.dimension, self.order = self.description.dimension, self.description.order
        self.period = self.description.period
        self.periods = (self.period, self.description.period_y, None)[: self.dimension]
        self.settings = self.description.settings

    @cached_property
    def points(self) -> np.ndarray:
        """The points of the unwrapped mesh, of shape (m, d)."""
        return self._dataset(MESH_FILE, "points")

    @cached_property
    def bounds(self) -> np.ndarray:
        """The least and the greatest coordinates of the mesh, of shape (2, d)."""
        if self.description.bounds:
            return np.array(self.description.bounds)
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @cached_property
    def cells(self) -> np.ndarray:
        """Each cell's corners as rows of `points`: counter-clockwise, or in 3D in VTK's order."""
        return self._dataset(MESH_FILE, "cells")

    def nearest(self, time: float) -> float:
        """Return the time of the frame nearest to `time`."""
        return float(self.times[self._frame_nearest(time)])

    def settings_at(self, time: float) -> dict[str, Any]:
        """Return the settings of the model that wrote the frame nearest to `time`."""
        return self.description.settings_at(self.nearest(time))

    def read(self, name: str, time: float | None = None) -> np.ndarray:
        """Return a field, (n,) or (n, d), in the frame nearest to `time`, or the last."""
        checks.one_of("name", name, self.units)
        frame = len(self.times) - 1 if time is None else self._frame_nearest(time)
        values = self._dataset(frame_file(frame), escape(name))
        return values[:, : self.dimension] if values.ndim == 2 else values

    def __repr__(self) -> str:
        return (
            f"FieldSeries of {', '.join(self.units)} on {self.description.num_cells} cells: "
            f"{len(self.times)} frames from t = {self.times[0]:g} to {self.times[-1]:g}"
        )

    def _frame_nearest(self, time: float) -> int:
        return int(np.abs(self.times - checks.finite("time", time)).argmin())

    def _dataset(self, file_name: str, name: str) -> np.ndarray:
        path = self._folder / file_name
        try:
            with open_hdf5(path) as file:
                return file[name][()]
        except (OSError, KeyError) as error:
            raise OSError(
                f"{self.path} needs {path}, which is missing or damaged. Keep the folder "
                f"{self.description.folder} beside it."
            ) from error


@dataclass(frozen=True)
class ProbeSeries:
    """What a `Probes` wrote.

    Attributes:
        times: The times, of shape (t,).
        points: The points, of shape (p, d).
        fields: The values by name, of shape (t, p), or (t, p, d) for a vector.
    """

    times: np.ndarray
    points: np.ndarray
    fields: dict[str, np.ndarray]

    def __repr__(self) -> str:
        names = ", ".join(self.fields)
        return f"ProbeSeries of {names} at {len(self.points)} points and {len(self.times)} times"


def read_diagnostics(path: str | PathLike[str]) -> dict[str, np.ndarray]:
    """Return the columns of a `DiagnosticsOutput` file by name, `time` first.

    Example:
        >>> energy = vi.read_diagnostics("out/diagnostics.csv")["energy"]
    """
    text = user_path(path).read_text(encoding="utf-8-sig", errors="replace")
    # A row with no line end was cut short by a crash, or is being written now.
    reader = csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))
    try:
        names = [name.removeprefix("'") for name in next(reader, [])]
        if names[:1] != ["time"]:
            raise ValueError("the first column must be time")
        rows = [_numbers(row, len(names)) for row in reader if row]
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}, line {max(reader.line_num, 1)}: {error}.") from None
    return dict(zip(names, np.reshape(rows, (-1, len(names))).T, strict=True))


def read_probes(path: str | PathLike[str]) -> ProbeSeries:
    """Return the time series in a `Probes` file.

    Example:
        >>> w = vi.read_probes("out/probes.csv").fields["velocity"][..., 1]
    """
    columns = read_diagnostics(path)
    times = columns.pop("time")
    matches = [match for name in columns if (match := _PROBE_COLUMN.fullmatch(name))]
    if not matches or len(matches) < len(columns):
        raise ValueError(f"{path} was not written by Probes: its columns name no points.")
    places = dict.fromkeys(tuple(map(float, filter(None, m.groups()[2:]))) for m in matches)
    if len(set(map(len, places))) > 1:
        raise ValueError(f"{path} was not written by Probes: only some of its points have a y.")
    points = np.array(list(places))
    fields = {}
    for name, is_vector in {match[1]: bool(match[2]) for match in matches}.items():
        values = np.column_stack([columns[match[0]] for match in matches if match[1] == name])
        fields[name] = values.reshape(len(times), *points.shape) if is_vector else values
    return ProbeSeries(times, points, fields)


def _numbers(row: list[str], width: int) -> list[float]:
    if len(row) != width:
        raise ValueError(f"expected {width} values, found {len(row)}")
    return [float(value) for value in row]
