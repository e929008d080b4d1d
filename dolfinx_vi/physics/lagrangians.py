"""All that tells the three models apart: a weight and a Lagrangian (the paper's §3)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

from ..background.background import Background

type Profile = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Lagrangian:
    """ℓ = ∫ σ [½ r |u|² + Z (q − q₀)] dx, for flows with div(σ u) = 0.

    The inertia r and the buoyant variable q are functions of the potential temperature θ.

    Attributes:
        weight: σ(z).
        geopotential: Z(z). A parcel feels the force (q − q̄) dZ/dz, where q̄ is q at rest.
        variable_inertia: If true r = 1/θ and q = −1/θ; otherwise r = 1 and q = θ.
        datum: q₀, which only sets the zero of energy.
        pressure_unit: Turns σ times the multiplier of the constraint into a pressure.
        theta0: θ₀, if the model is Boussinesq. It then has the field b = g (θ − θ₀)/θ₀.

    Example:
        >>> class OguraPhillips(vi.Model):
        ...     def lagrangian(self):
        ...         return vi.Lagrangian(self.background.density, lambda z: 9.81 * z / 300)
        >>> OguraPhillips(grid, background).energy()
        0.0
    """

    weight: Callable[[ndarray], ndarray]
    geopotential: Callable[[ndarray], ndarray]
    variable_inertia: bool = False
    datum: float = 0.0
    pressure_unit: float = 1.0
    theta0: float | None = None

    def inertia(self, theta: ndarray) -> ndarray:
        """Return the inertia r for the whole `theta`."""
        return 1 / theta if self.variable_inertia else np.ones_like(theta)

    def buoyant(self, theta: ndarray) -> ndarray:
        """Return the buoyant variable q for the whole `theta`."""
        return -1 / theta if self.variable_inertia else theta

    def buoyant_perturbation(self, rest: ndarray, perturbation: ndarray) -> ndarray:
        """Return q(θ̄ + θ′) − q(θ̄), without the cancellation, for θ̄ = `rest`."""
        if self.variable_inertia:
            return perturbation / (rest * (rest + perturbation))
        return perturbation

    lift, lift_perturbation = buoyant, buoyant_perturbation  # Their names in the first release.


def recognise_boussinesq(lagrangian: Lagrangian, g: float, span: ndarray) -> Lagrangian:
    """Fill in `theta0` if Z (q − q₀) is z g (θ − q₀)/q₀ between the two heights of `span`."""
    if lagrangian.theta0 or lagrangian.variable_inertia or not lagrangian.datum:
        return lagrangian
    z = np.linspace(span[0], span[1], 3)
    if np.allclose(np.diff(lagrangian.geopotential(z)) * lagrangian.datum, g * np.diff(z), atol=0):
        return replace(lagrangian, theta0=lagrangian.datum)
    return lagrangian


def boussinesq(background: Background, theta0: float, bottom: float) -> Lagrangian:
    """ℓ = ∫ ½|u|² + b z, with the buoyancy b = g (θ − θ₀)/θ₀."""
    return Lagrangian(
        np.ones_like,
        lambda z: background.g / theta0 * z,
        datum=theta0,
        pressure_unit=float(background.density(bottom)),
        theta0=theta0,
    )


def anelastic(background: Background, top: float) -> Lagrangian:
    """ℓ = ∫ ρ̄ (½|u|² − cp Π̄ θ), where Π̄ is the Exner pressure at rest."""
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
