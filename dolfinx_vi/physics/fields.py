"""What users' functions of place are given, and the one check of what they give back."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks

_WANTED = {1: "one number", 2: "two components (u, w)", 3: "three components (u, v, w)"}


def coordinates(points: ndarray) -> ndarray:
    """Return `x` as DOLFINx hands it to callables, (3, n), for `points` (n, 2 or 3)."""
    return np.vstack([points.T, np.zeros((3 - points.shape[1], len(points)))])


class _WatchedRows(ndarray):
    """An `x` that notes which of its rows are taken. Arrays made from it note nothing."""

    taken: set[int] | None = None

    def __getitem__(self, key: Any) -> Any:
        if self.taken is not None:
            row = key[0] if isinstance(key, tuple) and key else key
            self.taken.update([row % 3] if isinstance(row, int) else range(3))
        return np.asarray(self)[key]


def called(name: str, function: Callable[..., Any], points: ndarray, *time: float) -> Any:
    """Return a user's `function(x)` or `function(x, t)`. Call it in `raising_together`."""
    x, taken = coordinates(points), set[int]()
    if points.shape[1] == 2:
        x = watched = x.view(_WatchedRows)
        watched.taken = taken
    try:
        values = function(x, *time)
    except (TypeError, ValueError, IndexError) as error:
        error.add_note(
            f"{name} is called as f({'x, t' if time else 'x'}) for all points at once: x[0], x[1] "
            "and x[2] are arrays. So use NumPy's functions, and np.where in place of `if`."
        )
        raise
    if 2 in taken and 1 not in taken:
        warnings.warn(
            "A function of x reads x[2] or x[-1], which is zero in a slice. The height is x[1].",
            skip_file_prefixes=(f"{Path(__file__).parents[1]}{os.sep}",),
        )
    return values


def checked(name: str, values: Any, points: ndarray, components: int = 1) -> ndarray:
    """Return `values` at `points` as a finite array (components, n). Constants are broadcast."""
    try:
        rows = checks.nan_where_masked([values] if components == 1 else list(values))
        result = np.array(
            [np.broadcast_to(np.squeeze(np.asarray(row, dtype=float)), len(points)) for row in rows]
        ).reshape(components, len(points))
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must give {_WANTED[components]} at each point, as a constant, a Function, or "
            f"a callable whose result has the shape of x[0]. It gave {_described(values)}."
        ) from error
    bad = ~np.isfinite(result).all(axis=0)
    if bad.any():
        place = ", ".join(f"{x:g}" for x in points[bad][0])
        raise ValueError(f"{name} is masked, NaN or infinite at ({place}). Give finite values.")
    return result


def _described(values: Any) -> str:
    if isinstance(values, ndarray) and values.size > 3:
        return f"an array of shape {values.shape}"
    if isinstance(values, list | tuple) and any(map(callable, values)):
        return "a function for each component; give one function that returns them all"
    if isinstance(values, list | tuple) and any(isinstance(part, ndarray) for part in values):
        return f"{len(values)} components, the first {_described(values[0])}"
    return f"{values!r:.80}"
