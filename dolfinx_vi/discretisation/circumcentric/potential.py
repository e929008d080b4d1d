"""Potential energy, made available potential energy by a Casimir.

Any ∫ σ C(θ) is conserved by the continuous flow, so it can join the Lagrangian freely. With
dC/dq = −Z̄(q), the geopotential at which the background has this q, a parcel's potential energy is
∫ (Z̄ − Z) dq from its background value: zero at rest and positive otherwise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ...background.background import Background
from ...compiled import kernel
from ...parallel import reduce
from ...physics.lagrangians import Lagrangian

# Bins of the table of Z̄: many more than a mesh has levels.
_BINS = 8192
# The bits that a value in the table keeps: float64's 53, less what a sum over all bins takes.
_TABLE_BITS = 38
# θ may leave the background's range by this part of it before the Casimir is changed.
_SMALL_OVERSHOOT = 1 / 32
# A layer is weak if its gradient is below this part of the column's mean gradient.
_WEAK = 0.1


class Table(NamedTuple):
    """Z̄, piecewise linear on equal bins of q and continued linearly past both ends."""

    values: ndarray
    integrals: ndarray
    bins_per_unit: float


class Potential:
    """The potential energy of each cell, and its derivative λ = δℓ/δθ.

    Z̄ has the slope 1/N², which is huge or undefined in weak, neutral and unstable layers. There
    the Casimir is faded out, and plain potential energy takes over.

    Args:
        lagrangian, background: The model.
        heights: Of the cells.
        span: Bottom and top of the domain.
        overshoot: How far θ may lie outside the background's range, as a multiple of that range;
            a column that is weak beside its perturbation counts as weak throughout. None for no
            Casimir at all.

    Attributes:
        complete: Whether the Casimir was nowhere faded, so that λ = 0 at rest.
    """

    def __init__(
        self,
        lagrangian: Lagrangian,
        background: Background,
        heights: ndarray,
        span: ndarray,
        overshoot: float | None,
    ) -> None:
        self._lagrangian = lagrangian
        self.rest = background.theta(heights)
        z = np.linspace(span[0], span[1], 2 * _BINS + 1)
        buoyant = lagrangian.buoyant(background.theta(z))
        self._table = Table(np.zeros(2), np.zeros(2), 0.0)
        self.complete = False
        if overshoot is not None and buoyant.max() > buoyant[0]:
            self._table, self.complete = _tabulate(buoyant, lagrangian.geopotential(z), overshoot)
        self._positions = (lagrangian.buoyant(self.rest) - buoyant[0]) * self._table.bins_per_unit
        zero = np.zeros_like(heights)
        # Reading Z from the table makes λ vanish at rest to the last bit.
        self._geopotential = (
            _mean_levels(self._table, self._positions, zero, zero)
            if self.complete
            else lagrangian.geopotential(heights)
        )

    def energy(self, perturbation: ndarray) -> ndarray:
        """Potential energy per unit of weighted volume, above that of rest."""
        buoyant = self._lagrangian.buoyant_perturbation(self.rest, perturbation)
        levels = _mean_levels(self._table, self._positions, np.zeros_like(buoyant), buoyant)
        return buoyant * (levels - self._geopotential)

    def rest_energy(self) -> ndarray:
        """Potential energy of the background, as the paper counts it."""
        return -self._geopotential * (self._lagrangian.buoyant(self.rest) - self._lagrangian.datum)

    def conjugate(self, before: ndarray, after: ndarray, kinetic: ndarray | None) -> ndarray:
        """λ as a discrete gradient: λ (after − before) is exactly the energy released.

        `kinetic` is the energy that is proportional to the inertia 1/θ, if that varies.
        """
        if kinetic is None:
            return self._geopotential - _mean_levels(self._table, self._positions, before, after)
        column = (self._table, self._positions, self._geopotential)
        return _conjugate_with_inertia(*column, self.rest, before, after, kinetic)


def overshoot(comm: MPI.Intracomm, rest: ndarray, perturbation: ndarray) -> float:
    """How far θ lies outside the background's range, as a multiple of that range. Collective.

    It is doubled for safety, and rounded up to a power of two so that it seldom changes.
    """
    theta = rest + perturbation
    extremes = [values.max(initial=-np.inf) for values in (rest, -rest, theta, -theta)]
    high, low, *reached = reduce(comm, extremes, MPI.MAX)
    excess, span = max(reached[0] - high, reached[1] - low), high + low
    if span == 0 or excess < _SMALL_OVERSHOOT * span:
        return 0.0
    return float(2 ** np.ceil(np.log2(2 * excess / span)))


def _tabulate(buoyant: ndarray, geopotential: ndarray, overshoot: float) -> tuple[Table, bool]:
    highest = np.maximum.accumulate(buoyant)
    steps, depth = np.diff(geopotential), geopotential[-1] - geopotential[0]
    weak_gradient = max(_WEAK, overshoot) * np.ptp(buoyant) / depth
    strengths = np.minimum(np.diff(highest) / steps / weak_gradient, 1) ** 2
    levels = np.concatenate([[0], np.cumsum(strengths * steps)])
    values = np.interp(np.linspace(highest[0], highest[-1], _BINS + 1), highest, levels)
    # With few enough digits the running sum is exact, so even tiny waves conserve energy.
    quantum = 2.0 ** (np.ceil(np.log2(depth)) - _TABLE_BITS)
    values = np.round(values / quantum) * quantum
    integrals = np.concatenate([[0], np.cumsum(values[1:] + values[:-1]) / 2])
    return Table(values, integrals, _BINS / (highest[-1] - highest[0])), bool(strengths.min() == 1)


@kernel
def _mean_levels(table: Table, positions: ndarray, start: ndarray, end: ndarray) -> ndarray:
    """The mean of Z̄ between two perturbations of q. `positions` has the background, in bins."""
    values, integrals, scale = table
    if not scale:
        return np.zeros(len(positions))
    levels, last = np.empty(len(positions)), len(values) - 2.0
    # Apart from the look-ups, this loop runs on vectors.
    lows, highs = np.empty(len(levels)), np.empty(len(levels))
    bins = np.empty((2, len(levels)), np.int32)
    for i in range(len(levels)):
        lows[i] = low = positions[i] + scale * min(start[i], end[i])
        highs[i] = high = positions[i] + scale * max(start[i], end[i])
        # Written so that a NaN lands in the first bin.
        bins[0, i] = min(low, last) if low > 0 else 0.0
        bins[1, i] = min(high, last) if high > 0 else 0.0
    above, integrals_above = values[1:], integrals[1:]
    for i in range(len(levels)):
        a, b, low, high = np.uint32(bins[0, i]), np.uint32(bins[1, i]), lows[i], highs[i]
        slope, head, tail = above[a] - values[a], (a + 1.0) - low, high - b
        area = head * (above[a] - slope * head / 2)
        area += tail * (values[b] + (above[b] - values[b]) * tail / 2)
        area += integrals[b] - integrals_above[a]
        within = values[a] + slope * ((low + high) / 2 - a)
        levels[i] = within if a == b else area / (high - low)
    return levels


@kernel
def _conjugate_with_inertia(
    table: Table,
    positions: ndarray,
    geopotential: ndarray,
    rest: ndarray,
    before: ndarray,
    after: ndarray,
    kinetic: ndarray,
) -> ndarray:
    """λ = (Z − Z̄ + k) / θ⁰θ¹."""
    size = len(rest)
    result = np.empty(size)
    if not table.bins_per_unit:
        for i in range(size):
            theta0, theta1 = rest[i] + before[i], rest[i] + after[i]
            result[i] = (geopotential[i] + kinetic[i]) / (theta0 * theta1)
        return result
    start, end = np.empty(size), np.empty(size)
    for i in range(size):
        theta0, theta1 = rest[i] + before[i], rest[i] + after[i]
        inverse = 1 / (rest[i] * theta0 * theta1)
        start[i], end[i] = before[i] * theta1 * inverse, after[i] * theta0 * inverse
        result[i] = rest[i] * inverse
    levels = _mean_levels(table, positions, start, end)
    for i in range(size):
        result[i] *= (geopotential[i] - levels[i]) + kinetic[i]
    return result
