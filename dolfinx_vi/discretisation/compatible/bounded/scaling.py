"""Brings one scalar into a range, by shrinking it in each cell that sticks out."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import reduce
from ...interface import Range
from ..spaces import Spaces
from .lattice import Lattice
from .sharing import Sharing

# A scalar may pass its range by this part of its size, which is a few hundred roundings.
_ROUND_OFF = 1e-13
# The parts of θ̄'s polynomial that are tried for an envelope. A layer that is much thinner than
# its cell is enclosed better by a constant than by a polynomial that rings.
_SHARES = (1.0, 0.75, 0.5, 0.25)
# Rounds of trimming, and their over-relaxation. More of either left a rising bubble no sharper.
_ROUNDS, _RELAXATION = 2, 1.5


class Scaling:
    """Zhang and Shu's limiter for c̄ + c, with a given function c̄ and a polynomial c. Collective.

    In a cell that leaves the range, c becomes a + s (c − a), with the greatest s ≤ 1 that fits. The
    anchor a is a polynomial with the mean of c for which c̄ + a is in range. Without c̄ it is that
    mean. Otherwise let G₋ ≤ c̄ ≤ G₊ be polynomials close to c̄: then low − G₋ and high − G₊ are the
    emptiest and the fullest that a cell can be, and a lies between them.

    Two things come first. A cell that is too full or too empty to have an anchor shares with
    others. And as scaling flattens a whole cell for one bad corner, the corner is trimmed.

    Args:
        spaces, lattice, sharing: The cells, their points, and their neighbours.
        rest: c̄ at the points and at the nodes, or None if it is zero.
    """

    def __init__(
        self,
        spaces: Spaces,
        lattice: Lattice,
        sharing: Sharing,
        rest: tuple[ndarray, ndarray] | None = None,
    ) -> None:
        self._comm, self._lattice, self._share = spaces.comm, lattice, sharing
        self._masses = spaces.mass.row_sums
        self._volumes = self._masses.sum(axis=0)
        self._rest = None if rest is None else rest[0]
        self._rest_extremes = self._envelope_means = np.zeros((2, spaces.cells))
        self._narrowest = 0.0
        if rest is not None:
            self._rest_extremes = np.array([rest[0].min(axis=0), rest[0].max(axis=0)])
            (under, gap), (over, other_gap) = (self._envelope(*rest, sign) for sign in (-1, 1))
            self._envelopes = under, over
            self._envelope_means = np.array([self._means(under), self._means(over)])
            self._narrowest = float(reduce(self._comm, max(gap, other_gap), MPI.MAX))

    def whole(self, coefficients: ndarray, cells: ndarray) -> ndarray:
        """Return c̄ + c at the points, from the coefficients of `cells` alone. Not collective."""
        values = self._lattice.values(coefficients, cells)
        if self._rest is not None:
            values += self._rest.take(cells, axis=1)
        return values

    def extremes(self, scalar: ndarray, inside: Range | None = None) -> ndarray:
        """Return each cell's least and greatest c̄ + c, (2, cells). Not collective.

        A cell that is plainly `inside` a range gets mere bounds, which are inside it too.
        """
        extremes = self._rest_extremes + self._lattice.outer_bounds(scalar)
        doubtful = np.flatnonzero(_sticks_out(extremes, inside)) if inside else None
        for cells in self._lattice.groups(
            np.arange(scalar.shape[1]) if doubtful is None else doubtful
        ):
            values = self.whole(scalar.take(cells, axis=1), cells)
            extremes[:, cells] = values.min(axis=0), values.max(axis=0)
        return extremes

    def __call__(self, scalar: ndarray, allowed: Range) -> tuple[ndarray, Range]:
        """Return c in range, with its total unchanged; and the range.

        The range is widened only if no polynomials with that total fit into it.
        """
        extremes = self.extremes(scalar, allowed)
        troubled = _sticks_out(extremes, allowed)
        if not reduce(self._comm, troubled.any()):
            return scalar, allowed
        lack = max(self._narrowest - (allowed.high - allowed.low), 0.0)
        allowed = Range(allowed.low - lack / 2, allowed.high + lack / 2)

        means = self._means(scalar)
        shifts, allowed = self._shifts(means, troubled, allowed)
        scalar, means, extremes = scalar + shifts, means + shifts, extremes + shifts
        for cells in self._lattice.groups(np.flatnonzero(_sticks_out(extremes, allowed))):
            own, values = self._trimmed(scalar.take(cells, axis=1), cells, allowed)
            if self._rest is None:
                anchor = anchored = means[cells]
                values = np.array([values.min(axis=0), values.max(axis=0)])
            else:
                anchor = self._anchors(means[cells], cells, allowed)
                anchored = self.whole(anchor, cells)
            scalar[:, cells] = anchor + _greatest_factors(values, anchored, allowed) * (
                own - anchor
            )
        return scalar, allowed

    def _trimmed(self, own: ndarray, cells: ndarray, allowed: Range) -> tuple[ndarray, ndarray]:
        """The coefficients with most of what sticks out taken off, and c̄ + c at the points.

        Each round is Pierra's extrapolated projection onto all points' bounds at once. It moves c
        nearer to every polynomial in range that has its mean, and favours no point over another.
        """
        lattice, values = self._lattice, self.whole(own, cells)
        shares = self._masses.take(cells, axis=1) / self._volumes[cells]
        longest = 2 * len(lattice.shared) / len(own)  # Twice what a single point needs
        for _ in range(_ROUNDS):
            beyond = values - np.clip(values, *allowed)
            change = lattice.fit(beyond)
            change -= np.einsum("ic,ic->c", shares, change)
            at_points = lattice.values(change, cells)
            wanted, got = lattice.squared_norms(beyond), lattice.squared_norms(at_points)
            lengths = (
                _RELAXATION * wanted / np.maximum(got, wanted / longest + np.finfo(float).tiny)
            )
            own -= lengths * change
            at_points *= lengths
            values -= at_points
        return own, self.whole(own, cells)

    def _means(self, scalar: ndarray) -> ndarray:
        return np.einsum("ic,ic->c", self._masses, scalar) / self._volumes

    def _shifts(self, means: ndarray, troubled: ndarray, allowed: Range) -> tuple[ndarray, Range]:
        """The constant to add in each cell so that it has an anchor, and the range for that."""
        least, most = np.array(allowed)[:, None] - self._envelope_means - means
        # A cell may be in range and yet fuller than any anchor. It stays as it is.
        takes_part = troubled | ((least <= 0) & (most >= 0))
        least, most = (takes_part * self._volumes * room for room in (least, most))
        gains, left = self._share(np.zeros_like(means), least, np.maximum(least, most))
        if not left:
            return gains / self._volumes, allowed
        rise = left / float(reduce(self._comm, self._volumes[takes_part].sum()))
        widened = Range(allowed.low + min(rise, 0), allowed.high + max(rise, 0))
        return gains / self._volumes + takes_part * rise, widened

    def _anchors(self, means: ndarray, cells: ndarray, allowed: Range) -> ndarray:
        least, most = np.array(allowed)[:, None] - self._envelope_means[:, cells]
        part = np.divide(means - least, most - least, out=np.zeros_like(means), where=most > least)
        part = np.clip(part, 0, 1)
        under, over = (envelope.take(cells, axis=1) for envelope in self._envelopes)
        mean_under, mean_over = self._envelope_means[:, cells]
        return means - (1 - part) * (under - mean_under) - part * (over - mean_over)

    def _envelope(self, at_points: ndarray, at_nodes: ndarray, sign: int) -> tuple[ndarray, float]:
        """G₊ for a `sign` of 1 and G₋ for −1, and its greatest distance from c̄ on this rank."""
        envelope, widest = np.empty_like(at_nodes), 0.0
        for cells in self._lattice.groups(np.arange(at_nodes.shape[1])):
            exact, nodal = sign * at_points[:, cells], sign * at_nodes[:, cells]
            polynomial, masses = self._lattice.values(nodal, cells), self._masses[:, cells]
            best, spread = exact.max(axis=0) + 0 * nodal, np.ptp(exact, axis=0)
            gap = spread
            for share in _SHARES:
                missed = exact - share * polynomial
                trial, trial_gap = share * nodal + missed.max(axis=0), np.ptp(missed, axis=0)
                better = ((masses * (trial - best)).sum(axis=0) < 0) & (trial_gap <= spread)
                best, gap = np.where(better, trial, best), np.where(better, trial_gap, gap)
            envelope[:, cells], widest = sign * best, max(widest, gap.max())
        return envelope, widest


def round_off(allowed: Range) -> float:
    """Return how far a scalar may pass its range unlimited."""
    return _ROUND_OFF * max(-allowed.low, allowed.high)


def _sticks_out(extremes: ndarray, allowed: Range) -> ndarray:
    slack = round_off(allowed)
    return (extremes[0] < allowed.low - slack) | (extremes[1] > allowed.high + slack)


def _greatest_factors(values: ndarray, anchored: ndarray, allowed: Range) -> ndarray:
    """The greatest s ≤ 1 in each cell that puts anchored + s (values − anchored) in range."""
    slack = round_off(allowed) / 4  # Where the anchor touches a bound, round-off must not count.
    beyond = values - np.clip(values, allowed.low - slack, allowed.high + slack)
    arms = values - anchored
    cuts = np.divide(beyond, arms, out=np.zeros_like(beyond), where=arms != 0)
    return 1 - np.clip(cuts.max(axis=0), 0, 1)
