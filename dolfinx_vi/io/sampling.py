"""Fields on a regular grid, as an xarray Dataset that follows the CF conventions."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from .. import checks, extras
from ..files import user_path
from ..mesh.build import MeshArrays, build_grid
from ..model.model import Model
from ..model.points import LocatedPoints
from .output import chosen_fields
from .results import FieldSeries

if TYPE_CHECKING:
    import xarray

type Range = tuple[float, float]
type Results = FieldSeries | str | PathLike[str]

_CF_ATTRIBUTES = {
    "x": {"long_name": "horizontal distance", "units": "m", "axis": "X"},
    "z": {"long_name": "height", "units": "m", "axis": "Z", "positive": "up"},
    "time": {"long_name": "model time", "units": "s"},
    "theta": {"long_name": "potential temperature", "standard_name": "air_potential_temperature"},
    "theta_perturbation": {"long_name": "potential temperature perturbation"},
    "u": {"long_name": "horizontal velocity", "standard_name": "x_wind"},
    "w": {"long_name": "vertical velocity", "standard_name": "upward_air_velocity"},
    "cross_velocity": {"long_name": "cross-slice velocity", "standard_name": "y_wind"},
    "pressure": {"long_name": "pressure perturbation"},
    "vorticity": {"long_name": "vorticity, dw/dx - du/dz"},
}


def sample(
    source: Model | Results,
    nx: int,
    nz: int,
    *,
    fields: Sequence[str] | None = None,
    x_range: Range | None = None,
    z_range: Range | None = None,
    time: float | None = None,
) -> xarray.Dataset:
    """Sample fields at the centres of nx × nz equal boxes. Collective for a model.

    Each point takes the value of the cell that holds it, or NaN outside the mesh. Every rank
    gets the whole Dataset, so call its `to_netcdf` on one only. Velocity becomes `u` and `w`.

    Args:
        source: A model; or, in serial, an output folder, its XDMF file or a `FieldSeries`.
        nx: The number of points in x.
        nz: The number of points in z.
        fields: Names from `model.field_names`; by default all.
        x_range: By default the mesh's, or one period. A periodic mesh repeats without end.
        z_range: By default the mesh's.
        time: For saved results, the frame nearest to this time. By default all frames.

    Example:
        >>> vi.sample("out", 40, 10).w.dims
        ('time', 'z', 'x')
    """
    extras.require("xarray")
    nx, nz = checks.count("nx", nx), checks.count("nz", nz)
    if not isinstance(source, Model):
        return _sample_series(open_series(source), nx, nz, fields, x_range, z_range, time)
    if time is not None:
        raise ValueError("time is for saved results. A model is sampled as it is now.")
    grid, names = source.grid, chosen_fields(source, fields)
    x_range, z_range = window(grid.bounds, grid.period, x_range, z_range)
    x, z = box_centres(x_range, nx), box_centres(z_range, nz)
    points = lattice(x, z).reshape(-1, 2)
    cells, sampled = LocatedPoints(grid, points, inside=False), {}
    for name in names:
        values = cells.gather(source.discretisation.probe(name, source.state, source.time))
        sampled[name] = values.reshape(nz, nx, *values.shape[1:])
    units = {name: source.units(name) for name in names}
    return _dataset(sampled, units, {"time": source.time, "z": z, "x": x}, source.settings())


def open_series(results: Results) -> FieldSeries:
    """Return the frames of an output folder or an XDMF file."""
    return (
        results if isinstance(results, FieldSeries) else FieldSeries(find(results, "fields.xdmf"))
    )


def find(results: str | PathLike[str], name: str) -> Path:
    """Return `results` if it is a file, or else the file `name` in that folder."""
    given = user_path(results)
    path = given / name if given.is_dir() else given
    if not path.is_file():
        raise FileNotFoundError(f"There is no {path}. Give a run's output folder, or its {name}.")
    return path


def window(
    points: np.ndarray, period: float | None, x_range: Range | None, z_range: Range | None
) -> tuple[Range, Range]:
    """Return the two ranges, checked; by default those of `points`, or one period in x."""
    (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
    right = right if period is None else left + period
    return (
        checked_range("x_range", (left, right) if x_range is None else x_range),
        checked_range("z_range", (bottom, top) if z_range is None else z_range),
    )


def checked_range(name: str, ends: Iterable[float]) -> Range:
    """Return `ends` as two rising numbers, or refuse them."""
    pair = [checks.finite(name, end) for end in ends] if isinstance(ends, Iterable) else []
    if len(pair) != 2 or pair[0] >= pair[1]:
        raise ValueError(f"{name} must be two numbers, the lower first, not {ends!r}.")
    return pair[0], pair[1]


def box_centres(ends: Range, count: int) -> np.ndarray:
    """Return the centres of `count` equal parts of a range."""
    return ends[0] + (np.arange(count) + 0.5) * (ends[1] - ends[0]) / count


def lattice(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the points at which lines at `x` and at `z` cross, of shape (nz, nx, 2)."""
    return np.stack(np.meshgrid(x, z), axis=-1)


def saved_cells_at(series: FieldSeries, points: np.ndarray) -> np.ndarray:
    """Return the saved cell that holds each of `points` (..., 2), or −1. See `Grid.locate`."""
    grid = build_grid(MPI.COMM_SELF, lambda: MeshArrays(series.points, series.cells, series.period))
    return np.append(grid.cell_ids, -1)[grid.locate(points)].reshape(points.shape[:-1])


def _sample_series(
    series: FieldSeries,
    nx: int,
    nz: int,
    fields: Sequence[str] | None,
    x_range: Range | None,
    z_range: Range | None,
    time: float | None,
) -> xarray.Dataset:
    x_range, z_range = window(series.points, series.period, x_range, z_range)
    x, z = box_centres(x_range, nx), box_centres(z_range, nz)
    cells = saved_cells_at(series, lattice(x, z))
    times = series.times if time is None else [series.nearest(time)]
    sampled = {}
    for name in [fields] if isinstance(fields, str) else fields or series.units:
        checks.one_of("Each name in fields", name, series.units)
        frames = np.array([series.read(name, each)[cells] for each in times])
        frames[:, cells < 0] = np.nan
        sampled[name] = frames if time is None else frames[0]
    axes = {"time": times if time is None else times[0], "z": z, "x": x}
    settings = series.settings if time is None else series.settings_at(time)
    return _dataset(sampled, series.units, axes, settings)


def _dataset(
    sampled: dict[str, np.ndarray],
    units: dict[str, str],
    axes: dict[str, Any],
    settings: dict[str, Any],
) -> xarray.Dataset:
    import xarray

    dimensions = [name for name, values in axes.items() if np.ndim(values)]
    dataset = xarray.Dataset(coords=axes)
    for name in axes:
        dataset[name].attrs.update(_CF_ATTRIBUTES[name])
        dataset[name].encoding["_FillValue"] = None  # CF allows no gaps in a coordinate.
    for field, values in sampled.items():
        parts = {field: values}
        if field == "velocity":
            parts = {"u": values[..., 0], "w": values[..., 1]}
        for name, part in parts.items():
            attributes = {"long_name": name, "units": units[field]} | _CF_ATTRIBUTES.get(name, {})
            dataset[_variable_name(name, [*dataset.variables, *sampled])] = (
                dimensions,
                part,
                attributes,
            )
    dataset.attrs = {
        "Conventions": "CF-1.8",
        "source": f"dolfinx_vi, {settings.get('model')} model",
        "settings": json.dumps(settings),
    }
    return dataset


def _variable_name(name: str, taken: list[object]) -> str:
    """Return a tracer's name in the letters, digits and underscores that CF allows."""
    plain = re.sub(r"^(?![A-Za-z])", "tracer_", re.sub(r"\W", "_", name, flags=re.ASCII))
    while plain != name and plain in taken:
        plain += "_"
    return plain
