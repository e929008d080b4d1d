"""What a wall does to the fluid beside it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks
from .fields import called, checked
from .state import THETA

type WallValue = float | Callable[..., Any]


class Wall:
    """The conditions on a named wall, at degree 1 and up. Left out, it is free-slip and insulating.

    Each value is a number, or a callable of `(x, t)` or of `x` alone.

    Args:
        velocity: 0 for no-slip, or the (u, w) or (u, v, w) with which the wall slides along itself.
        drag: Instead of `velocity`, the coefficient C of the stress ρ C |u| u, where u is the
            velocity on the wall.
        theta: The whole θ on the wall.
        theta_flux: Instead of `theta`, the flux of θ into the fluid, in K m/s.
        tracers, tracer_fluxes: The same for tracers, by name.

    Example:
        >>> plate = vi.Wall(velocity=0, theta=301.0)
        >>> terms = [vi.Viscosity(10.0), vi.Diffusion(10.0)]
        >>> model = vi.Boussinesq(grid, background, degree=2, terms=terms, walls={"bottom": plate})
    """

    def __init__(
        self,
        velocity: WallValue | Sequence[float] | None = None,
        drag: WallValue | None = None,
        theta: WallValue | None = None,
        theta_flux: WallValue | None = None,
        *,
        tracers: Mapping[str, WallValue] | None = None,
        tracer_fluxes: Mapping[str, WallValue] | None = None,
    ) -> None:
        if velocity is not None and drag is not None:
            raise ValueError(
                "A Wall takes velocity or drag, not both: fluid that sticks to it cannot also slip."
            )
        self.velocity = None if velocity is None else _velocity(velocity)
        self.drag = drag if drag is None or callable(drag) else checks.non_negative("drag", drag)
        self.theta = None if theta is None else _scalar("theta", theta)
        self.theta_flux = None if theta_flux is None else _scalar("theta_flux", theta_flux)
        self.tracers = _by_tracer("tracers", tracers)
        self.tracer_fluxes = _by_tracer("tracer_fluxes", tracer_fluxes)
        for name in self.values:
            if name in self.fluxes:
                raise ValueError(
                    f"A Wall takes {argument(name)} or {argument(name, flux=True)}, not both: "
                    "the one decides the other."
                )

    @property
    def values(self) -> dict[str, WallValue]:
        """The scalars that it holds, by field name."""
        return ({} if self.theta is None else {THETA: self.theta}) | self.tracers

    @property
    def fluxes(self) -> dict[str, WallValue]:
        """The fluxes that it sends into the fluid, by field name."""
        return ({} if self.theta_flux is None else {THETA: self.theta_flux}) | self.tracer_fluxes

    @property
    def grips(self) -> bool:
        """Whether it exerts a force along itself."""
        return self.velocity is not None or bool(self.drag)

    def __repr__(self) -> str:
        given = {name: value for name, value in vars(self).items() if value not in (None, {})}
        return f"Wall({', '.join(f'{name}={_shown(value)}' for name, value in given.items())})"


def argument(field: str, *, flux: bool = False) -> str:
    """Return how `Wall` is given the value or the flux of a scalar, for messages."""
    if field == THETA:
        return "theta_flux" if flux else "theta"
    return f"{'tracer_fluxes' if flux else 'tracers'}[{field!r}]"


def checked_walls(walls: Mapping[str, Wall] | None, tracers: Collection[str]) -> dict[str, Wall]:
    """Return a model's argument `walls` as a dictionary, or refuse it."""
    if walls is None:
        return {}
    example = "An example is walls={'bottom': Wall(velocity=0)}."
    checks.instance("walls", walls, Mapping, example)
    for name, wall in walls.items():
        checks.instance("Each name in walls", name, str, example)
        checks.instance(f"walls[{name!r}]", wall, Wall, example)
        for tracer in (*wall.tracers, *wall.tracer_fluxes):
            if tracer not in tracers:
                raise ValueError(
                    f"The wall {name!r} sets the tracer {tracer!r}, but there is none. Give the "
                    f"model tracers=[{tracer!r}]."
                )
    return dict(walls)


def depends_on_time(value: object) -> bool:
    """Return whether `value` is a callable that takes `(x, t)`."""
    if not callable(value):
        return False
    try:
        signature = inspect.signature(value)
        last = signature.parameters[[*signature.bind("x", "t").arguments][-1]]
    except TypeError:
        return False
    except ValueError:  # A compiled function may not tell.
        return True
    # In f(x, width=1e3), width is not the time.
    return last.default is last.empty or last.name in ("t", "time")


def evaluate(label: str, value: Any, points: ndarray, time: float, components: int = 1) -> ndarray:
    """Return a wall's `value` at `points`, as (components, n). Call it in `raising_together`."""
    if not len(points):
        return np.empty((components, 0))
    if depends_on_time(value):
        label, value = f"{label} at t = {time:g}", called(label, value, points, time)
    elif callable(value):
        value = called(label, value, points)
    if isinstance(value, int | float) and value == 0:
        return np.zeros((components, len(points)))
    return checked(label, value, points, components)


def _scalar(name: str, value: WallValue) -> WallValue:
    return value if callable(value) else checks.finite(name, value)


def _velocity(value: Any) -> WallValue | tuple[float, ...]:
    if callable(value):
        return value
    if isinstance(value, list | tuple) or np.ndim(value) == 1:
        return tuple(checks.finite("Each component of velocity", part) for part in value)
    if checks.finite("velocity", value):
        raise ValueError(
            f"velocity={value} has no direction. Give (u, w) or (u, v, w), or 0 for no-slip."
        )
    return 0


def _by_tracer(name: str, given: Mapping[str, WallValue] | None) -> dict[str, WallValue]:
    if given is None:
        return {}
    checks.instance(name, given, Mapping, f"An example is {name}={{'salt': 1.0}}.")
    return {tracer: _scalar(f"{name}[{tracer!r}]", value) for tracer, value in given.items()}


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name!r}: {_shown(each)}' for name, each in value.items())}}}"
    return "..." if callable(value) else repr(value)
