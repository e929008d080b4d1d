"""The linear part of mixing, for implicit steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ....physics.state import FLUX, THETA
from ..kernels.mixing import Boundary, MixingKernels, MixingRates
from .coefficients import Coefficients
from .walls import WallConditions


@dataclass(frozen=True)
class LinearMixing:
    """−A, for a symmetric A with no negative eigenvalue: mixing with its coefficients frozen.

    The values and the fluxes that walls prescribe are zero. Its methods are collective.

    Attributes:
        inertia, eddies: r and the eddy viscosity at the points, or None for 1 and 0.
        friction: σ r C |u| dA at the walls' points.
        drag: C |u|, (facet points, cells).
    """

    kernels: MixingKernels
    coefficients: Coefficients
    walls: WallConditions
    inertia: ndarray | None
    eddies: ndarray | None
    friction: ndarray
    drag: ndarray

    @property
    def viscosity(self) -> ndarray:
        """ν along and ν up, (2, points, cells)."""
        given = self.coefficients.viscosity[:2]
        return given if self.eddies is None else given + self.eddies

    @property
    def diffusivity(self) -> ndarray:
        """κ along and κ up, (2, points, cells)."""
        given, ratio = self.coefficients.diffusivity, self.coefficients.inverse_prandtl
        return given if self.eddies is None else given + ratio * self.eddies

    def force(self, flux: ndarray) -> ndarray:
        """Return −A m: the force on each flux basis function."""
        held = self.walls.held[self.walls.rows[FLUX]]
        boundary = Boundary(held, 0.0, lambda velocity: -self.friction * velocity)
        force = self.kernels(
            flux, np.empty(0), boundary, inertia=self.inertia, eddies=self.eddies, tested=True
        ).force
        assert force is not None
        return force

    def rate(self, name: str, values: ndarray) -> ndarray:
        """Return −W⁻¹ A c, for θ′ or a tracer."""
        return self._mixed(name, values).rates[0]

    def heats(self, values: ndarray) -> ndarray:
        """Return this rank's part of what that rate of θ′ adds to ∫ σ θ dx, through each wall."""
        return self.walls.by_wall(THETA, self._mixed(THETA, values).inflow[0])

    def _mixed(self, name: str, values: ndarray) -> MixingRates:
        boundary = Boundary(self.walls.held[self.walls.rows[name]], 0.0, lambda _: 0.0)
        scalars = np.ascontiguousarray(values)[None]
        return self.kernels(None, scalars, boundary, eddies=self.eddies)
