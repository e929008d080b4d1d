"""What lies across each facet point: in the next cell, past a seam, or on another rank."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from mpi4py import MPI
from numpy import ndarray
from scipy.spatial.distance import cdist

from ...mesh.halo import Halo
from ...mesh.sides import Sides
from .kernels.binding import LANES
from .reference import ReferenceCell


class Facets:
    """Pairs each facet point of each own cell with the same point of the cell across. Collective.

    A point on a wall is paired with itself, so every jump there is zero.

    Attributes:
        on_wall: Whether each point lies on a wall, (facet points, cells).
        shared: The flat numbers of the points whose partners are on other ranks.
    """

    def __init__(self, comm: MPI.Intracomm, reference: ReferenceCell, sides: Sides) -> None:
        self._reference, self.sides = reference, sides
        cells, points = len(sides.rank), len(reference.facet_points)
        counts = np.array(comm.allgather(cells))
        starts = points * (np.cumsum(counts) - counts)

        ranks = sides.rank[:, reference.facet_of_point].T
        self.on_wall = ranks < 0
        partners: ndarray = np.arange(points * cells).reshape(points, cells)
        for facet, chosen, own_points, other_points in self.orientations():
            stride, cell = counts[sides.rank[chosen, facet]], sides.cell[chosen, facet]
            partners[np.ix_(own_points, chosen)] = other_points[:, None] * stride + cell

        ranks, partners = ranks.ravel(), partners.ravel()
        self.shared = np.flatnonzero((ranks >= 0) & (ranks != comm.rank))
        keys = starts[ranks[self.shared]] + partners[self.shared]
        order = np.argsort(keys)
        own_keys = starts[comm.rank] + self.shared
        self._halo = Halo(comm, own_keys, keys[order], ranks[self.shared][order])
        self._arrival = np.argsort(order)
        partners[self.shared] = self.shared
        self._partners = partners.astype(np.int32)

    def across(self, values: ndarray) -> ndarray:
        """Return the other side's `values`, (..., facet points, cells). Collective."""
        rows = values.reshape(math.prod(values.shape[:-2]), len(self._partners))
        result = np.take(rows, self._partners, axis=1, mode="clip")
        if len(self.shared):
            result[:, self.shared] = self.swap(rows[:, self.shared].T).T
        return result.reshape(values.shape)

    def swap(self, rows: ndarray) -> ndarray:
        """Return other ranks' rows for this rank's, one for each `shared` point. Collective."""
        return self._halo.extended(rows)[len(rows) + self._arrival]

    def slots(self, numbers: ndarray) -> ndarray:
        """Return where the kernels keep the facet points with these flat numbers."""
        point, cell = np.divmod(numbers, max(self.on_wall.shape[1], 1))
        return (cell // LANES * len(self.on_wall) + point) * LANES + cell % LANES

    @property
    def own_slots(self) -> int:
        """The number of slots of this rank's cells. Copies from other ranks follow them."""
        points, cells = self.on_wall.shape
        return -(-cells // LANES) * LANES * points

    def partner_slots(self) -> ndarray:
        """Return, for each of this rank's slots, the slot of the point across."""
        partners = np.arange(self.own_slots, dtype=np.int32)
        partners[self.slots(np.arange(len(self._partners)))] = self.slots(self._partners)
        partners[self.slots(self.shared)] = self.own_slots + np.arange(len(self.shared))
        return partners

    def orientations(self) -> Iterator[tuple[int, ndarray, ndarray, ndarray]]:
        """Yield, for each way in which two sides meet, all cells whose side meets the next so.

        Each item is the facet, those cells, the facet's points, and their partners' numbers.
        """
        reference, sides = self._reference, self.sides
        for facet, vertices in enumerate(reference.facets):
            own_points = np.flatnonzero(reference.facet_of_point == facet)
            shares = reference.vertex_weights(reference.facet_points[own_points])[:, vertices]
            inner = np.flatnonzero(sides.rank[:, facet] >= 0)
            ways = np.column_stack([sides.facet[inner, facet], sides.matching[inner, facet]])
            codes = ways.astype(np.int64) @ len(reference.facets) ** np.arange(ways.shape[1])
            for code, first in zip(*np.unique(codes, return_index=True), strict=True):
                other, *matching = ways[first]
                corners = reference.vertices[reference.facets[other][matching]]
                partners = cdist(shares @ corners, reference.facet_points).argmin(axis=1)
                yield facet, inner[codes == code], own_points, partners


class FacetValues:
    """Room for the kernels to keep several fields on the facets, from one pass to the next.

    Attributes:
        buffer: (slot // LANES, field, slot % LANES), for the slots of `Facets`, then for the
            copies from other ranks, then `spare` more.
    """

    def __init__(self, facets: Facets, fields: int, spare: int = 0) -> None:
        self._facets, copies = facets, facets.own_slots + np.arange(len(facets.shared))
        self.buffer = np.zeros(
            (-(-(facets.own_slots + len(copies) + spare) // LANES), fields, LANES)
        )
        self._sent = np.divmod(facets.slots(facets.shared), LANES)
        self._received = np.divmod(copies, LANES)

    def exchange(self) -> None:
        """Fetch the values that lie across from this rank's cells. Collective."""
        if len(self._facets.shared):
            rows = self._facets.swap(self.buffer[self._sent[0], :, self._sent[1]])
            self.buffer[self._received[0], :, self._received[1]] = rows
