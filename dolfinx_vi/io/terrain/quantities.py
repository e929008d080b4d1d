"""What the names and the units in a terrain file mean."""

from __future__ import annotations

import re

import numpy as np
from numpy import ndarray

_METRES = {
    r"|m|met(er|re)s?|m ?(asl|a\.s\.l\.|amsl|msl)|gpm": 1.0,
    r"km|kilomet(er|re)s?": 1e3,
    r"cm|centimet(er|re)s?": 1e-2,
    r"mm|millimet(er|re)s?": 1e-3,
    r"ft|feet|foot": 0.3048,
    r"fathoms?": 1.8288,
    r"mi|miles?": 1609.344,
    r"nmi|nautical[ _]miles?": 1852.0,
}
_WORDS = {
    "longitude": r"lon|long|longitude",
    "latitude": r"lat|latitude",
    "depth": r"depths?|deptho",
    "bathymetry": r"bathy|bathymetry",  # It is counted up in some files, and down in others.
    "x": r"x|dist|distance|range|easting|position",
    "y": r"y|northing",
    "height": r"h|z|hgt|heights?|elev(ation)?|alt(itude)?|terrain|(topo|oro)(graphy)?|orog|ground",
}
# No ground on Earth is this far from sea level, so such a value marks a gap. So does the next.
_BEYOND_EARTH, _USUAL_FILL = 2e4, -9999


def meaning(name: str) -> str | None:
    """Return the key of `_WORDS` that a name such as "sea_floor_depth" stands for, if any."""
    words = re.findall(r"[a-z]+", name.lower())
    matches = (key for key, known in _WORDS.items() if any(re.fullmatch(known, w) for w in words))
    return next(matches, None)


def metres_in(unit: str) -> float | None:
    """Return the length of a unit, or None if it is no known length. No unit means metres."""
    text = unit.strip().lower()
    return next((size for known, size in _METRES.items() if re.fullmatch(known, text)), None)


def in_metres(name: str, values: ndarray, unit: str) -> ndarray:
    """Convert lengths, or refuse their unit."""
    if (size := metres_in(unit)) is None:
        raise ValueError(f"{name} is in {unit!r}, which is no known length. Convert it to m or km.")
    return size * values


def as_heights(
    name: str, values: ndarray, unit: str, kind: str | None, positive: str | None
) -> ndarray:
    """Return heights in metres, with NaN for gaps.

    Args:
        name, values, unit: As in the file.
        kind: The `meaning` of the name, or what the file says of it otherwise.
        positive: "up" or "down", if the user has said which way the values count.
    """
    lengths = in_metres(name, values, unit)
    lengths[(values == _USUAL_FILL) | ~(np.abs(lengths) < _BEYOND_EARTH)] = np.nan
    if np.isnan(lengths).all():
        raise ValueError(f"all values of {name} are missing, or beyond ±20 km. Check their unit.")
    if positive is None:
        if kind not in ("height", "depth") or (kind == "depth" and np.nanmedian(lengths) < 0):
            raise ValueError(
                f"{name} runs from {np.nanmin(lengths):g} to {np.nanmax(lengths):g} m, and may be "
                "a height or a depth. Give positive='up' or positive='down'."
            )
        positive = "up" if kind == "height" else "down"
    return lengths if positive == "up" else -lengths
