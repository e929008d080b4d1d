"""An exact parallel solve for the price of one local Cholesky solve and one message."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from . import petsc


class Substructuring:
    """A PETSc preconditioner that inverts a symmetric positive definite matrix.

    Write the matrix as L Lᵀ + O, where L factorises each rank's own block and O couples the
    ranks. With each rank's interface rows ordered last, L⁻¹ (L Lᵀ + O) L⁻ᵀ is the identity except
    among those rows. So a solve is a forward sweep, a small dense solve and a backward sweep.
    """

    def setUp(self, pc: PETSc.PC) -> None:
        """Factorise. Collective."""
        matrix = pc.getOperators()[1]
        self._comm: MPI.Intracomm = matrix.comm.tompi4py()
        first, last = matrix.getOwnershipRange()
        rows = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=(last - first, matrix.size[1]))
        entries = rows.tocoo()
        foreign = (entries.col < first) | (entries.col >= last)
        interface = np.unique(entries.row[foreign])
        self._factorise(rows[:, first:last], interface)

        sweep = self._interface_sweep(len(interface))
        sweeps = self._comm.allgather(sweep)
        self._counts = np.array([len(block) for block in sweeps])
        everyone = np.concatenate(self._comm.allgather(interface + first))
        coupling = sparse.csr_array(
            (entries.data[foreign], (entries.row[foreign], entries.col[foreign])), shape=rows.shape
        )[interface][:, everyone]
        own_rows = sweep @ (coupling @ scipy.linalg.block_diag(*sweeps).T)
        identity = np.eye(len(everyone))
        system = identity + np.concatenate(self._comm.allgather(own_rows))
        start = self._counts[: self._comm.rank].sum()
        wanted = identity[:, start : start + len(interface)]
        self._inverse_rows = scipy.linalg.lu_solve(scipy.linalg.lu_factor(system), wanted).T.copy()
        self._gathered = np.empty(len(everyone))

    def apply(self, pc: PETSc.PC, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Solve. Collective."""
        np.take(right.array_r, self._order, out=self._outer, mode="clip")
        self._forward()
        interface = self._inner[len(self._inner) - len(self._inverse_rows) :]
        self._comm.Allgatherv(interface, [self._gathered, self._counts])
        interface[:] = self._inverse_rows @ self._gathered
        if len(self._order):
            self._factor.solveBackward(self._inner_vec, self._outer_vec)
        np.take(self._outer, self._restore, out=solution.array_w, mode="clip")

    def _forward(self) -> None:
        if len(self._order):
            self._factor.solveForward(self._outer_vec, self._inner_vec)

    def _factorise(self, block: sparse.csr_array, interface: np.ndarray) -> None:
        size = block.shape[0]
        interior = np.setdiff1d(np.arange(size), interface, assume_unique=True)
        if len(interior):
            ordering = _serial(block[interior][:, interior]).getOrdering("nd")[0]
            interior = interior[ordering.array]
        self._order = np.concatenate([interior, interface])
        self._restore = np.argsort(self._order)
        self._outer, self._inner = np.zeros(size), np.zeros(size)
        self._outer_vec = petsc.vector(MPI.COMM_SELF, self._outer)
        self._inner_vec = petsc.vector(MPI.COMM_SELF, self._inner)
        if size:
            self._local = PETSc.PC().create(MPI.COMM_SELF)
            self._local.setOperators(_serial(block[self._order][:, self._order]))
            self._local.setType("cholesky")
            self._local.setFactorOrdering("natural")
            self._local.setUp()
            self._factor = self._local.getFactorMatrix()

    def _interface_sweep(self, count: int) -> np.ndarray:
        """The corner of L⁻¹ that belongs to the last `count` rows."""
        sweep = np.empty((count, count))
        for column in range(count):
            self._outer[column - count] = 1
            self._forward()
            self._outer[column - count] = 0
            sweep[:, column] = self._inner[-count:]
        return sweep


def _serial(block: sparse.csr_array) -> PETSc.Mat:
    return petsc.matrix(MPI.COMM_SELF, block, np.arange(block.shape[0]), block.shape[0])
