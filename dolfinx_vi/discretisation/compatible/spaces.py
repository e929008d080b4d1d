"""The finite element spaces of one model: the reference cell carried to each cell of the grid."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy import ndarray

from ...mesh.grid import Grid
from .facets import Facets
from .kernels.binding import LANES, Space, call, one_row_if_alike
from .kernels.compiler import load_kernels
from .kronecker import BlockDiagonal
from .masses import DenseMass, LumpedMass
from .reference import reference_cell

# Quadrature points on a rank.
_WORTH_FREEING = 200_000


class Spaces:
    """DG_k for scalars and RT_k for the weighted flux m = σu, on a rank's own cells. Collective.

    A cell is the image x(ξ) of the reference cell, with the Jacobian J = ∂x/∂ξ. What is stored is
    the reference flux m̂, with u = J m̂ / (σ |det J|). So div(σu) = 0 at every point of a curved
    cell if the polynomial m̂ has no divergence.

    A slice with rotation has a third component, the velocity v across it, which comes last. It is
    treated as in a 3D cell of unit width, so the slice equals a 3D flow that does not vary in y.

    Args:
        grid: The mesh.
        degree: k.
        weight: σ(z).
        cross: Whether a slice has that third component.

    Attributes:
        axes: 0, 1 or 0, 1, 2.
        components: The number of components of the velocity.
        across: Which of them is v, if one is.
        scalar, flux: From coefficients to values at the quadrature points.
        mass: W = ∫ σ φᵢ φⱼ dx, for the basis φ of DG_k.
        library, bound: The compiled kernels, and these spaces as they take them.
    """

    def __init__(
        self, grid: Grid, degree: int, weight: Callable[[ndarray], ndarray], *, cross: bool
    ) -> None:
        self.grid, self.comm, self.maps, self.weight = grid, grid.comm, grid.maps, weight
        self.reference = reference = reference_cell(grid.maps.cell_type, degree)
        self.facets = Facets(grid.comm, reference, grid.sides)
        self._cross = cross
        self.cells = len(grid.maps.corners)
        self.axes = tuple(range(reference.dimension))
        self.components = reference.dimension + cross

        self.across = 1 if reference.dimension == 3 else 2
        self.flux_bases = reference.flux + [reference.scalar] * cross
        self.scalar = reference.at_points(reference.scalar)
        self.flux = BlockDiagonal([reference.at_points(basis) for basis in self.flux_bases])
        self.constrained = slice(self.flux.parts[reference.dimension - 1].stop)

        self.mass = (DenseMass if reference.is_simplex else LumpedMass)(reference, self.measures)

        tables = reference.factor_tables()
        sizes = {"LANES": LANES, "AXES": len(self.axes), "COMPONENTS": self.components}
        sizes |= {"FACTORS": len(reference.scalar.factors), "N": tables["scalar"].shape[1]}
        sizes |= {"N_ALONG": tables["along"].shape[1], "P": len(reference.factor_points)}
        self.library = load_kernels(self.comm, sizes | {"ENDS": len(tables["trace"])})
        self.bound = Space(
            cells=self.cells,
            weights=reference.weights,
            facet_weights=reference.facet_weights,
            partners=self.facets.partner_slots(),
            jacobians=self.jacobians,
            dilutions=self.dilutions,
            inverse_mass=self.mass.inverse,
            **tables,
        )

    @cached_property
    def heights(self) -> ndarray:
        """z at the quadrature points, (points, cells), like the next three."""
        return self.heights_at(self.reference.points)

    @cached_property
    def jacobians(self) -> ndarray:
        """J, (component, component, points, cells)."""
        reference = self.reference
        at_corners = one_row_if_alike(self.maps.jacobians(reference.vertices))
        affine = self.maps.degree == 1 and at_corners.strides[-2] == 0
        values = at_corners[..., :1, :] if affine else self.maps.jacobians(reference.points)
        values = with_unit_width(values) if self._cross else values
        shape = (*values.shape[:2], len(reference.points), self.cells)
        return np.broadcast_to(values, shape) if affine else values

    @cached_property
    def dilutions(self) -> ndarray:
        """1/(σ |det J|)."""
        jacobians = self.jacobians
        volumes = determinants(jacobians[..., :1, :] if jacobians.strides[-2] == 0 else jacobians)
        return one_row_if_alike(1 / (self.weight(self.heights) * np.abs(volumes)))

    @cached_property
    def measures(self) -> ndarray:
        """σ dx: the weights of a quadrature for ∫ σ f dx."""
        return self.reference.weights / self.dilutions

    def release(self) -> None:
        """Free those four, if large, until they are next asked for. The kernels have copies."""
        if len(self.reference.points) * self.cells > _WORTH_FREEING:
            for name in ("heights", "jacobians", "dilutions", "measures"):
                vars(self).pop(name, None)

    def heights_at(self, points: ndarray) -> ndarray:
        """Return z at reference points (p, d) of every cell, (p, cells)."""
        return self.maps.positions(points)[-1].copy()

    def listed_points(self) -> tuple[ndarray, ndarray]:
        """Return the cell (n,) and the position (n, d) of each quadrature point, in a flat list."""
        positions = self.maps.positions(self.reference.points)
        cells = np.tile(np.arange(self.cells), len(self.reference.points))
        return cells, positions.reshape(len(self.axes), -1).T

    def velocity(self, flux: ndarray) -> ndarray:
        """Return a flux's u at the quadrature points, (component, points, cells)."""
        velocity = np.empty((self.components, len(self.reference.points), self.cells))
        call(self.library.velocity_at_points, self.bound, flux, velocity)
        return velocity

    def test_velocity(self, loads: ndarray) -> ndarray:
        """Return Σ loads · u over the points, for the velocity u of each flux basis function."""
        tested = np.empty((self.flux.columns, self.cells))
        call(self.library.test_velocity, self.bound, np.ascontiguousarray(loads), tested)
        return tested

    def rate_of(self, loads: ndarray) -> ndarray:
        """Return the scalar c for which ∫ σ φ c dx is the sum of `loads` times φ at the points."""
        return self.mass.solve(self.scalar.T(loads))

    def slopes(self, values: ndarray) -> ndarray:
        """Return ∂/∂ξ of values at the quadrature points, with the axis first."""
        return np.stack([derivative(values) for derivative in self.reference.derivatives])

    @cached_property
    def inverse_jacobians(self) -> ndarray:
        """∂ξₐ/∂xᵢ at the quadrature points, (a, i, points, cells)."""
        return inverses(self.jacobians[: len(self.axes), : len(self.axes)])


def determinants(matrices: ndarray) -> ndarray:
    """Return the determinants of 2 × 2 or 3 × 3 matrices, given as (row, column, ...)."""
    terms = (matrices[0, a] * _cofactor(matrices, 0, a) for a in range(len(matrices)))
    return np.asarray(sum(terms))


def inverses(matrices: ndarray) -> ndarray:
    """Return the inverses of 2 × 2 or 3 × 3 matrices, given as (row, column, ...)."""
    axes = range(len(matrices))
    adjugates = np.array([[_cofactor(matrices, i, a) for i in axes] for a in axes])
    return adjugates / determinants(matrices)


def with_unit_width(jacobians: ndarray) -> ndarray:
    """Return a slice's Jacobians with a third row and column, for the axis across it."""
    padded = np.zeros((3, 3, *jacobians.shape[2:]))
    padded[:2, :2], padded[2, 2] = jacobians, 1.0
    return padded


def _cofactor(matrices: ndarray, row: int, column: int) -> ndarray:
    if len(matrices) == 2:
        return (-1) ** (row + column) * matrices[1 - row, 1 - column]
    (i, j), (a, b) = (((k + 1) % 3, (k + 2) % 3) for k in (row, column))
    return matrices[i, a] * matrices[j, b] - matrices[i, b] * matrices[j, a]
