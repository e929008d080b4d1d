"""A sounding's levels, and the smooth profiles through them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

ROUND_OFF = 1e-6  # Metres by which a mesh may miss the height it was meant to have.


class Curve:
    """A monotone cubic through values at rising heights, so it has no extremes of its own.

    Beyond the ends it is constant; if `rising`, it goes on as the end layer does unless that falls.
    """

    def __init__(self, heights: np.ndarray, values: np.ndarray, *, rising: bool = False) -> None:
        from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

        if heights.size == 1:
            heights, values = heights + np.array([0.0, 1.0]), values.repeat(2)
        slopes = PchipInterpolator(heights, values)(heights, 1)
        slopes[[0, -1]] = (np.diff(values) / np.diff(heights))[[0, -1]]
        self._spline = CubicHermiteSpline(heights, values, slopes)
        self._ends = heights[0], heights[-1]
        self._outer_slopes = np.maximum(slopes[[0, -1]], 0.0) * rising

    def __call__(self, z: ArrayLike) -> np.ndarray:
        inside = np.clip(z, *self._ends)
        return self._spline(inside) + self._outer_slope(z) * (np.asarray(z) - inside)

    def slope(self, z: ArrayLike) -> np.ndarray:
        inside = np.clip(z, *self._ends)
        return np.where(inside == z, self._spline(inside, 1), self._outer_slope(z))

    def _outer_slope(self, z: ArrayLike) -> np.ndarray:
        return np.where(np.less(z, self._ends[0]), *self._outer_slopes)


def falling_layers(z: np.ndarray, values: np.ndarray) -> list[tuple[float, float, float]]:
    """The bottom, the top and the fall of each layer where `values` fall with height."""
    edges = np.flatnonzero(np.diff(np.diff(values) < 0, prepend=False, append=False))
    return [(z[a], z[b], values[a] - values[b]) for a, b in edges.reshape(-1, 2)]


@dataclass(frozen=True)
class Sounding:
    """Levels from the ground up, in SI units, with NaN where a value was not measured.

    Attributes:
        ground: The height, as the file counts it, that became z = 0.
        remarks: What the user should be warned of.
    """

    name: str
    heights: np.ndarray
    theta: np.ndarray
    u: np.ndarray
    v: np.ndarray
    surface_pressure: float | None
    ground: float
    remarks: list[str]

    def curve(self, values: np.ndarray, *, rising: bool = False) -> Curve:
        """Interpolate the values that were measured; zero if there are none."""
        known = ~np.isnan(values)
        if not known.any():
            return Curve(np.zeros(1), np.zeros(1))
        return Curve(self.heights[known], values[known], rising=rising)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest level at which θ is known."""
        heights = self.heights[~np.isnan(self.theta)]
        return float(heights[0]), float(heights[-1])

    def unstable_layers(self) -> list[tuple[float, float, float]]:
        """The bottom, the top and the fall in θ of each layer where θ falls with height."""
        known = ~np.isnan(self.theta)
        return falling_layers(self.heights[known], self.theta[known])

    def require_span(self, bottom: float, top: float) -> None:
        """Refuse a domain that reaches beyond the levels."""
        lowest, highest = self.span
        extend = "pass extend=True to Background.from_sounding to continue θ linearly"
        if top > highest + ROUND_OFF:
            raise ValueError(
                f"The sounding {self.name} ends at z = {highest:g} m, below the top of the domain "
                f"at {top:g} m. Lower the lid, use a higher sounding, or {extend}."
            )
        if bottom < lowest - ROUND_OFF:
            raise ValueError(
                f"The sounding {self.name} starts at z = {lowest:g} m, above the bottom of the "
                f"domain at {bottom:g} m. Raise the terrain, or {extend}."
            )

    def __str__(self) -> str:
        lowest, highest = self.span
        return (
            f"{self.name}, {self.heights.size} levels from {lowest:g} to {highest:g} m "
            f"above the ground at {self.ground:g} m"
        )
