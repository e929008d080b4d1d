"""A state at the quadrature points of cells and of facets, for the extra terms."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from numpy import ndarray

from ...physics.state import FLUX, THETA, State
from . import calculus
from .spaces import Spaces


class StateAtPoints:
    """The values of one state, (..., points, cells), each found when it is first asked for.

    Args:
        spaces, state: The cells, and the coefficients on them.
        inertia: Gives the Lagrangian's r at the points, for θ′.

    Attributes:
        state: The coefficients.
    """

    def __init__(self, spaces: Spaces, state: State, inertia: Callable[[ndarray], ndarray]) -> None:
        self._spaces, self.state, self._inertia = spaces, state, inertia
        self._scalars: dict[str, ndarray] = {}

    @cached_property
    def velocity(self) -> ndarray:
        """u, with its component first."""
        return self._spaces.velocity(self.state[FLUX])

    @cached_property
    def inertia(self) -> ndarray:
        """r."""
        return self._inertia(self.state[THETA])

    @cached_property
    def velocity_gradient(self) -> ndarray:
        """∂uᵢ/∂xⱼ, as (j, i, points, cells). Collective."""
        return calculus.gradient(self._spaces, self.velocity)

    def scalar(self, name: str) -> ndarray:
        """Return θ′ or a tracer."""
        if name not in self._scalars:
            self._scalars[name] = self._spaces.scalar(self.state[name])
        return self._scalars[name]
