"""Forces and heat sources that users give as functions of place and time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray

from ....background.background import Background
from ....physics.state import THETA
from .. import stencils
from ..inputs import checked, coordinates
from ..operators import Operators
from .base import Term

type Source = Callable[[ndarray, float], Any]


class Forcing(Term):
    """A force per unit mass.

    Args:
        function: `function(x, t)` returns the horizontal and the vertical acceleration.
    """

    def __init__(self, function: Source) -> None:
        self.function = _callable(function)

    def bind(self, operators: Operators, background: Background) -> None:
        grid = operators.grid
        self._points = grid.patch.facet_ends().mean(axis=1)
        self._dual_edges = stencils.facet_normals(grid) * grid.dual.dual_lengths[:, None]

    def at_time(self, time: float) -> None:
        values = _evaluate("The function of Forcing", self.function, self._points, time, 2)
        self._acceleration = np.einsum("xe,ex->e", values, self._dual_edges)

    def acceleration(self, flux: ndarray) -> ndarray:
        return self._acceleration


class Heating(Term):
    """A source of potential temperature.

    Args:
        function: `function(x, t)` returns dθ/dt.
    """

    def __init__(self, function: Source) -> None:
        self.function = _callable(function)

    def bind(self, operators: Operators, background: Background) -> None:
        self._points = operators.grid.dual.centres

    def at_time(self, time: float) -> None:
        self._rate = _evaluate("The function of Heating", self.function, self._points, time, 1)[0]

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._rate if name == THETA else None


def _callable(function: Source) -> Source:
    if not callable(function):
        raise TypeError(f"function must be a callable of (x, t), not {function!r}.")
    return function


def _evaluate(
    name: str, function: Source, points: ndarray, time: float, components: int
) -> ndarray:
    if not len(points):
        return np.empty((components, 0))
    return checked(
        f"{name} at t = {time:g}", function(coordinates(points), time), points, components
    )
