"""Viscosity and diffusion with constant coefficients."""

from __future__ import annotations

from numpy import ndarray
from scipy import sparse

from .... import checks
from ....background.background import Background
from ....physics.state import CROSS
from .. import stencils
from ..operators import Operators
from .base import Term


class Viscosity(Term):
    """du/dt = −σ⁻¹ curl(σ ν ζ), which is ν∇²u where σ is constant. Walls stay free-slip.

    Args:
        nu: The kinematic viscosity ν.
    """

    def __init__(self, nu: float) -> None:
        self.nu = checks.non_negative("nu", nu)

    def bind(self, operators: Operators, background: Background) -> None:
        patch = operators.patch
        self._operators = operators
        heights = patch.vertex_heights()
        stress = sparse.diags_array(-self.nu * operators.weight(heights))
        self._from_vorticity = sparse.diags_array(operators.star) @ stencils.curl(patch).T @ stress
        self._laplacian: sparse.csr_array | None = None

    def acceleration(self, flux: ndarray) -> ndarray:
        return self._from_vorticity @ self._operators.vertex_vorticity(self._operators.star, flux)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        if name != CROSS:
            return None
        if self._laplacian is None:
            self._laplacian = self.nu * _laplacian(self._operators)
        return self._laplacian @ values


class Diffusion(Term):
    """dθ/dt = σ⁻¹ div(σ κ ∇θ′), and the same for tracers. Nothing passes through walls.

    The background is not diffused, so a fluid at rest stays so.

    Args:
        kappa: The diffusivity κ.
    """

    def __init__(self, kappa: float) -> None:
        self.kappa = checks.non_negative("kappa", kappa)

    def bind(self, operators: Operators, background: Background) -> None:
        self._laplacian = self.kappa * _laplacian(operators)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return None if name == CROSS else self._laplacian @ values


def _laplacian(operators: Operators) -> sparse.csr_array:
    grid = operators.grid
    conductances = sparse.diags_array(operators.facet_weights * grid.dual.facet_lengths)
    outflow = stencils.gradient(grid.patch).T @ conductances @ stencils.normal_derivative(grid)
    return sparse.csr_array(sparse.diags_array(-1 / operators.masses) @ outflow)
