"""The weighted operators of a grid: as PETSc matrices, and applied to arrays on the patch."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from ...background.background import Background
from ...mesh.grid import Grid
from ...physics.terms import Term
from ...solvers import petsc
from . import kernels, stencils
from .dual import Profile
from .smoothing import Smoothing
from .stencil_terms import discretise
from .velocity import CellVelocity

# Where cells turn over at less than so many times N, buoyancy rules and upwinding fades out.
_FADING_RATE = 2.0


class Operators(ABC):
    """The algebra of fluxes F = σ f u·n for one weight σ(z).

    A facet has the length f and the normal n, and h is the distance between the centres of its
    cells. D sums fluxes out of a cell, and G = −Dᵀ takes differences across facets.

    The PETSc objects are built on first use, which is collective. Their cells and vertices are
    numbered as DOLFINx numbers them; their facets as in `model.flux`.

    Args:
        grid: The mesh.
        weight: σ.
        background: Gives the buoyancy frequency N.

    Attributes:
        masses: The weighted volumes W, on the patch like the other arrays.
        facet_weights: The mean of σ over each facet.
        star: The diagonal Hodge star H.
        shares: The first cell's part in each facet's kinetic energy.
        vertex_areas: The areas of the dual cells.
        fading_flux_squared: The square of the flux through a cell below which upwinding fades out.
    """

    def __init__(self, grid: Grid, weight: Profile, background: Background) -> None:
        self.grid, self.patch, self.weight = grid, grid.patch, weight
        patch, dual = grid.patch, grid.dual
        cell_weights = dual.cell_means(weight)
        self.masses = cell_weights * dual.volumes
        frequency = np.abs(background.buoyancy_frequency_squared(dual.centres[:, -1])) ** 0.5
        self.fading_flux_squared = (self.masses * (_FADING_RATE * frequency)) ** 2
        self.facet_weights = dual.facet_means(weight)
        self.star, self.shares = self._star(cell_weights), self._shares()
        corner_areas, sides = self._corner_areas(), len(patch.sides)

        inner = patch.inner_vertices
        self.vertex_areas = np.bincount(
            patch.cell_vertices.ravel(), corner_areas.ravel(), len(inner)
        )
        # Free slip: no vorticity on a wall.
        self._inverse_areas = np.divide(1, self.vertex_areas, out=np.zeros(len(inner)), where=inner)
        # A corner's two facets span a parallelogram: twice a triangle, or once a rectangle.
        self._corner_weights = corner_areas / ((2 if sides == 3 else 1) * self.masses[:, None])
        self._corner_weights *= patch.signs * np.roll(patch.signs, 1, axis=1)

    @abstractmethod
    def _star(self, cell_weights: np.ndarray) -> np.ndarray:
        """H, given the mean of σ over each cell."""

    @abstractmethod
    def _shares(self) -> np.ndarray:
        """The first cell's part in a mean on each facet."""

    @abstractmethod
    def _corner_areas(self) -> np.ndarray:
        """The area that each corner of each cell stands for in the vortex force."""

    @abstractmethod
    def _upstream_vorticity(self, zeta: np.ndarray, flux: np.ndarray) -> np.ndarray:
        """By how much the vortex force shifts ζ in each cell. It does no work with any."""

    def discretise(self, term: Term, background: Background) -> Term:
        """Return the stencils of a built-in term. Collective."""
        return discretise(term, self, background)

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
        """D F: the net flux out of each cell."""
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
        """Add `part` of the vortex force V, which stands for −ζ × u, times a factor by cell."""
        patch, shifts = self.patch, self._upstream_vorticity(zeta, flux)
        connectivity = (patch.sides, patch.cell_facets, patch.cell_vertices)
        weights = (self._corner_weights, cell_factors, part)
        kernels.add_vortex_force(*connectivity, *weights, zeta, shifts, flux, force)

    @cached_property
    def smoothing(self) -> Smoothing:
        """The grid-scale Laplacian L and the filter S."""
        return Smoothing(self.patch, self.masses)

    def cell_velocity(self, flux: np.ndarray) -> np.ndarray:
        """The velocity at the centre of each cell."""
        return self._cell_velocity(flux / self.facet_weights)

    def facet_velocity(self, flux: np.ndarray) -> np.ndarray:
        """The velocity on each facet: across it from its own flux, along it from its two cells."""
        across, lengths = flux / self.facet_weights, self.grid.dual.facet_lengths
        normals = self.dual_edges / self.grid.dual.dual_lengths[:, None]
        # A second pass would reach past the patch from the cells next to this rank's own.
        mean = self._cell_velocity(across, passes=1)[self.patch.facet_cells].mean(axis=1)
        return mean + normals * (across / lengths - (mean * normals).sum(axis=1))[:, None]

    def line_integrals(self, vectors: np.ndarray | None) -> np.ndarray | None:
        """The integral along each dual edge of `vectors`, (axis, facet), if there are any."""
        return None if vectors is None else np.einsum("xe,ex->e", vectors, self.dual_edges)

    @cached_property
    def dual_edges(self) -> np.ndarray:
        """h n, (facet, axis)."""
        return stencils.facet_normals(self.grid) * self.grid.dual.dual_lengths[:, None]

    @cached_property
    def facet_middles(self) -> np.ndarray:
        """The middle of each facet, (facet, axis)."""
        return self.patch.facet_ends().mean(axis=1)

    @cached_property
    def _cell_velocity(self) -> CellVelocity:
        return CellVelocity(self.grid)
