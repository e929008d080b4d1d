"""Buoyancy, and the background's part in the transport of θ: the two halves of a gravity wave."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from mpi4py import MPI
from numpy import ndarray
from scipy.interpolate import CubicSpline

from ...background.background import Background
from ...parallel import reduce
from ...physics.lagrangians import Lagrangian
from .limits import warn_if_layers_are_missed
from .spaces import Spaces

# Z is an integral of the background, and so smooth enough to differentiate from a table.
_TABLE_SIZE = 2049


class Stratification:
    """The potential energy −∫ σ Z q′ dx, and the terms that trade it for motion. Collective.

    q′ = q(θ̄ + θ′) − q(θ̄) is the Lagrangian's buoyant quantity, taken at the nodes of DG_k. It is
    what the flow carries. Z is interpolated so that it is continuous. Then the adjoint of any
    conservative transport is the plain buoyancy Gᵀq′, where (G m)ᵢ = ∫ φᵢ m·∇Z dx.

    Rising through the background changes q′ at the rate −W⁻¹ N W⁻¹ G m, where
    N = ∫ σ (dq̄/dZ) φᵢ φⱼ dx. G stands in both halves, so small waves obey a symmetric system:
    they cannot grow on any mesh if N² ≥ 0, and nothing divides by N².

    Attributes:
        rest: θ̄ at the nodes, (values, cells).
        geopotential: Z there, less its mean.
        stiffness: σ (dq̄/dZ) dx at the quadrature points, the weights of N, until `release`.
        frequency: The greatest |N| that the cells see.
    """

    def __init__(self, spaces: Spaces, lagrangian: Lagrangian, background: Background) -> None:
        self._spaces, self._lagrangian = spaces, lagrangian
        reference, masses = spaces.reference, spaces.mass.row_sums
        self.rest = background.theta(spaces.heights_at(reference.scalar.nodes))

        joined = lagrangian.geopotential(spaces.heights_at(reference.continuous.nodes))
        self.geopotential = reference.continuous.tabulate(reference.scalar.nodes) @ joined
        moment, mass = reduce(spaces.comm, [np.vdot(masses, self.geopotential), masses.sum()])
        self.geopotential -= moment / mass
        self._weighted_geopotential = spaces.mass.times(self.geopotential)
        spread = np.vdot(self._weighted_geopotential, self.geopotential)
        self._spread = float(reduce(spaces.comm, spread))

        bottom, top = spaces.grid.bounds[:, -1]
        levels = np.linspace(bottom, top, _TABLE_SIZE)
        gravity = CubicSpline(levels, lagrangian.geopotential(levels))(spaces.heights, 1)
        theta = background.theta(spaces.heights)
        slope = background_slope(background, spaces.heights)
        warn_if_layers_are_missed(spaces, background, slope)
        gradient = lagrangian.inertia(theta) ** 2 * slope
        self.stiffness = spaces.measures * gradient / np.where(gravity == 0, np.inf, gravity)
        squared = np.abs(gradient * gravity / lagrangian.inertia(theta))
        self.frequency = float(reduce(spaces.comm, squared.max(initial=0), MPI.MAX)) ** 0.5

    @cached_property
    def geopotential_slopes(self) -> ndarray:
        """∂Z/∂ξ at the quadrature points."""
        return self._spaces.slopes(self._spaces.scalar(self.geopotential))

    def release(self) -> None:
        """Free the arrays that the kernels have copied."""
        del self.stiffness, self.geopotential_slopes

    def buoyant(self, perturbation: ndarray) -> ndarray:
        """Return q′ for θ′, at the nodes."""
        return self._lagrangian.buoyant_perturbation(self.rest, perturbation)

    def sensitivity(self, perturbation: ndarray) -> ndarray | float:
        """Return dq/dθ for θ′, at the nodes."""
        if not self._lagrangian.variable_inertia:
            return 1.0
        theta = self.rest + perturbation
        return np.reciprocal(np.square(theta, out=theta), out=theta)

    def energy(self, buoyant: ndarray) -> float:
        """Return the potential energy of q′ on this rank. It is linear in q′."""
        return -float((self._weighted_geopotential * buoyant).sum())

    @property
    def energy_gradient(self) -> ndarray:
        """The derivative of the potential energy by each value of q′."""
        return -self._weighted_geopotential

    def levelling(self, change: ndarray, sensitivity: ndarray | float, energy: float) -> ndarray:
        """Return the a + b Z that makes a `change` of q′ keep ∫ σ θ dx and lose `energy`.

        The continuous flow keeps two moments that the elements keep only to high order: as much
        fluid rises through each level as sinks, and carrying q carries θ. This removes that
        truncation error. It depends on height alone, so it exerts no force. Collective.

        Args:
            change: Of q′.
            sensitivity: dq/dθ.
            energy: This rank's part of the potential energy to take away.
        """
        masses = self._spaces.mass.row_sums / sensitivity
        parts = [energy, np.vdot(masses, change), np.vdot(masses, self.geopotential), masses.sum()]
        energy, mass, tilt, total = reduce(self._spaces.comm, parts)
        slope = energy / self._spread  # A constant has no energy, since Z has no mean.
        level = slope * self.geopotential
        level -= (mass + slope * tilt) / total
        return level


def background_slope(background: Background, heights: ndarray) -> ndarray:
    """Return dθ̄/dz."""
    distinct, places = np.unique(heights, return_inverse=True)  # A box has few.
    theta = background.reference_theta or background.theta(distinct)
    slopes = background.buoyancy_frequency_squared(distinct) * theta / background.g
    return slopes[places].reshape(heights.shape)
