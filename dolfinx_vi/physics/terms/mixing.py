"""Terms that mix momentum, θ and tracers down their gradients."""

from __future__ import annotations

from collections.abc import Callable

from numpy import ndarray

from ... import checks
from .base import ContinuousTerm

type Coefficient = float | Callable[[ndarray], ndarray]


def _checked(name: str, value: Coefficient) -> Coefficient:
    return value if callable(value) else checks.non_negative(name, value)


class GivenMixing(ContinuousTerm):
    """Mixing with a horizontal and a vertical coefficient, which do not depend on the flow."""

    vertical: Coefficient | None = None
    horizontal_name: str

    def __init__(self, vertical: Coefficient | None) -> None:
        if vertical is not None:
            self.vertical = _checked("vertical", vertical)

    @property
    def coefficients(self) -> tuple[Coefficient, Coefficient]:
        """The horizontal and the vertical one."""
        horizontal = getattr(self, self.horizontal_name)
        return horizontal, horizontal if self.vertical is None else self.vertical

    @property
    def is_uniform(self) -> bool:
        """Whether the coefficient is one number, for all places and directions."""
        horizontal, vertical = self.coefficients
        return not callable(horizontal) and horizontal == vertical


class Viscosity(GivenMixing):
    """du/dt = ν∇²u, where ν and the density are constant. docs/walls.md has the general form.

    Args:
        nu: The kinematic viscosity ν in m²/s: a number or, at degree 1 and up, a callable of `x`.
        vertical: Its value for vertical gradients, if that differs. It needs degree 1 or more.

    Example:
        >>> model = vi.Anelastic(grid, background, terms=[vi.Viscosity(75.0)])
    """

    horizontal_name = "nu"

    def __init__(self, nu: Coefficient, vertical: Coefficient | None = None) -> None:
        self.nu = _checked("nu", nu)
        super().__init__(vertical)


class Diffusion(GivenMixing):
    """dθ/dt = σ⁻¹ div(σ κ ∇θ′), for the model's weight σ, and the same for tracers.

    The background is not diffused, so a fluid at rest stays so.

    Args:
        kappa: The diffusivity κ in m²/s: a number or, at degree 1 and up, a callable of `x`.
        vertical: Its value for vertical gradients, if that differs. It needs degree 1 or more.

    Example:
        >>> model = vi.Anelastic(grid, background, terms=[vi.Diffusion(75.0)])
    """

    horizontal_name = "kappa"

    def __init__(self, kappa: Coefficient, vertical: Coefficient | None = None) -> None:
        self.kappa = _checked("kappa", kappa)
        super().__init__(vertical)


class Smagorinsky(ContinuousTerm):
    """The eddy viscosity ν = (C Δ)² √(|S|² − N²/Pr) of Smagorinsky (1963) and Lilly (1962).

    |S| is the rate of strain, N the local buoyancy frequency and Δ the spacing of the values. ν is
    zero where the Richardson number N²/|S|² exceeds Pr. The whole θ and all tracers are mixed with
    the diffusivity ν/Pr. It needs degree 1 or more.

    Args:
        constant: C. The default is Lilly's, for an inertial range.
        prandtl: The turbulent Prandtl number Pr.

    Example:
        >>> model = vi.Anelastic(grid, background, degree=2, terms=[vi.Smagorinsky()])
    """

    def __init__(self, constant: float = 0.17, prandtl: float = 1 / 3) -> None:
        self.constant = checks.positive("constant", constant)
        self.prandtl = checks.positive("prandtl", prandtl)
