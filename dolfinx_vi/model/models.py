"""The paper's three models."""

from __future__ import annotations

from typing import Any

import dolfinx

from .. import checks
from ..background.background import Background
from ..mesh.grid import Grid
from ..physics import lagrangians
from ..physics.lagrangians import Lagrangian
from .model import Model


class Boussinesq(Model):
    """Du/Dt = −∇p′/ρ₀ + g (θ′/θ₀) ẑ, with div u = 0.

    Here θ′ and p′ are the departures of potential temperature and pressure from the background,
    and ρ₀ is its density at the bottom.

    Args:
        theta0: θ₀. By default the background's θ at the bottom, or its `reference_theta`.
        options: As for `Model`.

    Example:
        >>> vi.Boussinesq(grid, background, theta0=300.0).set(buoyancy=lambda x: 1e-4 * x[1])
    """

    def __init__(
        self, grid: Grid, background: Background, *, theta0: float | None = None, **options: Any
    ) -> None:
        self._given_theta0 = None if theta0 is None else checks.positive("theta0", theta0)
        super().__init__(grid, background, **options)

    @property
    def theta0(self) -> float:
        """The reference potential temperature θ₀."""
        at_bottom = float(self.background.theta(self.grid.bounds[0, -1]))
        return self._given_theta0 or self.background.reference_theta or at_bottom

    @property
    def buoyancy(self) -> dolfinx.fem.Function:
        """b = g (θ − θ₀)/θ₀."""
        return self.function("buoyancy")

    def lagrangian(self) -> Lagrangian:
        return lagrangians.boussinesq(self.background, self.theta0, self.grid.bounds[0, -1])


class Anelastic(Model):
    """Du/Dt = −∇(p′/ρ̄) + g (θ′/θ̄) ẑ, with div(ρ̄ u) = 0, after Lipps and Hemler (1982).

    Bars mark the background's density and potential temperature, and primes the departures from it.

    Example:
        >>> vi.Anelastic(grid, background).set(theta_perturbation=0.5)
    """

    def lagrangian(self) -> Lagrangian:
        return lagrangians.anelastic(self.background, self.grid.bounds[1, -1])


class PseudoIncompressible(Model):
    """Du/Dt = −θ ∇(p′/ρ̄θ̄) + g (θ′/θ̄) ẑ, with div(ρ̄ θ̄ u) = 0, after Durran (1989).

    Bars mark the background's density and potential temperature, and primes the departures from it.

    Example:
        >>> vi.PseudoIncompressible(grid, background).set(theta_perturbation=0.5)
    """

    def lagrangian(self) -> Lagrangian:
        return lagrangians.pseudo_incompressible(self.background)
