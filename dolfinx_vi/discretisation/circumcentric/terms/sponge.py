"""Layers that absorb waves."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from .... import checks
from ....background.background import Background
from ....parallel import raising_together
from ....physics.state import CROSS, THETA
from ..inputs import cell_values, facet_fluxes
from ..operators import Operators
from .base import Term


class Sponge(Term):
    """Relaxes θ to the background and the velocity to the background's wind.

    Args:
        strength: The rate of relaxation, in 1/s: a number, or a callable of `x`.
        above: If given, the rate is zero below this height and grows as sin² to its full
            strength at the lid.
    """

    def __init__(
        self, strength: float | Callable[[ndarray], ndarray], *, above: float | None = None
    ) -> None:
        self.strength = (
            strength if callable(strength) else checks.non_negative("strength", strength)
        )
        self.above = None if above is None else checks.finite("above", above)

    def bind(self, operators: Operators, background: Background) -> None:
        grid = operators.grid
        heights, top = grid.dual.centres[:, -1], grid.bounds[1, -1]
        self._rates = cell_values(grid, "strength", self.strength)
        with raising_together(grid.comm):
            checks.non_negative("strength", self._rates.min(initial=0.0))
        if self.above is not None:
            if self.above >= top:
                raise ValueError(f"above={self.above:g} leaves no sponge below the lid at {top:g}.")
            depth = np.clip((heights - self.above) / (top - self.above), 0, 1)
            self._rates *= np.sin(np.pi / 2 * depth) ** 2
        self._drag = operators.star * operators.facet_mean(self._rates)
        self._wind = facet_fluxes(operators, "wind", lambda x: (background.wind(x[1])[0], 0))
        self._targets = {THETA: np.zeros_like(heights), CROSS: background.wind(heights)[1]}

    def acceleration(self, flux: ndarray) -> ndarray:
        return self._drag * (self._wind - flux)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._rates * (self._targets[name] - values) if name in self._targets else None
