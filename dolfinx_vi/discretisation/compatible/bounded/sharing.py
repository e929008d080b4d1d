"""Moves what a cell cannot hold into cells that have room for it."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....mesh.halo import Halo
from ....mesh.sides import Sides
from ....parallel import reduce

# A step spills over by a cell or two. What is left after so many passes is small.
_PASSES = 3


class Sharing:
    """Brings each cell's content between its least and its most, and keeps the sum. Collective."""

    def __init__(self, comm: MPI.Intracomm, sides: Sides) -> None:
        self._comm, cells = comm, len(sides.rank)
        starts = np.cumsum([0, *comm.allgather(cells)])
        numbers = starts[sides.rank] + sides.cell
        foreign = (sides.rank >= 0) & (sides.rank != comm.rank)
        keys, first, copies = np.unique(numbers[foreign], return_index=True, return_inverse=True)
        own_keys = starts[comm.rank] + np.arange(cells)
        self._halo = Halo(comm, own_keys, keys, sides.rank[foreign][first])
        neighbours = np.where(sides.rank < 0, self._halo.size, sides.cell)
        neighbours[foreign] = cells + copies
        self._neighbours = np.ascontiguousarray(neighbours.T)

    def __call__(self, content: ndarray, least: ndarray, most: ndarray) -> tuple[ndarray, float]:
        """Return the new contents, and the excess or lack for which no cell at all has room."""
        for _ in range(_PASSES):
            content = self._pass_to_neighbours(content, least, most)
        held = np.clip(content, least, most)
        below, above = held - least, most - held
        # The rest goes to cells of mixed fluid, so that pure fluid far from a front stays pure.
        mixed = np.minimum(below, above)
        sums = [part.sum() for part in (content - held, mixed, below, above)]
        left, in_mixed, all_below, all_above = reduce(self._comm, sums)
        room, in_all = (above, all_above) if left > 0 else (below, all_below)
        for part, total in ((mixed, in_mixed), (room - mixed, in_all - in_mixed)):
            if total > 0:
                taken = np.clip(left, -total, total)
                held, left = held + taken / total * part, left - taken
        return held, float(left)

    def _pass_to_neighbours(self, content: ndarray, least: ndarray, most: ndarray) -> ndarray:
        """A cell fills the same part of each neighbour's room. The columns are excess and lack."""
        beyond = np.column_stack([content - most, least - content])
        spill, room = np.maximum(beyond, 0), np.maximum(-beyond, 0)
        around = self._sum_around(room)
        given = np.minimum(spill, around)
        filled = np.divide(given, around, out=np.zeros_like(given), where=around > 0)
        gained = room * self._sum_around(filled) - given
        return content + (gained[:, 0] - gained[:, 1])

    def _sum_around(self, values: ndarray) -> ndarray:
        extended = np.zeros((self._halo.size + 1, 2))  # The last row stands for a wall.
        extended[: len(values)] = values
        self._halo.update(extended)
        return extended.take(self._neighbours, axis=0).sum(axis=0)
