"""Keeps a `RangeWatch` on θ and on each tracer of a model."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ..discretisation.circumcentric.equations import Equations
from ..discretisation.circumcentric.terms import Diffusion
from ..discretisation.circumcentric.terms.base import Terms
from ..discretisation.circumcentric.transport import Upwind
from ..parallel import reduce
from ..physics.state import CROSS, THETA, State
from .range_watch import RangeWatch

# Tolerances, as parts of the range, and remedies. Without a limiter, a front that diffusion
# barely resolves overshoots by 8 % and is still usable; with one, fronts stay within 2 %.
_UNLIMITED = (
    0.1,
    "The mesh does not resolve a front. Use transport='upwind', more Diffusion or smaller cells.",
)
_LIMITED = (
    0.05,
    "The limiter needs model.courant(dt) below 1, and triangles that are not much wider than "
    "high. Use a smaller dt, or rectangles or less flat triangles.",
)


class Ranges:
    """Tells the watches of the whole fields and of what the terms add to them. Collective."""

    def __init__(self, equations: Equations, terms: Terms) -> None:
        self._terms, self._own = terms, slice(equations.patch.cells.owned)
        self._rest, grid = equations.rest[self._own], equations.operators.grid
        limited = isinstance(equations.plain_transport, Upwind)
        self._watches = {
            name: RangeWatch(
                grid.comm,
                "θ" if name == THETA else f"The tracer {name!r}",
                *(_LIMITED if limited else _UNLIMITED),
            )
            for name in equations.transports
            if name != CROSS
        }
        # A wave can bring the fluid on a wall, beyond the last centre, into the middle of a cell.
        bottom, top = grid.bounds[:, -1]
        column = equations.background.theta(np.linspace(bottom, top, 1025))
        in_cells = [(sign * self._rest).max(initial=-np.inf) for sign in (-1, 1)]
        beyond = [-column.min(), column.max()] - reduce(grid.comm, in_cells, MPI.MAX)
        self._margins, self._width = np.maximum(beyond, 0), float(np.ptp(column))
        self._spurious_rate = _spurious_rate(equations, terms)
        self.start(equations.state_of_rest())

    def start(self, fields: State) -> None:
        """Take new ranges for those fields that are given."""
        for name, watch in self._watches.items():
            if name == THETA and name in fields:
                watch.start(self._rest + fields[name][self._own], self._margins, self._width)
            elif name in fields:
                watch.start(fields[name][self._own])

    def record(self, time: float, state: State, dt: float) -> None:
        """Note the result of a step. It does not communicate."""
        for name, watch in self._watches.items():
            values, rate = state[name][self._own], self._terms.last_rate(name)
            spurious = self._spurious_rate if name == THETA else None
            watch.record(
                time,
                self._rest + values if name == THETA else values,
                None if rate is None else dt * rate[self._own],
                None if spurious is None else dt * spurious[self._own],
            )

    def check(self, *, now: bool = False) -> None:
        """See `RangeWatch.check`."""
        for watch in self._watches.values():
            watch.check(now=now)


def _spurious_rate(equations: Equations, terms: Terms) -> np.ndarray | None:
    """−κ ∂²θ̄/∂z² in each cell: what diffusing θ′ adds to θ, and diffusing θ would not.

    With L the discrete diffusion, it is (∂θ̄/∂z) L z − L θ̄. The first part takes out the
    background's flux through the ground and the lid, which is a true source.
    """
    diffusions = [term for term in terms if isinstance(term, Diffusion)]
    if not diffusions:
        return None
    z, background = equations.heights, equations.background
    of_height, of_rest = (
        np.add.reduce([np.asarray(term.rate(THETA, values)) for term in diffusions])
        for values in (z, equations.rest)
    )
    theta = background.reference_theta or background.theta(z)
    slope = background.buoyancy_frequency_squared(z) * theta / background.g
    return slope * of_height - of_rest
