"""Rotation on an f-plane."""

from __future__ import annotations

from numpy import ndarray

from .... import checks
from ....background.background import Background
from ....physics.state import CROSS
from .. import stencils
from ..operators import Operators
from .base import Term


class Rotation(Term):
    """du/dt = f v and dv/dt = −f u, where v is the model's `cross_velocity`.

    The model carries v + f x as it carries θ, and the Coriolis force is the adjoint of that
    transport, so it does no work. This term itself adds only the geostrophic pressure gradient.

    Args:
        coriolis: f, in 1/s.
        geostrophic: Add the large-scale pressure gradient that balances the background's wind.
    """

    def __init__(self, coriolis: float, *, geostrophic: bool = False) -> None:
        self.coriolis = checks.finite("coriolis", coriolis)
        self.geostrophic = geostrophic

    def bind(self, operators: Operators, background: Background) -> None:
        dual = operators.grid.dual
        dual_edges = stencils.facet_normals(operators.grid)[:, 0] * dual.dual_lengths
        u, v = background.wind(dual.centres[:, -1])
        self._across = self.coriolis * u
        self._along = -self.coriolis * operators.facet_mean(v) * dual_edges

    def acceleration(self, flux: ndarray) -> ndarray | None:
        return self._along if self.geostrophic else None

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._across if self.geostrophic and name == CROSS else None
