"""The conditions of all walls, as arrays at their quadrature points."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import raising_together, reduce
from ....physics import walls
from ....physics.problem import Problem
from ....physics.state import FLUX, THETA
from ..spaces import Spaces
from .coefficients import Coefficients
from .surface import Surface, points_of_wall

# The part of a wall's speed that may cross it, on average over a facet, and is then left out. A
# formula is meant for the true curve, which the facets only approximate. A constant is not.
_CROSSING_OF_FORMULA, _CROSSING_OF_CONSTANT = 0.02, 1e-6
# A coefficient across a wall that is this small beside that along it is round-off.
_NO_MIXING = 1e-20


class WallData(NamedTuple):
    """What the walls prescribe at one time. It is zero where they prescribe nothing.

    Attributes:
        values: The velocity, θ′ and the tracers, (field, n).
        fluxes: Into the fluid, times σ dA, (field, n).
        drag: The coefficient, times σ dA, (n,).
    """

    values: ndarray
    fluxes: ndarray
    drag: ndarray


class _Condition(NamedTuple):
    """One argument of one `Wall`: which `member` of `WallData` it gives, and at which points."""

    wall: str
    argument: str
    field: str
    member: str
    value: Any
    where: ndarray

    @property
    def label(self) -> str:
        return f"The {self.argument} of the wall {self.wall!r}"


class WallConditions:
    """The walls that a model was given. Collective.

    Attributes:
        surface: Their n points on this rank.
        rows: The rows of each field of the state among the velocity's components and the scalars.
        held: Where each of those has a given value, (field, n).
        rest: θ̄ at the points.
        has_drag: Whether any wall has.
        time, latest: The time that was last asked for, and its data.
    """

    def __init__(self, spaces: Spaces, problem: Problem, coefficients: Coefficients) -> None:
        self._spaces, self._problem, first = spaces, problem, spaces.components
        masks = {name: points_of_wall(spaces, name) for name in problem.walls}
        everywhere = np.any([np.zeros_like(spaces.facets.on_wall), *masks.values()], axis=0)
        self.surface = Surface(spaces, everywhere)
        self.rest = problem.background.theta(self.surface.positions[:, -1])
        self.rows = {FLUX: slice(0, first)}
        for k, name in enumerate((THETA, *problem.tracers), start=first):
            self.rows[name] = slice(k, k + 1)

        self._conditions = [
            _Condition(name, *given, np.flatnonzero(masks[name][everywhere]))
            for name, wall in problem.walls.items()
            for given in _arguments(wall)
        ]
        self._refuse_overlaps()
        shape = (self.rows[[*self.rows][-1]].stop, len(self.rest))
        self.held = np.zeros(shape, dtype=bool)
        self._owners = {name: np.zeros((len(masks), shape[1])) for name in self.rows}
        for each in self._conditions:
            self._owners[each.field][[*masks].index(each.wall), each.where] = 1
            if each.member == "values":
                self._refuse_if_idle(each, coefficients)
                self.held[self.rows[each.field], each.where] = True
        self.has_drag = any(each.member == "drag" for each in self._conditions)

        self._unsteady = [each for each in self._conditions if walls.depends_on_time(each.value)]
        self.time = 0.0
        self.latest = WallData(np.zeros(shape), np.zeros(shape), np.zeros(shape[1]))
        self.latest = self._with(self._conditions, self.time)

    def at(self, time: float) -> WallData:
        """Return what the walls prescribe. Collective."""
        if self._unsteady and time != self.time:
            self.latest, self.time = self._with(self._unsteady, time), time
        return self.latest

    @property
    def is_unsteady(self) -> bool:
        """Whether anything that the walls prescribe depends on time."""
        return bool(self._unsteady)

    def acts_on(self, field: str) -> bool:
        """Return whether any wall has a condition for a field of the state."""
        return any(each.field == field for each in self._conditions)

    def reach(self, name: str, scalar: ndarray) -> ndarray:
        """Return the values to which the walls take the whole θ, or a tracer. Not collective.

        They are those held at the latest time, and those of `scalar` where a flux drives it.
        """
        row = self.rows[name].start
        held, driven = self.held[row], self.latest.fluxes[row] != 0
        values = self.latest.values[row]
        if driven.any():
            values = np.where(held, values, self.surface.values(scalar))
        return (values + (name == THETA) * self.rest)[held | driven]

    def by_wall(self, field: str, values: ndarray) -> ndarray:
        """Return each wall's sum of `values`, (n,), over its points that act on `field`."""
        return self._owners[field] @ values

    def _with(self, conditions: list[_Condition], time: float) -> WallData:
        """The latest data, with these conditions taken at `time`."""
        data, surface, comm = WallData(*map(np.copy, self.latest)), self.surface, self._spaces.comm
        with raising_together(comm):
            given = [self._evaluate(each, time) for each in conditions]
        for each, values in zip(conditions, given, strict=True):
            rows, where = self.rows[each.field], each.where
            if each.member == "drag":
                data.drag[where] = values[0] * surface.measures[where]
            elif each.member == "fluxes":
                data.fluxes[rows, where] = values * surface.measures[where]
            elif each.field == FLUX:
                data.values[: len(values), where] = self._along_wall(each, values)
            else:
                data.values[rows, where] = values - (each.field == THETA) * self.rest[where]
        return data

    def _evaluate(self, each: _Condition, time: float) -> ndarray:
        count = len(self._spaces.axes) if each.argument == "velocity" else 1
        values = walls.evaluate(
            each.label, each.value, self.surface.positions[each.where], time, count
        )
        least = values.min(initial=np.inf)
        if each.argument == "drag" and least < 0:
            raise ValueError(f"{each.label} must be zero or positive, but falls to {least:g}.")
        if each.argument == "theta" and least <= 0 and not self._problem.lagrangian.theta0:
            raise ValueError(
                f"{each.label} must be positive, but falls to {least:g}. It is the whole potential "
                "temperature, not a departure from the background."
            )
        return values

    def _along_wall(self, each: _Condition, velocity: ndarray) -> ndarray:
        """The part of a wall's velocity that lies in it. More than a trace across is refused."""
        surface, where, reference = self.surface, each.where, self._spaces.reference
        normals, areas = surface.normals[:, where], surface.areas[where]
        across = (velocity * normals).sum(axis=0)
        sides = surface.cells * len(reference.facets) + reference.facet_of_point[surface.points]
        side = np.unique(sides[where], return_inverse=True)[1]
        means = np.bincount(side, areas * np.abs(across)) / np.bincount(side, areas)
        if callable(each.value):  # A turning wheel crosses each of its chords, but not on average.
            means = np.abs(np.bincount(side, areas * across)) / np.bincount(side, areas)
        own = [means.max(initial=0), np.linalg.norm(velocity, axis=0).max(initial=0)]
        crossing, speed = reduce(self._spaces.comm, own, MPI.MAX)
        allowed = _CROSSING_OF_FORMULA if callable(each.value) else _CROSSING_OF_CONSTANT
        if crossing > allowed * speed:
            raise ValueError(
                f"{each.label} passes through it, at up to {crossing:.3g}. A wall can only slide "
                "along itself: give a velocity that follows its slope, with height last."
            )
        return velocity - across * normals

    def _refuse_overlaps(self) -> None:
        pairs = [p for p in itertools.combinations(self._conditions, 2) if p[0].field == p[1].field]
        shared = [np.intersect1d(one.where, other.where).size for one, other in pairs]
        for (one, other), count in zip(pairs, reduce(self._spaces.comm, shared), strict=True):
            if count:
                raise ValueError(
                    f"The walls {one.wall!r} and {other.wall!r} overlap, and set {one.argument} "
                    f"and {other.argument} on the same facets. Set it on one of them."
                )

    def _refuse_if_idle(self, each: _Condition, coefficients: Coefficients) -> None:
        """A value on a wall reaches the fluid only by mixing across that wall."""
        if coefficients.closure_term is not None:
            return
        is_flux = each.field == FLUX
        mixing = (coefficients.viscosity if is_flux else coefficients.diffusivity)[:2]
        along, up = mixing[..., self.surface.cells[each.where]].max(axis=1)
        squares = self.surface.normals[:, each.where] ** 2
        across = along * squares[:-1].sum(axis=0) + up * squares[-1]
        if not reduce(self._spaces.comm, np.count_nonzero(across > _NO_MIXING * (along + up))):
            term, other = ("Viscosity", "drag") if is_flux else ("Diffusion", "flux")
            raise ValueError(
                f"{each.label} would do nothing, since no {term} acts across that wall. Add "
                f"{term} or Smagorinsky to the terms, or give the wall a {other} instead."
            )


def _arguments(wall: walls.Wall) -> list[tuple[str, str, str, Any]]:
    """The argument, field, member and value of each condition that `wall` has."""
    found: list[tuple[str, str, str, Any]] = []
    if wall.velocity is not None:
        found.append(("velocity", FLUX, "values", wall.velocity))
    if wall.drag:
        found.append(("drag", FLUX, "drag", wall.drag))
    for name, value in wall.values.items():
        found.append((walls.argument(name), name, "values", value))
    for name, value in wall.fluxes.items():
        found.append((walls.argument(name, flux=True), name, "fluxes", value))
    return found
