"""The matrix of an operator that couples nearby cells, found by applying it."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy import sparse

from ..spaces import Spaces
from .krylov import Operator


class Probe:
    """Colours the cells, so that all of one colour can be probed at once. Collective.

    An operator may reach from a cell to the neighbours of its neighbours. Every rank holds the
    graph of all cells, which is small beside its own share of the matrix.

    Attributes:
        own: The global numbers of this rank's cells, which count through the ranks in turn.
        across: That of the cell across each facet, (cells, facets). At a wall it is the cell's own.
    """

    def __init__(self, spaces: Spaces) -> None:
        comm, sides = spaces.comm, spaces.facets.sides
        starts = np.cumsum([0, *comm.allgather(spaces.cells)])
        self.own, self._total = starts[comm.rank] + np.arange(spaces.cells), int(starts[-1])
        self.across = np.where(sides.rank < 0, self.own[:, None], starts[sides.rank] + sides.cell)
        table = np.concatenate(comm.allgather(np.column_stack([self.own, self.across])))
        rows = np.repeat(table[:, 0], table.shape[1])
        near = sparse.csr_array((np.ones(table.size), (rows, table.ravel())))
        reach = near @ near
        self._colours = _greedy_colours(reach @ reach)
        self._pairs = reach[self.own].tocoo().coords

    def matrix(self, operator: Operator, size: int) -> sparse.csr_array:
        """Return this rank's rows of a linear map between arrays (`size`, cells). Collective.

        Rows and columns go by cell, and then by value.
        """
        cells, others = self._pairs
        blocks = np.empty((len(cells), size, size))
        for colour in range(self._colours.max() + 1):
            reached = np.flatnonzero(self._colours[others] == colour)
            for value in range(size):
                unit = np.zeros((size, len(self.own)))
                unit[value] = self._colours[self.own] == colour
                blocks[reached, :, value] = operator(unit)[:, cells[reached]].T
        starts = np.searchsorted(cells, np.arange(len(self.own) + 1))
        shape = (size * len(self.own), size * self._total)
        matrix = sparse.bsr_array((blocks, others, starts), shape).tocsr()
        matrix.eliminate_zeros()
        return matrix


def _greedy_colours(conflicts: sparse.csr_array) -> ndarray:
    colours = np.full(conflicts.shape[0], -1)
    for cell, others in enumerate(np.split(conflicts.indices, conflicts.indptr[1:-1])):
        taken = set(colours[others].tolist())
        colours[cell] = next(colour for colour in range(len(taken) + 1) if colour not in taken)
    return colours
