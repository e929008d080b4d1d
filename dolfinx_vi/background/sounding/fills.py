"""Numbers that stand for a missing value."""

from __future__ import annotations

import math
import re

import numpy as np

from .columns import Column
from .text import Line, listed

_HUGE = 1e10  # Such as 1e20, 1e35 and NetCDF's 9.97e36.
_SEA_BIRD = -9.99e-29
_ALL_NINES = re.compile(r"-9{3,}(\.9+)?")
# These could be measurements too: 999 is a fill value for θ, but a usual pressure in hPa.
_DOUBTFUL = re.compile(r"-?(9{2,}(\.9+)?|9\.99+|8{4,}|7{4,}|3276[678]|65535|214748364[78])|-888")
_DECLARATION = re.compile(
    r"(?:bad|fill|missing|no[ _]?data)[ _]?(?:flag|value|data)?s?\s*(?:[:=,;]|is|are)\s*"
    r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)",
    re.IGNORECASE,
)
_NEAR = 0.15  # A doubtful value is a measurement if the next level is within this fraction of it.
_STRIDES = 3  # A column that is in order may end with this many of its largest steps.


class Fills:
    """The fill values of a file: the usual ones, and any that it declares (`bad_flag = -1`)."""

    def __init__(self, lines: list[Line], remarks: list[str]) -> None:
        declared = (match for line in lines for match in _DECLARATION.findall(line.text))
        self._certain = {_SEA_BIRD, *map(float, declared)} - {0.0}  # "missing: 0" is a count.
        self._remarks = remarks

    def _is_certain(self, number: float) -> bool:
        """Whether a number is a fill value in any column."""
        return (
            abs(number) >= _HUGE
            or number in self._certain
            or bool(_ALL_NINES.fullmatch(_digits(number)))
        )

    def blanked(self, column: Column, numbers: list[float], lines: list[Line]) -> np.ndarray:
        """Return a column's numbers, in the file's unit, with NaN for the fill values."""
        values = np.array([math.nan if self._is_certain(n) else n for n in numbers])
        doubtful = np.array([bool(_DOUBTFUL.fullmatch(_digits(v))) for v in values], dtype=bool)
        sure = np.flatnonzero(~doubtful & ~np.isnan(values))
        dropped = []
        for k in np.flatnonzero(doubtful):
            if not column.is_possible(values[k]):
                values[k] = math.nan
            elif not _fits(column, values[k], values[sure], int(np.searchsorted(sure, k))):
                dropped.append(f"{values[k]:g} on line {lines[k].number}")
                values[k] = math.nan
        if dropped:
            self._remarks.append(
                f"the {column.quantity} {listed(dropped)} does not fit the other levels, and is "
                "taken as a fill value."
            )
        return values


def _digits(number: float) -> str:
    return f"{number:.10g}"


def _fits(column: Column, value: float, others: np.ndarray, place: int) -> bool:
    """Whether `value` could have been measured just before `others[place]`."""
    if column.quantity == "direction" or abs(value) < 10:  # Nothing tells these from data.
        return True
    neighbours = others[max(place - 1, 0) : place + 1]
    if neighbours.size == 2 and neighbours.min() <= value <= neighbours.max():
        return True
    gap = np.abs(neighbours - value).min(initial=np.inf)
    if not column.kind.ordered:
        return bool(gap <= _NEAR * abs(value))
    if others.size < 2:
        return True
    if neighbours.size == 2:
        return False
    onward = others[0] - value if place == 0 else value - others[-1]
    reach = max(_STRIDES * np.abs(np.diff(others)).max(), _NEAR * abs(value))
    return bool(onward * (others[-1] - others[0]) >= 0 and gap <= reach)
