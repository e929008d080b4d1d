"""A user's points, found in the grid once, and the values of fields there."""

from __future__ import annotations

import zlib

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from .. import checks
from ..discretisation.interface import Interpolant
from ..mesh.grid import Grid
from ..mesh.ground import settle
from ..parallel import raising_together, reduce


class LocatedPoints:
    """Points that all ranks know, each in a cell of one rank. Collective, as is `gather`.

    Args:
        grid, points: Where, and what to find.
        inside: Whether all points must lie in the fluid, or on the curved ground that its facets
            stand for. If not, a field is NaN at those outside.

    Attributes:
        points: As given, (n, d).
        own: Which of them lie in this rank's cells.
        cells, places: The cells of those, and their images in them, if the grid is periodic.
    """

    def __init__(self, grid: Grid, points: np.typing.ArrayLike, *, inside: bool = True) -> None:
        self._comm = grid.comm
        self.points = checked_points(grid.comm, points, grid.dimension)
        cells, places = (
            settle(grid, self.points) if inside else (grid.locate(self.points), self.points)
        )
        self.own = cells >= 0
        if inside:
            refuse_outside(grid, self.points, self.own)
        self._outside = np.zeros_like(self.own) if inside else reduce(grid.comm, self.own) == 0
        self.cells, self.places = cells[self.own], places[self.own]
        for axis, period in enumerate(grid.periods):
            if period is not None:
                middles = grid.corners[self.cells, :, axis].mean(axis=1)
                self.places[:, axis] -= period * np.round((self.places[:, axis] - middles) / period)

    def gather(self, field: Interpolant) -> ndarray:
        """Return a field at all points, on every rank."""
        values = field(self.cells, self.places)
        whole = np.zeros((len(self.points), *values.shape[1:]))
        whole[self.own], whole[self._outside] = values, np.nan
        return reduce(self._comm, whole)


def checked_points(comm: MPI.Intracomm, points: np.typing.ArrayLike, dimension: int) -> ndarray:
    """Return a user's points as an array (n, d), or refuse them. Collective."""
    with raising_together(comm):
        try:
            array = np.array(checks.nan_where_masked(points), dtype=np.float64, ndmin=2)
        except (TypeError, ValueError):
            array = np.empty((0, 0))
        if array.shape[1:] != (dimension,) or not np.isfinite(array).all():
            rows = "pairs (x, z)" if dimension == 2 else "triples (x, y, z)"
            raise ValueError(
                f"points must be {rows} of finite numbers, with shape (n, {dimension}), not "
                f"{points!r:.80}."
            )
    if len(set(comm.allgather(zlib.crc32(array.tobytes())))) > 1:
        raise ValueError("points differs between ranks. Give all ranks the same; seed any RNG.")
    return array


def refuse_outside(grid: Grid, points: ndarray, own: ndarray) -> None:
    """Raise unless some rank has each of the points as its `own`. Collective."""
    outside = points[reduce(grid.comm, own) == 0]
    if len(outside):
        names = "xz" if grid.dimension == 2 else "xyz"
        ends = zip(names, *grid.bounds + 0.0, strict=True)
        spans = " and ".join(f"{name} = {low:g} to {high:g}" for name, low, high in ends)
        raise ValueError(
            f"{len(outside)} of the {len(points)} points lie outside the mesh, the first at "
            f"({', '.join(f'{x:g}' for x in outside[0])}). Move them into the fluid, which spans "
            f"{spans}, less terrain and holes."
        )
