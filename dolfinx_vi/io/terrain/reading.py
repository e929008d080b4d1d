"""Turns a terrain file into a function h(x) or h(x, y)."""

from __future__ import annotations

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator, RectBivariateSpline, RegularGridInterpolator
from scipy.ndimage import distance_transform_edt

from ... import checks
from ...files import user_path
from .gridded import read_gridded
from .table import read_table

_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# A point may lie this part of the data's extent beyond them, as after rounding to single precision.
_ROUNDING = 1e-6
# A point touches a gap if that has more than this weight in linear interpolation.
_TOUCH = 1e-9


def read_terrain(
    path: str | PathLike[str],
    *,
    variable: str | None = None,
    positive: str | None = None,
    origin: tuple[float, float] | None = None,
) -> Callable[..., ndarray]:
    """Read the ground's height, for `terrain=` of `box` or `terrain_channel`. Serial.

    Args:
        path: A text table of x and the height, or a NetCDF file with one or two axes. Lengths with
            no unit are in metres.
        variable: The name of the column or the variable, where the file leaves that open.
        positive: "up" for heights or "down" for depths, where the file leaves that open.
        origin: For a grid in degrees, the (longitude, latitude) at which x and y are zero.

    Returns:
        A smooth h(x) or h(x, y), in metres. It refuses points beyond the data, or next to a gap.

    Example:
        >>> _ = open("ridge.csv", "w").write("x (km),depth (m)\\n0,4000\\n50,3000\\n100,4000\\n")
        >>> float(vi.read_terrain("ridge.csv")(50e3))
        -3000.0
    """
    file = user_path(path)
    if positive is not None:
        checks.one_of("positive", positive, ("up", "down"))
    if origin is not None:
        pair = [checks.finite("Each of origin", each) for each in np.ravel(origin).tolist()]
        if len(pair) != 2 or abs(pair[1]) >= 90:
            raise ValueError(f"origin must be (longitude, latitude) in degrees, not {origin!r}.")
        origin = pair[0], pair[1]
    try:
        if _is_netcdf(file):
            lines, heights = read_gridded(file, variable, positive, origin)
        elif origin is not None:
            raise ValueError("origin is for a NetCDF grid of longitude and latitude. Leave it out.")
        else:
            x, heights = read_table(file, variable, positive)
            lines = [x]
        return (_Section if len(lines) == 1 else _Surface)(file, *_rising(lines, heights))
    except ValueError as error:
        raise ValueError(f"Cannot read the terrain in {file}: {error}") from None


def _is_netcdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_STARTS


def _rising(lines: list[ndarray], heights: ndarray) -> tuple[list[ndarray], ndarray]:
    """Turn falling axes round, and refuse any that do not then rise."""
    falling = tuple(axis for axis, line in enumerate(lines) if line[0] > line[-1])
    lines = [line[::-1] if axis in falling else line for axis, line in enumerate(lines)]
    for name, line in zip("xy", lines, strict=False):
        if len(line) < 2 or not np.isfinite(line).all() or (np.diff(line) <= 0).any():
            raise ValueError(f"{name} needs two or more finite values that rise or fall. Sort it.")
    return lines, np.flip(heights, falling)


class _Terrain:
    """Heights on rising `lines`, with NaN for gaps."""

    def __init__(self, path: Path, lines: list[ndarray], heights: ndarray) -> None:
        self._path, self._lines, gaps = path, lines, np.isnan(heights)
        self._gaps = RegularGridInterpolator(lines, gaps.astype(float))
        # So that a gap spoils no height at a distance, it takes that of the nearest point.
        nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
        self._heights = heights[tuple(nearest)] if gaps.any() else heights

    def _covered(self, *coordinates: ArrayLike) -> list[ndarray]:
        """Return the coordinates, broadcast together, or refuse those without data."""
        inside = []
        for name, line, x in zip(
            "xy", self._lines, np.broadcast_arrays(*coordinates), strict=False
        ):
            inside.append(np.clip(x, line[0], line[-1]))
            if not (np.abs(inside[-1] - x) <= _ROUNDING * np.ptp(line)).all():
                raise ValueError(
                    f"The domain reaches from {name} = {x.min():.8g} to {x.max():.8g}, beyond "
                    f"{self!r}. Move or shrink the domain, or check the file's units."
                )
        points = np.column_stack([x.ravel() for x in inside])
        if (missing := self._gaps(points) > _TOUCH).any():
            place = ", ".join(
                f"{n} = {x:.8g}" for n, x in zip("xy", points[missing][0], strict=False)
            )
            raise ValueError(
                f"{self._path} has no height at {place}. Fill the gap, or move the domain."
            )
        return inside

    def __repr__(self) -> str:
        spans = (
            f"{n} = {x[0]:.8g} to {x[-1]:.8g} m" for n, x in zip("xy", self._lines, strict=False)
        )
        return f"the terrain in {self._path}, with {' and '.join(spans)}"


class _Section(_Terrain):
    """h(x), by cubics that never overshoot the data."""

    def __init__(self, path: Path, lines: list[ndarray], heights: ndarray) -> None:
        super().__init__(path, lines, heights)
        self._curve = PchipInterpolator(lines[0], self._heights)

    def __call__(self, x: ArrayLike) -> ndarray:
        return self._curve(*self._covered(x))


class _Surface(_Terrain):
    """h(x, y), by a bicubic spline."""

    def __init__(self, path: Path, lines: list[ndarray], heights: ndarray) -> None:
        super().__init__(path, lines, heights)
        kx, ky = (min(3, len(line) - 1) for line in lines)
        self._spline = RectBivariateSpline(*lines, self._heights, kx=kx, ky=ky)

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> ndarray:
        if y is None:
            raise ValueError(
                f"A slice needs h(x), but this is {self!r}. Choose a section of it, as in "
                "terrain=lambda x: h(x, 0.0)."
            )
        return self._spline.ev(*self._covered(x, y))
