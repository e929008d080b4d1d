"""Distributed PETSc objects from a rank's own rows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ..mesh.halo import Halo
from ..parallel import private

type Options = Mapping[str, object]


def communicator(comm: MPI.Intracomm) -> MPI.Intracomm:
    """Return the communicator to make a PETSc object on, for the ranks of `comm`. Collective.

    Python may drop an object at different times on different ranks, so PETSc only lists it with
    its communicator, to be destroyed when all ranks ask. They ask here, before each new object.
    That is why it must be a communicator that outlives the grid.
    """
    _require_real_doubles()
    lasting = private(comm)
    if lasting.size > 1:
        PETSc.garbage_cleanup(lasting)
    return lasting


def _require_real_doubles() -> None:
    """Vectors share memory with arrays of float64. Any other PETSc would work on copies."""
    scalar = np.dtype(PETSc.ScalarType)
    if scalar != np.float64:
        kind = "complex" if scalar.kind == "c" else "real"
        precision = {32: "single", 64: "double"}.get(np.finfo(scalar).bits, "another")
        raise RuntimeError(
            f"This PETSc is built for {kind} numbers in {precision} precision ({scalar}), but "
            "dolfinx_vi needs real numbers in double precision (float64). Install the real "
            "builds of PETSc and DOLFINx, as docs/installing.md describes."
        )


def matrix(
    comm: MPI.Intracomm, rows: sparse.sparray, global_columns: np.ndarray, own_columns: int
) -> PETSc.Mat:
    """Assemble this rank's `rows`, whose columns have local numbers. Collective."""
    csr = sparse.csr_array(rows)
    columns = global_columns[csr.indices].astype(PETSc.IntType)
    sizes = ((csr.shape[0], None), (own_columns, None))
    entries = (csr.indptr.astype(PETSc.IntType), columns, csr.data.astype(float))
    return PETSc.Mat().createAIJ(sizes, csr=entries, comm=communicator(comm))


def distribute(local: sparse.sparray, rows: Halo, columns: Halo) -> PETSc.Mat:
    """Assemble the own rows of an operator on the patch. Collective."""
    own_rows = sparse.csr_array(local)[: rows.owned]
    return matrix(rows.comm, own_rows, columns.global_index, columns.owned)


def vector(comm: MPI.Intracomm, own_values: np.ndarray) -> PETSc.Vec:
    """Wrap `own_values` without copying them. Collective."""
    size = (len(own_values), None)
    return PETSc.Vec().createWithArray(own_values, size=size, comm=communicator(comm))
