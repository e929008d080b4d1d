"""The velocity at the centres of cells, from the velocities across their sides."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...compiled import kernel
from ...mesh.cells import side_vectors
from ...mesh.grid import Grid
from . import stencils

_PASSES = 2


class CellVelocity:
    """Perot's mean Σ f uₙ (xₑ − centroid)/Ω, corrected for the gradient of the velocity.

    The mean alone is exact only for uniform flow. In a shear it has a checkerboard, which can hide
    the small w of a long wave. Each pass takes the gradient from the result of the last.
    """

    def __init__(self, grid: Grid) -> None:
        self._patch = patch = grid.patch
        corners, volumes = patch.corners, grid.dual.volumes[:, None]
        self._to_centres = grid.dual.centres - corners.mean(axis=1)
        sides, arms = side_vectors(corners), grid.dual.arms() + self._to_centres[:, None]
        self._weights = arms * (patch.signs / volumes)[..., None]
        # What ∂uₐ/∂x_b adds to the mean, since uₙ varies along each side.
        normals = sides[..., ::-1] * [1, -1] * (~patch.walls / (12 * volumes))[..., None]
        self._shear = np.einsum("csx,csa,csb->cxab", sides, normals, sides)
        self._slopes = stencils.slope_weights(grid, arms)
        # One-sided slopes see the checkerboard, so a cell at a wall takes its neighbours'.
        at_wall = patch.walls.any(axis=1)
        self._wall_cells = np.flatnonzero(at_wall)
        inner = ~at_wall[patch.neighbours[at_wall]]
        self._inner_neighbour_weights = inner / np.maximum(inner.sum(axis=1, keepdims=True), 1)

    def __call__(self, across: ndarray, passes: int = _PASSES) -> ndarray:
        """`across` is f uₙ on each facet. The result is right on own cells."""
        patch = self._patch
        velocity = mean = _mean(patch.sides, patch.cell_facets, self._weights, across)
        for _ in range(passes):
            gradient = _gradient(patch.sides, patch.neighbours, self._slopes, velocity)
            nearby = gradient[patch.neighbours[self._wall_cells]]
            gradient[self._wall_cells] = np.einsum(
                "cs,csab->cab", self._inner_neighbour_weights, nearby
            )
            velocity = _corrected(mean, self._shear, gradient)
        return _shifted(velocity, gradient, self._to_centres)


@kernel
def _mean(sides: tuple[int, ...], facets: ndarray, weights: ndarray, across: ndarray) -> ndarray:
    mean = np.zeros((len(facets), 2))
    for i in range(len(facets)):
        for s in range(len(sides)):
            for x in range(2):
                mean[i, x] += weights[i, s, x] * across[facets[i, s]]
    return mean


@kernel
def _gradient(
    sides: tuple[int, ...], neighbours: ndarray, slopes: ndarray, velocity: ndarray
) -> ndarray:
    gradient = np.zeros((len(velocity), 2, 2))
    for i in range(len(velocity)):
        for s in range(len(sides)):
            for a in range(2):
                rise = velocity[neighbours[i, s], a] - velocity[i, a]
                gradient[i, a, 0] += slopes[i, s, 0] * rise
                gradient[i, a, 1] += slopes[i, s, 1] * rise
    return gradient


@kernel
def _corrected(mean: ndarray, shear: ndarray, gradient: ndarray) -> ndarray:
    velocity = mean.copy()
    for i in range(len(mean)):
        for x in range(2):
            for a in range(2):
                velocity[i, x] += shear[i, x, a, 0] * gradient[i, a, 0]
                velocity[i, x] += shear[i, x, a, 1] * gradient[i, a, 1]
    return velocity


@kernel
def _shifted(velocity: ndarray, gradient: ndarray, steps: ndarray) -> ndarray:
    for i in range(len(velocity)):
        for a in range(2):
            velocity[i, a] += gradient[i, a, 0] * steps[i, 0] + gradient[i, a, 1] * steps[i, 1]
    return velocity
