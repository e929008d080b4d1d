"""The part of a mesh that a figure shows, and the shape of its panel."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.ranges import Range, window

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

# Up to this ratio of its sides a window is drawn to scale. A longer one is squeezed to it.
_LONGEST = 5.0
_MOST_PERIODS = 20
GROUND = "0.75"


class Window:
    """A rectangle in a plane, from the ranges of the axes across and up it, by their names.

    Attributes:
        metres, unit: The unit of the axes, a metre or a kilometre, and its symbol.
        extent: Left, right, bottom and top, in that unit.
        shape: The width of the panel over its height.
    """

    def __init__(self, ranges: dict[str, Range]) -> None:
        self.ranges = ranges
        (left, right), (bottom, top) = ranges.values()
        is_long = max(right - left, top - bottom) >= 2000
        self.metres, self.unit = (1000.0, "km") if is_long else (1.0, "m")
        self.extent = np.array([left, right, bottom, top]) / self.metres
        self.shape = float(np.clip((right - left) / (top - bottom), 1 / _LONGEST, _LONGEST))

    def panel_size(self, widest: float) -> tuple[float, float]:
        """Return the width and height of a panel in inches."""
        width = min(widest, 3.5 * self.shape)
        return width, width / self.shape

    def frame(self, axes: Axes) -> None:
        """Give `axes` this window, its labels, and grey wherever there is no fluid."""
        across, up = (f"{axis} ({self.unit})" for axis in self.ranges)
        axes.set(xlim=self.extent[:2], ylim=self.extent[2:], facecolor=GROUND)
        axes.set(xlabel=across, ylabel=up, box_aspect=1 / self.shape)
        if self.metres > 1 and np.ptp(self.extent[2:]) < 1:  # A thin layer, such as a shallow sea
            axes.set_ylabel(up.replace("km", "m"))
            axes.yaxis.set_major_formatter(lambda km, _: f"{km * self.metres:g}".replace("-", "−"))


class View(Window):
    """A window on the cells of a slice, which repeat across a periodic seam.

    Attributes:
        corners: The corners of the cells in sight, in the unit of the axes.
        cells: Which cell of the mesh each of those is.
    """

    def __init__(
        self,
        corners: np.ndarray,
        period: float | None,
        x_range: Range | None,
        z_range: Range | None,
    ) -> None:
        low, high = corners.min(axis=1), corners.max(axis=1)
        bounds = np.array([low.min(axis=0), high.max(axis=0)])
        super().__init__(window(bounds, (period, None), {"x": x_range, "z": z_range}))
        (left, right), (bottom, top) = self.ranges.values()
        shifts = np.zeros(1)
        if period is not None:
            if right - left > _MOST_PERIODS * period:
                raise ValueError(f"x_range spans over {_MOST_PERIODS} periods of {period:g}.")
            first, last = (left - high[:, 0].max()) / period, (right - low[:, 0].min()) / period
            shifts = period * np.arange(math.floor(first), math.ceil(last) + 1)
        beside = (high[:, 0] + shifts[:, None] > left) & (low[:, 0] + shifts[:, None] < right)
        copy, self.cells = np.nonzero(beside & (high[:, 1] > bottom) & (low[:, 1] < top))
        if not len(self.cells):
            (x0, z0), (x1, z1) = bounds
            raise ValueError(
                f"x_range and z_range miss the mesh, which spans x = {x0:g} to {x1:g} and "
                f"z = {z0:g} to {z1:g}."
            )
        self.corners = (corners[self.cells] + shifts[copy, None, None] * [1, 0]) / self.metres

    def paint(self, axes: Axes, values: np.ndarray, **style: Any) -> PolyCollection:
        """Colour the cells in sight by `values`, which has one for each, with Matplotlib."""
        from matplotlib.collections import PolyCollection

        # Smoothed edges would let the ground show between cells.
        style = {"antialiased": False, "linewidths": 0, "rasterized": True} | style
        polygons = PolyCollection(self.corners, array=values, **style)  # type: ignore[arg-type]
        axes.add_collection(polygons, autolim=False)
        return polygons
