"""An inverse of M + τA on a box, from the diagonal that it has in products of modes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ....parallel import reduce
from ....physics.state import FLUX
from ..equations import Equations
from ..mixing import LinearMixing
from ..projection.transform import BoxTransform, axis_means
from .krylov import Operator
from .lines import Axis, AxisModes, Family

# The modes of a flux along an axis and across it, and their wavenumbers. A scalar's are alike.
type Modes = tuple[Family, Family, ndarray]


class BoxInverse:
    """It is made for a flat box with the same mean coefficients at each level. Collective.

    For a scalar on such a box it is exact. For the flux it is divergence-free on any box.

    Args:
        equations: On a grid that has a lattice.
        name: The field of the state.
        held: Where walls hold it, (facet points, cells).
    """

    def __init__(self, equations: Equations, name: str, held: ndarray) -> None:
        self._spaces = spaces = equations.spaces
        self._is_flux, reference = name == FLUX, spaces.reference
        self._box = BoxTransform(spaces, spaces.flux_bases if self._is_flux else [reference.scalar])
        self._axes: list[Axis] = []
        for a in spaces.axes:
            spacings = axis_means(spaces, np.abs(spaces.jacobians[a, a]), a)
            ends = [held[reference.facet_normals[a] == side].sum() for side in (-1, 1)]
            low, high = reduce(spaces.comm, ends) > 0
            ones, periodic = np.ones_like(spacings), spaces.grid.periods[a] is not None
            self._axes.append(Axis(spacings, ones, ones, ones, ones, (low, high), periodic))
        inertia = equations.rest_inertia if self._is_flux else np.ones_like(spaces.heights)
        weights, inertias = map(self._by_level, (spaces.weight(spaces.heights), inertia))
        self._axes[-1] = self._axes[-1]._replace(weights=weights, inertias=inertias)
        self._known: dict[tuple[int, float], Modes] = {}
        self._last: tuple[float, Operator] | None = None

    def operator(self, linear: LinearMixing, weight: float, rounded: float) -> Operator:
        """Return the inverse for τ = `weight`, in the modes for the `rounded` τ. Collective."""
        if linear.eddies is None and self._last and self._last[0] == weight:
            return self._last[1]
        modes, axes = self._modes(linear, rounded), self._spaces.axes
        components = range(self._spaces.components if self._is_flux else 1)
        families = [[modes[b][0] if a == b else modes[b][1] for b in axes] for a in components]
        matrices = [[family.modes for family in each] for each in families]
        diagonals = np.array([self._diagonal(each, weight) for each in families])
        mobilities = np.divide(1, diagonals, out=np.zeros_like(diagonals), where=diagonals > 0)
        wavenumbers = [self._box.spread(a, modes[a][2]) for a in axes if self._is_flux]
        responses = [k * mobility for k, mobility in zip(wavenumbers, mobilities, strict=False)]
        laplacian = sum(k * response for k, response in zip(wavenumbers, responses, strict=True))
        laplacian = np.where(laplacian == 0, 1.0, laplacian)
        box = self._box

        def inverse(loads: ndarray) -> ndarray:
            amplitudes = box.to_modes(matrices, np.ascontiguousarray(loads))
            amplitudes *= mobilities
            pressure = sum(map(np.multiply, wavenumbers, amplitudes)) / laplacian
            for amplitude, response in zip(amplitudes, responses, strict=False):
                amplitude -= response * pressure
            return box.from_modes(matrices, amplitudes, np.empty(loads.shape))

        self._last = weight, inverse
        return inverse

    def _modes(self, linear: LinearMixing, rounded: float) -> list[Modes]:
        beside, along = map(
            self._by_level, linear.viscosity if self._is_flux else linear.diffusivity
        )
        *level, upright = self._axes
        # Horizontal modes are for a unit coefficient, so their weight holds the typical one.
        typical = float(np.median(beside))
        level_weight = 4.0 ** round(math.log(rounded * typical, 4)) if typical else 0.0
        modes = [self._of_axis(a, axis, level_weight) for a, axis in enumerate(level)]
        if linear.eddies is not None:
            self._known = {key: each for key, each in self._known.items() if key[0] < len(level)}
        upright = upright._replace(along=along, beside=beside)
        return [*modes, self._of_axis(len(level), upright, rounded)]

    def _of_axis(self, number: int, axis: Axis, weight: float) -> Modes:
        key = (number, weight * self._is_flux)
        if key not in self._known:
            finder = AxisModes(self._spaces.reference, axis)
            if self._is_flux:
                self._known[key] = finder.of_flux(weight)
            else:
                family = finder.of_scalar()
                self._known[key] = family, family, np.zeros(0)
        return self._known[key]

    def _diagonal(self, families: Sequence[Family], weight: float) -> ndarray:
        """That of M + τA, for the component that has these modes along the axes."""
        *level, upright = (
            Family(each.modes, *(self._box.spread(a, values) for values in each[1:]))
            for a, each in enumerate(families)
        )
        masses = [each.mass for each in level]
        horizontal = sum(
            each.stiffness * math.prod(masses[:a] + masses[a + 1 :]) for a, each in enumerate(level)
        )
        vertical = math.prod(masses) * (upright.mass + weight * upright.stiffness)
        return vertical + weight * horizontal * upright.beside

    def _by_level(self, values: ndarray) -> ndarray:
        return axis_means(self._spaces, values, self._spaces.axes[-1])
