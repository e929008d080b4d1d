"""How far the values and the fluxes of walls move the ends of a scalar's range in one step."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import raising_together, reduce
from ....physics import walls
from ....physics.state import THETA, State
from ...interface import Range, Ranges
from ..mixing.surface import Surface
from ..spaces import Spaces
from .lattice import Lattice
from .scaling import Scaling


class WallSource:
    """One wall, at the limiter's points on it. Collective.

    A value that it holds joins the range. A flux has no such value: it lets the bound on its own
    side follow the cells that it enters, as fast as it could change them.

    Args:
        spaces, lattice: The cells.
        name, wall: The wall.
        scalings: Of θ and each tracer.
        datum: The θ from which its range is measured.
    """

    def __init__(
        self,
        spaces: Spaces,
        lattice: Lattice,
        name: str,
        wall: walls.Wall,
        scalings: dict[str, Scaling],
        datum: float,
    ) -> None:
        self._comm, self._name, self._wall = spaces.comm, name, wall
        self._scalings, self._datum, reference = scalings, datum, spaces.reference
        shares = reference.vertex_weights(lattice.shared)[:, reference.facets].sum(axis=2)
        on_facet = np.isclose(shares, 1, rtol=0, atol=1e-12)
        points, self._cells = np.nonzero(on_facet @ spaces.grid.named_walls.mask(name).T)
        self._positions = spaces.maps.positions_in(self._cells, lattice.shared[points]).T
        # A unit flux raises the polynomial on the wall by (k + 1)² times the area over the volume.
        # Twice that allows for curved cells, and for fluxes that vary within them.
        surface = Surface.of_wall(spaces, name)
        areas = np.bincount(surface.cells, surface.measures, minlength=spaces.cells)
        self._lifts = 2 * (reference.degree + 1) ** 2 * areas / spaces.mass.row_sums.sum(axis=0)

    def widened(self, ranges: Ranges, new: State, time: float, dt: float) -> Ranges:
        """Return the ranges after a step from `time` that has led to `new`."""
        wall, signs = self._wall, np.array([-1, 1])
        ends = {name: signs * ranges[name] for name in (*wall.values, *wall.fluxes)}
        with raising_together(self._comm):
            for name, value in wall.values.items():
                held = self._extremes(walls.argument(name), value, time, dt)
                held -= signs[:, None] * (self._datum if name == THETA else 0.0)
                ends[name] = np.maximum(ends[name], held.max(axis=1, initial=-np.inf))
            for name, flux in wall.fluxes.items():
                inflow = self._extremes(walls.argument(name, flux=True), flux, time, dt)
                cells, columns = np.unique(self._cells, return_inverse=True)
                whole = self._scalings[name].whole(new[name].take(cells, axis=1), cells)
                reached = np.array([-whole.min(axis=0), whole.max(axis=0)])[:, columns]
                rises = np.minimum(
                    reached - ends[name][:, None], dt * inflow * self._lifts[self._cells]
                )
                ends[name] = ends[name] + rises.max(axis=1, initial=0)
        rows = signs * reduce(self._comm, list(ends.values()), MPI.MAX)
        return ranges | {name: Range(*row) for name, row in zip(ends, rows.tolist(), strict=True)}

    def _extremes(self, argument: str, value: walls.WallValue, time: float, dt: float) -> ndarray:
        """Minus the least, and the greatest, that `value` is during the step, (2, points)."""
        label = f"The {argument} of the wall {self._name!r}"
        times = (time, time + dt / 2, time + dt) if walls.depends_on_time(value) else (time,)
        values = np.vstack([walls.evaluate(label, value, self._positions, t) for t in times])
        return np.array([-values.min(axis=0), values.max(axis=0)])
