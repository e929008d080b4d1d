"""The default scheme: the paper's, mended so that rest and a uniform wind stay so on any mesh."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...compiled import kernel
from ...parallel import reduce
from . import kernels
from .dual import SHORTEST_DUAL
from .equations import Equations
from .operators import Operators
from .potential import Potential
from .transport import Filtered, Transport
from .transport.resting import Resting


class BalancedOperators(Operators):
    """Operators that are consistent on an irregular mesh."""

    def _star(self, cell_weights: ndarray) -> ndarray:
        """H = h/(f σ). With σ taken on the facet, a uniform wind has no vorticity."""
        return self.grid.dual.dual_lengths / (self.grid.dual.facet_lengths * self.facet_weights)

    def _shares(self) -> ndarray:
        """By the distance of each centre from the facet."""
        dual = self.grid.dual
        by_distance = np.clip(dual.distances[:, 0] / dual.dual_lengths, 0, 1)
        return np.where(dual.dual_lengths > SHORTEST_DUAL * dual.facet_lengths, by_distance, 0.5)

    def _corner_areas(self) -> ndarray:
        """Equal parts: with the paper's, a uniform wind is unstable."""
        sides = len(self.patch.sides)
        return np.repeat(self.grid.dual.volumes[:, None] / sides, sides, axis=1)

    def _upstream_vorticity(self, zeta: ndarray, flux: ndarray) -> ndarray:
        """Taking the grid-scale part of ζ from upstream damps its noise, and keeps the energy."""
        patch, scales = self.patch, (self.masses, self.fading_flux_squared)
        connectivity = (patch.sides, patch.cell_facets, patch.cell_vertices, patch.signs)
        return self.smoothing.roughness(
            kernels.downstream_change(*connectivity, *scales, zeta, flux)
        )


class BalancedEquations(Equations):
    """avg(r) H dF/dt = r V + Tᵀ W λ − G P, with a Casimir that makes λ zero at rest.

    The vorticity is that of the velocity, not of the momentum, so a uniform wind has none. That
    changes the sign of the kinetic energy k in λ, and conserves the same energy.
    """

    operators_type, default_transport = BalancedOperators, Filtered

    def _background_differences(self) -> ndarray:
        """With the σ-weighted mean of θ̄ over the facet, a uniform wind carries nothing."""
        grid, theta, weight = self.operators.grid, self.background.theta, self.operators.weight
        first, second = self.rest[self.patch.facet_cells].T
        base = theta(grid.bounds[0, -1])
        excess = grid.dual.facet_means(lambda z: weight(z) * (theta(z) - base))
        excess /= self.operators.facet_weights
        return np.stack([excess - (first - base), (second - base) - excess], axis=1)

    def _potential_and_transport(self, overshoot: float) -> tuple[Potential, Transport]:
        """Where the Casimir is faded out, `Resting` keeps the fluid at rest in its stead."""
        potential, transport = self._potential(overshoot), self._plain_transport
        stratified = reduce(self.operators.grid.comm, transport.background_differences.any())
        if potential.complete or not stratified:
            return potential, transport
        zero = np.zeros_like(self.rest)
        kinetic = zero if self.lagrangian.variable_inertia else None
        return potential, Resting(transport, potential.conjugate(zero, zero, kinetic))

    def _flux_squared(self, before: ndarray, after: ndarray) -> ndarray:
        return _mean_square(before, after)

    def energy(self, kinetic: ndarray, theta: ndarray) -> ndarray:
        """Kinetic plus available potential energy."""
        return kinetic + self.potential.energy(theta)

    def add_vortex_force(
        self, flux: ndarray, cell_inertia: ndarray, inertia: ndarray, force: ndarray, part: float
    ) -> None:
        zeta = self.operators.vertex_vorticity(self.operators.star, flux)
        self.operators.add_vortex_force(zeta, cell_inertia, flux, force, part)


@kernel
def _mean_square(before: ndarray, after: ndarray) -> ndarray:
    result = np.empty(len(before))
    for e in range(len(result)):
        result[e] = (before[e] ** 2 + after[e] ** 2) / 2
    return result
