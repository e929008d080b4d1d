"""Fields on a regular grid, as an xarray Dataset that follows the CF conventions."""

from __future__ import annotations

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks, extras
from ..files import user_path
from ..model.model import Model
from ..model.points import LocatedPoints
from . import cf
from .output import chosen_fields
from .ranges import Range, box_centres, lattice, window
from .results import FieldSeries
from .saved_points import SavedPoints

if TYPE_CHECKING:
    import xarray

type Results = FieldSeries | str | PathLike[str]


def sample(
    source: Model | Results,
    nx: int,
    nz: int,
    *,
    ny: int | None = None,
    fields: Sequence[str] | None = None,
    x_range: Range | None = None,
    y_range: Range | None = None,
    z_range: Range | None = None,
    time: float | None = None,
) -> xarray.Dataset:
    """Sample fields at the centres of nx × nz equal boxes, or nx × ny × nz. Collective for a model.

    A point takes its cell's value at degree 0, that of the polynomials at higher degrees, and NaN
    outside the mesh. Every rank gets the whole Dataset, so call its `to_netcdf` on one only.
    Vectors become their components, such as `u` and `w`.

    Args:
        source: A model; or, in serial, an output folder, its XDMF file or a `FieldSeries`.
        nx: The number of points in x.
        nz: The number of points in z.
        ny: The number of points in y. Give it in 3D, and only there.
        fields: Names from `model.field_names`; by default all.
        x_range: By default the mesh's, or one period. A periodic mesh repeats without end.
        y_range: Likewise, in 3D.
        z_range: By default the mesh's.
        time: For saved results, the frame nearest to this time. By default all frames.

    Example:
        >>> vi.sample("out", 40, 10).w.dims
        ('time', 'z', 'x')
    """
    extras.require("xarray")
    counts, ranges = {"x": nx, "y": ny, "z": nz}, {"x": x_range, "y": y_range, "z": z_range}
    if not isinstance(source, Model):
        series = open_series(source)
        lines = _lines(window(series.bounds, series.periods, ranges), counts)
        return _sample_series(series, lines, fields, time)
    if time is not None:
        raise ValueError("time is for saved results. A model is sampled as it is now.")
    grid, names = source.grid, chosen_fields(source, fields)
    lines = _lines(window(grid.bounds, grid.periods, ranges), counts)
    points = lattice(*lines.values())
    located, sampled = LocatedPoints(grid, points.reshape(-1, grid.dimension), inside=False), {}
    for name in names:
        values = located.gather(source.discretisation.probe(name, source.state, source.time))
        sampled[name] = values.reshape(*points.shape[:-1], *values.shape[1:])
    units = {name: source.units(name) for name in names}
    return _dataset(sampled, units, source.time, lines, source.settings())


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


def _lines(ranges: dict[str, Range], counts: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the coordinates of the points along each axis."""
    if "y" in ranges and counts["y"] is None:
        raise ValueError("Give ny, the number of points in y: these fields are 3D.")
    if "y" not in ranges and counts["y"] is not None:
        raise ValueError("ny is for three dimensions. A slice has only x and z.")
    return {
        axis: box_centres(ends, checks.count(f"n{axis}", counts[axis]))
        for axis, ends in ranges.items()
    }


def _sample_series(
    series: FieldSeries,
    lines: dict[str, np.ndarray],
    fields: Sequence[str] | None,
    time: float | None,
) -> xarray.Dataset:
    points = SavedPoints(series, lattice(*lines.values()))
    times = series.times if time is None else [series.nearest(time)]
    sampled = {}
    for name in [fields] if isinstance(fields, str) else fields or series.units:
        checks.one_of("Each name in fields", name, series.units)
        frames = np.array([points.values(series.read(name, each)) for each in times])
        sampled[name] = frames if time is None else frames[0]
    settings = series.settings if time is None else series.settings_at(time)
    return _dataset(sampled, series.units, times if time is None else times[0], lines, settings)


def _dataset(
    sampled: dict[str, np.ndarray],
    units: dict[str, str],
    time: Any,
    lines: dict[str, np.ndarray],
    settings: dict[str, Any],
) -> xarray.Dataset:
    import xarray

    axes = {"time": time, **dict(reversed(lines.items()))}
    dimensions = [name for name, values in axes.items() if np.ndim(values)]
    dataset = xarray.Dataset(coords=axes)
    for name in axes:
        dataset[name].attrs.update(cf.ATTRIBUTES[name])
        dataset[name].encoding["_FillValue"] = None  # CF allows no gaps in a coordinate.
    for field, values in sampled.items():
        parts = np.moveaxis(values, -1, 0) if values.ndim > len(dimensions) else [values]
        described = cf.components(field, units[field], len(lines), settings.get("tracers", ()))
        taken = [other for other in sampled if other != field]
        for (name, attributes), part in zip(described, parts, strict=True):
            variable = cf.variable_name(name, [*dataset.variables, *taken])
            dataset[variable] = (dimensions, part, attributes)
    dataset.attrs = {
        "Conventions": cf.CONVENTIONS,
        "source": f"dolfinx_vi, {settings.get('model')} model",
        "settings": json.dumps(settings),
    }
    return dataset
