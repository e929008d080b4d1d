"""Points that walk from cell to cell, and live on the rank that owns their cell."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ..compiled import kernel
from ..discretisation.circumcentric.geometry import corner_weights, seam_shifts
from ..discretisation.interface import Interpolant
from ..mesh.grid import Grid
from ..mesh.ground import settle
from ..parallel import Route, reduce
from ..simulation.blocks import Layout, route_to_blocks

# A path that runs along a side to within this part of its length does not cross it.
_GRAZING = 1e-13
# A cell still holds a point that round-off has put this part of its size outside it.
_STRAY = 1e-6

_POINT = np.dtype(
    [
        ("id", np.int64),
        ("cell", np.int64),
        ("place", float, 2),  # in the coordinates of its cell
        ("offset", float),  # whole periods, which added to x undo the jumps at the seam
        ("path", float, 2),  # what is left of the present move
        ("carried", float, 2),  # for the caller's use
    ]
)


class Swarm:
    """Numbered points in a grid. Collective, as are its methods unless they say otherwise.

    Args:
        grid: The mesh.
        points: (n, 2), the same on all ranks.

    Attributes:
        total: The number of points on all ranks.
        own: This rank's points, as records. A move changes which they are.
    """

    def __init__(self, grid: Grid, points: ndarray) -> None:
        self._grid, self._comm, self._patch = grid, grid.comm, grid.patch
        self._shifts = seam_shifts(grid)
        self._starts = np.cumsum([0, *grid.comm.allgather(len(grid.volumes))])
        self.total = len(points)
        self._place(points)

    def _place(self, points: ndarray) -> None:
        """Take these points, the same on all ranks, and find their cells."""
        grid = self._grid
        cells, points = settle(grid, points)
        outside = points[reduce(grid.comm, cells >= 0) == 0]
        if len(outside):
            (left, bottom), (right, top) = grid.bounds + 0.0
            raise ValueError(
                f"{len(outside)} of the {len(points)} points lie outside the mesh, the first at "
                f"({outside[0, 0]:g}, {outside[0, 1]:g}). Move them into the fluid, which spans "
                f"x = {left:g} to {right:g} and z = {bottom:g} to {top:g}, less terrain and holes."
            )
        ids = np.flatnonzero(cells >= 0)
        self.own = _records(ids, cells[ids], points[ids])
        self._wrap()

    def positions(self) -> ndarray:
        """Where this rank's points are, with no jumps at the seam. Not collective."""
        return self.own["place"] + self.own["offset"][:, None] * [1, 0]

    def cell_ids(self) -> ndarray:
        """The cells of this rank's points, by their numbers in the input. Not collective."""
        return self._grid.cell_ids[self.own["cell"]]

    def sample(self, field: Interpolant) -> ndarray:
        """A field at this rank's points. Not collective."""
        return field(self.own["cell"], self.own["place"])

    def move(self, displacements: ndarray) -> None:
        """Move this rank's points in straight lines, of any length, which slide along walls."""
        patch = self._patch
        mesh = (self._grid.corners, patch.neighbours, patch.walls, self._shifts)
        self.own["path"] = displacements
        while True:
            _walk(*mesh, self.own)
            leaving = self.own["cell"] >= patch.cells.owned
            if not reduce(self._comm, leaving.any()):
                return
            travellers = self.own[leaving]
            travellers["cell"] = patch.cells.global_index[travellers["cell"]]
            self.own = np.concatenate([self.own[~leaving], self._send_to_owners(travellers)])

    def replace(self, ids: ndarray, cell_ids: ndarray, positions: ndarray) -> None:
        """Take other points, of which any rank may give any share."""
        cells = Layout(self._comm, self._grid.cell_ids)
        directory = cells.to_block(self._patch.cells.global_index[: self._patch.cells.owned])
        route = route_to_blocks(self._comm, cell_ids, cells.total)
        global_cells = route.reply(directory.rows[route.send(cell_ids) - directory.first])
        self.own = self._send_to_owners(_records(ids, global_cells, positions))
        self._wrap()
        weights = corner_weights(self._patch.corners[self.own["cell"]], self.own["place"])
        if reduce(self._comm, (weights < -_STRAY).any()):
            # The cells had other numbers when the points were saved, as in a refined mesh.
            self._place(self.gather(self.positions()))

    def gather(self, values: ndarray) -> ndarray:
        """Give every rank the values of all points, in the order of their numbers."""
        whole = np.zeros((self.total, *values.shape[1:]))
        whole[self.own["id"]] = values
        return reduce(self._comm, whole)

    def _send_to_owners(self, points: ndarray) -> ndarray:
        """Take points with global cell numbers; return those that arrive, with local ones."""
        owners = np.searchsorted(self._starts, points["cell"], side="right") - 1
        points["cell"] -= self._starts[owners]
        as_bytes = points.view(np.uint8).reshape(-1, _POINT.itemsize)
        return Route(self._comm, owners).send(as_bytes).ravel().view(_POINT)

    def _wrap(self) -> None:
        """Bring each place, by whole periods, to its cell."""
        if period := self._grid.period:
            x, own = self.own["place"][:, 0], self.own
            middles = self._grid.corners[own["cell"], :, 0].mean(axis=1)
            own["offset"] = period * np.round((x - middles) / period)
            x -= own["offset"]


def _records(ids: ndarray, cells: ndarray, places: ndarray) -> ndarray:
    points = np.zeros(len(ids), _POINT)
    points["id"], points["cell"], points["place"] = ids, cells, places
    return points


@kernel
def _walk(
    corners: ndarray, neighbours: ndarray, walls: ndarray, shifts: ndarray, points: ndarray
) -> None:
    """Take each point to the end of its path, or into the first cell of another rank."""
    owned, sides = corners.shape[:2]
    for point in points:
        cell, (x, z), (dx, dz) = point.cell, point.place, point.path
        while cell < owned and (dx != 0 or dz != 0):
            exit_side, part, exit_nx, exit_nz = -1, 1.0, 0.0, 0.0
            for side in range(sides):
                x0, z0 = corners[cell, side, 0], corners[cell, side, 1]
                nx = corners[cell, (side + 1) % sides, 1] - z0
                nz = x0 - corners[cell, (side + 1) % sides, 0]
                approach, depth = dx * nx + dz * nz, (x0 - x) * nx + (z0 - z) * nz
                if approach > _GRAZING * (nx * nx + nz * nz) and depth < part * approach:
                    exit_side, part, exit_nx, exit_nz = side, max(depth, 0.0) / approach, nx, nz
            x, z, dx, dz = x + part * dx, z + part * dz, (1 - part) * dx, (1 - part) * dz
            if exit_side < 0:
                break
            if walls[cell, exit_side]:
                along = (dz * exit_nx - dx * exit_nz) / (exit_nx * exit_nx + exit_nz * exit_nz)
                dx, dz = -along * exit_nz, along * exit_nx
            else:
                x += shifts[cell, exit_side]
                point.offset -= shifts[cell, exit_side]
                cell = np.int64(neighbours[cell, exit_side])
        point.cell = cell
        point.place[0], point.place[1], point.path[0], point.path[1] = x, z, dx, dz
