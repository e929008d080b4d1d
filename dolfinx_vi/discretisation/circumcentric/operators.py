"""The weighted operators of a grid: as PETSc matrices, and applied to arrays on the patch."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...mesh.grid import Grid
from ...solvers import petsc
from . import kernels, stencils
from .dual import SHORTEST_DUAL, Profile
from .smoothing import Smoothing
from .velocity import CellVelocity


class Operators:
    """The algebra of fluxes F = σ f u·n for one weight σ(z).

    The PETSc objects are built on first use, which is collective. Their cells and vertices are
    numbered as DOLFINx numbers them; their facets as in `model.flux`.

    Args:
        grid: The mesh.
        weight: σ.
        balanced: False for the paper's flat operator and corner shares.
        slow_rate: Upwinding fades out smoothly in cells that the flow turns over at a lower rate.

    Attributes:
        masses: The weighted volumes W, on the patch like the other arrays.
        facet_weights: The mean of σ over each facet.
        star: The diagonal Hodge star H.
        shares: The first cell's part in each facet's kinetic energy.
        vertex_areas: The areas of the dual cells.
    """

    def __init__(self, grid: Grid, weight: Profile, *, balanced: bool, slow_rate: Profile) -> None:
        self.grid, self.patch, self.weight, self.balanced = grid, grid.patch, weight, balanced
        patch, dual = grid.patch, grid.dual
        cell_weights = dual.cell_means(weight)
        self.masses = cell_weights * dual.volumes
        self.slow_flux_squared = (self.masses * slow_rate(dual.centres[:, -1])) ** 2
        self.facet_weights = dual.facet_means(weight)
        h, f, sides = dual.dual_lengths, dual.facet_lengths, len(patch.sides)
        if balanced:
            # With σ taken on the facet, a uniform wind has no vorticity on any mesh.
            self.star = h / (f * self.facet_weights)
            by_distance = np.clip(dual.distances[:, 0] / h, 0, 1)
            self.shares = np.where(h > SHORTEST_DUAL * f, by_distance, 0.5)
            corner_areas = np.repeat(dual.volumes[:, None] / sides, sides, axis=1)
        else:
            self.star = h / f * (1 / cell_weights)[patch.facet_cells].mean(axis=1)
            self.shares = np.full(len(h), 0.5)
            corner_areas = dual.corner_areas()

        inner = patch.inner_vertices
        self.vertex_areas = np.bincount(
            patch.cell_vertices.ravel(), corner_areas.ravel(), len(inner)
        )
        # Free slip: no vorticity on a wall.
        self._inverse_areas = np.divide(1, self.vertex_areas, out=np.zeros(len(inner)), where=inner)
        # A corner's two facets span a parallelogram: twice a triangle, or once a rectangle.
        self._corner_weights = corner_areas / ((2 if sides == 3 else 1) * self.masses[:, None])
        self._corner_weights *= patch.signs * np.roll(patch.signs, 1, axis=1)
        self._no_shifts = np.zeros(patch.cells.size)

    @cached_property
    def volumes(self) -> PETSc.Mat:
        """W, cells × cells: the paper's Ω^σ."""
        return petsc.distribute(sparse.diags_array(self.masses), self.patch.cells, self.patch.cells)

    @cached_property
    def divergence(self) -> PETSc.Mat:
        """D, cells × facets: the outward sum over a cell's facets."""
        patch = self.patch
        return petsc.distribute(-stencils.gradient(patch).T, patch.cells, patch.facets)

    @cached_property
    def flat(self) -> PETSc.Mat:
        """H, facets × facets: from fluxes to line integrals of velocity, A♭ᵢⱼ = −H F."""
        return petsc.distribute(sparse.diags_array(self.star), self.patch.facets, self.patch.facets)

    @cached_property
    def curl(self) -> PETSc.Mat:
        """Vertices × facets: the counter-clockwise circulation of a one-form; zero on walls."""
        return self._on_mesh_vertices(self.patch.inner_vertices.astype(float))

    @cached_property
    def vorticity(self) -> PETSc.Mat:
        """Vertices × facets: the circulation of a one-form over the area of the dual cell."""
        return self._on_mesh_vertices(self._inverse_areas)

    def lie_algebra_element(self, flux: PETSc.Vec) -> PETSc.Mat:
        """Return the paper's A, cells × cells, with Aᵢⱼ = −F / 2Wᵢ. Collective."""
        patch = self.patch
        outward = patch.signs * patch.facets.extended(flux.array_r)[patch.cell_facets]
        rows = stencils.pairs(patch.neighbours, -outward / (2 * self.masses[:, None]), len(outward))
        rows.sum_duplicates()
        return petsc.distribute(rows, patch.cells, patch.cells)

    def _on_mesh_vertices(self, factors: np.ndarray) -> PETSc.Mat:
        patch, owned = self.patch, self.grid.mesh.topology.index_map(0).size_local
        numbers = self.grid.corner_vertices
        vertices = np.zeros(owned, dtype=int)
        vertices[numbers[numbers < owned]] = patch.cell_vertices[: len(numbers)][numbers < owned]
        rows = (sparse.diags_array(factors) @ stencils.curl(patch))[vertices]
        return petsc.matrix(self.grid.comm, rows, patch.facets.global_index, patch.facets.owned)

    def outflow(self, flux: np.ndarray) -> np.ndarray:
        """D F."""
        return (self.patch.signs * flux[self.patch.cell_facets]).sum(axis=1)

    def facet_mean(self, values: np.ndarray) -> np.ndarray:
        """avg: the mean of a facet's two cells, by their shares."""
        return kernels.facet_mean(self.patch.facet_cells, self.shares, values)

    def kinetic(self, flux_squared: np.ndarray) -> np.ndarray:
        """k = ½|u|² in each cell, from F² on the facets."""
        patch = self.patch
        return kernels.cell_mean(patch.sides, patch.cell_facets, self.kinetic_weights, flux_squared)

    @cached_property
    def kinetic_weights(self) -> np.ndarray:
        """What each side's F² adds to its cell's k."""
        patch = self.patch
        weights = np.zeros(patch.signs.shape)
        shares = np.stack([self.shares, 1 - self.shares], axis=1)
        weights[patch.facet_cells, patch.facet_sides] = shares * self.star[:, None]
        return weights / (2 * self.masses[:, None])

    def vertex_vorticity(self, star: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """ζ of the one-form `star * flux`."""
        return kernels.vorticity(self.patch.facet_vertices, self._inverse_areas, star, flux)

    def add_vortex_force(
        self,
        zeta: np.ndarray,
        cell_factors: np.ndarray,
        flux: np.ndarray,
        force: np.ndarray,
        part: float = 1.0,
    ) -> None:
        """Add `part` of V, which stands for −ζ × u, times a factor for each cell.

        V does no work whatever ζ it is given. The balanced scheme uses that freedom to take the
        grid-scale part of ζ from upstream, which damps noise in vorticity and keeps the energy.
        """
        patch = self.patch
        connectivity = (patch.sides, patch.cell_facets, patch.cell_vertices)
        shifts = self._no_shifts
        if self.balanced:
            scales = (self.masses, self.slow_flux_squared)
            rises = kernels.downstream_rise(*connectivity, patch.signs, *scales, zeta, flux)
            shifts = self.smoothing.roughness(rises)
        weights = (self._corner_weights, cell_factors, part)
        kernels.add_vortex_force(*connectivity, *weights, zeta, shifts, flux, force)

    @cached_property
    def smoothing(self) -> Smoothing:
        """The grid-scale Laplacian L and the filter S."""
        return Smoothing(self.patch, self.masses)

    def cell_velocity(self, flux: np.ndarray) -> np.ndarray:
        """The velocity at the centre of each cell."""
        return self._cell_velocity(flux / self.facet_weights)

    @cached_property
    def _cell_velocity(self) -> CellVelocity:
        return CellVelocity(self.grid)
