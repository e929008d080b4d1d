"""The extra terms, as what each adds to the equations of compatible elements."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from ...parallel import raising_together
from ...physics.problem import Problem
from ...physics.state import CROSS, THETA
from ...physics.terms import (
    Flow,
    GridDissipation,
    PointwiseTerm,
    Rotation,
    Smagorinsky,
    Sponge,
    Term,
)
from ...physics.terms.base import ContinuousTerm
from ...physics.terms.mixing import GivenMixing
from ...physics.terms.pointwise import force_of, source_of
from ..inputs import evaluate_field
from .equations import Contribution
from .points import StateAtPoints
from .spaces import Spaces


class DiscreteTerm:
    """A term on one model's spaces. This one adds nothing. Collective, as are its methods."""

    def __call__(self, flow: StateAtPoints, time: float) -> Contribution:
        """Return what the term adds for this flow."""
        return Contribution(None, {})

    def fastest_rate(self) -> float:
        """Return the greatest rate at which the term damps or turns any field, on this rank."""
        return 0.0


class _Rotation(DiscreteTerm):
    def __init__(self, term: Rotation, spaces: Spaces, problem: Problem) -> None:
        self._coriolis, self._spaces = term.coriolis, spaces
        self._balanced = problem.background.wind(spaces.heights) if term.geostrophic else (0, 0)

    def __call__(self, flow: StateAtPoints, time: float) -> Contribution:
        spaces, loads = self._spaces, np.zeros_like(flow.velocity)
        weights = self._coriolis * spaces.measures * flow.inertia
        loads[0] = weights * (flow.velocity[spaces.across] - self._balanced[1])
        loads[spaces.across] = weights * (self._balanced[0] - flow.velocity[0])
        return Contribution(loads, {})

    def fastest_rate(self) -> float:
        return abs(self._coriolis)


class _Sponge(DiscreteTerm):
    def __init__(self, term: Sponge, spaces: Spaces, problem: Problem) -> None:
        self._spaces, grid, (cells, points) = spaces, spaces.grid, spaces.listed_points()
        with raising_together(spaces.comm):
            strengths = evaluate_field(grid, "strength", term.strength, cells, points)[0]
            rates = term.rates(points, grid.bounds[1, -1], strengths)
        self._fastest = float(rates.max(initial=0))
        self._weights = spaces.measures * rates.reshape(spaces.measures.shape)
        self._wind = np.zeros((spaces.components, *spaces.measures.shape))
        along, across = problem.background.wind(spaces.heights)
        self._wind[0] = along
        if spaces.components == 3:
            self._wind[spaces.across] = across

    def __call__(self, flow: StateAtPoints, time: float) -> Contribution:
        loads = self._wind - flow.velocity
        loads *= self._weights * flow.inertia
        cooling = -self._spaces.rate_of(self._weights * flow.scalar(THETA))
        return Contribution(loads, {THETA: cooling})

    def fastest_rate(self) -> float:
        return self._fastest


class _Pointwise(DiscreteTerm):
    def __init__(self, term: PointwiseTerm, spaces: Spaces, problem: Problem) -> None:
        self._term, self._spaces, self._background = term, spaces, problem.background
        self._points = spaces.listed_points()[1]
        self._names = [THETA, *[CROSS] * problem.has_cross_velocity, *problem.tracers]

    def __call__(self, flow: StateAtPoints, time: float) -> Contribution:
        spaces, axes = self._spaces, len(self._spaces.axes)

        def values(name: str) -> ndarray:
            if name == "velocity":
                return flow.velocity[:axes].reshape(axes, -1)
            return (flow.velocity[axes] if name == CROSS else flow.scalar(name)).ravel()

        force, sources = None, {}
        with raising_together(spaces.comm):
            # A state that has blown up is for the stepper to report, and no fault of the formula.
            if all(np.isfinite(array).all() for array in flow.state.values()):
                local = Flow(self._points, time, self._background, self._names, values)
                self._term.at_time(time)
                force = force_of(self._term, local)
                sources = {name: source_of(self._term, name, local) for name in self._names}
        shape = spaces.measures.shape
        given = {name: rate.reshape(shape) for name, rate in sources.items() if rate is not None}
        loads = None
        if force is not None or CROSS in given:
            acceleration = np.zeros((spaces.components, *shape))
            acceleration[:axes] = 0 if force is None else force.reshape(axes, *shape)
            acceleration[axes:] = given.pop(CROSS, 0)
            loads = spaces.measures * flow.inertia * acceleration
        rates = {name: spaces.rate_of(spaces.measures * rate) for name, rate in given.items()}
        return Contribution(loads, rates)


_KINDS: dict[type, Callable[..., DiscreteTerm]] = {
    GivenMixing: lambda *_: DiscreteTerm(),  # These two are parts of `Mixing`.
    Smagorinsky: lambda *_: DiscreteTerm(),
    Rotation: _Rotation,
    Sponge: _Sponge,
    GridDissipation: lambda *_: DiscreteTerm(),  # It is part of the vortex force's kernel.
    PointwiseTerm: _Pointwise,
}


def discretise(term: Term, spaces: Spaces, problem: Problem) -> DiscreteTerm:
    """Return `term` on these spaces, or refuse one that is a stencil of degree 0. Collective."""
    methods = ("bind", "acceleration", "rate")
    if all(getattr(type(term), name) is getattr(ContinuousTerm, name) for name in methods):
        for kind, discrete in _KINDS.items():
            if isinstance(term, kind):
                return discrete(term, spaces, problem)
    raise ValueError(
        f"{type(term).__name__} works on the arrays of degree 0, through bind, acceleration or "
        "rate. For any degree, subclass PointwiseTerm and write force(flow) or source(name, flow); "
        "or give the model degree=0."
    )
