"""The integral and the derivative of a profile whose length scale is not known."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from numpy.typing import ArrayLike

from .. import checks
from .profile import Profile, where_defined

# Each panel holds a polynomial of degree 6, given by its values at Chebyshev points in [0, 1].
_NODES = (chebyshev.chebpts2(7) + 1) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, _NODES.size - 1))
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, _NODES.size - 1))
_LOWEST_OCTAVE = -10  # Tables start at 2⁻¹⁰, a millimetre, and double their reach as needed.
_PANELS_PER_OCTAVE = 128  # At first; enough to notice a thin layer.
_MOST_PANELS_PER_OCTAVE = 20_000  # A noisy profile would be halved without end.
_MOST_HALVINGS = 30  # So would a jump.
_TOLERANCE = 1e-13  # Relative misfit of a panel; a little above round-off.
_GUESSES = 2**15  # Entries in the table from height to panel; it fits in a core's cache.
_DIFFERENCE_STEPS = 4.0 ** np.arange(-12, 4)  # From 6e-8 to 64: for a tank or a stratosphere.


class Integral:
    """The integral of a profile from 0 to z, as a piecewise polynomial that grows on demand.

    Panels are laid out octave by octave, 2ᵏ⁻¹ < |z| ≤ 2ᵏ, and halved until they fit. So the value
    at a height does not depend on which other heights were asked for, and all ranks agree.
    """

    def __init__(self, integrand: Profile) -> None:
        self._upwards = _OneSide(integrand)
        self._downwards = _OneSide(lambda depth: -integrand(np.negative(depth)))

    def __call__(self, z: ArrayLike) -> np.ndarray:
        z = np.asarray(checks.nan_where_masked(z), dtype=float)
        result = np.where(z == 0, 0.0, np.nan)
        for side, chosen in ((self._upwards, z > 0), (self._downwards, z < 0)):
            chosen = chosen & np.isfinite(z)
            if chosen.any():
                result[chosen] = side(np.abs(z[chosen]))
        return result


class _OneSide:
    """The integral from 0 to positive distances."""

    def __init__(self, integrand: Profile) -> None:
        self._integrand = integrand
        self._reach = 0.0
        self._starts = self._ends = self._widths = np.empty(0)
        self._guesses = np.empty(0, dtype=np.intp)
        self._powers = np.empty((_NODES.size, 0))
        self._totals = np.zeros(1)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        if self._reach < (furthest := z.max()):
            with np.errstate(all="ignore"):
                while self._reach < furthest:
                    self._add_octave()
            self._guesses = np.searchsorted(self._ends, np.linspace(0, self._reach, _GUESSES + 1))
        panel = self._locate(z)
        fraction = (z - self._starts[panel]) / self._widths[panel]
        result = np.zeros_like(z)
        for coefficients in self._powers[::-1]:
            result += coefficients.take(panel)
            result *= fraction
        return result + self._totals[panel]

    def _locate(self, z: np.ndarray) -> np.ndarray:
        """Find each height's panel; most are found in a table, which is quicker than a search."""
        panel = self._guesses.take((z * (_GUESSES / self._reach)).astype(np.intp))
        missed = np.flatnonzero(z > self._ends.take(panel))
        panel[missed] = np.searchsorted(self._ends, z[missed])
        return panel

    def _add_octave(self) -> None:
        end = 2 * self._reach or 2.0**_LOWEST_OCTAVE
        starts, widths, values = _fitting_panels(self._integrand, self._reach, end)
        powers = _TO_POWERS @ (values - values[0])  # The offset would amplify round-off.
        powers[0] = values[0]
        powers *= widths / np.arange(1, _NODES.size + 1)[:, None]
        self._starts = np.append(self._starts, starts)
        self._widths = np.append(self._widths, widths)
        self._powers = np.hstack([self._powers, powers])
        self._totals = np.append(self._totals, self._totals[-1] + np.cumsum(powers.sum(axis=0)))
        self._ends = self._starts + self._widths
        self._reach = end


def _fitting_panels(profile: Profile, start: float, end: float) -> tuple[np.ndarray, ...]:
    """Cut a range into panels on which a polynomial fits; give starts, widths and nodal values."""
    width = (end - start) / _PANELS_PER_OCTAVE
    starts = start + width * np.arange(_PANELS_PER_OCTAVE)
    kept = []
    for halvings in range(_MOST_HALVINGS + 1):
        values = where_defined(profile, starts + width * _NODES[:, None])
        misfit = np.abs(_TO_CHEBYSHEV[-2:] @ (values - values[0])).max(axis=0)
        defined = np.isfinite(values)
        # A narrow panel adds little to the integral, so it may fit less well.
        rough = misfit > _TOLERANCE * 2.0**halvings * np.abs(values).max(axis=0)
        halve = rough | (defined.any(axis=0) & ~defined.all(axis=0))
        if halvings == _MOST_HALVINGS or starts.size > _MOST_PANELS_PER_OCTAVE:
            halve[:] = False
        kept.append((starts[~halve], np.full((~halve).sum(), width), values[:, ~halve]))
        if not halve.any():
            break
        width /= 2
        starts = np.concatenate([starts[halve], starts[halve] + width])
    columns = [np.concatenate(part, axis=-1) for part in zip(*kept, strict=True)]
    order = np.argsort(columns[0])
    return tuple(column[..., order] for column in columns)


def derivative(profile: Profile, z: ArrayLike) -> np.ndarray:
    """Differentiate by central differences, widening the step while that lowers the error."""
    heights = np.array(checks.nan_where_masked(z), dtype=float).ravel()
    round_off = 4 * np.finfo(float).eps * np.abs(profile(heights))
    best, least_error = np.full(heights.size, np.nan), np.full(heights.size, np.inf)
    active = np.arange(heights.size)
    for step in _DIFFERENCE_STEPS:
        near, far = (_difference(profile, heights[active], h) for h in (step, 2 * step))
        error = np.abs(near - far) + round_off[active] / step
        better = error < least_error[active]
        best[active[better]] = (near + (near - far) / 3)[better]
        least_error[active[better]] = error[better]
        active = active[error < 4 * least_error[active]]
    return best.reshape(np.shape(z))


def _difference(profile: Profile, z: np.ndarray, step: float) -> np.ndarray:
    """A central difference, or a one-sided one where the profile ends."""
    ends = np.array([z - step, z + step])
    values = where_defined(profile, ends)
    if (undefined := ~np.isfinite(values)).any():
        ends = np.where(undefined, z, ends)
        values = where_defined(profile, ends)
    with np.errstate(all="ignore"):
        return (values[1] - values[0]) / (ends[1] - ends[0])
