"""Keeps a `RangeWatch` on θ and on each tracer of a model."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ..discretisation.interface import Discretisation, Step
from ..parallel import reduce
from ..physics.problem import COLUMN_SAMPLES
from ..physics.state import THETA, State
from ..physics.terms import Diffusion
from .range_watch import RangeWatch


class Ranges:
    """Tells the watches of the whole fields and of what the terms add to them. Collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        grid, problem = discretisation.grid, discretisation.problem
        self._own, self._wall_values = discretisation.own_values, discretisation.wall_values
        self._rest = self._own(discretisation.rest)
        labels = {THETA: "θ"} | {name: f"The tracer {name!r}" for name in problem.tracers}
        self._watches = {
            name: RangeWatch(grid.comm, label, *discretisation.range_advice)
            for name, label in labels.items()
        }
        # A wave can bring the fluid on a wall, beyond the last node, into the middle of a cell.
        bottom, top = grid.bounds[:, -1]
        column = problem.background.theta(np.linspace(bottom, top, COLUMN_SAMPLES))
        at_nodes = [(sign * self._rest).max(initial=-np.inf) for sign in (-1, 1)]
        beyond = [-column.min(), column.max()] - reduce(grid.comm, at_nodes, MPI.MAX)
        self._margins, self._width = np.maximum(beyond, 0), float(np.ptp(column))
        self._spurious_rate = _spurious_rate(discretisation, column)
        self.start(discretisation.state_of_rest())

    def start(self, fields: State) -> None:
        """Take new ranges for those fields that are given."""
        for name, watch in self._watches.items():
            if name == THETA and name in fields:
                watch.start(self._rest + self._own(fields[name]), self._margins, self._width)
            elif name in fields:
                watch.start(self._own(fields[name]))

    def record(self, time: float, step: Step, dt: float) -> None:
        """Note the result of a step. It does not communicate."""
        for name, watch in self._watches.items():
            values = self._own(step.state[name])
            added = self._own(step.added[name]) if name in step.added else None
            on_walls = self._wall_values(name, step.state)
            if name != THETA:
                watch.record(time, values, added, on_walls=on_walls)
            else:
                spurious = None if self._spurious_rate is None else dt * self._spurious_rate
                watch.record(time, self._rest + values, added, spurious, on_walls)

    def check(self, *, now: bool = False) -> None:
        """See `RangeWatch.check`."""
        for watch in self._watches.values():
            watch.check(now=now)


def _spurious_rate(discretisation: Discretisation, column: np.ndarray) -> np.ndarray | None:
    """−κ ∂²θ̄/∂z² at own nodes: what diffusing θ′ adds to θ, and diffusing θ would not.

    `column` is θ̄ at evenly spaced heights, from the bottom to the top.
    """
    grid, terms = discretisation.grid, discretisation.problem.terms
    kappas = [term.coefficients[1] for term in terms if isinstance(term, Diffusion)]
    if not any(kappas):
        return None
    bottom, top = grid.bounds[:, -1]
    levels, spacing = np.linspace(bottom, top, len(column), retstep=True)
    rates, up = -np.diff(column, 2) / spacing**2, grid.bounds.shape[1] - 1
    at_nodes = discretisation.interpolate("rate", lambda x: np.interp(x[up], levels[1:-1], rates))
    kappa = sum(discretisation.interpolate("kappa", each) for each in kappas)
    return discretisation.own_values(kappa * at_nodes)
