"""The scheme of Bauer and Gay-Balmaz, §5, "Variational integrator on irregular simplicial meshes".

Its transport ∂Θᵢ/∂t = Σ Aᵢⱼ Θⱼ is `transport.Centred`, and its "Time integration" is
`steps.Cayley`. docs/method.md turns the paper's symbols into the names used here.
"""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...compiled import kernel
from .equations import Equations
from .operators import Operators
from .potential import Potential
from .transport import Centred, Transport


class PaperOperators(Operators):
    """The flat operator and the constants K of §5."""

    def _star(self, cell_weights: ndarray) -> ndarray:
        """§5, "Anelastic flow": A♭ is the skew part of 2 Ωᵢ (h/f) Aᵢⱼ, so H = (h/f) avg(1/σ)."""
        dual, inverse_weights = self.grid.dual, (1 / cell_weights)[self.patch.facet_cells]
        return dual.dual_lengths / dual.facet_lengths * inverse_weights.mean(axis=1)

    def _shares(self) -> ndarray:
        """Every mean in §5 gives both cells a half."""
        return np.full(self.patch.facets.size, 0.5)

    def _corner_areas(self) -> ndarray:
        """§5: K is the part |ζ ∩ T|/|ζ| of a vertex's dual cell ζ that lies in the triangle T."""
        return self.grid.dual.corner_areas()

    def _upstream_vorticity(self, zeta: ndarray, flux: ndarray) -> ndarray:
        return np.zeros(self.patch.cells.size)


class PaperEquations(Equations):
    """The momentum equations of §5, "Boussinesq", "Anelastic" and "Pseudo-incompressible flow".

    All three read ∂M/∂t + ω(M) terms = avg(λ) (Θⱼ − Θᵢ) + Pⱼ − Pᵢ, with M = avg(r) A♭ = −m. The
    conjugate λ is Z, −cp Π̄ or (g Z − k)/Θ², where k is a cell's kinetic energy.
    """

    operators_type, default_transport = PaperOperators, Centred

    def _background_differences(self) -> ndarray:
        """Σ Aᵢⱼ Θⱼ takes the mean of two cells for Θ on a facet, the background included."""
        first, second = self.rest[self.patch.facet_cells].T
        return np.stack([(second - first) / 2] * 2, axis=1)

    def _potential_and_transport(self, overshoot: float) -> tuple[Potential, Transport]:
        """The discrete Lagrangians of §4 have plain potential energy, with no Casimir."""
        return self._potential(None), self._plain_transport

    def _flux_squared(self, before: ndarray, after: ndarray) -> ndarray:
        """The −k of (g Z − k)/Θ²."""
        return -before * after

    def energy(self, kinetic: ndarray, theta: ndarray) -> ndarray:
        """§6 counts the potential energy of the background too."""
        return kinetic + self.potential.energy(theta) + self.potential.rest_energy()

    def add_vortex_force(
        self, flux: ndarray, cell_inertia: ndarray, inertia: ndarray, force: ndarray, part: float
    ) -> None:
        """The terms ⟨ω(M), ζ±⟩ (Kᵢ Aᵢᵢ± + Kⱼ Aⱼⱼ±), with the vorticity of the momentum."""
        zeta = self.operators.vertex_vorticity(inertia, flux)
        self.operators.add_vortex_force(zeta, self._ones, flux, force, part)

    def momentum_residual(
        self,
        inertia0: ndarray,
        mean_inertia: ndarray,
        flux0: ndarray,
        flux1: ndarray,
        dt: float,
        force: ndarray,
    ) -> ndarray:
        """∂M/∂t: the inertia changes with the flux, so this is m¹ − m⁰ − Δt `force`."""
        if not self.lagrangian.variable_inertia:
            return super().momentum_residual(inertia0, mean_inertia, flux0, flux1, dt, force)
        return _residual(inertia0, mean_inertia, flux0, flux1, dt, force)


@kernel
def _residual(
    inertia0: ndarray, inertia: ndarray, flux0: ndarray, flux1: ndarray, dt: float, force: ndarray
) -> ndarray:
    for e in range(len(force)):
        inertia1 = 2 * inertia[e] - inertia0[e]
        force[e] = inertia1 * flux1[e] - inertia0[e] * flux0[e] - dt * force[e]
    return force
