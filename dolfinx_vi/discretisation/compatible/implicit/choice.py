"""Which approximate inverse of M + τA suits a model's cells."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from ....parallel import reduce
from ....physics.state import FLUX, State
from ..equations import Equations
from ..mixing import LinearMixing, Mixing
from .assembled import AssembledInverse, entries_of
from .box import BoxInverse
from .krylov import Operator

# Past so many values along an axis, finding its dense modes takes too long.
_LONGEST_AXIS = 1500
# By dimension, the most entries of a matrix that is factorised. Its factors take about 2 GB.
_MOST_ENTRIES = {2: 6e7, 3: 2.5e7}
# In a slice, coefficients that vary more than this along a level are left to a factorisation.
_MOST_CONTRAST = 10.0
# See `implicit_cost`: with an inverse of M + τA, and with one of M alone.
_COST, _UNAIDED_COST = 2.0, 30.0
# No inverse knows an eddy viscosity's changes from point to point, so its solves iterate.
_COST_WITH_EDDIES = 5.0


class Preconditioners:
    """Keeps what the solves of all steps share. Collective, as are its methods.

    A box uses the modes of its axes. Any other mesh has its matrix factorised, unless that is too
    large; then only M is inverted, and the iterations grow as the square root of the stiffness.

    Attributes:
        scales: The factors that weigh the errors of each field.
        iterations: For each field, how many all solves have taken.
    """

    def __init__(
        self, equations: Equations, mixing: Mixing, scales: State, heat_names: list[str]
    ) -> None:
        self.equations, self.mixing, self.scales = equations, mixing, scales
        self.heat_names = heat_names
        self.iterations: Counter[str] = Counter()
        self._spaces = equations.spaces
        self._made: dict[str, BoxInverse | AssembledInverse] = {}

    @property
    def cost(self) -> float:
        """How many times longer a step must be for the solves to pay."""
        aided = self._uses_modes or self._factorises(FLUX if self.mixing.mixes_flux else "")
        if not aided:
            return _UNAIDED_COST
        return _COST if self.mixing.coefficients.closure_term is None else _COST_WITH_EDDIES

    def inverse(self, name: str, linear: LinearMixing, weight: float, usual: float) -> Operator:
        """Return an approximate inverse of M + τA for a field, where τ is `weight`."""
        spaces, equations = self._spaces, self.equations
        if not (self._uses_modes or self._factorises(name)):
            return equations.projection.approximately if name == FLUX else spaces.mass.solve
        if name not in self._made:
            self._made[name] = (
                BoxInverse(equations, name, self.mixing.held(name))
                if self._uses_modes
                else AssembledInverse(equations, name, self._without_flow(linear))
            )
        # Few weights are set up for, and which of them serves does not depend on the run's past.
        rounded = usual * 2.0 ** round(math.log2(weight / usual))
        return self._made[name].operator(linear, weight, rounded)

    def without_divergence(self, flux: ndarray) -> ndarray:
        """Return the result of a solve, less any divergence that a factorisation has left."""
        if not isinstance(self._made.get(FLUX), AssembledInverse):
            return flux
        return self.equations.projection(self.equations.kernels.momentum(flux, None))

    def _without_flow(self, linear: LinearMixing) -> LinearMixing:
        inertia = None
        if linear.inertia is not None:
            inertia = np.ascontiguousarray(self.equations.rest_inertia)
        return replace(linear, inertia=inertia, eddies=None, friction=0 * linear.friction)

    def _factorises(self, name: str) -> bool:
        return entries_of(self._spaces, name) <= _MOST_ENTRIES[len(self._spaces.axes)]

    @cached_property
    def _uses_modes(self) -> bool:
        spaces, lattice = self._spaces, self._spaces.grid.lattice
        if lattice is None or max(lattice.shape) * (spaces.reference.degree + 1) > _LONGEST_AXIS:
            return False
        if len(spaces.axes) == 3 or not self._factorises(FLUX):
            return True
        given, uneven = self.mixing.coefficients, 0
        for values in (*given.viscosity[:2], *given.diffusivity):
            by_cell = values.mean(axis=0)
            levels = np.bincount(lattice.index[:, -1], by_cell, lattice.shape[-1])
            means = reduce(spaces.comm, levels)[lattice.index[:, -1]] / lattice.shape[0]
            uneven += (
                (by_cell > _MOST_CONTRAST * means) | (means > _MOST_CONTRAST * by_cell)
            ).sum()
        return not reduce(spaces.comm, uneven)
