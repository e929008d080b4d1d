"""Rows with global numbers, laid out in one contiguous block a rank, as files hold them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..parallel import Route, raising_together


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


def _block_size(comm: MPI.Intracomm, total: int) -> int:
    return max(-(-total // comm.size), 1)
