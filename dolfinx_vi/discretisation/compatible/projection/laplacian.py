"""The KSP of a weighted Laplacian, on plain arrays."""

from __future__ import annotations

from collections.abc import Callable

from numpy import ndarray
from petsc4py import PETSc

from ....solvers import petsc
from ....solvers.linear import LinearSolver
from ....solvers.substructuring import Substructuring

PREFIX = "vi_pressure_"
CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
SUBSTRUCTURING = {"ksp_type": "preonly", "pc_type": "python"}
MUMPS = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
# The error of this solve is the divergence of the flow, so it is held near round-off.
ITERATIVE = {"ksp_type": "cg", "ksp_rtol": 1e-12, "ksp_max_it": 2000}
MULTIGRID = {"pc_type": "gamg", "pc_gamg_threshold": 0.02, "pc_gamg_aggressive_coarsening": 0}
# Incomplete factors on each rank, plus algebraic multigrid on a coarse space that the caller gives.
# Unlike pointwise smoothers, the factors cope with flat cells. The sum is always positive definite.
TWO_LEVELS = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    "pc_mg_type": "additive",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "preonly",
    "mg_levels_pc_type": "bjacobi",
    "mg_levels_sub_pc_type": "icc",
    "mg_coarse_ksp_type": "preonly",
    **{f"mg_coarse_{name}": value for name, value in MULTIGRID.items()},
    "mg_coarse_mg_levels_pc_type": "bjacobi",
    "mg_coarse_mg_levels_sub_pc_type": "icc",
}


class LaplacianSolver:
    """Solves with `matrix` many times. Collective, as is `solve`.

    Args:
        matrix: Symmetric and positive definite.
        defaults, options: The package's choice of solver, and the user's.
        prefix: Of the options in PETSc's database.
        interpolation: As for `LinearSolver`.

    Attributes:
        ksp: PETSc's solver.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        defaults: petsc.Options,
        options: petsc.Options,
        prefix: str = PREFIX,
        interpolation: Callable[[], PETSc.Mat] | None = None,
    ) -> None:
        where = "the model's petsc_options" if prefix == PREFIX else None
        self._solver = LinearSolver(
            matrix,
            "pressure",
            prefix,
            defaults,
            options,
            where=where,
            python_pc=Substructuring,
            interpolation=interpolation,
        )
        self.ksp: PETSc.KSP = self._solver.ksp
        self._solution, self._right = matrix.createVecs()

    def solve(self, right: ndarray) -> ndarray:
        """Return the solution, which the next solve overwrites."""
        self._right.array_w[:] = right
        self._solver.solve(self._right, self._solution)
        return self._solution.array_r
