"""The coefficients of the mixing terms at the quadrature points, and the fluxes that they give."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import raising_together, reduce
from ....physics.problem import Problem
from ....physics.terms import Diffusion, Smagorinsky, Viscosity
from ....physics.terms.mixing import Coefficient, GivenMixing
from ...inputs import evaluate_field
from ..kernels.binding import one_row_if_alike
from ..kernels.mixing import MixingKernels
from ..spaces import Spaces, determinants
from ..stratification import background_slope

# Eddies much wider than a cell is thick are not isotropic turbulence. So on flat cells the
# closure's length stops at this many thicknesses, which also keeps it from being stiff.
_WIDEST_EDDY = 3.0


class Coefficients:
    """The sums over all mixing terms. Collective.

    A scalar c has the flux −κⱼ ∂ⱼc along the axis j, where κⱼ is the horizontal or the vertical
    diffusivity. The component uᵢ feels the stress r [νⱼ ∂ⱼuᵢ + νₜ (∂ᵢuⱼ − c δᵢⱼ div u)].

    With c = ⅔ and νₜ the lesser viscosity, that is the Newtonian stress plus a Laplacian for the
    excess. With c = 0 and νₜ = −ν it is the curl form, which one uniform viscosity takes between
    free-slip walls, as at degree 0.

    Args:
        spaces, problem: The model.

    Attributes:
        rest_slope: dθ̄/dz at the points.
        is_curl: Whether the viscosity has the curl form.
        compression: c.
        viscosities: For each `Viscosity`, by its place among the terms: ν along, ν up and νₜ, as
            (3, points, cells).
        diffusivities: For each `Diffusion`: κ along and κ up.
        viscosity, diffusivity: Their sums.
        closure_term: The place of `Smagorinsky` among the terms, or None.
        closure: Its (C Δ)², dθ̄/dz, and the buoyancy of one kelvin.
        inverse_prandtl: Its diffusivity over its viscosity.
    """

    def __init__(self, spaces: Spaces, problem: Problem) -> None:
        self.rest_slope = rest_slope = background_slope(problem.background, spaces.heights)
        self._spaces, terms = spaces, dict(enumerate(problem.terms))
        viscous = {k: term for k, term in terms.items() if isinstance(term, Viscosity)}
        closures = {k: term for k, term in terms.items() if isinstance(term, Smagorinsky)}
        if len(closures) > 1:
            raise ValueError("terms has Smagorinsky more than once. Give it once.")
        gripped = any(wall.grips for wall in problem.walls.values())
        self.is_curl = not (closures or gripped) and all(v.is_uniform for v in viscous.values())
        self.compression = 0.0 if self.is_curl else 2 / 3

        self.viscosities = {}
        for k, term in viscous.items():
            along, up = self._at_points(term)
            transposed = -along if self.is_curl else np.minimum(along, up)
            self.viscosities[k] = self._stacked(along, up, transposed)
        self.diffusivities = {
            k: self._stacked(*self._at_points(term))
            for k, term in terms.items()
            if isinstance(term, Diffusion)
        }
        self.viscosity = self._stacked(*sum(self.viscosities.values(), np.zeros((3, 1, 1))))
        self.diffusivity = self._stacked(*sum(self.diffusivities.values(), np.zeros((2, 1, 1))))

        self.closure_term = next(iter(closures), None)
        self.closure, self.inverse_prandtl = self._stacked(0.0, 0.0, 0.0), 0.0
        for closure in closures.values():
            per_kelvin = problem.buoyancy_per_kelvin(problem.background.theta(spaces.heights))
            area = (closure.constant * filter_widths(spaces)) ** 2
            self.closure = self._stacked(area, rest_slope, per_kelvin)
            self.inverse_prandtl = 1 / closure.prandtl

    def kernels(self, wall_points: ndarray) -> MixingKernels:
        """Return the kernels with these coefficients."""
        tensors = (self.viscosity, self.diffusivity, self.closure)
        numbers = (self.compression, self.inverse_prandtl)
        return MixingKernels(self._spaces, wall_points, *tensors, *numbers)

    def stress(self, viscosity: ndarray, gradient: ndarray) -> ndarray:
        """Return the stress over r, for ∂uᵢ/∂xⱼ. Both are (i, j, points, cells)."""
        axes, transposed = len(self._spaces.axes), viscosity[2]
        stress = by_direction(viscosity, gradient)
        stress[:axes] += transposed * gradient[:axes].swapaxes(0, 1)
        expansion = self.compression * transposed * np.trace(gradient[:axes])
        for axis in range(axes):
            stress[axis, axis] -= expansion
        return stress

    def _at_points(self, term: GivenMixing) -> list[ndarray]:
        names = (term.horizontal_name, "vertical")
        pairs = zip(names, term.coefficients, strict=True)
        return [self._evaluate(f"{type(term).__name__}'s {name}", given) for name, given in pairs]

    def _evaluate(self, label: str, given: Coefficient) -> ndarray:
        spaces = self._spaces
        if not callable(given):
            return np.array(given)
        with raising_together(spaces.comm):
            values = evaluate_field(spaces.grid, label, given, *spaces.listed_points())
        if (least := float(reduce(spaces.comm, values.min(initial=0), MPI.MIN))) < 0:
            raise ValueError(f"{label} must be zero or positive, but falls to {least:g}.")
        return values.reshape(spaces.measures.shape)

    def _stacked(self, *parts: ndarray | float) -> ndarray:
        shape = self._spaces.measures.shape
        return one_row_if_alike(np.array([np.broadcast_to(part, shape) for part in parts]))


def by_direction(coefficients: ndarray, gradient: ndarray) -> ndarray:
    """Return a `gradient`, (..., axis, points, cells), times the coefficient along or up."""
    product = coefficients[0] * gradient
    product[..., -1, :, :] = coefficients[1] * gradient[..., -1, :, :]
    return product


def filter_widths(spaces: Spaces) -> ndarray:
    """Return Δ for each cell: the geometric mean of its sides, over the degree plus one."""
    shares = spaces.reference.weights / spaces.reference.weights.sum()
    volumes = (shares * np.abs(determinants(spaces.jacobians))).sum(axis=0)
    thickness = 1 / (shares * np.linalg.norm(spaces.inverse_jacobians, axis=1)).sum(axis=1).max(0)
    sizes = np.minimum(volumes ** (1 / len(spaces.axes)), _WIDEST_EDDY * thickness)
    return sizes / (spaces.reference.degree + 1)
