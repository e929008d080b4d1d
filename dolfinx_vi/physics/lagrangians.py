"""All that tells the three models apart: a weight and a Lagrangian."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..background.background import Background

type Profile = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Lagrangian:
    """ℓ = ∫ σ [½ r |u|² + Z (q − q₀)] dx, for flows with div(σ u) = 0.

    Attributes:
        weight: σ(z).
        geopotential: Z(z).
        variable_inertia: If true r = 1/θ and q = −1/θ; otherwise r = 1 and q = θ.
        datum: q₀, which only sets the zero of energy.
        pressure_unit: Turns σ times the multiplier of the constraint into a pressure.
    """

    weight: Profile
    geopotential: Profile
    variable_inertia: bool = False
    datum: float = 0.0
    pressure_unit: float = 1.0

    def inertia(self, theta: np.ndarray) -> np.ndarray:
        """r."""
        return 1 / theta if self.variable_inertia else np.ones_like(theta)

    def lift(self, theta: np.ndarray) -> np.ndarray:
        """q."""
        return -1 / theta if self.variable_inertia else theta

    def lift_perturbation(self, rest: np.ndarray, perturbation: np.ndarray) -> np.ndarray:
        """q(θ̄ + θ′) − q(θ̄), without the cancellation."""
        if self.variable_inertia:
            return perturbation / (rest * (rest + perturbation))
        return perturbation


def boussinesq(background: Background, theta0: float, bottom: float) -> Lagrangian:
    """ℓ = ∫ ½|u|² + b z, with b = g (θ − θ₀)/θ₀."""
    density = float(background.density(bottom))
    return Lagrangian(
        np.ones_like, lambda z: background.g / theta0 * z, datum=theta0, pressure_unit=density
    )


def anelastic(background: Background, top: float) -> Lagrangian:
    """ℓ = ∫ ρ̄ (½|u|² − cp Π̄ θ)."""
    cp = background.cp
    # A constant in Π̄ only adds a multiple of the mass to the energy. In scaled units Π̄(0) = 1 can
    # make Π̄ negative aloft and the energy zero; then this constant restores the paper's Π̄.
    paper_top = background.g * top / (cp * background.theta(top))
    shift = float(paper_top - background.exner(top)) if background.exner(top) <= 0 else 0.0
    return Lagrangian(background.density, lambda z: -cp * (background.exner(z) + shift))


def pseudo_incompressible(background: Background) -> Lagrangian:
    """ℓ = ∫ (ρ̄ θ̄/θ) (½|u|² − g z)."""
    return Lagrangian(
        lambda z: background.density(z) * background.theta(z),
        lambda z: background.g * z,
        variable_inertia=True,
    )
