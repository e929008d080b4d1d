"""The kernels of `ideal.c`."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy import ndarray

from ..facets import FacetValues
from .binding import Array, Bound, call

if TYPE_CHECKING:
    from ..spaces import Spaces


class Medium(Bound):
    """See `ideal.c`."""

    _fields_ = (
        ("mean_inertia", ctypes.c_double),
        ("variable_inertia", ctypes.c_int),
        ("dissipates", ctypes.c_int),
        *((name, Array) for name in ("rest_inertia", "rest_facet_inertia", "flux_per_speed")),
        *((name, Array) for name in ("geopotential_slopes", "stiffness")),
    )


class IdealRates(NamedTuple):
    """The terms of ideal flow for one state. The numbers are this rank's parts.

    Attributes:
        force: V + Gᵀq′, and the force of the grid's dissipation, for each flux basis function.
        transport: W⁻¹ T(c) m for q′ and for each tracer, (field, values, cells).
        background: W⁻¹ B m.
        kinetic_gradient, kinetic_energy: Only where r varies. The first is the derivative of the
            second by each value of r.
        dissipation_power, buoyancy_power: The work of those two forces in unit time.
    """

    force: ndarray
    transport: ndarray
    background: ndarray
    kinetic_gradient: ndarray
    dissipation_power: float
    buoyancy_power: float
    kinetic_energy: float


class IdealKernels:
    """Evaluates the terms of ideal flow in `medium`."""

    def __init__(self, spaces: Spaces, medium: Medium) -> None:
        self._spaces, self._medium = spaces, medium
        self._facet_values: dict[int, FacetValues] = {}

    def rates(
        self, flux: ndarray, scalars: ndarray, untested_force: ndarray | None = None
    ) -> IdealRates:
        """Return the terms for a flux and its scalars: q′, then the tracers. Collective.

        If `untested_force` is given, the force is also written there, as loads on m̂ at the points.
        """
        spaces, count = self._spaces, len(scalars)
        if count not in self._facet_values:
            self._facet_values[count] = FacetValues(spaces.facets, spaces.components + 1 + count)
        facets = self._facet_values[count]
        inputs = (flux, scalars, count, facets.buffer)
        call(spaces.library.write_facet_values, spaces.bound, *inputs)
        facets.exchange()
        arrays = [np.empty_like(like) for like in (flux, scalars, scalars[0], scalars[0])]
        sums = np.empty((3, spaces.cells))
        outputs = (*arrays, sums, untested_force)
        call(spaces.library.ideal_rates, spaces.bound, self._medium, *inputs, *outputs)
        return IdealRates._make([*arrays, *sums.sum(axis=1).tolist()])

    def momentum(self, flux: ndarray, buoyant: ndarray | None) -> ndarray:
        """Return M m, with the inertia that goes with q′, or else that of rest."""
        spaces, tested = self._spaces, np.empty_like(flux)
        call(spaces.library.momentum, spaces.bound, self._medium, flux, buoyant, tested)
        return tested
