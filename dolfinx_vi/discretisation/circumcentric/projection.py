"""The weighted Laplacian for pressure, and the projection onto D F = 0."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from ...parallel import reduce
from ...solvers import petsc
from ...solvers.linear import LinearSolveError, LinearSolver
from ...solvers.options import all_given
from ...solvers.substructuring import Substructuring
from . import kernels, stencils
from .patch import Patch

PREFIX = "vi_pressure_"
# Past these sizes the dense interface system, or a rank's factors, cost more than multigrid.
MOST_INTERFACE_CELLS = 3000
MOST_CELLS_A_RANK = 3_000_000

CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
PIVOTING = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
# Each solve only corrects the last, so their tolerances multiply down to round-off.
ITERATIVE = {"ksp_type": "cg", "ksp_rtol": 1e-6, "ksp_max_it": 2000}
MULTIGRID = {"pc_type": "gamg", "pc_gamg_threshold": 0.02, "pc_gamg_aggressive_coarsening": 0}
# Options that only one kind of solver reads, by how they start, and what they thereby ask for.
_IMPLIED = {
    ("pc_factor_", "mat_mumps_", "mat_superlu_"): {"pc_type": "lu"},
    ("pc_gamg_", "pc_mg_", "mg_"): {"pc_type": "gamg"},
    ("pc_hypre_",): {"pc_type": "hypre"},
    ("mat_mumps_",): {"pc_factor_mat_solver_type": "mumps"},
    ("ksp_gmres_",): {"ksp_type": "gmres"},
    ("ksp_cg_",): {"ksp_type": "cg"},
}
# The divergence that a projection aims at and the most that it may leave, relative to the flux.
_ROUND_OFF, _MOST_DIVERGENCE = 1e-12, 1e-9
_MOST_EXTRA_SOLVES = 200
_PACKAGES_WITH_CHOLESKY = ("petsc", "cholmod", "mumps")


class Projection:
    """Solves M δF + G δP = −r with D (F + δF) = 0, for a fixed diagonal M. Collective.

    The Laplacian D M⁻¹ Dᵀ has the constants as its null space. One cell is tied to zero pressure,
    which changes no gradient and lets any solver for definite matrices serve.

    Attributes:
        laplacian: That matrix.
        ksp: Its solver, set up once.
    """

    def __init__(self, patch: Patch, inertia: np.ndarray, options: petsc.Options) -> None:
        self._patch, self.inertia, self._mobility = patch, inertia, 1 / inertia
        comm, owned = patch.cells.comm, patch.cells.owned
        weights = np.abs(patch.signs) * self._mobility[patch.cell_facets]
        diagonal = weights.sum(axis=1) + self.tie(patch, weights)
        rows = sparse.diags_array(diagonal) - stencils.pairs(
            patch.neighbours, weights, len(weights)
        )
        self.laplacian = petsc.distribute(rows, patch.cells, patch.cells)
        self.laplacian.setOption(PETSc.Mat.Option.SYMMETRIC, True)

        self._solver = LinearSolver(
            self.laplacian,
            "pressure",
            PREFIX,
            self._default_options(all_given(PREFIX, options)),
            options,
            where="the model's petsc_options",
            python_pc=Substructuring,
        )
        self.ksp = self._solver.ksp
        self._inflow, self._correction = np.zeros((2, patch.cells.size))
        self._inflow_vec = petsc.vector(comm, self._inflow[:owned])
        self._correction_vec = petsc.vector(comm, self._correction[:owned])

    @staticmethod
    def tie(patch: Patch, weights: np.ndarray) -> np.ndarray:
        """What to add to the diagonal to tie the first cell to zero, given a matrix's weights."""
        first = patch.cells.global_index == 0
        tie = np.zeros(len(first))
        tie[first] = np.abs(weights[first]).max(axis=1)
        return tie

    def _default_options(self, given: petsc.Options) -> petsc.Options:
        """A whole solver that fits the mesh, the ranks and the options that are `given`."""
        implied: dict[str, object] = {}
        for starts, choice in _IMPLIED.items():
            if any(name.startswith(starts) for name in given):
                implied |= choice
        fitting = self._fitting_solver({**implied, **given})
        if implied.get("pc_type") == "lu":
            del implied["pc_type"]  # Any factorisation will do, so keep the one that fits.
        return {**fitting, **implied}

    def _fitting_solver(self, wishes: petsc.Options) -> petsc.Options:
        patch, comm = self._patch, self._patch.cells.comm
        owned = patch.cells.owned
        interface = (patch.neighbours[:owned] >= owned).any(axis=1).sum()
        interface, indefinite = reduce(comm, [interface, (self.inertia < 0).sum()])
        largest = reduce(comm, owned, MPI.MAX)
        asked = wishes.get("pc_type")
        if asked in ("lu", "cholesky"):
            package = wishes.get("pc_factor_mat_solver_type", "petsc")
            cholesky = comm.size == 1 and not indefinite and package in _PACKAGES_WITH_CHOLESKY
            return CHOLESKY if cholesky else PIVOTING
        if asked:
            return ITERATIVE | MULTIGRID | ({"ksp_type": "gmres"} if indefinite else {})
        if indefinite:
            return PIVOTING
        if interface > MOST_INTERFACE_CELLS or largest > MOST_CELLS_A_RANK:
            return ITERATIVE | MULTIGRID
        return CHOLESKY if comm.size == 1 else {"ksp_type": "preonly", "pc_type": "python"}

    def correct(self, flux: np.ndarray, residual: np.ndarray, multiplier: np.ndarray) -> None:
        """Update `flux` and the `multiplier` P for a residual that leaves out G P. Collective.

        Carrying P from call to call keeps δP small, and with it the error of the solve. Only
        the facets of own cells come out right.

        Raises:
            LinearSolveError: If the KSP fails.
        """
        cells = self._patch.facet_cells
        # Writing through the Vec tells PETSc that the norm which it remembers is stale.
        with self._inflow_vec:
            kernels.relax_flux(cells, self._mobility, residual, multiplier, flux, self._inflow)
        self._solver.solve(self._inflow_vec, self._correction_vec)
        self._patch.cells.update(self._correction)
        kernels.apply_correction(cells, self._mobility, self._correction, multiplier, flux)

    def project(self, flux: np.ndarray) -> None:
        """Remove the divergent part of `flux`, to round-off with any solver. Collective.

        Raises:
            LinearSolveError: If the KSP fails, or is too inexact to get there.
        """
        own = flux[: self._patch.facets.owned]
        size = float(reduce(self._patch.cells.comm, np.abs(own).max(initial=0), MPI.MAX))
        for _ in range(2 if self.ksp.getType() == "preonly" else 3):
            divergence = self._reduce_divergence(flux)
        # A solver that a user has made inexact reports success all the same.
        for _ in range(_MOST_EXTRA_SOLVES):
            if not _ROUND_OFF * size < divergence < np.inf:
                break
            divergence = self._reduce_divergence(flux)
        if not divergence <= _MOST_DIVERGENCE * size:
            raise LinearSolveError(
                f"The pressure solve failed: its KSP (ksp_type {self.ksp.getType()}, pc_type "
                f"{self.ksp.pc.getType()}) leaves a divergence of {divergence / size:.1g} of the "
                "flux. Look at grid.quality(), or choose a more exact solver in the model's "
                "petsc_options."
            )

    def _reduce_divergence(self, flux: np.ndarray) -> float:
        """Solve once, and return the greatest net outflow that is left in any cell."""
        patch = self._patch
        self.correct(flux, np.zeros_like(flux), np.zeros_like(self._correction))
        patch.facets.update(flux)
        own = slice(patch.cells.owned)
        outflow = np.abs((patch.signs[own] * flux[patch.cell_facets[own]]).sum(axis=1))
        greatest = np.nan_to_num(outflow, nan=np.inf, posinf=np.inf).max(initial=0)
        return float(reduce(patch.cells.comm, greatest, MPI.MAX))
