"""The pressure, recovered from the part of the force that the projection took away."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy import sparse

from ...solvers import petsc
from .kronecker import Kronecker
from .projection.cells import NEGLIGIBLE, facet_polynomials, flux_tables
from .projection.laplacian import ITERATIVE, MULTIGRID, LaplacianSolver
from .spaces import Spaces


class PressureRecovery:
    """Finds φ in DG_k from its gradient, whichever solver did the projection. Collective.

    For each flux v of RT_k in a cell, ∫ v·∇φ dx = −∫ φ div v dx + ∮ φ v·n ds. That gives φ in the
    cell and on its facets, up to a constant. The constants then follow from one small Laplacian,
    since two cells agree on their facet.
    """

    def __init__(self, spaces: Spaces) -> None:
        self._spaces, reference = spaces, spaces.reference
        scalars, fluxes = spaces.scalar.dense(), flux_tables(reference)
        if reference.is_simplex:  # Add the terms of degree k + 1, which flows do without.
            fluxes = np.concatenate([fluxes, reference.points.T[:, :, None] * scalars], axis=2)
        divergence = sum(map(Kronecker.__call__, reference.derivatives, fluxes))
        modes = facet_polynomials(reference, None)
        in_cell = -(reference.weights * scalars).T @ divergence
        on_facets = (reference.facet_weights * modes).T @ reference.normal_traces(fluxes)
        inverse = np.linalg.pinv(np.vstack([in_cell, on_facets]).T, rcond=NEGLIGIBLE)
        self._tests = np.concatenate(fluxes).T
        self._values, moments = np.split(inverse, [reference.scalar.size])
        on_facet = reference.facet_of_point == np.arange(len(reference.facets))[:, None]
        means = on_facet * reference.facet_weights.T
        self._facet_means = means / means.sum(axis=1, keepdims=True) @ modes @ moments
        self._one_point_each = on_facet.argmax(axis=1)
        self._levels = LaplacianSolver(
            _graph_laplacian(spaces), ITERATIVE | MULTIGRID, {}, "vi_levels_"
        )

    def __call__(self, gradient: ndarray) -> ndarray:
        """Return φ, given ∇φ as loads on m̂ at the points. Its mean is arbitrary. Collective."""
        spaces = self._spaces
        tested = self._tests @ np.concatenate(gradient[: len(spaces.axes)])
        here = (self._facet_means @ tested)[spaces.reference.facet_of_point]
        mismatch = (spaces.facets.across(here) - here)[self._one_point_each].sum(axis=0)
        return self._values @ tested + self._levels.solve(mismatch)


def _graph_laplacian(spaces: Spaces) -> petsc.PETSc.Mat:
    """Σⱼ (cᵢ − cⱼ) over the neighbours j of each cell i, with the first cell tied to zero."""
    comm, sides = spaces.comm, spaces.facets.sides
    starts = np.cumsum([0, *comm.allgather(spaces.cells)])
    cell, facet = np.nonzero(sides.rank >= 0)
    own = starts[comm.rank] + np.arange(spaces.cells)
    others = starts[sides.rank[cell, facet]] + sides.cell[cell, facet]
    known, columns = np.unique(np.concatenate([own, others]), return_inverse=True)
    diagonal = np.bincount(cell, minlength=spaces.cells) + (own == 0)
    entries = np.concatenate([diagonal, -np.ones(len(cell))])
    rows = np.concatenate([np.arange(spaces.cells), cell])
    matrix = sparse.csr_array((entries, (rows, columns)), shape=(spaces.cells, len(known)))
    return petsc.matrix(comm, matrix, known, spaces.cells)
