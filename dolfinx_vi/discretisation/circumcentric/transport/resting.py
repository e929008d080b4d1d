"""Keeps a fluid at rest where the Casimir cannot."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy import sparse

from ....parallel import reduce
from .base import Transport


class Resting(Transport):
    """Wraps the transport of θ when λ at rest, μ, is not zero. Collective, as are its methods.

    Carrying the background cannot change ∫ σ μ θ, because as much fluid rises through each level
    as sinks. On a mesh it does so by a truncation error r · F, whose adjoint r is a force that
    stirs a fluid at rest. This takes that one moment out of the tendency, and with it r out of
    the force, so that the two stay adjoint.
    """

    def __init__(self, inner: Transport, conjugate_at_rest: ndarray) -> None:
        self._inner, self._at_rest = inner, conjugate_at_rest
        self.operators, self.patch = inner.operators, inner.patch
        self.background_differences = inner.background_differences
        self._comm = self.patch.cells.comm
        rest = np.zeros(self.patch.cells.size), np.zeros(len(self.background_differences))
        inner.begin_step(*rest)  # Or it would keep its choices for the last step.
        inner.evaluate_at(*rest, self._at_rest)
        self._stirring = inner.force()

        own = slice(self.patch.cells.owned)
        masses = self.operators.masses[own]
        mass, moment = reduce(self._comm, [masses.sum(), masses @ self._at_rest[own]])
        shape = self._at_rest - moment / mass
        # A profile with no mass and a unit moment.
        self._profile = shape / reduce(self._comm, masses @ shape[own] ** 2)
        self._weighted_profile = masses * self._profile[own]

    def begin_step(self, values: ndarray, flux: ndarray) -> None:
        self._inner.begin_step(values, flux)

    def evaluate_at(self, values: ndarray, flux: ndarray, conjugate: ndarray | None) -> None:
        self._inner.evaluate_at(values, flux, conjugate)
        self._conjugate = conjugate

    def tendency(self, flux: ndarray) -> ndarray:
        own = slice(self.patch.facets.owned)
        work = reduce(self._comm, self._stirring[own] @ flux[own])
        return self._inner.tendency(flux) - work * self._profile

    def force(self) -> ndarray:
        assert self._conjugate is not None
        departure = (self._conjugate - self._at_rest)[: self.patch.cells.owned]
        moment = 1 + reduce(self._comm, self._weighted_profile @ departure)
        return self._inner.force() - moment * self._stirring

    def background_matrix(self) -> sparse.csr_array:
        return self._inner.background_matrix()
