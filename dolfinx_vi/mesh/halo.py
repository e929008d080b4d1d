"""Copies of other ranks' values, kept after a rank's own in one array."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ..garbage import note_costly
from ..parallel import Route, private, reduce


class Halo:
    """The layout of an array of own values followed by copies, and how to refresh those.

    Attributes:
        comm: The private communicator that the copies travel on.
        owned: Number of own entries.
        size: Number of own entries and copies.
        total: Number of own entries over all ranks.
        global_index: The row of each entry in distributed PETSc objects.
    """

    def __init__(
        self, comm: MPI.Intracomm, own_keys: np.ndarray, keys: np.ndarray, owners: np.ndarray
    ):
        """Plan to copy `keys` from `owners`. All three arrays ascend. Collective."""
        note_costly(self)
        self.comm = comm = private(comm)
        self.owned = len(own_keys)
        self.size = self.owned + len(keys)
        self.total = int(reduce(comm, self.owned))
        route = Route(comm, owners)
        wanted = np.searchsorted(own_keys, route.send(keys))
        askers = route.send(np.full(len(keys), comm.rank))
        self._sends = [(int(rank), wanted[askers == rank]) for rank in np.unique(askers)]
        ranks, starts, counts = np.unique(owners, return_index=True, return_counts=True)
        self._receives = [
            (int(rank), slice(start, start + count))
            for rank, start, count in zip(ranks, starts + self.owned, counts, strict=True)
        ]
        first = comm.exscan(self.owned) or 0
        index = np.concatenate([np.arange(self.owned), route.reply(wanted + first) - first])
        self.global_index = index + first

    @property
    def neighbours(self) -> int:
        """The number of ranks that this one sends to."""
        return len(self._sends)

    def update(self, values: np.ndarray) -> None:
        """Refresh the copies in `values`. Collective."""
        update_together((self, values))

    def post(self, values: np.ndarray, tag: int) -> list[MPI.Request]:
        """Start to refresh the copies in `values`, and return what to wait for."""
        receives = [self.comm.Irecv(values[part], rank, tag) for rank, part in self._receives]
        return receives + [self.comm.Isend(values[rows], rank, tag) for rank, rows in self._sends]

    def extended(self, own_values: np.ndarray) -> np.ndarray:
        """Return `own_values` followed by fresh copies. Collective."""
        values = np.empty((self.size, *own_values.shape[1:]), dtype=own_values.dtype)
        values[: self.owned] = own_values
        self.update(values)
        return values


def update_together(*arrays: tuple[Halo, np.ndarray]) -> None:
    """Refresh several arrays for the price of one wait. Collective."""
    requests = [
        request for tag, (halo, values) in enumerate(arrays) for request in halo.post(values, tag)
    ]
    if requests:
        MPI.Request.Waitall(requests)
