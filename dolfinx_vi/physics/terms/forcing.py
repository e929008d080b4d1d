"""Forces and heat sources that users give as functions of place and time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy import ndarray

from ..fields import called, checked
from ..state import THETA
from .pointwise import Flow, PointwiseTerm


class _Prescribed(PointwiseTerm):
    def __init__(self, function: Callable[[ndarray, float], Any]) -> None:
        if not callable(function):
            raise TypeError(f"function must be a callable of (x, t), not {function!r}.")
        self.function = function

    @property
    def reads_fields(self) -> bool:
        formulas = {type(self).force, type(self).source}  # A subclass may bring its own.
        return not formulas <= {
            _Prescribed.force,
            _Prescribed.source,
            Forcing.force,
            Heating.source,
        }

    def at_time(self, time: float) -> None:
        self._discrete.at_time(time)

    def _evaluate(self, flow: Flow, components: int) -> ndarray:
        # Checked here too, so that a function that returns None is not taken for "no force".
        label = f"The function of {type(self).__name__} at t = {flow.time:g}"
        values = called(label, self.function, flow.points, flow.time)
        return checked(label, values, flow.points, components)


class Forcing(_Prescribed):
    """A force per unit mass: `function(x, t)` returns one component for each axis.

    Example:
        >>> tide = vi.Forcing(lambda x, t: (1e-5 * np.cos(1.4e-4 * t), 0.0))
    """

    def force(self, flow: Flow) -> ndarray:
        return self._evaluate(flow, flow.points.shape[1])


class Heating(_Prescribed):
    """A source of potential temperature: `function(x, t)` returns dθ/dt.

    Example:
        >>> warm_ground = vi.Heating(lambda x, t: 1e-3 * np.exp(-x[1] / 100))
    """

    def source(self, name: str, flow: Flow) -> ndarray | None:
        return self._evaluate(flow, 1)[0] if name == THETA else None
