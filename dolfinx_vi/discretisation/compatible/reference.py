"""The bases, the quadrature and the facets of the reference cell, from Basix.

A quadrilateral or a hexahedron is a product of intervals, and a simplex is a product with one
factor. Only this file tells them apart.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import cache, cached_property, reduce

import basix
import numpy as np
from basix import CellType, LagrangeVariant
from numpy import ndarray

from .kronecker import Kronecker, consecutive

# Basix's symmetric rules on simplices, which have the fewest points, end at these degrees.
_SYMMETRIC_RULES = {CellType.triangle: 30, CellType.tetrahedron: 15}


class Basis:
    """Polynomials that are one at one node and zero at the others: a product of Basix elements.

    Attributes:
        nodes: (size, d). The last axis varies fastest.
    """

    def __init__(self, factors: Sequence[basix.finite_element.FiniteElement]) -> None:
        self.factors = list(factors)
        self.nodes = _product_points([np.asarray(factor.points) for factor in factors])
        self.size = len(self.nodes)

    def tabulate(self, points: ndarray) -> ndarray:
        """Return each basis function at reference points (p, d), as (p, size)."""
        table = np.ones((len(points), 1))
        for factor, part in zip(self.factors, np.hsplit(points, len(self.factors)), strict=True):
            product = table[:, :, None] * _table(factor, part)[0, :, None, :]
            table = product.reshape(len(points), table.shape[1] * factor.dim)
        return table

    def on_lattice(self, points: ndarray) -> Kronecker:
        """Return the table at the product of `points` with themselves, one set for each factor."""
        return Kronecker(*(_table(factor, points)[0] for factor in self.factors))


class ReferenceCell:
    """What all cells of one shape and degree k share.

    Scalars are in DG_k. Fluxes are in RT_k, which Basix numbers k + 1. On a simplex the
    divergence-free fields of RT_k have degree k, so only those terms are kept.

    Fields are differentiated, and taken to the facets, from their values at the quadrature points.
    That is exact up to degree k + 1, and projects anything else, such as the velocity of a curved
    cell, onto the polynomials that the points resolve.

    Attributes:
        points, weights: The quadrature, (p, d) and (p, 1). It is exact for the product of three
            fields, so that transport is stable without aliasing.
        scalar: The basis of DG_k.
        continuous: Another, with nodes on the facets, whose interpolants join up between cells.
        flux: The basis of each component of the flux.
        derivatives: ∂/∂ξₐ, from values at the points to values at the points.
        facet_points, facet_weights: The quadrature of all facets, (f, d) and (f, 1).
        facet_of_point: The facet that each of those lies on, in Basix's numbering.
        facet_normals: Outward, (d, f), scaled so that a normal flux is the same from both sides.
    """

    def __init__(self, cell_type: CellType, degree: int) -> None:
        self.cell_type, self.degree = cell_type, degree
        self.vertices = basix.geometry(cell_type)
        self.dimension = dimension = self.vertices.shape[1]
        self.facets = np.array(basix.topology(cell_type)[dimension - 1])
        self.is_simplex = len(self.vertices) == dimension + 1
        shape, count = (cell_type, 1) if self.is_simplex else (CellType.interval, dimension)

        inner = _lagrange(shape, degree, LagrangeVariant.gl_centroid)
        self.scalar = Basis([inner] * count)
        self.continuous = Basis([_lagrange(shape, degree, LagrangeVariant.gll_warped)] * count)
        along = _lagrange(shape, degree + 1, LagrangeVariant.gll_warped)
        self.flux = [
            self.scalar if self.is_simplex else Basis(_at(axis, along, inner, count))
            for axis in range(dimension)
        ]

        self._exactness = max(2 * degree + 2, 3 * degree)
        self.factor_points, factor_weights = quadrature(shape, self._exactness)
        self.points = _product_points([self.factor_points] * count)
        self.weights = reduce(np.kron, [factor_weights] * count)[:, None]

        # Orthonormal polynomials turn a projection into a weighted sum.
        resolved = degree + 1 if self.is_simplex else len(factor_weights) - 1
        self._modes = _lagrange(shape, resolved, LagrangeVariant.legendre)
        values, *slopes = _table(self._modes, self.factor_points, derivatives=1)
        self._to_modes = values.T * factor_weights
        if self.is_simplex:
            self.derivatives = [Kronecker(slope @ self._to_modes) for slope in slopes]
            self._facets_of_simplex()
        else:
            slope, size = slopes[0] @ self._to_modes, len(factor_weights)
            self.derivatives = [Kronecker(*_at(a, slope, size, count)) for a in range(count)]
            self._facets_of_product(factor_weights)

    def at_points(self, basis: Basis) -> Kronecker:
        """Return the matrix from a basis's coefficients to values at the quadrature points."""
        return basis.on_lattice(self.factor_points)

    @cached_property
    def projection(self) -> Kronecker:
        """The matrix from values at the points to the DG_k field that is nearest in L²."""
        table = _table(self.scalar.factors[0], self.factor_points)[0]
        weighted = table.T * quadrature(self.scalar.factors[0].cell_type, self._exactness)[1]
        return Kronecker(*[np.linalg.solve(weighted @ table, weighted)] * len(self.scalar.factors))

    def traces(self, values: ndarray) -> ndarray:
        """Return the values at the facets' points, from those at the cell's."""
        return np.concatenate([trace(values) for _, trace in self._traces], axis=-2)

    def add_from_traces(self, loads: ndarray, total: ndarray) -> None:
        """Add the transpose of `traces`, applied to `loads`, to `total`."""
        for part, trace in self._traces:
            total += trace.T(loads[..., part, :])

    def normal_traces(self, vectors: Sequence[ndarray] | ndarray) -> ndarray:
        """Return v·n at the facets' points, from the first d components of v at the cell's."""
        *leading, _, cells = vectors[0].shape
        normal = np.zeros((*leading, len(self.facet_points), cells))
        for axis, (part, trace) in enumerate(self._normal_traces):
            normal[..., part, :] += trace(vectors[axis])
        return normal

    def from_normal_traces(self, loads: ndarray) -> list[ndarray]:
        """Return the transpose of `normal_traces` applied to `loads`, one array for each axis."""
        return [trace.T(loads[..., part, :]) for part, trace in self._normal_traces]

    def factor_tables(self) -> dict[str, ndarray]:
        """Return the matrices of one factor, as the kernels take them."""
        count = len(self.scalar.factors)

        def by_axis(matrices: Sequence[Kronecker]) -> ndarray:
            return np.array([each.factors[a % count] for a, each in enumerate(matrices)])

        return {
            "scalar": np.asarray(self.at_points(self.scalar).factors[0]),
            "along": np.asarray(self.at_points(self.flux[0]).factors[0]),
            "slopes": by_axis(self.derivatives),
            "trace": np.asarray(self._traces[0][1].factors[0]),
            "normal_traces": by_axis([trace for _, trace in self._normal_traces]),
        }

    def vertex_weights(self, points: ndarray) -> ndarray:
        """Return the linear or multilinear function of each vertex at points, (p, vertices)."""
        return _table(_lagrange(self.cell_type, 1, LagrangeVariant.equispaced), points)[0]

    def _facets_of_simplex(self) -> None:
        shape = basix.cell.subentity_types(self.cell_type)[-2][0]
        points, weights = quadrature(shape, self._exactness + 1)
        shares = np.column_stack([1 - points.sum(axis=1), points])
        self.facet_points = np.concatenate([shares @ self.vertices[f] for f in self.facets])
        self._describe_facets(np.tile(weights, len(self.facets)))
        trace = _table(self._modes, self.facet_points)[0] @ self._to_modes
        self._traces = [(slice(None), Kronecker(trace))]
        self._normal_traces = [
            (slice(None), Kronecker(normal[:, None] * trace)) for normal in self.facet_normals
        ]

    def _facets_of_product(self, weights: ndarray) -> None:
        axes, size, ends = range(self.dimension), len(weights), np.array([[0.0], [1.0]])
        self.facet_points = np.concatenate(
            [_product_points(_at(a, ends, self.factor_points, len(axes))) for a in axes]
        )
        self._describe_facets(
            np.concatenate([reduce(np.kron, _at(a, np.ones(2), weights, len(axes))) for a in axes])
        )
        trace = _table(self._modes, ends)[0] @ self._to_modes
        parts = consecutive([2 * size ** (len(axes) - 1)] * len(axes))
        self._traces = [(parts[a], Kronecker(*_at(a, trace, size, len(axes)))) for a in axes]
        self._normal_traces = [
            (parts[a], Kronecker(*_at(a, (2 * ends - 1) * trace, size, len(axes)))) for a in axes
        ]

    def _describe_facets(self, weights: ndarray) -> None:
        self.facet_weights = weights[:, None]
        shares = self.vertex_weights(self.facet_points)
        self.facet_of_point = shares[:, self.facets].sum(axis=2).argmax(axis=1)
        normals = basix.cell.facet_outward_normals(self.cell_type)
        normals = normals / np.abs(normals).max(axis=1, keepdims=True)
        self.facet_normals = normals[self.facet_of_point].T


@cache
def reference_cell(cell_type: CellType, degree: int) -> ReferenceCell:
    """Return the reference cell, which is made once for each shape and degree."""
    return ReferenceCell(cell_type, degree)


def quadrature(shape: CellType, exactness: int) -> tuple[ndarray, ndarray]:
    """Return the points and the positive weights of a rule that is exact up to this degree."""
    symmetric = exactness <= _SYMMETRIC_RULES.get(shape, -1)
    rule = basix.QuadratureType.xiao_gimbutas if symmetric else basix.QuadratureType.gauss_jacobi
    points, weights = basix.make_quadrature(shape, exactness, rule=rule)
    return np.asarray(points), np.asarray(weights)


@cache
def _lagrange(
    shape: CellType, degree: int, variant: LagrangeVariant
) -> basix.finite_element.FiniteElement:
    return basix.create_element(basix.ElementFamily.P, shape, degree, variant, discontinuous=True)


def _table(
    element: basix.finite_element.FiniteElement, points: ndarray, derivatives: int = 0
) -> ndarray:
    """(value and derivatives, point, basis function)."""
    return np.asarray(element.tabulate(derivatives, np.ascontiguousarray(points)))[..., 0]


def _at[A, B](axis: int, special: A, usual: B, count: int) -> list[A | B]:
    """One item for each of `count` axes: `special` at `axis`, and `usual` at the others."""
    return [special if other == axis else usual for other in range(count)]


def _product_points(factors: Sequence[ndarray]) -> ndarray:
    return np.array([np.concatenate(choice) for choice in itertools.product(*factors)])
