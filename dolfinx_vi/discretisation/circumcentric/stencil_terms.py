"""The built-in terms on the arrays of the patch, each as a `Term` that is ready for use."""

from __future__ import annotations

import weakref
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy import ndarray
from scipy import sparse

from ...background.background import Background
from ...parallel import raising_together
from ...physics.state import CROSS, THETA
from ...physics.terms import (
    Diffusion,
    Flow,
    PointwiseTerm,
    Rotation,
    Smagorinsky,
    Sponge,
    Term,
    Viscosity,
)
from ...physics.terms.mixing import GivenMixing
from ...physics.terms.pointwise import force_of, source_of
from . import stencils
from .inputs import cell_values, facet_fluxes

if TYPE_CHECKING:
    from .operators import Operators


def discretise(term: Term, operators: Operators, background: Background) -> Term:
    """Return the stencils of a `ContinuousTerm`. Collective."""
    match term:
        case Viscosity():
            return _Viscosity(_uniform(term), operators)
        case Diffusion():
            return _Diffusion(_uniform(term), operators)
        case Smagorinsky():
            raise ValueError("Degree 0 has no Smagorinsky. Give the model degree=1 or more.")
        case Sponge():
            return _Sponge(term, operators, background)
        case Rotation(geostrophic=True):
            return _GeostrophicGradient(term.coriolis, operators, background)
        case PointwiseTerm(reads_fields=False):
            return _Prescribed(term, operators, background)
    return Term()  # `Equations` has the Coriolis force, and `Terms` the other pointwise terms.


def _uniform(term: GivenMixing) -> float:
    value = term.coefficients[0]
    if callable(value) or not term.is_uniform:
        raise ValueError(
            f"At degree 0 {type(term).__name__} takes one number, and no function or vertical "
            "value. Give the model degree=1 or more."
        )
    return value


class _Viscosity(Term):
    def __init__(self, nu: float, operators: Operators) -> None:
        self._nu, self._operators, patch = nu, operators, operators.patch
        stress = sparse.diags_array(-nu * operators.weight(patch.vertex_heights()))
        self._from_vorticity = sparse.diags_array(operators.star) @ stencils.curl(patch).T @ stress

    @cached_property
    def _laplacian(self) -> sparse.csr_array:
        return self._nu * _laplacian(self._operators)

    def acceleration(self, flux: ndarray) -> ndarray:
        return self._from_vorticity @ self._operators.vertex_vorticity(self._operators.star, flux)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._laplacian @ values if name == CROSS else None


class _Diffusion(Term):
    def __init__(self, kappa: float, operators: Operators) -> None:
        self._laplacian = kappa * _laplacian(operators)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return None if name == CROSS else self._laplacian @ values


class _Sponge(Term):
    def __init__(self, sponge: Sponge, operators: Operators, background: Background) -> None:
        grid, centres = operators.grid, operators.grid.dual.centres
        strengths = cell_values(operators, "strength", sponge.strength)
        with raising_together(grid.comm):
            self._rates = sponge.rates(centres, grid.bounds[1, -1], strengths)
        self._drag = operators.star * operators.facet_mean(self._rates)
        self._wind = facet_fluxes(operators, "wind", lambda x: (background.wind(x[1])[0], 0))
        self._targets = {THETA: np.zeros(len(centres)), CROSS: background.wind(centres[:, -1])[1]}

    def acceleration(self, flux: ndarray) -> ndarray:
        return self._drag * (self._wind - flux)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._rates * (self._targets[name] - values) if name in self._targets else None


class _GeostrophicGradient(Term):
    """The acceleration (−f v̄, f ū) along and across the slice, for the wind (ū, v̄)."""

    def __init__(self, coriolis: float, operators: Operators, background: Background) -> None:
        u, v = background.wind(operators.grid.dual.centres[:, -1])
        self._across = coriolis * u
        self._along = -coriolis * operators.facet_mean(v) * operators.dual_edges[:, 0]

    def acceleration(self, flux: ndarray) -> ndarray:
        return self._along

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._across if name == CROSS else None


class _Prescribed(Term):
    """A force or a heat source of place and time alone, evaluated once a step."""

    def __init__(self, term: PointwiseTerm, operators: Operators, background: Background) -> None:
        # The term holds this object. A cycle would keep a dropped model's operators alive.
        self._term, self._operators, self._background = weakref.ref(term), operators, background

    def at_time(self, time: float) -> None:
        term: Any = self._term()
        operators = self._operators
        no_fields: dict[str, ndarray] = {}
        on_facets, in_cells = (
            Flow(points, time, self._background, (), no_fields.__getitem__)
            for points in (operators.facet_middles, operators.grid.dual.centres)
        )
        self._acceleration = operators.line_integrals(force_of(term, on_facets))
        self._heating = source_of(term, THETA, in_cells)

    def acceleration(self, flux: ndarray) -> ndarray | None:
        return self._acceleration

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._heating if name == THETA else None


def _laplacian(operators: Operators) -> sparse.csr_array:
    """σ⁻¹ div(σ ∇·), with nothing passing through walls."""
    grid = operators.grid
    conductances = sparse.diags_array(operators.facet_weights * grid.dual.facet_lengths)
    outflow = stencils.gradient(operators.patch).T @ conductances @ stencils.normal_derivative(grid)
    return sparse.csr_array(sparse.diags_array(-1 / operators.masses) @ outflow)
