"""What users' functions of place are given, and the one check of what they give back."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks

_WANTED = {1: "one number", 2: "two components (u, w)", 3: "three components (u, v, w)"}


def coordinates(points: ndarray) -> ndarray:
    """Return `x` as DOLFINx hands it to callables, (3, n), for `points` (n, 2 or 3)."""
    return np.vstack([points.T, np.zeros((3 - points.shape[1], len(points)))])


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
            f"a callable whose result has the shape of x[0]. It gave {values!r:.80}."
        ) from error
    bad = ~np.isfinite(result).all(axis=0)
    if bad.any():
        place = ", ".join(f"{x:g}" for x in points[bad][0])
        raise ValueError(f"{name} is masked, NaN or infinite at ({place}). Give finite values.")
    return result
