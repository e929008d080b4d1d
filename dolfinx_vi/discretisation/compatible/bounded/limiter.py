"""The limiter of compatible elements, behind the interface of all limiters."""

from __future__ import annotations

import copy

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import raising_together, reduce, warn_together
from ....physics.problem import Problem
from ....physics.state import THETA, State
from ....physics.terms import PointwiseTerm, Sponge
from ...inputs import Field, evaluate_field
from ...interface import Conversion, Limiter, Range, Ranges, Step
from ..equations import Equations
from ..fields import Fields
from .given import range_of_data
from .lattice import Lattice
from .scaling import Scaling
from .sharing import Sharing
from .sources import Sources
from .walls import WallSource

# No one is warned of a range that is wider than the data's by this part of the background's.
_NEGLIGIBLE = 1e-6


class ScalingLimiter(Limiter):
    """Acts once after each step, so it suits any stepper and leaves its order alone.

    The range of θ is measured from θ̄ at the bottom, so that a weak signal keeps its digits.

    Args:
        equations, fields, problem: The model.
        lattice: The points at which the range holds.
    """

    def __init__(
        self, equations: Equations, fields: Fields, problem: Problem, lattice: Lattice
    ) -> None:
        self._equations, self._lattice, self._theta = equations, lattice, problem.background.theta
        self._spaces = spaces = equations.spaces
        self._datum = float(self._theta(spaces.grid.bounds[0, -1]))
        sharing = Sharing(spaces.comm, spaces.grid.sides)
        self._scalings = dict.fromkeys([THETA, *problem.tracers], Scaling(spaces, lattice, sharing))
        rest = self._theta(lattice.positions()[-1]) - self._datum
        self._negligible = _NEGLIGIBLE * float(np.ptp(self._span(rest)))
        if self._negligible:
            at_nodes = equations.stratification.rest - self._datum
            self._scalings[THETA] = Scaling(spaces, lattice, sharing, (rest, at_nodes))

        in_sponges = rest[:, self._cells_of_sponges(problem)]
        self._of_sponges = self._span(in_sponges)
        self._walls = [
            WallSource(spaces, lattice, name, wall, self._scalings, self._datum)
            for name, wall in problem.walls.items()
            if wall.values or wall.fluxes
        ]
        sources = [
            copy.copy(term)
            for term in problem.terms
            if isinstance(term, PointwiseTerm) and type(term).source is not PointwiseTerm.source
        ]
        self._sources = None
        if sources:
            self._sources = Sources(
                spaces, lattice, fields, problem, sources, self._scalings, self._datum
            )

    def start(
        self, name: str, scalar: ndarray, label: str, field: Field, convert: Conversion | None
    ) -> tuple[ndarray, Range]:
        def data(cells: ndarray, positions: ndarray, inside: ndarray) -> ndarray:
            values = evaluate_field(self._spaces.grid, label, field, cells, inside.T)[0]
            if convert:
                values = convert(values, self._theta(inside[-1]))
            return values + (self._theta(positions[-1]) - self._datum) if name == THETA else values

        given = range_of_data(self._spaces, self._lattice, data)
        scalar, allowed = self._scalings[name](scalar, given)
        widening = max(given.low - allowed.low, allowed.high - given.high)
        if name == THETA and widening > self._negligible > 0:
            warn_together(
                self._spaces.comm,
                f"These cells cannot hold {label} in the range that was given, so θ may pass it by "
                f"{widening:.2g}. θ is the background plus a polynomial, and the background is too "
                "curved for that. Use smaller cells, a higher degree, or a neutral background.",
            )
        return scalar, allowed

    def range_of(self, name: str, scalar: ndarray) -> Range:
        return self._span(self._scalings[name].extremes(scalar))

    def limit(
        self, old: State, step: Step, ranges: Ranges, time: float, dt: float
    ) -> tuple[State, Ranges, float]:
        ranges = ranges | {THETA: ranges[THETA].joined(self._of_sponges)}
        for wall in self._walls:
            ranges = wall.widened(ranges, step.state, time, dt)
        if self._sources:
            ranges = self._sources.widened(ranges, old, step, time, dt)
        state = dict(step.state)
        for name, scaling in self._scalings.items():
            state[name], ranges[name] = scaling(state[name], ranges[name])
        return state, ranges, self._energy_gain(step.state, state)

    def _energy_gain(self, before: State, after: State) -> float:
        equations = self._equations
        if after[THETA] is before[THETA]:
            return 0.0
        if equations.lagrangian.variable_inertia:
            return sum(equations.energies(after)) - sum(equations.energies(before))
        return equations.stratification.energy(after[THETA] - before[THETA])

    def _span(self, values: ndarray) -> Range:
        ends = [(sign * values).max(initial=-np.inf) for sign in (-1, 1)]
        low, high = reduce(self._spaces.comm, ends, MPI.MAX).tolist()
        return Range(-low, high)

    def _cells_of_sponges(self, problem: Problem) -> ndarray:
        """A sponge draws θ towards θ̄, so θ̄ in these cells belongs to the range."""
        spaces, grid = self._spaces, self._spaces.grid
        inside = np.zeros(spaces.cells, dtype=bool)
        for term in problem.terms:
            if isinstance(term, Sponge):
                cells, points = spaces.listed_points()
                with raising_together(spaces.comm):
                    strengths = evaluate_field(grid, "strength", term.strength, cells, points)[0]
                    inside[cells[term.rates(points, grid.bounds[1, -1], strengths) > 0]] = True
        return inside
