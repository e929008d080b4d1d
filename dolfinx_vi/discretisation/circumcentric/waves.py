"""The preconditioner for steps much longer than a buoyancy period."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy import sparse

from ...physics.state import THETA
from ...solvers import petsc
from ...solvers.linear import LinearSolver
from . import stencils
from .equations import Equations
from .projection import PIVOTING, Projection

PREFIX = "vi_waves_"


class WaveProjection:
    """Like `Projection`, but with the restoring force of the background in M. Collective.

    Eliminating θ from the linear midpoint step adds (Δt/2)² Bᵀ W C″ B to the inertia. That is not
    diagonal, so flux and pressure are solved for together, with one factorisation for the run.
    """

    def __init__(self, equations: Equations, dt: float) -> None:
        self._patch = patch = equations.patch
        comm, facets, cells = patch.cells.comm, patch.facets, patch.cells
        self._gradient = stencils.gradient(patch)
        owned = facets.owned + cells.owned
        own_rows = np.arange(owned) + (comm.exscan(owned) or 0)
        columns = np.concatenate(
            [facets.extended(own_rows[: facets.owned]), cells.extended(own_rows[facets.owned :])]
        )
        # Scaled by the usual inertia, all blocks are of order one, and pivots are easy to judge.
        self._scale = float(comm.allreduce(np.abs(equations.rest_inertia).sum()))
        self._scale /= comm.allreduce(facets.size)
        tie = Projection.tie(patch, np.ones((cells.size, 1)))
        saddle = sparse.block_array(
            [
                [sparse.diags_array(equations.rest_inertia / self._scale), self._gradient],
                [self._gradient.T, sparse.diags_array(-tie)],
            ],
            format="csr",
        )[np.r_[: facets.owned, facets.size : facets.size + cells.owned]]
        matrix = petsc.matrix(comm, saddle, columns, owned)

        stiffness = np.sqrt(equations.operators.masses * _curvature(equations) / self._scale)
        displacement = (
            sparse.diags_array(dt / 2 * stiffness) @ equations.transports[THETA].background_matrix()
        )
        root = petsc.matrix(comm, displacement.tocsr()[: cells.owned], columns, owned)
        matrix.axpy(1.0, root.transposeMatMult(root))

        defaults = PIVOTING | {"mat_mumps_icntl_14": 200}
        self._solver = LinearSolver(matrix, "wave", PREFIX, defaults, {})
        self._solution, self._right = matrix.createVecs()

    def correct(self, flux: ndarray, residual: ndarray, multiplier: ndarray) -> None:
        """See `Projection.correct`."""
        facets, cells = self._patch.facets, self._patch.cells
        momentum = (residual + self._gradient @ multiplier) / self._scale
        inflow = self._gradient.T @ flux
        self._right.array_w[:] = -np.concatenate([momentum[: facets.owned], inflow[: cells.owned]])
        self._solver.solve(self._right, self._solution)
        change = self._solution.array_r
        flux[: facets.owned] += change[: facets.owned]
        multiplier += self._scale * cells.extended(change[facets.owned :])


def _curvature(equations: Equations) -> ndarray:
    """C″ = (dλ̄/dz)/(dθ̄/dz) in each cell, bounded in weak layers, and zero in unstable ones."""
    background, gravity = (
        equations.background,
        equations.problem.buoyancy_per_kelvin(equations.rest),
    )
    z, (bottom, top) = equations.heights, equations.operators.grid.bounds[:, -1]
    reach = np.sqrt(equations.operators.grid.dual.volumes) / 2
    above, below = np.minimum(z + reach, top), np.maximum(z - reach, bottom)
    gradient = (background.theta(above) - background.theta(below)) / (above - below)
    weak = 0.1 * np.ptp(background.theta(np.linspace(bottom, top, 257))) / (top - bottom)
    strength = np.maximum(gradient, 0) / np.maximum(gradient, weak) ** 2
    return equations.rest_cell_inertia * gravity * strength
