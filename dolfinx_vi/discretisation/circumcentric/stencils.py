"""Geometric operators on a patch, as SciPy matrices. Only rows near own cells are complete."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...mesh.grid import Grid
from .patch import Patch


def pairs(columns: np.ndarray, values: np.typing.ArrayLike, width: int) -> sparse.csr_array:
    """A matrix with the same number of entries in every row; repeated columns add up."""
    count, entries = columns.shape
    data = np.broadcast_to(np.asarray(values, dtype=float), columns.shape).flatten()
    starts = np.arange(count + 1, dtype=np.int32) * entries
    return sparse.csr_array((data, columns.astype(np.int32).ravel(), starts), shape=(count, width))


def gradient(patch: Patch) -> sparse.csr_array:
    """G: second cell minus first. The divergence is D = −Gᵀ."""
    return pairs(patch.facet_cells, [-1, 1], patch.cells.size)


def curl(patch: Patch) -> sparse.csr_array:
    """The counter-clockwise sum of a one-form round each vertex."""
    return pairs(patch.facet_vertices, [-1, 1], len(patch.inner_vertices)).T.tocsr()


def facet_normals(grid: Grid) -> np.ndarray:
    """Unit normals from each facet's first cell to its second."""
    ends = grid.patch.facet_ends()
    along = (ends[:, 1] - ends[:, 0]) / grid.dual.facet_lengths[:, None]
    return np.stack([along[:, 1], -along[:, 0]], axis=1)


def slope_weights(grid: Grid, arms: np.ndarray) -> np.ndarray:
    """Least-squares weights w, (cell, side, axis): the gradient of x is Σⱼ wᵢⱼ (xⱼ − xᵢ).

    `arms` lead from where each cell's value lives to the middles of its sides.
    """
    patch, arms = grid.patch, grid.patch.on_facets(arms)
    reach = np.zeros_like(patch.corners)
    step = arms[:, 0] - arms[:, 1]
    reach[patch.facet_cells, patch.facet_sides] = np.stack([step, -step], axis=1)
    moments = np.einsum("csx,csy->cxy", reach, reach)
    # In a corner of the domain all neighbours may lie on one line; no slope is taken across it.
    moments += 1e-9 * grid.dual.volumes[:, None, None] * np.eye(2)
    return np.einsum("cxy,csy->csx", np.linalg.inv(moments), reach)


def normal_derivative(grid: Grid) -> sparse.csr_array:
    """∂/∂n on facets, exact for linear fields.

    It is the difference over the dual edge. Where that edge is too short to divide by without
    making diffusion stiff, the mean slope of the two cells supplies the rest.
    """
    patch, size = grid.patch, grid.patch.cells.size
    cell_arms = grid.dual.arms()
    arms, weights = patch.on_facets(cell_arms), slope_weights(grid, cell_arms)
    smaller = grid.dual.volumes[patch.facet_cells].min(axis=1)
    length = np.maximum(grid.dual.dual_lengths, smaller / grid.dual.facet_lengths)
    rest = facet_normals(grid) - (arms[:, 0] - arms[:, 1]) / length[:, None]
    rest[np.abs(rest) < 1e-12] = 0
    derivative = sparse.diags_array(1 / length) @ gradient(patch)
    for axis in range(2):
        w = weights[..., axis]
        slope = pairs(patch.neighbours, w, size) - sparse.diags_array(w.sum(axis=1))
        derivative += pairs(patch.facet_cells, rest[:, axis, None] / 2, size) @ slope
    return sparse.csr_array(derivative)
