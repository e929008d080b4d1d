"""The map x(ξ) from the reference cell to each own cell, straight or curved."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import permutations

import basix
import dolfinx
import numpy as np

from .reference import ChebyshevBasis, excess, facet_corners, is_simplex, middle

_NEWTON_STEPS = 20
# Newton's error is about the square of its last step, so this leaves only round-off.
_NEWTON_TOLERANCE = 1e-9
# How far Newton's iterates may leave the reference cell, on a first try and on a second.
_LONG_LEASH, _SHORT_LEASH = 1e3, 0.25
# Points times cells to take at once, but enough points for a matrix product to pay.
_BATCH_VALUES, _LEAST_BATCH = 100_000, 8


class CellMaps:
    """The maps from Basix's reference cell to this rank's own cells, in DOLFINx's order.

    DOLFINx turns each cell as its numbering happens to fall. Here a cell's orientation depends on
    its coordinates alone, and so not on the ranks. A simplex has its vertices in order of x, then
    y, then z. A quadrilateral or hexahedron has reference axis a as nearly along +x_a as may be,
    so that a box, also over terrain, starts at its least corner. det J may be negative in a
    whole cell.

    Below, d is the dimension, ξ a reference point, and J[i, a] = ∂x_i/∂ξ_a.

    Attributes:
        cell_type: Basix's name for the cells.
        dimension: d.
        degree: The polynomial degree of the maps.
        affine: Whether the cells are straight simplices, so that J is constant in each.
        corners: (cells, vertices, d), in Basix's numbering of the vertices.
        vertex_order: DOLFINx's number, within the cell, of each of those, (cells, vertices).
        element: The Lagrange element that the maps are written in.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self.cell_type: basix.CellType = mesh.basix_cell()
        self.dimension = d = int(mesh.topology.dim)
        coordinate_element = mesh.geometry.cmaps[0]
        self.degree = int(coordinate_element.degree)
        self.affine = self.degree == 1 and is_simplex(self.cell_type)
        variant = basix.LagrangeVariant(int(coordinate_element.variant))
        self.element = basix.create_element(
            basix.ElementFamily.P, self.cell_type, self.degree, variant
        )
        self._vertices = np.asarray(basix.geometry(self.cell_type))
        count = len(self._vertices)

        x = mesh.geometry.x[:, :d]
        nodes = np.array(mesh.geometry.dofmaps[0][: mesh.topology.index_map(d).size_local])
        orient = _orient_simplices if is_simplex(self.cell_type) else _orient_boxes
        self.vertex_order = orient(x[nodes[:, :count]])
        keys = self.vertex_order @ count ** np.arange(count)
        self._alike = [np.flatnonzero(keys == key) for key in np.unique(keys)]
        points = np.asarray(self.element.points)
        for cells, turned in self.orientations(points):
            distances = np.linalg.norm(points[:, None] - turned, axis=2)
            nodes[cells] = nodes[cells][:, distances.argmin(axis=1)]

        self.corners = x[nodes[:, :count]]
        self._origins = np.ascontiguousarray(self.corners[:, 0].T)
        # From the first corner, so that a mesh far from the origin loses no digits in J.
        self._arms = np.ascontiguousarray(x[nodes].T) - self._origins[:, None]

    def __len__(self) -> int:
        return len(self.corners)

    def positions(self, reference: np.ndarray) -> np.ndarray:
        """Return x at the points `reference` (p, d) of every cell, (d, p, cells)."""
        positions = self._table(reference, 0)[0] @ self._arms
        positions += self._origins[:, None]
        return positions

    def jacobians(self, reference: np.ndarray) -> np.ndarray:
        """Return J at the points `reference` (p, d) of every cell, (d, d, p, cells)."""
        return self._table(reference, 1)[1:] @ self._arms[:, None]

    def positions_in(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Return x at one point `reference` (n, d) in each of `cells` (n,), as (d, n)."""
        return self._arms_in(cells, reference)[:, 0] + self._origins[:, cells]

    def jacobians_in(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Return J at one point `reference` (n, d) in each of `cells` (n,), as (d, d, n)."""
        return self._arms_in(cells, reference)[:, 1:]

    def tangents_in(self, cells: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return `positions_in` and `jacobians_in` together, for the cost of one."""
        values = self._arms_in(cells, reference)
        return values[:, 0] + self._origins[:, cells], values[:, 1:]

    def pull_back(self, cells: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Return the ξ (n, d) that each of `cells` (n,) maps to its one of `points` (n, d).

        For a point far outside its cell, ξ is only some point outside the reference cell.
        """
        cells = np.asarray(cells)
        targets = points.T - self._origins[:, cells]
        starts = np.tile(middle(self.cell_type), (len(cells), 1))
        reference = self._newton(cells, targets, starts, _LONG_LEASH)
        if not self.affine:
            # Beyond its cell a curved map may reach the same point again, and lure Newton there.
            again = np.flatnonzero(~(excess(self.cell_type, reference) <= _SHORT_LEASH))
            nodes = self._nearest_nodes(cells[again], targets[:, again])
            second = self._newton(cells[again], targets[:, again], nodes, _SHORT_LEASH)
            reference[again] = np.where(np.isnan(second), reference[again], second)
        return np.nan_to_num(reference, nan=-1.0)

    def nodes(self) -> np.ndarray:
        """Return x at the points of `element`, which fix each cell's shape, (d, nodes, cells)."""
        return self._arms + self._origins[:, None]

    def side_nodes(self, cells: np.ndarray, facets: np.ndarray) -> np.ndarray:
        """Return the nodes on one facet of each of `cells`, (n, facet nodes, d)."""
        on_facets = np.array(self.element.entity_closure_dofs[self.dimension - 1])
        return self._arms.T[cells[:, None], on_facets[facets]] + self.corners[cells, :1]

    def outward_normals(self) -> np.ndarray:
        """Return the unit normal at the middle of each facet, (cells, facets, d)."""
        jacobians = self.jacobians(facet_corners(self.cell_type).mean(axis=1))
        reference = np.asarray(basix.cell.facet_outward_normals(self.cell_type))
        reference = np.broadcast_to(reference.T[..., None], jacobians.shape[1:])
        normals = solve_each(jacobians.swapaxes(0, 1), reference)
        return (normals / np.linalg.norm(normals, axis=0)).T

    def volumes_and_centroids(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's area or volume (cells,), and its centroid (cells, d)."""
        # Enough for det J, and in a straight cell for x det J too.
        degree = self.dimension * (self.degree - is_simplex(self.cell_type)) + self.affine
        points, weights = map(np.asarray, basix.make_quadrature(self.cell_type, degree))
        volumes, moments = np.zeros(len(self)), np.zeros((self.dimension, len(self)))
        for part in self.batches(len(points)):
            masses = weights[part, None] * np.abs(determinants(self.jacobians(points[part])))
            volumes += masses.sum(axis=0)
            moments += (masses * (self._table(points[part], 0)[0] @ self._arms)).sum(axis=1)
        return volumes, (self._origins + moments / volumes).T

    def batches(self, points: int) -> Iterator[slice]:
        """Split so many reference points into parts whose Jacobians take little memory."""
        size = max(_LEAST_BATCH, _BATCH_VALUES // max(len(self), 1))
        return (slice(start, start + size) for start in range(0, points, size))

    def orientations(
        self, dolfinx_reference: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield groups of cells, and the ξ (p, d) there of DOLFINx's reference points (p, d)."""
        ends_of_axes = [
            np.flatnonzero((self._vertices == axis).all(axis=1))[0]
            for axis in np.eye(self.dimension)
        ]
        for cells in self._alike:
            images = self._vertices[np.argsort(self.vertex_order[cells[0]])]
            yield cells, images[0] + dolfinx_reference @ (images[ends_of_axes] - images[0])

    def _table(self, reference: np.ndarray, derivatives: int) -> np.ndarray:
        """The basis functions and, if asked, their d derivatives: (1 or 1 + d, p, nodes)."""
        if not len(reference):
            return np.empty((1 + derivatives * self.dimension, 0, self.element.dim))
        points = np.ascontiguousarray(reference, dtype=np.float64)
        return np.asarray(self.element.tabulate(derivatives, points))[..., 0]

    @cached_property
    def _series(self) -> tuple[ChebyshevBasis, np.ndarray]:
        basis = ChebyshevBasis(self.element)
        return basis, basis.coefficients(self._arms)

    def _arms_in(self, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """x less the first corner, and its d derivatives: (d, 1 + d, n)."""
        basis, coefficients = self._series
        return basis.evaluate(coefficients, cells, reference)

    def _newton(
        self, cells: np.ndarray, targets: np.ndarray, reference: np.ndarray, leash: float
    ) -> np.ndarray:
        """Solve x(ξ) − first corner = `targets` (d, n), from `reference`. A failure gives NaN."""
        roots, active = np.full_like(reference, np.nan), np.arange(len(cells))
        for _ in range(_NEWTON_STEPS):
            if not len(active):
                break
            values = self._arms_in(cells[active], reference)
            steps = solve_each(values[:, 1:], targets[:, active] - values[:, 0])
            done = self.affine | (np.abs(steps).max(axis=0) <= _NEWTON_TOLERANCE)
            roots[active[done]] = reference[done] + steps.T[done]
            new = (reference + steps.T).clip(-leash, 1 + leash)
            moving = ~done & (np.abs(new - reference).max(axis=1) > _NEWTON_TOLERANCE)
            active, reference = active[moving], new[moving]
        return roots

    def _nearest_nodes(self, cells: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The ξ (n, d) of the node of each cell that is nearest to its one of `targets` (d, n)."""
        nearest, least = np.zeros(len(cells), dtype=np.int64), np.full(len(cells), np.inf)
        for node in range(self.element.dim):
            squares = np.square(self._arms[:, node].take(cells, axis=1) - targets).sum(axis=0)
            nearest[squares < least] = node
            least = np.minimum(least, squares)
        return np.asarray(self.element.points)[nearest]


def determinants(matrices: np.ndarray) -> np.ndarray:
    """Return the determinants of matrices (d, d, ...), for d = 2 or 3."""
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        return a * d - b * c
    (a, b, c), (d, e, f), (g, h, i) = matrices
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)


def solve_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Solve systems (d, d, ...) for (d, ...) by Cramer's rule. A singular one gives inf or NaN."""
    solutions = np.empty(vectors.shape)
    for column in range(len(vectors)):
        replaced = matrices.copy()
        replaced[:, column] = vectors
        solutions[column] = determinants(replaced)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return solutions / determinants(matrices)


def _orient_simplices(corners: np.ndarray) -> np.ndarray:
    """Order each cell's corners by x, then y, then z."""
    return np.lexsort(np.moveaxis(corners, 2, 0)[::-1], axis=1)


def _orient_boxes(corners: np.ndarray) -> np.ndarray:
    """Order each cell's corners so that reference axis a runs along +x_a, as nearly as may be.

    Bit a of a vertex's number in Basix is its ξ_a. So, seen from any origin, an axis is a bit
    to flip.
    """
    d = corners.shape[2]
    cell = np.arange(len(corners))[:, None]
    bits = np.arange(2**d)[:, None] >> np.arange(d) & 1

    # First an orientation that owes nothing to the input's, so that ties below always end alike.
    places = np.argsort(_orient_simplices(corners), axis=1)
    origin = places.argmin(axis=1)[:, None]
    flips = 1 << np.argsort(places[cell, origin ^ (1 << np.arange(d))], axis=1)
    corners = corners[cell, origin ^ (flips @ bits.T)]

    # Of the terms of det J, the greatest pairs axes with coordinates. Over terrain, however
    # steep, J is triangular and the other terms vanish.
    arms = corners - corners[:, :1]
    axes = np.stack([sum((2 * bits[v, a] - 1) * arms[:, v] for v in range(2**d)) for a in range(d)])
    pairings, coordinate = np.array(list(permutations(range(d)))), np.arange(d)
    terms = np.abs(axes[pairings, :, coordinate]).prod(axis=1)
    pairing = pairings[terms.argmax(axis=0)]
    flips = flips[cell, pairing]
    backwards = axes[pairing, cell, coordinate] < 0
    origin = origin ^ (flips * backwards).sum(axis=1, keepdims=True)
    return origin ^ (flips @ bits.T)
