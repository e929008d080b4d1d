"""How fast transport and buoyancy can change a state, which limits an explicit step."""

from __future__ import annotations

import math

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ...parallel import reduce
from ...physics.problem import COLUMN_SAMPLES, Problem
from .equations import Equations
from .reference import ReferenceCell
from .spaces import Spaces, inverses

# For degree k, the fewest stable steps to cross a cell are a ((k + 1)/2)ᵇ. These (a, b) fit the
# eigenvalues of a uniform wind: to 4 % on boxes, by their number of axes on simplices.
_CROSSING_A_BOX = (2.15, 1.69)
_CROSSING_A_SIMPLEX = {2: (1.55, 1.48), 3: (2.0, 1.25)}


def steps_to_cross(reference: ReferenceCell) -> float:
    """Return the fewest stable steps of the classical Runge–Kutta method to cross a cell.

    A simplex counts the flow through each of its facets, and a box that along each of its axes.
    """
    fit = _CROSSING_A_SIMPLEX[reference.dimension] if reference.is_simplex else _CROSSING_A_BOX
    return float(fit[0] * ((reference.degree + 1) / 2) ** fit[1])


def courant_rates(reference: ReferenceCell, flux: ndarray, dilutions: ndarray) -> ndarray:
    """Return the Courant number per unit of time in each cell, given m̂ at the points."""
    return (_steps_a_second(reference, flux) * dilutions).max(axis=0)


def _steps_a_second(reference: ReferenceCell, velocity: ndarray) -> ndarray:
    """The fewest stable ones for this dξ/dt, whose components come first."""
    along = velocity[: reference.dimension]
    crossings = np.abs(along).sum(axis=0)
    if reference.is_simplex:
        crossings += np.abs(along.sum(axis=0))
    return crossings * steps_to_cross(reference)


class MeanWind:
    """The mean Courant number that the domain's mean velocity alone would have. Collective.

    A disturbance soon leaves a small region where the flow is fast or the cells are fine, but it
    never leaves this wind.
    """

    def __init__(self, spaces: Spaces) -> None:
        self._reference, self._comm = spaces.reference, spaces.comm
        centre = spaces.reference.vertices.mean(axis=0, keepdims=True)
        jacobians = spaces.maps.jacobians(centre)
        self._jacobians, self._inverses = jacobians[:, :, 0], inverses(jacobians)[:, :, 0]
        self._shares = spaces.grid.volumes / reduce(spaces.comm, spaces.grid.volumes.sum())

    def courant_rate(self, flux: ndarray, dilutions: ndarray) -> float:
        """Return it per unit of time, given m̂ at the points."""
        reference = self._reference
        weights = np.ravel(reference.weights) / reference.weights.sum()
        by_cell = weights @ (flux[: reference.dimension] * dilutions)
        wind = reduce(self._comm, np.einsum("iac,ac,c->i", self._jacobians, by_cell, self._shares))
        rates = _steps_a_second(reference, np.einsum("aic,i->ac", self._inverses, wind))
        return float(reduce(self._comm, rates @ self._shares))


class GravityWaves:
    """Bounds the frequency ω of the gravity waves that the cells can hold. Collective.

    For the greatest horizontal wavenumber k and the depth H, two bounds hold:

    - ω² ≤ N² k²/(k² + π²/H²), where N² is the steepest gradient of the buoyancy b, fronts included;
    - ω² ≤ ½ Δb k tanh(kH/2), which is the frequency if all its change Δb were at one level.

    The second is the lesser where b changes in a thin layer, such as one at a heated wall.
    """

    def __init__(self, equations: Equations, problem: Problem) -> None:
        self._spaces, self._stratification = equations.spaces, equations.stratification
        spaces, reference = self._spaces, self._spaces.reference
        # Differences are taken between the middles of the facets.
        middles = reference.vertices[reference.facets].mean(axis=1)
        self._at_middles = reference.scalar.tabulate(middles)
        centre = reference.vertices.mean(axis=0, keepdims=True)
        normals = inverses(spaces.maps.jacobians(centre))[:, :, 0]  # ∇ξ, (ξ, x, cells)
        directions = reference.facet_normals[:, np.unique(reference.facet_of_point, True)[1]]
        across = np.einsum("af,aic->fic", directions, normals)
        self._inverse_widths = np.linalg.norm(across, axis=1)  # Across each facet
        self._inverse_sides = np.linalg.norm(normals, axis=1)
        nodes = reference.scalar.nodes
        at_points = spaces.slopes(spaces.scalar(np.eye(len(nodes))))
        self._slopes = reference.projection(at_points)  # ∂/∂ξ from nodes to nodes

        bottom, top = spaces.grid.bounds[:, -1]
        self._depth, z = top - bottom, np.linspace(bottom, top, COLUMN_SAMPLES)
        theta, lagrangian = problem.background.theta(z), problem.lagrangian
        gravity = np.abs(np.gradient(lagrangian.geopotential(z), z)) / lagrangian.inertia(theta)
        self._gravity = float(gravity.max())  # The buoyancy of a unit of q
        self._rest_change = float(np.abs(np.diff(lagrangian.buoyant(theta))) @ gravity[1:])
        self._wavenumber = _horizontal_wavenumber(spaces, across)

    def frequency(self, perturbation: ndarray) -> float:
        """Return the bound on ω for θ′."""
        spaces, buoyant = self._spaces, self._stratification.buoyant(perturbation)
        slopes = np.abs(self._slopes @ buoyant).max(axis=1) * self._inverse_sides
        here = (self._at_middles @ buoyant)[spaces.reference.facet_of_point]
        jumps = np.abs(spaces.facets.across(here) - here)
        jumps *= self._inverse_widths[spaces.reference.facet_of_point]
        # A jump acts as a gradient within the layer of the nodes nearest to it.
        layers = (spaces.reference.degree + 1) ** 2 / 2
        steepest = np.linalg.norm(slopes, axis=0) + layers * jumps.max(axis=0)
        own = [steepest.max(initial=0), buoyant.max(initial=-np.inf), -buoyant.min(initial=np.inf)]
        gradient, high, low = self._gravity * reduce(spaces.comm, own, MPI.MAX)

        k, depth = self._wavenumber, self._depth
        squared = (self._stratification.frequency**2 + gradient) / (1 + (np.pi / depth / k) ** 2)
        change = self._rest_change + high + low
        return math.sqrt(min(squared, change * k * math.tanh(k * depth / 2) / 2))


def _horizontal_wavenumber(spaces: Spaces, across: ndarray) -> float:
    """The greatest of any cell. `across` is ∇ξ across each facet, (facet, x, cells). Collective."""
    # Each pair of a box's facets counts once. The fit is to the Laplacian of one axis.
    squared = (across[:, :-1] ** 2).sum(axis=(0, 1)).max(initial=0) / 2
    widest = float(reduce(spaces.comm, squared, MPI.MAX)) ** 0.5
    return 2.8 * (spaces.reference.degree + 1) ** 1.45 * widest
