"""The continuous problem, as it is handed to a discretisation."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray

from ..background.background import Background
from .lagrangians import Lagrangian
from .state import CROSS, THETA
from .terms import PointwiseTerm, Rotation, Term
from .walls import Wall

# So many heights resolve a layer a thousandth as deep as the domain.
COLUMN_SAMPLES = 1025


@dataclass(frozen=True)
class Problem:
    """The state of rest, the Lagrangian, the terms, the tracers' names, 2 or 3 axes, the walls."""

    background: Background
    lagrangian: Lagrangian
    terms: tuple[Term, ...]
    tracers: tuple[str, ...]
    dimension: int
    walls: dict[str, Wall] = field(default_factory=dict)

    @property
    def has_cross_velocity(self) -> bool:
        """Whether there is a velocity across the slice, which only rotation can set going."""
        return self.dimension == 2 and self.coriolis is not None

    @property
    def is_forced(self) -> bool:
        """Whether there is a wall or a formula of the user's, which may depend on time."""
        return bool(self.walls) or any(isinstance(term, PointwiseTerm) for term in self.terms)

    @property
    def coriolis(self) -> float | None:
        """The Coriolis parameter f, or None without rotation."""
        parameters = [term.coriolis for term in self.terms if isinstance(term, Rotation)]
        return sum(parameters) if parameters else None

    @property
    def term_names(self) -> list[str]:
        """A distinct name for each term: "sponge", "sponge_2" and so on."""
        kinds = [type(term).__name__.lower() for term in self.terms]
        counts = [kinds[: k + 1].count(kind) for k, kind in enumerate(kinds)]
        return [kind if n == 1 else f"{kind}_{n}" for kind, n in zip(kinds, counts, strict=True)]

    @property
    def work_names(self) -> list[str]:
        """The name of the energy that each term adds, and then each wall."""
        sources = [*self.term_names, *(f"wall_{name}" for name in self.walls)]
        return [f"work_{source}" for source in sources]

    @property
    def heat_names(self) -> list[str]:
        """The name of the heat through each wall, and then of that which holds the background."""
        sources = [*(f"wall_{name}" for name in self.walls), "background"]
        return [f"heat_{source}" for source in sources] if self.walls else []

    @property
    def units(self) -> dict[str, str]:
        """The SI unit of each field that a model offers."""
        units = {THETA: "K", "theta_perturbation": "K", "velocity": "m s-1"}
        units |= {"pressure": "Pa", "vorticity": "s-1"}
        if self.lagrangian.theta0:
            units["buoyancy"] = "m s-2"
        if self.has_cross_velocity:
            units[CROSS] = "m s-1"
        return units | dict.fromkeys(self.tracers, "1")

    def buoyancy_per_kelvin(self, rest: ndarray) -> ndarray | float:
        """Return g/θ̄ for θ̄ = `rest`, or g/θ₀ in a Boussinesq model."""
        return self.background.g / (self.lagrangian.theta0 or rest)

    def thermal_field(self, name: str, rest: ndarray, perturbation: ndarray) -> ndarray:
        """Return "theta" or "buoyancy", from θ̄ and θ′."""
        if name == THETA:
            return rest + perturbation
        theta0 = self.lagrangian.theta0 or 0.0
        return self.buoyancy_per_kelvin(rest) * (rest - theta0 + perturbation)

    def balances_no_wind(self, bottom: float, top: float) -> bool:
        """Return whether a `Rotation` is geostrophic in a background that is calm throughout."""
        asked = any(isinstance(term, Rotation) and term.geostrophic for term in self.terms)
        return asked and not np.any(self.background.wind(np.linspace(bottom, top, COLUMN_SAMPLES)))

    def greatest_frequency(self, bottom: float, top: float) -> float:
        """Return the background's greatest buoyancy frequency N between two heights."""
        z = np.linspace(bottom, top, COLUMN_SAMPLES)
        theta = self.background.theta(z)
        squared = np.abs(np.diff(theta) / np.diff(z)) * self.buoyancy_per_kelvin(theta[1:])
        return float(np.sqrt(squared.max()))
