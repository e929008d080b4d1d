"""Deals a box's values out to the ranks so that each holds whole lines along some axes."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import Route, private
from ..kernels.binding import prepared
from ..kronecker import consecutive
from ..spaces import Spaces

_FORTH, _BACK = 0, 1
# Copies one component between its rows of an array (value, cell) and its slab.
type _Copier = Callable[[ndarray], None]


class Slabs:
    """Gathers the values of a range of cells in x, whole along the other axes. Collective.

    Args:
        spaces: On a grid that has a lattice.
        shapes: For each component of a field, its number of values along each axis of a cell.
        least_room: The least size of `room`.

    Attributes:
        thicknesses: The cells in x of each rank's slab.
        arrays: This rank's slab of each component, with one axis for each of the box's.
        room: The flat array that those lie in. Others may use it between `fill` and `empty_into`.
    """

    def __init__(self, spaces: Spaces, shapes: Sequence[Sequence[int]], least_room: int) -> None:
        comm, lattice = private(spaces.comm), spaces.grid.lattice
        assert lattice is not None
        ends = lattice.shape[0] * np.arange(comm.size + 1) // comm.size
        self.thicknesses = np.diff(ends)
        cells = np.array([self.thicknesses[comm.rank], *lattice.shape[1:]])
        sizes = [math.prod(cells * shape) for shape in shapes]
        self.room = np.empty(max(sum(sizes), least_room))
        self.arrays = [
            self.room[part].reshape(cells * shape)
            for part, shape in zip(consecutive(sizes), shapes, strict=True)
        ]
        self._parts = consecutive([math.prod(shape) for shape in shapes])

        def places(index: ndarray, array: ndarray) -> ndarray:
            steps = [math.prod(array.shape[axis + 1 :]) for axis in range(array.ndim)]
            return np.ascontiguousarray(index @ steps, dtype=np.int64)

        def copiers(width: int, columns: ndarray, index: ndarray) -> list[list[_Copier]]:
            """For each way, those for the `columns`, out of `width`, of the cells at `index`."""
            order = np.lexsort(index.T[::-1])
            index = index[order] - ends[comm.rank] * np.eye(len(cells), dtype=int)[0]
            ways: list[list[_Copier]] = [[], []]
            for shape, array in zip(shapes, self.arrays, strict=True):
                rows = places(np.argwhere(np.ones(shape)), array)
                counts = (width, columns[order], len(order), len(rows), shape[-1])
                arguments = (*counts, rows, places(index * shape, array), array)
                for way in (_FORTH, _BACK):
                    ways[way].append(prepared(spaces.library.rearrange, *arguments, way))
            return ways

        owners = np.searchsorted(ends, lattice.index[:, 0], "right") - 1
        staying, self._leaving = (
            np.flatnonzero(x) for x in (owners == comm.rank, owners != comm.rank)
        )
        self._own = copiers(spaces.cells, staying, lattice.index[staying])
        self._route = None
        if comm.allreduce(len(self._leaving)):
            self._route = Route(comm, owners[self._leaving])
            index = self._route.send(lattice.index[self._leaving])
            self._arriving = len(index)
            self._foreign = copiers(len(index), np.arange(len(index)), index)

    def fill(self, values: ndarray) -> None:
        """Set `arrays` from this rank's cells, (value, cell). Collective."""
        self._copy(values, self._own[_FORTH])
        if self._route:
            arrived = self._route.send(values[:, self._leaving].T).T.copy()
            self._copy(arrived, self._foreign[_FORTH])

    def empty_into(self, values: ndarray) -> None:
        """The inverse of `fill`. Collective."""
        self._copy(values, self._own[_BACK])
        if self._route:
            returning = np.empty((len(values), self._arriving))
            self._copy(returning, self._foreign[_BACK])
            values[:, self._leaving] = self._route.reply(returning.T).T

    def _copy(self, values: ndarray, copiers: list[_Copier]) -> None:
        for part, copy in zip(self._parts, copiers, strict=True):
            copy(values[part])


class Transposition:
    """Trades some rows, whole, for some columns, whole, of several matrices at once. Collective.

    Args:
        comm: The ranks.
        rows: How many rows of each matrix each rank has, (matrix, rank).
        columns: The number of columns of every matrix.

    Attributes:
        by_rows, by_columns: This rank's part of each matrix, before and after.
        own_columns: The numbers of its columns.
    """

    def __init__(self, comm: MPI.Intracomm, rows: ndarray, columns: int) -> None:
        self._comm = comm = private(comm)
        ends = (columns * np.arange(comm.size + 1) // comm.size).tolist()
        self.own_columns = np.arange(ends[comm.rank], ends[comm.rank + 1])
        height, width = int(rows[:, comm.rank].sum()), len(self.own_columns)
        self._rows = np.empty((height, columns))
        self._columns = self._rows if comm.size == 1 else np.empty((rows.sum(), width))
        self.by_rows = [self._rows[part] for part in consecutive(rows[:, comm.rank].tolist())]
        self.by_columns = [self._columns[part] for part in consecutive(rows.sum(axis=1).tolist())]

        # MPI's datatypes pick the pieces out of the two arrays, which spares us copying them.
        starts = (np.cumsum(rows) - rows.ravel()).reshape(rows.shape)
        ranks = range(comm.size if comm.size > 1 else 0)
        in_rows = [
            _pieces([ends[r + 1] - ends[r]] * height, ends[r] + columns * np.arange(height))
            for r in ranks
        ]
        in_columns = [_pieces(width * rows[:, r], width * starts[:, r]) for r in ranks]
        self._messages = ([self._rows, in_rows], [self._columns, in_columns])
        weakref.finalize(self, _free, in_rows + in_columns)

    def to_columns(self) -> None:
        """Set `by_columns` from `by_rows`. Collective."""
        if self._comm.size > 1:
            self._comm.Alltoallw(*self._messages)

    def to_rows(self) -> None:
        """Set `by_rows` from `by_columns`. Collective."""
        if self._comm.size > 1:
            self._comm.Alltoallw(*self._messages[::-1])


def _pieces(lengths: np.typing.ArrayLike, starts: ndarray) -> MPI.Datatype:
    offsets = (MPI.DOUBLE.size * starts).tolist()
    return MPI.DOUBLE.Create_hindexed(np.ravel(lengths).tolist(), offsets).Commit()


def _free(datatypes: list[MPI.Datatype]) -> None:
    for datatype in datatypes if not MPI.Is_finalized() else ():
        datatype.Free()
