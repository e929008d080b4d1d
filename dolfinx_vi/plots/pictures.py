"""The two ways to show saved fields in a panel: cell by cell, or pixel by pixel."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..io.ranges import Range, box_centres, lattice, window
from ..io.results import FieldSeries
from ..io.saved_points import SavedPoints
from . import canvas
from .rendering import RenderError, render
from .scalars import Scalar
from .view import View, Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

# A panel, the values to show in it, and their colours.
type Job = tuple[Axes, np.ndarray, ScalarMappable]


class Plane:
    """A window on a slice, or on a plane through 3D results.

    Args:
        series: The results.
        cut: x, y and z, of which one may be given. By default the plane is at the middle of y.
        ranges: The part of each axis to show, or None for all.

    Attributes:
        axes: The numbers of the coordinates that run across and up the panel.
        caption: Where the plane is, for a title.
    """

    def __init__(
        self,
        series: FieldSeries,
        cut: Mapping[str, float | None],
        ranges: Mapping[str, Range | None],
    ) -> None:
        self._series, self._ranges = series, window(series.bounds, series.periods, ranges)
        self._cut = {axis: checks.finite(axis, at) for axis, at in cut.items() if at is not None}
        if series.dimension == 2 and self._cut:
            raise ValueError(
                f"{next(iter(self._cut))} chooses a plane through 3D results, and these are a "
                "slice. To show a part of it, give x_range or z_range."
            )
        if len(self._cut) > 1:
            raise ValueError("Give only one of x, y and z: the place of the plane to show.")
        if series.dimension == 3 and not self._cut:
            self._cut = {"y": sum(self._ranges["y"]) / 2}
        shown = {axis: ends for axis, ends in self._ranges.items() if axis not in self._cut}
        self.window, self.axes = Window(shown), [list(self._ranges).index(axis) for axis in shown]
        self.caption = "".join(
            f", {axis} = {at / self.window.metres:.6g} {self.window.unit}"
            for axis, at in self._cut.items()
        )

    def lines(self, columns: int, rows: int) -> list[np.ndarray]:
        """Return the coordinates, across and up, of the centres of so many equal boxes."""
        return [*map(box_centres, self.window.ranges.values(), (columns, rows))]

    def points(self, columns: int, rows: int) -> SavedPoints:
        """Return those centres, in the shape (rows, columns)."""
        lines = dict(zip(self.window.ranges, self.lines(columns, rows), strict=True))
        lines |= {axis: np.array([at]) for axis, at in self._cut.items()}
        points = lattice(*(lines[axis] for axis in self._ranges))
        return SavedPoints(self._series, points.reshape(rows, columns, -1))


class CellPicture:
    """Degree 0: each cell is a polygon of one colour. `size` is the panel's, in inches."""

    def __init__(self, series: FieldSeries, plane: Plane, size: tuple[float, float]) -> None:
        self._series, self._size = series, size
        self._view = View(series.points[series.cells], series.period, *plane.window.ranges.values())

    def read(self, scalar: Scalar, time: float) -> np.ndarray:
        """Return the values that are in sight."""
        return scalar.of(self._series.read(scalar.field, time))[self._view.cells]

    def paint(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> ScalarMappable:
        """Draw what `read` gave with Matplotlib, and return what takes other values later."""
        return self._view.paint(axes, values, cmap=scale.cmap, norm=scale.norm)

    def fill(self, jobs: Sequence[Job]) -> None:
        """Draw several panels once, as well as this machine can."""
        colours = np.array([scale.to_rgba(values, bytes=True)[:, :3] for _, values, scale in jobs])
        width, height = (round(2 * canvas.DPI * inches) for inches in self._size)
        try:
            images = render(self._view, colours, (width, height))
        except RenderError as error:
            print(f"{error}. Drawing with Matplotlib instead.", file=sys.stderr, flush=True)
            for job in jobs:
                self.paint(*job)
            return
        for (axes, _, _), image in zip(jobs, images, strict=True):
            axes.imshow(image, extent=tuple(self._view.extent), aspect="auto")


class PixelPicture:
    """Higher degrees: each pixel has the polynomials' value. The methods are `CellPicture`'s."""

    def __init__(self, series: FieldSeries, plane: Plane, size: tuple[float, float]) -> None:
        self._series, self._extent = series, tuple(plane.window.extent)
        self._pixels = plane.points(*(round(canvas.DPI * inches) for inches in size))
        if not self._pixels.inside.any():
            ends = zip("xz" if series.dimension == 2 else "xyz", *series.bounds + 0.0, strict=True)
            spans = " and ".join(f"{axis} = {low:g} to {high:g}" for axis, low, high in ends)
            given = "x_range and z_range" if series.dimension == 2 else "The plane and the ranges"
            raise ValueError(f"{given} miss the mesh, which spans {spans}, less terrain and holes.")

    def read(self, scalar: Scalar, time: float) -> np.ndarray:
        saved = self._series.read(scalar.field, time)
        if scalar.is_magnitude:  # Only the components are polynomials.
            return scalar.of(self._pixels.values(saved))
        return self._pixels.values(scalar.of(saved))

    def paint(self, axes: Axes, values: np.ndarray, scale: ScalarMappable) -> ScalarMappable:
        colours: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm}
        return axes.imshow(values, extent=self._extent, origin="lower", aspect="auto", **colours)

    def fill(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            self.paint(*job)


def picture_of(
    series: FieldSeries, plane: Plane, size: tuple[float, float]
) -> CellPicture | PixelPicture:
    """Return the picture that suits the degree of the results."""
    return (PixelPicture if series.order else CellPicture)(series, plane, size)
