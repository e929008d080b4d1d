"""Rows with global numbers, laid out in one contiguous block a rank, as files hold them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..mesh.grid import Grid
from ..mesh.numbering import nearest_rows
from ..parallel import Route, raising_together

# Saved numbers count as the same if they agree to this part of the largest.
ROUND_OFF = 1e-9


class Block(NamedTuple):
    """This rank's `rows` of an array of `total` rows, starting at row `first`."""

    rows: np.ndarray
    first: int
    total: int


def block_of(comm: MPI.Intracomm, total: int) -> slice:
    """Return the rows, out of `total`, that this rank reads and writes."""
    size = _block_size(comm, total)
    return slice(min(comm.rank * size, total), min((comm.rank + 1) * size, total))


def route_to_blocks(comm: MPI.Intracomm, ids: np.ndarray, total: int) -> Route:
    """Return the route that takes each row to the rank whose block holds it. Collective."""
    return Route(comm, ids // _block_size(comm, total))


class Layout:
    """Moves rows between the ranks that hold them and the blocks of a file. Collective.

    Args:
        comm: The ranks.
        ids: The numbers of this rank's rows. Over all ranks they are 0, 1, 2, ..., each once.
    """

    def __init__(self, comm: MPI.Intracomm, ids: np.ndarray) -> None:
        ids = np.asarray(ids, dtype=np.int64)
        self.total: int = comm.allreduce(len(ids))
        self.block = block_of(comm, self.total)
        self._route = route_to_blocks(comm, ids.clip(0, max(self.total - 1, 0)), self.total)
        self._places = self._route.send(ids) - self.block.start
        self._order = np.argsort(self._places)
        with raising_together(comm):
            expected = np.arange(self.block.stop - self.block.start)
            if not np.array_equal(self._places[self._order], expected):
                raise ValueError(f"Row ids must be 0 to {self.total - 1}, each on one rank, once.")

    def to_block(self, rows: np.ndarray) -> Block:
        """Return this rank's block of the array whose own rows are `rows`. Collective."""
        return Block(self._route.send(rows)[self._order], self.block.start, self.total)

    def from_block(self, rows: np.ndarray) -> np.ndarray:
        """Return this rank's own rows of the array whose block is `rows`. Collective."""
        return self._route.reply(rows[self._places])


def layout_like(grid: Grid, corners: np.ndarray) -> Layout | None:
    """Return the layout of the grid's cells in a file, or None if it has other cells. Collective.

    DOLFINx numbers some meshes, such as refined ones, differently on each number of ranks. So
    where the order differs, cells are matched by their places.

    Args:
        grid: The mesh.
        corners: This rank's block of the corners of the file's cells.
    """
    cells = Layout(grid.comm, grid.cell_ids)
    if same_rows(grid.comm, corners, cells.to_block(grid.corners).rows):
        return cells
    rows = nearest_rows(grid.comm, grid.corners, corners, cells.block.start)
    try:
        cells = Layout(grid.comm, rows)
    except ValueError:
        return None
    return cells if same_rows(grid.comm, corners, cells.to_block(grid.corners).rows) else None


def same_rows(comm: MPI.Intracomm, saved: np.ndarray, own: np.ndarray) -> bool:
    """Return whether two distributed arrays agree to round-off. Collective."""
    scale = comm.allreduce(np.abs(own).max(initial=0), op=MPI.MAX)
    same = saved.shape == own.shape and np.allclose(saved, own, rtol=0, atol=ROUND_OFF * scale)
    return comm.allreduce(same, op=MPI.LAND)


def _block_size(comm: MPI.Intracomm, total: int) -> int:
    return max(-(-total // comm.size), 1)
