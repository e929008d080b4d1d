"""The region that a sample or a figure covers, and evenly spaced points in it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .. import checks

type Range = tuple[float, float]


def window(
    bounds: np.ndarray, periods: Sequence[float | None], given: Mapping[str, Range | None]
) -> dict[str, Range]:
    """Return the range of each axis, by name: as `given`, or else the mesh's or one period."""
    axes = "xz" if bounds.shape[1] == 2 else "xyz"
    if "y" not in axes and given.get("y") is not None:
        raise ValueError("y_range is for three dimensions. A slice has only x and z.")
    ranges = {}
    for axis, low, high, period in zip(axes, *bounds, periods, strict=True):
        ends, whole = given.get(axis), (low, high if period is None else low + period)
        ranges[axis] = checked_range(f"{axis}_range", whole if ends is None else ends)
    return ranges


def checked_range(name: str, ends: Iterable[float]) -> Range:
    """Return `ends` as two rising numbers, or refuse them."""
    pair = [checks.finite(name, end) for end in ends] if isinstance(ends, Iterable) else []
    if len(pair) != 2 or pair[0] >= pair[1]:
        raise ValueError(f"{name} must be two numbers, the lower first, not {ends!r}.")
    return pair[0], pair[1]


def box_centres(ends: Range, count: int) -> np.ndarray:
    """Return the centres of `count` equal parts of a range."""
    return ends[0] + (np.arange(count) + 0.5) * (ends[1] - ends[0]) / count


def lattice(*lines: np.ndarray) -> np.ndarray:
    """Return the points with these x and z, (nz, nx, 2), or x, y and z, (nz, ny, nx, 3)."""
    return np.stack(np.meshgrid(*lines[::-1], indexing="ij")[::-1], axis=-1)
