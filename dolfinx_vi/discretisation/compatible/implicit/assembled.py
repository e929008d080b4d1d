"""The inverse of M + τA on any mesh, by factorising it."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy import ndarray
from scipy import sparse

from ....physics.state import FLUX
from ....solvers import petsc
from ....solvers.linear import LinearSolver
from ..equations import Equations
from ..kronecker import Kronecker
from ..mixing import LinearMixing
from ..projection.cells import NEGLIGIBLE, facet_polynomials, flux_tables
from ..projection.laplacian import MUMPS
from ..spaces import Spaces
from .krylov import Operator
from .probing import Probe

# The constraints' zero diagonal makes MUMPS pivot, for which it needs room to spare.
_SOLVER = {**MUMPS, "mat_mumps_icntl_14": 200}
# An adaptive step often wavers between two weights.
_FACTORS_KEPT = 2


def entries_of(spaces: Spaces, name: str) -> int:
    """Return about how many entries the matrix of a field has, on all ranks together."""
    reference = spaces.reference
    size = reference.scalar.size * (spaces.components - 0.5 if name == FLUX else 1)
    return int(spaces.grid.num_cells * (1 + len(reference.facets) ** 2) * size**2)


class AssembledInverse:
    """The exact inverse for the given viscosity or diffusivity, without eddies or drag. Collective.

    The flux is sought among the divergence-free fields of each cell. Multipliers on the facets
    then make its normal part continuous, and zero on walls.

    Args:
        equations: The model.
        name: The field of the state.
        linear: Its mixing.
    """

    def __init__(self, equations: Equations, name: str, linear: LinearMixing) -> None:
        self._spaces = spaces = equations.spaces
        probe = Probe(spaces)
        self._basis = basis = (
            _divergence_free(spaces) if name == FLUX else np.eye(spaces.reference.scalar.size)
        )

        def mass(values: ndarray) -> ndarray:
            if name == FLUX:
                return basis.T @ equations.kernels.momentum(basis @ values, None)
            return spaces.mass.times(values)

        def mixing(values: ndarray) -> ndarray:
            if name == FLUX:
                return -basis.T @ linear.force(basis @ values)
            return -mass(linear.rate(name, values))

        self._mass, self._mixing = (probe.matrix(each, basis.shape[1]) for each in (mass, mixing))
        self._leaks = _Leaks(spaces, probe, basis) if name == FLUX else None
        self._factors: dict[float, Operator] = {}

    def operator(self, linear: LinearMixing, weight: float, rounded: float) -> Operator:
        """Return the inverse for the `rounded` τ. Collective."""
        inverse = self._factors.pop(rounded, None) or self._factorised(rounded)
        self._factors = dict([*self._factors.items(), (rounded, inverse)][-_FACTORS_KEPT:])
        return inverse

    def _factorised(self, weight: float) -> Operator:
        basis, cells, comm = self._basis, self._spaces.cells, self._spaces.comm
        rows, size = self._mass + weight * self._mixing, basis.shape[1] * cells
        if self._leaks:
            matrix = self._leaks.bordered(rows)
        else:
            matrix = petsc.matrix(comm, rows, np.arange(rows.shape[1]), size)
        solver = LinearSolver(matrix, "mixing", "vi_mixing_", _SOLVER, {})
        solution, right = matrix.createVecs()

        def inverse(loads: ndarray) -> ndarray:
            right.array_w[:size] = (loads.T @ basis).ravel()
            solver.solve(right, solution)
            return basis @ solution.array_r[:size].reshape(cells, basis.shape[1]).T

        return inverse


class _Leaks:
    """C: the moments of what leaves through a facet and enters no other cell. Collective."""

    def __init__(self, spaces: Spaces, probe: Probe, basis: ndarray) -> None:
        reference, self._comm = spaces.reference, spaces.comm
        modes = facet_polynomials(reference, None)
        count, size = modes.shape[1], basis.shape[1]
        outflows = reference.normal_traces(spaces.flux(basis))
        tests = (reference.facet_weights * modes).T
        sides, facets = spaces.facets.sides, np.arange(len(reference.facets))

        # Of the two sides of a facet, the lesser has its multipliers.
        here = probe.own[:, None] * len(facets) + facets
        there = np.where(sides.rank < 0, here, probe.across * len(facets) + sides.facet)
        kept = np.repeat(here <= there, count // len(facets), axis=1)
        # No cell has a net outflow, so one constraint follows from the others.
        kept[probe.own == 0, 0] = False
        cell, mode = np.nonzero(kept)

        own = (tests @ outflows)[mode]
        seen = (
            spaces.facets.across(np.repeat(x[:, None], spaces.cells, axis=1)) for x in outflows.T
        )
        other = np.column_stack([(tests @ each)[mode, cell] for each in seen])
        neighbour = probe.across[cell, mode // (count // len(facets))]
        columns = size * np.column_stack([probe.own[cell], neighbour])[:, :, None] + np.arange(size)
        entries = np.hstack([own, other])
        entries[np.abs(entries) < NEGLIGIBLE] = 0
        shape = (len(cell), size * spaces.grid.num_cells)
        rows = np.repeat(np.arange(len(cell)), 2 * size)
        self._rows = sparse.csr_array((entries.ravel(), (rows, columns.ravel())), shape)
        self._rows.eliminate_zeros()

    def bordered(self, rows: sparse.csr_array) -> petsc.PETSc.Mat:
        """Return [[K, Cᵀ], [C, 0]] for these `rows` of K. Multipliers follow a rank's values."""
        values, multipliers = np.transpose(
            self._comm.allgather((rows.shape[0], self._rows.shape[0]))
        )
        numbers = np.arange(rows.shape[1]) + np.repeat(np.cumsum(multipliers) - multipliers, values)
        # Twice the constraint's rows, and their transposes, are added up and halved.
        stacked = sparse.vstack([rows, 2 * self._rows])
        matrix = petsc.matrix(self._comm, stacked, numbers, stacked.shape[0])
        matrix.axpy(1.0, matrix.copy().transpose())
        matrix.scale(0.5)
        matrix.setOption(petsc.PETSc.Mat.Option.SYMMETRIC, True)
        return matrix


def _divergence_free(spaces: Spaces) -> ndarray:
    """The fluxes without divergence in a cell, as columns. A cross velocity is free."""
    reference = spaces.reference
    divergence = sum(map(Kronecker.__call__, reference.derivatives, flux_tables(reference)))
    along = scipy.linalg.null_space(divergence, rcond=NEGLIGIBLE)
    return scipy.linalg.block_diag(along, np.eye(spaces.flux.columns - len(along)))
