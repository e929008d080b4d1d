"""Terms that are formulas of the flow at a point, and so suit any discretisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from numpy import ndarray

from ... import checks
from ...background.background import Background
from ..fields import checked, coordinates
from ..state import THETA
from .base import ContinuousTerm


class Flow:
    """The fluid at n points. A field is computed when it is first read, and is read-only.

    `flow[name]`, (n,), gives "theta", "theta_perturbation", "cross_velocity" or a tracer.

    Args:
        points: (n, d), where d is 2 in a slice and otherwise 3. Height is the last.
        time, background: Of the model.
        scalars: The names that `values` takes beside "velocity", with "theta" for θ′.
        values: Returns a field at the points. It must not communicate.

    Attributes:
        x: The points as (3, n). In a slice x[1] is height.
    """

    def __init__(
        self,
        points: ndarray,
        time: float,
        background: Background,
        scalars: Sequence[str],
        values: Callable[[str], ndarray],
    ) -> None:
        self.points, self.x = points, coordinates(points)
        self.time, self.background = time, background
        self._names, self._values = ["theta_perturbation", *scalars], values
        self._known: dict[str, ndarray] = {}

    @property
    def velocity(self) -> ndarray:
        """(u, w) or (u, v, w), as (d, n)."""
        return self._field("velocity")

    def __getitem__(self, name: str) -> ndarray:
        checks.one_of("The name in flow[name]", name, self._names)
        if name == THETA:
            return self.background.theta(self.points[:, -1]) + self._field(THETA)
        return self._field(THETA if name == "theta_perturbation" else name)

    def _field(self, name: str) -> ndarray:
        if name not in self._known:
            self._known[name] = self._values(name).view()
            self._known[name].flags.writeable = False
        return self._known[name]


class PointwiseTerm(ContinuousTerm):
    """A force or a source that is a formula of the `Flow`. Override either method, or both.

    They are called often, at points of the discretisation's choice, and must not communicate.

    Example:
        >>> class Friction(vi.PointwiseTerm):
        ...     def force(self, flow):
        ...         return -1e-3 * flow.velocity
        >>> model = vi.Anelastic(grid, background, terms=[Friction()])
    """

    @property
    def reads_fields(self) -> bool:
        """False if the term depends on place and time alone, so that its values can be kept."""
        return True

    def force(self, flow: Flow) -> Any:
        """Return the acceleration, with one component for each axis, or None."""
        return None

    def source(self, name: str, flow: Flow) -> Any:
        """Return the rate of change of "theta", "cross_velocity" or a tracer, or None."""
        return None


def force_of(term: PointwiseTerm, flow: Flow) -> ndarray | None:
    """Return a term's checked force, (d, n). Call it within `raising_together`."""
    if not len(flow.points) or (values := term.force(flow)) is None:
        return None
    label = f"The force of {type(term).__name__} at t = {flow.time:g}"
    return checked(label, values, flow.points, flow.points.shape[1])


def source_of(term: PointwiseTerm, name: str, flow: Flow) -> ndarray | None:
    """Return a term's checked source of a field, (n,). Call it within `raising_together`."""
    if not len(flow.points) or (values := term.source(name, flow)) is None:
        return None
    label = f"The source of {name} from {type(term).__name__} at t = {flow.time:g}"
    return checked(label, values, flow.points)[0]
