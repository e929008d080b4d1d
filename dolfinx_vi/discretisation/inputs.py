"""Evaluates what users give as a field: a constant, a callable of `x`, or a Function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
from numpy import ndarray

from ..mesh.grid import Grid
from ..physics.fields import called, checked, coordinates

type Field = np.typing.ArrayLike | Callable[[ndarray], Any] | dolfinx.fem.Function


def evaluate_field(
    grid: Grid, name: str, field: Field, cells: ndarray, points: ndarray, components: int = 1
) -> ndarray:
    """Return `field` at `points` of own `cells`, (components, n). Call in `raising_together`."""
    if not len(points):
        return np.empty((components, 0))
    values: Any = field
    if isinstance(field, dolfinx.fem.Function):
        # Two Python meshes may wrap one compiled mesh, and only that tells.
        if field.function_space.mesh._cpp_object is not grid.mesh._cpp_object:  # noqa: SLF001
            raise ValueError(f"{name} is a Function on another mesh. Interpolate it to grid.mesh.")
        at_points = field.eval(coordinates(points).T.copy(), cells.astype(np.int32))
        values = at_points.reshape(len(points), -1).T
    elif callable(field):
        values = called(name, field, points)
    return checked(name, values, points, components)
