"""Reads terrain from a NetCDF file, on one axis or on a rectangular grid."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ... import extras
from .quantities import as_heights, in_metres, meaning

if TYPE_CHECKING:
    import xarray

_EARTH_RADIUS = 6_371_000.0
# Every rank holds the whole grid, and a spline through it.
_MOST_VALUES = 25_000_000
_AXES = {"x": 0, "longitude": 0, "y": 1, "latitude": 1}


def read_gridded(
    path: Path, variable: str | None, positive: str | None, origin: tuple[float, float] | None
) -> tuple[list[ndarray], ndarray]:
    """Return x, or x and y, and the heights by those axes. All are in metres."""
    extras.require("xarray", "h5netcdf")
    import xarray

    try:
        dataset = xarray.open_dataset(path, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, TypeError, LookupError) as error:
        raise ValueError(
            f"it is damaged, or not NetCDF 3 or 4 ({error!s:.80}). Save it again."
        ) from None
    with dataset:
        ground = _ground(dataset, variable).squeeze()
        if ground.size > _MOST_VALUES:
            raise ValueError(
                f"{ground.name} has {ground.size:.3g} values, and the limit is {_MOST_VALUES:.3g}. "
                "Cut out your region, or thin it, as with xarray's sel or coarsen."
            )
        axes = _axes(ground)
        if origin is not None and not {"longitude", "latitude"} & set(axes):
            raise ValueError("origin is for a grid of longitude and latitude. Leave it out.")
        lines = [_line(ground[name], kind, origin) for kind, name in axes.items()]
        values = _valid_values(ground.transpose(*axes.values()))
    kind = {"up": "height", "down": "depth"}.get(str(ground.attrs.get("positive")).lower())
    unit = str(ground.attrs.get("units", ""))
    return lines, as_heights(str(ground.name), values, unit, kind or _meaning(ground), positive)


def _meaning(variable: xarray.DataArray) -> str | None:
    """Tell what a variable is. A short name such as h, which is a depth in ROMS, counts least."""
    about = variable.attrs
    names = [about.get("standard_name", ""), about.get("long_name", ""), variable.name]
    return next(filter(None, (meaning(str(name)) for name in names)), None)


def _ground(dataset: xarray.Dataset, variable: str | None) -> xarray.DataArray:
    arrays = {str(name): each for name, each in dataset.data_vars.items() if each.size > 1}
    if variable is None:
        named = [
            k for k, each in arrays.items() if _meaning(each) in ("height", "depth", "bathymetry")
        ]
        variable = candidates[0] if len(candidates := named or list(arrays)) == 1 else None
    if variable not in arrays:
        raise ValueError(
            f"its variables are {list(arrays)!s:.300}. Give variable= the name of the ground's."
        )
    return arrays[variable]


def _axes(ground: xarray.DataArray) -> dict[str, str]:
    """Return the name of each dimension by its meaning, with the eastward one first."""
    kinds = {}
    for name in map(str, ground.dims):
        if name not in ground.coords:
            raise ValueError(
                f"the dimension {name} of {ground.name} has no coordinate variable, as on a "
                "curvilinear grid. Interpolate it to a rectangular grid, with x and y in metres."
            )
        about = ground[name].attrs
        unit = str(about.get("units", "")).lower()
        kind = _meaning(ground[name])
        if kind not in _AXES:
            kind = str(about.get("axis", "x" if ground.ndim == 1 else "")).lower()
        if unit.startswith("deg") and kind in _AXES:
            kind = ("longitude", "latitude")[_AXES[kind]]
        kinds[kind] = name
    if ground.ndim == 1 and set(kinds) <= set(_AXES):
        return kinds
    for pair in (["x", "y"], ["longitude", "latitude"]):
        if ground.ndim == 2 and set(kinds) == set(pair):
            return {kind: kinds[kind] for kind in pair}
    raise ValueError(
        f"{ground.name} has the dimensions {ground.dims}. It needs x, or x and y, or longitude and "
        "latitude. Rename them, and select one value of any other."
    )


def _line(coordinate: xarray.DataArray, kind: str, origin: tuple[float, float] | None) -> ndarray:
    """Return a coordinate in metres. Degrees are measured east or north of `origin`."""
    values = np.array(coordinate.values, dtype=float)
    if kind in ("x", "y"):
        return in_metres(str(coordinate.name), values, str(coordinate.attrs.get("units", "")))
    if origin is None:
        raise ValueError(
            f"its grid is in degrees, with {kind} from {values.min():g} to {values.max():g}. Give "
            "origin=(longitude, latitude), the place where x and y are zero."
        )
    if kind == "latitude":
        return _EARTH_RADIUS * np.radians(values - origin[1])
    east = np.unwrap(values, period=360) - origin[0]
    east -= 360 * np.round((east[0] + east[-1]) / 2 / 360)
    return _EARTH_RADIUS * np.cos(np.radians(origin[1])) * np.radians(east)


def _valid_values(ground: xarray.DataArray) -> ndarray:
    """Return the values, with NaN beyond their valid range. xarray has masked fill values."""
    values, about = np.array(ground.values, dtype=float), ground.attrs
    ends = about.get(
        "valid_range", [about.get("valid_min", -np.inf), about.get("valid_max", np.inf)]
    )
    # The range is that of the packed numbers.
    scale, offset = ground.encoding.get("scale_factor", 1.0), ground.encoding.get("add_offset", 0.0)
    packed = (values - offset) / scale
    if np.dtype(ground.encoding.get("dtype", float)).kind in "iu":
        packed = packed.round()
    values[(packed < float(ends[0])) | (packed > float(ends[1]))] = np.nan
    return values
