"""Collective helpers: private communicators, errors that reach every rank, and rows sent."""

from __future__ import annotations

import os
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

_private_communicators: list[MPI.Intracomm] = []


@cache
def use_one_blas_thread() -> None:
    """Unless the user chose a number: idle BLAS threads spin, and starve the other ranks."""
    if not {"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"} & set(os.environ):
        threadpool_limits(1, "blas")


def private(comm: MPI.Intracomm) -> MPI.Intracomm:
    """Return the package's own communicator for the ranks of `comm`. Collective.

    No message of the user's can meet one that is sent on it. All grids on the same ranks share
    one, which lasts until MPI ends: MPI has only a few thousand, and each mesh brings a new `comm`.
    """
    if comm.size == 1:
        return MPI.COMM_SELF
    for known in _private_communicators:
        if comm.Compare(known) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    # Unlike Dup, Split does not copy what other libraries have attached to `comm`.
    _private_communicators.append(MPI.Intracomm(comm.Split(0, comm.rank)))
    return _private_communicators[-1]


@contextmanager
def raising_together(comm: MPI.Intracomm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. Collective.

    The block must not communicate: a rank that has left it would never answer.
    """
    error: Exception | None = None
    try:
        yield
    except Exception as caught:
        error = caught
    first = int(reduce(comm, comm.size if error is None else comm.rank, MPI.MIN))
    if first == comm.size:
        return
    shared = comm.bcast(_portable(error) if comm.rank == first else None, root=first)
    raise error if error is not None else shared


def warn_together(comm: MPI.Intracomm, message: str) -> None:
    """Warn from rank 0, at the user's line. If warnings are errors, all ranks raise. Collective."""
    with raising_together(comm):
        if comm.rank == 0:
            warnings.warn(message, skip_file_prefixes=(f"{Path(__file__).parent}{os.sep}",))


def _portable(error: Exception | None) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def on_root[T](comm: MPI.Intracomm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0 and give every rank its result or its error. Collective."""
    result = None
    with raising_together(comm):
        if comm.rank == 0:
            result = action()
    return comm.bcast(result)


def reduce(comm: MPI.Intracomm, values: np.typing.ArrayLike, op: MPI.Op = MPI.SUM) -> np.ndarray:
    """Combine a number or an array of numbers over all ranks, in one message. Collective."""
    result = np.array(values, dtype=np.float64)
    if comm.size > 1:
        comm.Allreduce(MPI.IN_PLACE, result, op=op)
    return result


class Route:
    """A plan that sends row k of an array to rank `destinations[k]`. Collective."""

    def __init__(self, comm: MPI.Intracomm, destinations: np.ndarray) -> None:
        self._comm = comm
        self._order = np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size).astype(np.int64)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    def send(self, rows: np.ndarray) -> np.ndarray:
        """Return the rows that were sent to this rank, by sender. Collective."""
        return self._exchange(rows[self._order], self._sent, self._received)

    def reply(self, rows: np.ndarray) -> np.ndarray:
        """Answer each received row; answers come back in the order of asking. Collective."""
        answers = self._exchange(rows, self._received, self._sent)
        ordered = np.empty_like(answers)
        ordered[self._order] = answers
        return ordered

    def _exchange(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        width = int(np.prod(rows.shape[1:]))
        result = np.empty((int(received.sum()), *rows.shape[1:]), dtype=rows.dtype)
        self._comm.Alltoallv([np.ascontiguousarray(rows), sent * width], [result, received * width])
        return result
