"""Continuous, second-order fields from a model's fluxes and cell values."""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np
from numpy import ndarray
from scipy import sparse

from ...compiled import kernel
from ...mesh.cells import side_vectors
from ...mesh.grid import Grid
from ..interface import Interpolant
from .geometry import corner_angles, corner_weights, seam_shifts, side_normals
from .operators import Operators

# Where the data leave a slope open, as in a corner of the domain, this penalty makes it zero.
_SLOPE_PENALTY = 1e-5
# In a corner sharper than this the flow cannot follow both walls, so it stops.
_STAGNANT_ANGLE = np.radians(115)


class Interpolation:
    """Fields that are linear between values at the vertices. Collective, as are its methods."""

    def __init__(self, operators: Operators) -> None:
        self._operators, self._grid = operators, operators.grid
        corners = self._grid.patch.corners
        normals = side_normals(corners)
        self._lengths = np.linalg.norm(normals, axis=2)
        middles = corners + side_vectors(corners) / 2
        self._flow = _VertexFit(self._grid, middles, normals / self._lengths[..., None])
        self._flow.recovery = self._along_walls(normals) @ self._flow.recovery

    def velocity(self, flux: ndarray) -> Interpolant:
        """(u, w), parallel to any wall."""
        patch = self._grid.patch
        outward = patch.signs * (flux / self._operators.facet_weights)[patch.cell_facets]
        return self._between(self._flow(outward / self._lengths))

    def scalar(self, cell_values: ndarray) -> Interpolant:
        """A field that is given at the centres of the whole patch."""
        return self._between(self._cells(cell_values[:, None])[:, 0])

    def _between(self, vertex_values: ndarray) -> Interpolant:
        patch = self._operators.patch

        def at(cells: ndarray, points: ndarray) -> ndarray:
            weights = corner_weights(patch.corners[cells], points)
            return np.einsum("pc,pc...->p...", weights, vertex_values[patch.cell_vertices[cells]])

        return at

    @cached_property
    def _cells(self) -> _VertexFit:
        centres = self._grid.dual.centres[:, None]
        return _VertexFit(self._grid, centres, np.ones((len(centres), 1, 1)))

    def _along_walls(self, normals: ndarray) -> ndarray:
        """For each vertex, the projection onto the directions in which it lets fluid move."""
        patch, total = self._grid.patch, self._flow.sum_at_vertices
        of_walls = normals * patch.walls[..., None]
        normal = total(of_walls + np.roll(of_walls, 1, axis=1))
        length = np.linalg.norm(normal, axis=1, keepdims=True)
        # At the tip of a thin plate the two normals cancel, and any direction is open.
        normal *= length > 1e-6 * total(self._lengths)[:, None]
        normal /= np.where(length > 0, length, 1)
        projection = np.eye(2) - normal[:, :, None] * normal[:, None, :]
        projection[total(corner_angles(patch.corners)) < _STAGNANT_ANGLE] = 0
        return projection


class _VertexFit:
    """Fits a linear field round each vertex, by least squares weighted with 1/distance².

    The data are those of the cells at the vertex and of their neighbours, which reaches far
    enough from a wall to tell the shear there.

    Args:
        grid: The mesh.
        places: Where the data are, (cell, datum, axis).
        directions: Which component of the field each gives, (cell, datum, component).

    Attributes:
        recovery: Turns the moments of the data round a vertex into the value there.
    """

    def __init__(self, grid: Grid, places: ndarray, directions: ndarray) -> None:
        self._patch = patch = grid.patch
        self._places, self._directions = places, np.ascontiguousarray(directions)
        self._shifts = seam_shifts(grid)
        vertices, count = patch.cell_vertices.ravel(), len(patch.inner_vertices)
        entries = (np.ones(len(vertices)), (vertices, np.arange(len(vertices))))
        self._incidence = sparse.csr_array(entries, shape=(count, len(vertices)))

        components = directions.shape[2]
        matrices = np.empty((count, components, 3, components, 3))
        for i, j in product(range(components), repeat=2):
            products = directions[..., i, None] * directions[..., j, None]
            matrices[:, i, :, j] = self._moments(products, 3)[:, 0]
        areas = np.repeat(grid.dual.volumes[:, None], len(patch.sides), axis=1)
        area = self.sum_at_vertices(areas) / self.sum_at_vertices(np.ones_like(areas))
        for i, slope in product(range(components), (1, 2)):
            matrices[:, i, slope, i, slope] += _SLOPE_PENALTY * area * matrices[:, i, 0, i, 0]

        size, needed = 3 * components, np.unique(patch.cell_vertices[: patch.cells.owned])
        self.recovery = np.zeros((count, components, size))
        self.recovery[needed] = np.linalg.inv(matrices[needed].reshape(-1, size, size))[:, ::3]

    def __call__(self, data: ndarray) -> ndarray:
        """Return the field at the vertices, (vertex, component), from data (cell, datum)."""
        moments = self._moments(self._directions * data[..., None], 1)
        return np.einsum("vij,vj->vi", self.recovery, moments.reshape(-1, self.recovery.shape[2]))

    def sum_at_vertices(self, values: ndarray) -> ndarray:
        """Add up values (cell, corner, ...) over the corners that meet at each vertex."""
        shape = values.shape[2:]
        return (self._incidence @ values.reshape(-1, int(np.prod(shape)))).reshape(-1, *shape)

    def _moments(self, data: ndarray, rows: int) -> ndarray:
        patch = self._patch
        moments = np.zeros((*patch.signs.shape, data.shape[2], rows, 3))
        own = slice(patch.cells.owned)
        stencil = (patch.corners[own], patch.neighbours, patch.signs, self._shifts)
        _add_moments(*stencil, self._places, data, moments)
        patch.cells.update(moments)
        return self.sum_at_vertices(moments)


@kernel
def _add_moments(
    corners: ndarray,
    neighbours: ndarray,
    signs: ndarray,
    shifts: ndarray,
    places: ndarray,
    data: ndarray,
    moments: ndarray,
) -> None:
    """Sum data φₐ φᵦ / distance² over each cell and its neighbours; φ = (1, x, z) from a corner."""
    sides = corners.shape[1]
    for cell in range(len(corners)):
        for side in range(sides + 1):
            other, shift = np.int64(cell), 0.0
            if side < sides:
                if signs[cell, side] == 0:
                    continue
                other, shift = np.int64(neighbours[cell, side]), shifts[cell, side]
            for corner in range(sides):
                for datum in range(places.shape[1]):
                    x = places[other, datum, 0] - shift - corners[cell, corner, 0]
                    z = places[other, datum, 1] - corners[cell, corner, 1]
                    basis, weight = (1.0, x, z), 1 / (x * x + z * z)
                    for i in range(data.shape[2]):
                        for a in range(moments.shape[3]):
                            value = weight * data[other, datum, i] * basis[a]
                            moments[cell, corner, i, a, 0] += value
                            moments[cell, corner, i, a, 1] += value * x
                            moments[cell, corner, i, a, 2] += value * z
