"""Deals a box's values out to the ranks so that each holds whole lines along some axes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....mesh.box import Lattice
from ....parallel import Route
from ..kronecker import consecutive


class Slabs:
    """Two layouts of a lattice besides the mesh's own. Collective, as are its methods.

    A rank's *slab* is a range of cells in x, whole along the other axes. Flattened, it has a row
    for each point in x and `columns` columns. A rank's *lines* are a range of those columns, whole
    along x.

    Args:
        comm: The ranks.
        lattice: Where this rank's cells lie.
        widths: How many rows each cell in x has, for each of several arrays that travel together.
        columns: The number of columns.

    Attributes:
        shape: The cells of this rank's slab along each axis.
        own_columns: The numbers of its lines.
    """

    def __init__(
        self, comm: MPI.Intracomm, lattice: Lattice, widths: Sequence[int], columns: int
    ) -> None:
        self._comm, self._widths = comm, widths
        cell_ends = lattice.shape[0] * np.arange(comm.size + 1) // comm.size
        column_ends = columns * np.arange(comm.size + 1) // comm.size
        self._thicknesses, self._column_counts = np.diff(cell_ends), np.diff(column_ends)
        self.shape = (int(self._thicknesses[comm.rank]), *lattice.shape[1:])
        self.own_columns = np.arange(*column_ends[comm.rank : comm.rank + 2])

        self._route = Route(comm, np.searchsorted(cell_ends, lattice.index[:, 0], "right") - 1)
        numbers = np.ravel_multi_index(tuple(lattice.index.T), lattice.shape)
        self._order = np.argsort(self._route.send(numbers))
        self._restore = np.argsort(self._order)
        self._rows = sum(widths) * self._thicknesses
        # Lines arrive by sender, and from each by array.
        pieces = consecutive([thickness * w for thickness in self._thicknesses for w in widths])
        self._pieces = [pieces[k :: len(widths)] for k in range(len(widths))]

    def from_cells(self, values: ndarray) -> ndarray:
        """Return this rank's slab, (value, *shape), of the cells' `values`, (value, cell)."""
        if self._comm.size > 1:
            values = self._route.send(values.T).T
        return values.take(self._order, axis=1).reshape(len(values), *self.shape)

    def to_cells(self, slab: ndarray) -> ndarray:
        """The inverse of `from_cells`."""
        values = slab.reshape(len(slab), math.prod(self.shape)).take(self._restore, axis=1)
        return values if self._comm.size == 1 else self._route.reply(values.T).T.copy()

    def to_lines(self, slabs: list[ndarray]) -> list[ndarray]:
        """Return this rank's lines of each flattened slab."""
        if self._comm.size == 1:
            return slabs
        parts = consecutive(self._column_counts.tolist())
        sent = np.concatenate([slab[:, part].ravel() for part in parts for slab in slabs])
        lines = np.empty((self._rows.sum(), len(self.own_columns)))
        self._comm.Alltoallv([sent, self._slab_counts()], [lines, self._line_counts()])
        return [np.concatenate([lines[piece] for piece in pieces]) for pieces in self._pieces]

    def from_lines(self, lines: list[ndarray]) -> list[ndarray]:
        """The inverse of `to_lines`."""
        if self._comm.size == 1:
            return lines
        sent = np.empty((self._rows.sum(), len(self.own_columns)))
        for array, pieces, width in zip(lines, self._pieces, self._widths, strict=True):
            sources = consecutive((width * self._thicknesses).tolist())
            for piece, source in zip(pieces, sources, strict=True):
                sent[piece] = array[source]
        counts, rows = self._slab_counts(), self._rows[self._comm.rank]
        received = np.empty(counts.sum())
        self._comm.Alltoallv([sent, self._line_counts()], [received, counts])
        blocks = zip(consecutive(counts.tolist()), self._column_counts, strict=True)
        slabs = np.hstack([received[part].reshape(rows, count) for part, count in blocks])
        return [slabs[part] for part in consecutive([self.shape[0] * w for w in self._widths])]

    def _slab_counts(self) -> ndarray:
        return self._rows[self._comm.rank] * self._column_counts

    def _line_counts(self) -> ndarray:
        return self._rows * len(self.own_columns)
