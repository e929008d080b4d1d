"""A first guess for the next step, from the steps before it."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray
from scipy.linalg import block_diag, lapack, pascal

from ..parallel import reduce

DEPTH = 12
# A sample of the unknowns gives as good a fit as all of them, if there are many.
_SAMPLE, _MANY = 13, 4096
# The recurrence changes slowly, so it is fitted again only after so many steps.
_REFIT = 4
# The newest increment, then the backward differences of those before it. The increments themselves
# are so alike that their inner products would lose the digits which the fit needs.
_DIFFERENCES = block_diag(1.0, pascal(DEPTH - 1, "lower") * (-1.0) ** np.arange(DEPTH - 1))


class Predictor:
    """Linear prediction: the combination of earlier increments that best gave the last one.

    A flow made of a few frequencies obeys such a recurrence almost exactly, however long the step.
    A polynomial through the same increments is far less accurate, and wild for long steps.

    Attributes:
        last_size: The norm of the last increment.
    """

    def __init__(self, comm: MPI.Intracomm, size: int) -> None:
        self._comm, self._stride = comm, _SAMPLE if size > _MANY else 1
        self._increments = np.zeros((DEPTH, size))
        self._samples = np.zeros((DEPTH, len(range(0, size, self._stride))))
        self.forget()

    def forget(self) -> None:
        """Start afresh, as after a change of state."""
        self._count, self._weights, self.last_size = 0, np.zeros(0), 0.0

    def record(self, increment: ndarray, error: ndarray) -> None:
        """Remember `increment - error`. Collective."""
        row = self._count % DEPTH
        newest = np.subtract(increment, error, out=self._increments[row])
        self._samples[row] = newest[:: self._stride]
        self.last_size = float(reduce(self._comm, newest @ newest)) ** 0.5
        self._count += 1
        if self._count <= 2 * DEPTH or self._count % _REFIT == 0:
            ages = self._ages()
            differences = _DIFFERENCES[: len(ages), ages] @ self._samples[: len(ages)]
            products = self._stride * (differences @ differences.T)
            self._weights = _recurrence(reduce(self._comm, products))

    def predict(self, guess: ndarray) -> None:
        """Write the next increment into `guess`."""
        np.dot(self._weights[self._ages()], self._increments[: len(self._weights)], out=guess)

    def _ages(self) -> ndarray:
        return (self._count - 1 - np.arange(min(self._count, DEPTH))) % DEPTH


def _recurrence(products: ndarray) -> ndarray:
    """The weights by age, from the inner products of the rows of `_DIFFERENCES`."""
    used = len(products)
    if used == 1:
        return np.ones(1)
    earlier = products[1:, 1:].copy()
    earlier.flat[::used] *= 1 + 1e-13
    earlier.flat[::used] += 1e-28 * products[0, 0] + 1e-300
    _, fit, failed = lapack.dposv(earlier, products[1:, 0])
    return np.zeros(used) if failed else np.append(fit @ _DIFFERENCES[1:used, 1:used], 0)
