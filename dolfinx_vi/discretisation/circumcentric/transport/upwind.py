"""Upwind-biased transport with a slope limiter, for sharp fronts."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray
from scipy import sparse

from ....compiled import kernel
from ....parallel import reduce
from .. import stencils
from ..dual import Profile
from ..operators import Operators
from ..patch import Patch
from .base import Transport, carry, carry_adjoint

# The part that the cell across a facet has in the value there; 1/3 is third order in 1D.
_CURVATURE = 1 / 3
# Flow that crosses a facet at less than this angle has no clear upwind side.
_GRAZING = 0.05
# Ripples below this part of the background's sharpest step never call for limiting the whole θ,
# so that round-off cannot switch the scheme in a layer where the background is uniform.
_RIPPLE = 0.01


class Upwind(Transport):
    """dΘ′/dt = S B F − W⁻¹ D (F Θ′ₑ), with Θ′ₑ reconstructed from the upwind cell.

    The reconstruction is clipped so that it makes no new extreme. The upwind side is fixed at the
    start of a step, or the force would jump where the flow turns.

    That bounds the whole θ only while θ′ varies too little to make an extreme of it. Elsewhere the
    whole θ is reconstructed and clipped instead, without S. Doing so everywhere would mix a sharp
    background in a level wind, and stir it at rest. The choice too is fixed for a step.
    """

    def __init__(self, operators: Operators, differences: ndarray, inertia: ndarray) -> None:
        super().__init__(operators, differences, inertia)
        grid, patch = operators.grid, self.patch
        self._smoothing = operators.smoothing
        self._stratified = bool(differences.any())
        # weights[i, s, t]: what the difference across side t adds to the value on side s.
        arms = grid.dual.arms()
        both, slopes = patch.on_facets(arms), stencils.slope_weights(grid, arms)
        steps = np.zeros_like(arms)
        steps[patch.facet_cells, patch.facet_sides] = both - both[:, ::-1]
        self._weights = np.einsum("csx,ctx->cst", arms - _CURVATURE / 2 * steps, slopes)
        self._weights += _CURVATURE / 2 * np.eye(len(patch.sides))
        self._weights *= np.abs(patch.signs)[..., None]
        self._upwind = np.full(patch.facets.size, 0.5)
        # The part of each cell's reconstruction that is of the whole θ, or None if all are 0.
        self._whole: ndarray | None = None
        self._room: ndarray | None = None

    def take_background(self, theta: Profile) -> None:
        patch, grid = self.patch, self.operators.grid
        base = theta(grid.bounds[0, -1])
        self._rest = theta(grid.dual.centres[:, -1]) - base
        self._rest_offsets = np.zeros(patch.neighbours.shape)
        self._rest_offsets[patch.facet_cells, patch.facet_sides] = self.background_differences * [
            1,
            -1,
        ]
        # Corners count, since the background goes on past the centres of the cells on a wall.
        least, greatest = extremes_nearby(patch, self._rest)
        corners = theta(patch.corners[..., -1]) - base
        below = self._rest - np.minimum(least, corners.min(axis=1))
        above = np.maximum(greatest, corners.max(axis=1)) - self._rest
        sharpest = reduce(grid.comm, (below + above)[: patch.cells.owned].max(initial=0), MPI.MAX)
        if sharpest:
            self._room = np.minimum(below, above) + _RIPPLE * sharpest

    def begin_step(self, values: ndarray, flux: ndarray) -> None:
        patch, operators = self.patch, self.operators
        across = flux / (operators.facet_weights * operators.grid.dual.facet_lengths)
        speed_squared = (np.abs(patch.signs) * across[patch.cell_facets] ** 2).sum(axis=1)
        grazing = _GRAZING**2 * operators.facet_mean(speed_squared) + 1e-300
        self._upwind = (1 + across / np.sqrt(across**2 + grazing)) / 2
        if self._room is not None:
            least, greatest = extremes_nearby(patch, values)
            # From 0 where θ′ varies by half the room to the background's nearest bound, to 1.
            whole = np.clip(2 * (greatest - least) / self._room - 1, 0, 1)
            patch.cells.update(whole)
            self._whole = whole if whole.any() else None

    def evaluate_at(self, values: ndarray, flux: ndarray, conjugate: ndarray | None) -> None:
        patch = self.patch
        offsets = self._reconstruct(values)
        if self._whole is not None:
            of_whole = self._reconstruct(self._rest + values)
            _blend(patch.sides, self._whole, of_whole, self._rest_offsets, offsets)
        facets = (patch.facet_cells, patch.facet_sides)
        self._upwind_differences = _upwind_differences(*facets, self._upwind, offsets, values)
        self._conjugate = conjugate

    def tendency(self, flux: ndarray) -> ndarray:
        cells = self.patch.facet_cells
        tendency = carry(cells, self.inverse_masses, self._upwind_differences, flux)
        if self._stratified:
            tendency += self._smooth(
                carry(cells, self.inverse_masses, self.background_differences, flux)
            )
        return tendency

    def force(self) -> ndarray:
        assert self._conjugate is not None
        cells = self.patch.facet_cells
        force = carry_adjoint(cells, self._upwind_differences, self._conjugate)
        if self._stratified:
            force += carry_adjoint(
                cells, self.background_differences, self._smooth(self._conjugate)
            )
        return force

    def background_matrix(self) -> sparse.csr_array:
        return self._smoothing.matrix() @ super().background_matrix()

    def _reconstruct(self, values: ndarray) -> ndarray:
        patch = self.patch
        bounds = _vertex_bounds(patch.sides, patch.cell_vertices, len(patch.inner_vertices), values)
        connectivity = (patch.sides, patch.neighbours, patch.cell_vertices)
        return _side_offsets(*connectivity, self._weights, bounds, values)

    def _smooth(self, values: ndarray) -> ndarray:
        """S x, faded out where the whole θ is limited. It stays self-adjoint."""
        smoothing = self._smoothing
        if self._whole is None or not smoothing.active:
            return smoothing.smooth(values)
        return values - smoothing.roughness((1 - self._whole) * smoothing.roughness(values))


def extremes_nearby(patch: Patch, values: ndarray) -> tuple[ndarray, ndarray]:
    """The least and the greatest value among the cells that share a vertex with each cell."""
    bounds = _vertex_bounds(patch.sides, patch.cell_vertices, len(patch.inner_vertices), values)
    return _widest_bounds(patch.sides, patch.cell_vertices, bounds)


@kernel
def _widest_bounds(
    sides: tuple[int, ...], vertices: ndarray, bounds: ndarray
) -> tuple[ndarray, ndarray]:
    least, greatest = np.full(len(vertices), np.inf), np.full(len(vertices), -np.inf)
    for i in range(len(vertices)):
        for s in range(len(sides)):
            least[i] = min(least[i], bounds[vertices[i, s], 0])
            greatest[i] = max(greatest[i], bounds[vertices[i, s], 1])
    return least, greatest


@kernel
def _vertex_bounds(
    sides: tuple[int, ...], vertices: ndarray, count: int, values: ndarray
) -> ndarray:
    """The least and the greatest value among the cells at each vertex."""
    bounds = np.empty((count, 2))
    bounds[:, 0], bounds[:, 1] = np.inf, -np.inf
    for i in range(len(vertices)):
        for s in range(len(sides)):
            v = vertices[i, s]
            bounds[v, 0], bounds[v, 1] = min(bounds[v, 0], values[i]), max(bounds[v, 1], values[i])
    return bounds


@kernel
def _side_offsets(
    sides: tuple[int, ...],
    neighbours: ndarray,
    vertices: ndarray,
    weights: ndarray,
    bounds: ndarray,
    values: ndarray,
) -> ndarray:
    """The reconstruction on each side, less the cell's value.

    What flows in stays within the values round the facet. What flows out shrinks to the cell's
    own value as that nears an extreme.
    """
    offsets = np.empty(neighbours.shape)
    for i in range(len(neighbours)):
        below = above = 0.0
        for s in range(len(sides)):
            below = min(below, bounds[vertices[i, s], 0] - values[i])
            above = max(above, bounds[vertices[i, s], 1] - values[i])
        for s in range(len(sides)):
            offset = 0.0
            for t in range(len(sides)):
                offset += weights[i, s, t] * (values[neighbours[i, t]] - values[i])
            a, b = vertices[i, s], vertices[i, (s + 1) % len(sides)]
            least = max(min(bounds[a, 0], bounds[b, 0]) - values[i], -above)
            greatest = min(max(bounds[a, 1], bounds[b, 1]) - values[i], -below)
            offsets[i, s] = min(max(offset, least), greatest)
    return offsets


@kernel
def _blend(
    sides: tuple[int, ...], parts: ndarray, of_whole: ndarray, of_rest: ndarray, offsets: ndarray
) -> None:
    """Move the offsets of θ′ by `parts` of the way to those that the whole θ asks for."""
    for i in range(len(offsets)):
        for s in range(len(sides)):
            offsets[i, s] += parts[i] * (of_whole[i, s] - of_rest[i, s] - offsets[i, s])


@kernel
def _upwind_differences(
    cells: ndarray, sides: ndarray, upwind: ndarray, offsets: ndarray, values: ndarray
) -> ndarray:
    differences = np.empty(cells.shape)
    for e in range(len(cells)):
        i, j = cells[e, 0], cells[e, 1]
        jump = values[j] - values[i]
        from_first, from_second = offsets[i, sides[e, 0]], jump + offsets[j, sides[e, 1]]
        differences[e, 0] = from_second + upwind[e] * (from_first - from_second)
        differences[e, 1] = jump - differences[e, 0]
    return differences
