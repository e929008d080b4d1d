"""The reference cells as convex shapes, and polynomials on them at scattered points."""

from __future__ import annotations

from itertools import product

import basix
import numpy as np

from ..compiled import kernel


def is_simplex(cell_type: basix.CellType) -> bool:
    """Return whether the cell is a triangle or a tetrahedron."""
    return cell_type in (basix.CellType.triangle, basix.CellType.tetrahedron)


def middle(cell_type: basix.CellType) -> np.ndarray:
    """Return the centroid of the reference cell, (d,)."""
    return np.mean(basix.geometry(cell_type), axis=0)


def facet_corners(cell_type: basix.CellType) -> np.ndarray:
    """Return the corners of the reference cell's facets, (facets, facet vertices, d)."""
    return np.asarray(basix.geometry(cell_type))[basix.topology(cell_type)[-2]]


def excess(cell_type: basix.CellType, reference: np.ndarray) -> np.ndarray:
    """Return how far points (n, d) lie beyond the reference cell's facets: negative inside."""
    beyond = reference.sum(axis=1) if is_simplex(cell_type) else reference.max(axis=1)
    return np.maximum(beyond - 1, -reference.min(axis=1))


def confined(reference: np.ndarray, simplex: bool) -> np.ndarray:
    """Return points (n, d), with those outside the unit cube or simplex moved onto it."""
    inside = reference.clip(0, 1)
    return inside / np.maximum(inside.sum(axis=1, keepdims=True), 1) if simplex else inside


class ChebyshevBasis:
    """A Lagrange element's space, spanned by products of Tₖ(2ξₐ − 1) over the axes a.

    Basix tabulates the same points for all cells well. Where each point has a cell of its own,
    sums of these products are many times faster.
    """

    def __init__(self, element: basix.finite_element.FiniteElement) -> None:
        points, degree = np.asarray(element.points), element.degree
        orders = np.array(list(product(range(degree + 1), repeat=points.shape[1])))
        if is_simplex(element.cell_type):
            orders = orders[orders.sum(axis=1) <= degree]
        factors = np.polynomial.chebyshev.chebvander(2 * points - 1, degree)
        self._from_nodes = np.linalg.inv(factors[:, range(points.shape[1]), orders].prod(axis=2))
        self._orders = np.pad(orders, [(0, 0), (0, 3 - points.shape[1])]).astype(np.uint8)

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Turn `values` at the nodes, (fields, nodes, cells), into (cells, fields, terms)."""
        return np.ascontiguousarray((self._from_nodes @ values).transpose(2, 0, 1))

    def evaluate(
        self, coefficients: np.ndarray, cells: np.ndarray, reference: np.ndarray
    ) -> np.ndarray:
        """Return each field and its d derivatives at one point of each cell, (fields, 1 + d, n)."""
        reference = np.ascontiguousarray(reference, dtype=np.float64)
        if len(reference) != len(cells):
            raise ValueError(f"{len(cells)} cells need as many points, not {len(reference)}.")
        rows = np.arange(len(coefficients))[cells]  # The compiled loop checks no index.
        values = np.empty((coefficients.shape[1], 4, len(rows)))
        _sum_terms(coefficients, self._orders, rows, reference, values)
        return values[:, : 1 + reference.shape[1]]


@kernel
def _sum_terms(
    coefficients: np.ndarray,
    orders: np.ndarray,
    cells: np.ndarray,
    reference: np.ndarray,
    values: np.ndarray,
) -> None:
    """In 2D, the third axis has only T₀ = 1."""
    count = orders.max() + 1
    t, slope = np.ones((3, count)), np.zeros((3, count))
    terms = np.empty((len(orders), 4))
    for point in range(len(cells)):
        for a in range(reference.shape[1]):
            s = 2 * reference[point, a] - 1
            t[a, 1], slope[a, 1] = s, 2
            for k in range(2, count):
                t[a, k] = 2 * s * t[a, k - 1] - t[a, k - 2]
                slope[a, k] = 4 * t[a, k - 1] + 2 * s * slope[a, k - 1] - slope[a, k - 2]
        for term in range(len(orders)):
            i, j, k = orders[term, 0], orders[term, 1], orders[term, 2]
            terms[term, 0] = t[0, i] * t[1, j] * t[2, k]
            terms[term, 1] = slope[0, i] * t[1, j] * t[2, k]
            terms[term, 2] = t[0, i] * slope[1, j] * t[2, k]
            terms[term, 3] = t[0, i] * t[1, j] * slope[2, k]
        for field in range(coefficients.shape[1]):
            value = along_0 = along_1 = along_2 = 0.0
            for term in range(len(orders)):
                c = coefficients[cells[point], field, term]
                value += c * terms[term, 0]
                along_0 += c * terms[term, 1]
                along_1 += c * terms[term, 2]
                along_2 += c * terms[term, 3]
            values[field, 0, point], values[field, 1, point] = value, along_0
            values[field, 2, point], values[field, 3, point] = along_1, along_2
