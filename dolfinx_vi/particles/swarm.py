"""Points that live on the rank that owns their cell."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ..discretisation.interface import Interpolant
from ..mesh.grid import Grid
from ..mesh.reference import confined, excess, is_simplex
from ..model.points import LocatedPoints
from ..parallel import Route, reduce
from ..simulation.blocks import Layout, route_to_blocks
from .walk import Walker, point_type

# A cell still holds a point that round-off has put this part of its size outside it.
_STRAY = 1e-6


class Swarm:
    """Numbered points in a grid. Collective, as are its methods unless they say otherwise.

    Args:
        grid: The mesh.
        points: A user's points, (n, d), the same on all ranks.
        retries: How often a point that has slid along a wall turns back to its goal.

    Attributes:
        total: The number of points on all ranks.
        own: This rank's points, as records of `point_type`. A move changes which they are.
    """

    def __init__(self, grid: Grid, points: np.typing.ArrayLike, retries: int = 0) -> None:
        self._grid, self._comm, self._retries = grid, grid.comm, retries
        self._type = point_type(grid.dimension)
        self._place(points)
        self._walk = Walker(grid)

    def _place(self, points: np.typing.ArrayLike) -> None:
        """Take these points, the same on all ranks, and find their cells."""
        located = LocatedPoints(self._grid, points)
        self.total = len(located.points)
        self.own = self._records(np.flatnonzero(located.own), located.cells, located.places)
        self.own["offset"] = self._whole_periods(located.points[located.own] - located.places)
        self._pull_back()

    def positions(self) -> ndarray:
        """Where this rank's points are, with no jumps at a seam. Not collective."""
        return self.own["place"] + self.own["offset"]

    def cell_ids(self) -> ndarray:
        """The cells of this rank's points, by their numbers in the input. Not collective."""
        return self._grid.cell_ids[self.own["cell"]]

    def sample(self, field: Interpolant) -> ndarray:
        """A field at this rank's points. Not collective."""
        return field(self.own["cell"], self.own["place"])

    def move(self, displacements: ndarray) -> None:
        """Move this rank's points by any distance. They slide along the walls that they meet."""
        self.own["place"] += displacements
        self.own["deflection"], self.own["retries"] = 0.0, self._retries
        self.own["nearest"], self.own["idle"] = np.inf, 0
        while True:
            self._walk(self.own)
            leaving = self.own["rank"] != self._comm.rank
            if not reduce(self._comm, leaving.any()):
                return
            self.own = np.concatenate([self.own[~leaving], self._send(self.own[leaving])])

    def move_to(self, positions: ndarray) -> None:
        """Move this rank's points to new `positions`, as far as walls let them."""
        self.move(positions - self.positions())

    def replace(self, ids: ndarray, cell_ids: ndarray, positions: ndarray) -> None:
        """Take other points, of which any rank may give any share."""
        grid, cells = self._grid, Layout(self._comm, self._grid.cell_ids)
        indices = np.arange(len(grid.cell_ids))
        directory = cells.to_block(np.column_stack([0 * indices + self._comm.rank, indices]))
        route = route_to_blocks(self._comm, cell_ids, cells.total)
        ranks, indices = route.reply(directory.rows[route.send(cell_ids) - directory.first]).T
        points = self._records(ids, indices, positions)
        points["rank"] = ranks
        self.own = own = self._send(points)
        own["offset"] = self._whole_periods(own["place"] - grid.corners[own["cell"]].mean(axis=1))
        own["place"] -= own["offset"]
        if reduce(self._comm, (self._pull_back() > _STRAY).any()):
            # The cells had other numbers when the points were saved, as in a refined mesh.
            self._place(self.gather(self.positions()))

    def gather(self, values: ndarray) -> ndarray:
        """Give every rank the values of all points, in the order of their numbers."""
        whole = np.zeros((self.total, *values.shape[1:]))
        whole[self.own["id"]] = values
        return reduce(self._comm, whole)

    def _records(self, ids: ndarray, cells: ndarray, places: ndarray) -> ndarray:
        points = np.zeros(len(ids), self._type)
        points["id"], points["cell"], points["place"] = ids, cells, places
        points["rank"] = self._comm.rank
        return points

    def _send(self, points: ndarray) -> ndarray:
        """Send points to their ranks, and return those that arrive."""
        as_bytes = points.view(np.uint8).reshape(-1, self._type.itemsize)
        return Route(self._comm, points["rank"]).send(as_bytes).ravel().view(self._type)

    def _whole_periods(self, distances: ndarray) -> ndarray:
        """Round distances, (n, d), to whole periods, or to zero along an axis that has none."""
        periods = np.array([period or 0.0 for period in self._grid.periods])
        return periods * np.round(distances / np.where(periods, periods, 1))

    def _pull_back(self) -> ndarray:
        """Find ξ of this rank's points, and return how far each lies outside its cell."""
        maps = self._grid.maps
        reference = maps.pull_back(self.own["cell"], self.own["place"])
        self.own["reference"] = confined(reference, is_simplex(maps.cell_type))
        return excess(maps.cell_type, reference)
