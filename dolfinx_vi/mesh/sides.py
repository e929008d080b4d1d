"""What lies across each side of each own cell, in any dimension."""

from __future__ import annotations

from collections.abc import Sequence

import basix
import dolfinx
import numpy as np

from .. import checks
from ..parallel import Route, private
from .cells import WALL, refuse_any
from .maps import CellMaps
from .seams import pair_across_seam

type Period = float | Sequence[float | None] | None  # As users give it: in x, or in x and y.
type Periods = tuple[float | None, ...]  # One for each coordinate.


def checked_period(period: Period) -> tuple[float | None, float | None] | None:
    """Return the periods in x and y that a user means, or refuse them. None stays None."""
    if period is None:
        return None
    plain = period.tolist() if isinstance(period, np.ndarray) else period
    given = plain if isinstance(plain, tuple | list) else [plain, None]
    if len(given) != 2:
        raise ValueError(f"period must be a length in x, or a pair for x and y, not {period!r}.")
    x, y = (None if length is None else checks.positive("period", length) for length in given)
    return x, y


def periods_of(period: Period, dimension: int) -> Periods:
    """Return the period of each coordinate. Height has none."""
    x, y = checked_period(period) or (None, None)
    if dimension == 2 and y is not None:
        raise ValueError(f"A slice can be periodic in x alone. Give one period, not {period!r}.")
    return (x, None) if dimension == 2 else (x, y, None)


class Sides:
    """The neighbours of this rank's own cells, with periodic seams joined. Collective.

    A side is a cell and a facet of its reference cell in `maps`, in Basix's numbering. Its number
    on its rank is cell * facets + facet.

    Args:
        mesh: In any ghost mode.
        maps: Its cells.
        periods: For each coordinate, its period or None.

    Attributes:
        rank: The owner of the cell across, (cells, facets). It is −1 at a wall.
        cell, facet: That cell's index on its rank, and which of its facets. −1 at a wall.
        matching: For each of a side's `vertices`, its position among those of the side across,
            (cells, facets, facet vertices). At a wall, its own position.
        shift: What to add to a point to get the coordinates of the cell across, (cells, facets, d).
        vertices: The vertices of each facet of the reference cell, (facets, facet vertices).
        mesh_facet: DOLFINx's local index of each side's facet, (cells, facets).
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, maps: CellMaps, periods: Periods) -> None:
        self._comm = comm = private(mesh.comm)
        d = maps.dimension
        self.vertices = np.array(basix.topology(maps.cell_type)[d - 1])
        facets = len(self.vertices)
        # Over all ranks, the sides of rank r have the numbers from starts[r] on.
        starts = np.cumsum([0, *comm.allgather(len(maps) * facets)])
        numbers = np.arange(*starts[comm.rank : comm.rank + 2]).reshape(-1, facets)

        self.mesh_facet = self._mesh_facets(mesh, maps)
        corners = maps.corners[:, self.vertices]
        crowded = _facet_sums(mesh, self.mesh_facet, np.ones_like(numbers)) > 2
        fault = "sides on facets that three or more cells share"
        refuse_any(comm, corners[crowded].mean(axis=1), fault, "Remove the cells that overlap.")
        # Both sides add their number + 1 to the facet; each then finds the other by subtraction.
        # That needs no ghost cells, so it serves any ghost mode. A side alone is left with WALL.
        across = _facet_sums(mesh, self.mesh_facet, numbers + 1) - (numbers + 1) - 1
        self.shift = np.zeros((len(maps), facets, d))
        for axis, period in enumerate(periods):
            if period is not None:
                cell, facet = np.nonzero(across == WALL)
                across[cell, facet], self.shift[cell, facet, axis] = pair_across_seam(
                    comm, maps, cell, facet, numbers[cell, facet], axis, period
                )

        joined = across != WALL
        self.rank = np.searchsorted(starts, across, side="right") - 1
        self.cell, self.facet = np.where(
            joined, np.divmod(across - starts[self.rank], facets), WALL
        )
        self._route = Route(comm, self.rank[joined])
        self._asked = self._route.send((self.cell * facets + self.facet)[joined])

        others = self.across(corners) - self.shift[:, :, None]
        self.matching = np.empty(corners.shape[:3], dtype=np.int64)
        for vertex in range(corners.shape[2]):
            gaps = others - corners[:, :, vertex, None]
            self.matching[..., vertex] = np.einsum("cfvx,cfvx->cfv", gaps, gaps).argmin(axis=2)

    def across(self, values: np.ndarray) -> np.ndarray:
        """Return what the sides across hold of `values` (cells, facets, ...). Collective.

        A wall keeps its own. This is for setting up: all ranks take part in the exchange.
        """
        result = values.copy()
        rows = values.reshape(self.rank.size, *values.shape[2:])
        result[self.rank != WALL] = self._route.reply(rows[self._asked])
        return result

    def _mesh_facets(self, mesh: dolfinx.mesh.Mesh, maps: CellMaps) -> np.ndarray:
        topology, d, facets = mesh.topology, maps.dimension, len(self.vertices)
        topology.create_entities(d - 1)
        topology.create_connectivity(d, d - 1)
        in_dolfinx_order = topology.connectivity(d, d - 1).array.reshape(-1, facets)[: len(maps)]
        # A facet is known by the set of its vertices, written as bits.
        facet_of_set = np.zeros(1 << maps.corners.shape[1], dtype=np.int64)
        facet_of_set[(1 << self.vertices).sum(axis=1)] = np.arange(facets)
        sets = (1 << maps.vertex_order[:, self.vertices]).sum(axis=2)
        return np.take_along_axis(in_dolfinx_order, facet_of_set[sets], axis=1)


def _facet_sums(mesh: dolfinx.mesh.Mesh, facets: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give each side the sum of the whole numbers `values` over all sides of its facet."""
    totals = dolfinx.la.vector(mesh.topology.index_map(mesh.topology.dim - 1), dtype=np.float64)
    totals.array[:] = np.bincount(facets.ravel(), values.ravel(), len(totals.array))
    totals.scatter_reverse(dolfinx.la.InsertMode.add)
    totals.scatter_forward()
    return totals.array[facets].astype(np.int64)
