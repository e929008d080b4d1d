"""Terms that are a few parameters, which each discretisation turns into operators."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from ... import checks
from ..fields import called, checked
from .base import ContinuousTerm


class GridDissipation(ContinuousTerm):
    """Takes out the kinetic energy that reaches the scale of the cells, at degree 1 and up.

    Turbulence needs that sink. It acts on the jumps of the velocity between cells, so it leaves
    smooth flow alone, and it has no parameter.

    Example:
        >>> model = vi.Anelastic(grid, background, degree=2, terms=[vi.GridDissipation()])
    """


class Rotation(ContinuousTerm):
    """du/dt = f v and dv/dt = −f u, on an f-plane. It does no work.

    In a slice, v is the model's `cross_velocity`.

    Args:
        coriolis: The Coriolis parameter f, in 1/s.
        geostrophic: Add the large-scale pressure gradient that balances the background's wind.

    Example:
        >>> vi.Anelastic(grid, background, terms=[vi.Rotation(1e-4)]).set(cross_velocity=5.0)
    """

    def __init__(self, coriolis: float, *, geostrophic: bool = False) -> None:
        self.coriolis = checks.finite("coriolis", coriolis)
        self.geostrophic = geostrophic


class Sponge(ContinuousTerm):
    """Absorbs waves: relaxes θ to the background, and the velocity to the background's wind.

    Args:
        strength: The rate of relaxation, in 1/s: a number, or a callable of `x`.
        above: If given, the rate is zero below this height and grows as sin² to its full
            strength at the lid.

    Example:
        >>> model = vi.Anelastic(grid, background, terms=[vi.Sponge(0.01, above=700.0)])
    """

    def __init__(
        self, strength: float | Callable[[ndarray], ndarray], *, above: float | None = None
    ) -> None:
        self.strength = (
            strength if callable(strength) else checks.non_negative("strength", strength)
        )
        self.above = None if above is None else checks.finite("above", above)

    def rates(self, points: ndarray, top: float, strengths: ndarray | None = None) -> ndarray:
        """Return the rate at `points`, (n, d). Call it within `raising_together`.

        Args:
            points, top: Where it is wanted, and the height of the lid.
            strengths: `strength` at the points, if the caller has evaluated it.
        """
        if strengths is None:
            strength = self.strength
            given = called("strength", strength, points) if callable(strength) else strength
            strengths = checked("strength", given, points)[0]
        checks.non_negative("strength", strengths.min(initial=0.0))
        if self.above is None:
            return strengths
        if self.above >= top:
            raise ValueError(f"above={self.above:g} leaves no sponge below the lid at {top:g}.")
        depth = np.clip((points[:, -1] - self.above) / (top - self.above), 0, 1)
        return strengths * np.sin(np.pi / 2 * depth) ** 2
