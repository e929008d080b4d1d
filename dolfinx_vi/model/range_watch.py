"""Warns when a carried field leaves the range that it could have."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ..parallel import reduce, warn_together

# The ranks compare notes once in so many steps.
_INTERVAL = 16
# Differences below this part of a field's size may be round-off, or the solver's tolerance.
_NOISE = 1e-7
_SPURIOUS_SOURCE = (
    "Diffusion acts on θ′ alone, so it is a source of θ where a curved background is displaced. "
    "To let a pycnocline or an inversion diffuse, give it through set() on a neutral background. "
    "At degree 1 and up, transport='bounded' keeps the range either way."
)


class RangeWatch:
    """Follows the extremes of one field, and warns once. Collective, except for `record`.

    Transport makes no new extremes, so only sources can widen the range of the start. A source
    moves a bound by what it adds to a cell in a step, but no further than that cell then reaches.
    So heat added to cold fluid excuses nothing, and nor does diffusion across a front.

    Args:
        comm: The ranks that share the field.
        name: What the warning calls the field.
        tolerance: The overshoot that is let pass, as a part of the range.
        remedy: The advice that ends the warning.
    """

    def __init__(self, comm: MPI.Intracomm, name: str, tolerance: float, remedy: str) -> None:
        self._comm, self._name, self._tolerance, self._remedy = comm, name, tolerance, remedy
        # Pairs hold (−least, greatest), so that one maximum serves both ends.
        self._bounds, self._least_width = np.zeros(2), 0.0
        self._unexcused = np.zeros(2)  # How far the spurious source has moved the bounds.
        self._times: list[float] = []
        self._notes: list[ndarray] = []
        self._warned = False

    def start(self, values: ndarray, margins: Iterable[float] = (0, 0), width: float = 0) -> None:
        """Take the range from the whole field on this rank's cells, and forget earlier steps.

        Args:
            values: The field, not its departure from a background.
            margins: How far the true field goes below and above its values in the cells.
            width: Overshoots are measured against this, if the range is narrower.
        """
        extremes = [(sign * values).max(initial=-np.inf) for sign in (-1, 1)]
        self._bounds = reduce(self._comm, extremes, MPI.MAX) + list(margins)
        self._unexcused = np.zeros(2)
        self._least_width = max(width, _NOISE * np.abs(self._bounds).max())
        self._times, self._notes = [], []

    def record(
        self,
        time: float,
        values: ndarray,
        added: ndarray | None = None,
        spurious: ndarray | None = None,
        on_walls: ndarray | None = None,
    ) -> None:
        """Note the field after a step.

        Args:
            time: The end of the step.
            values: The field.
            added: What all terms added to each cell in the step.
            spurious: The part of that which comes from leaving the background undiffused.
            on_walls: Values that walls hold or drive the field to, which are in range.
        """
        if self._warned:
            return
        reach, growth = _reach_and_growth(
            values, values[:0] if added is None else added, self._bounds
        )
        spurious_growth = np.zeros(2)
        if spurious is not None:
            spurious_growth = _reach_and_growth(values, spurious, self._bounds)[1]
        walls = values[:0] if on_walls is None else on_walls
        wall_reach = -walls.min(initial=np.inf), walls.max(initial=-np.inf)
        self._times.append(time)
        self._notes.append(np.array([reach, growth, spurious_growth, wall_reach]))

    def check(self, *, now: bool = False) -> None:
        """Judge the recorded steps, in one reduction, if enough have gathered or if `now`."""
        if len(self._notes) < (1 if now else _INTERVAL):
            return
        notes = reduce(self._comm, self._notes, MPI.MAX)
        reach, growth, spurious, walls = notes.transpose(1, 0, 2)
        moved, times = self._bounds + growth.cumsum(axis=0), self._times
        moved = np.maximum(moved, np.maximum.accumulate(walls))
        unexcused = self._unexcused + np.minimum(growth, spurious).cumsum(axis=0)
        self._bounds, self._unexcused, self._times, self._notes = moved[-1], unexcused[-1], [], []
        bounds = moved - unexcused
        widths = np.maximum(bounds.sum(axis=1), self._least_width)
        excess = (reach - bounds).max(axis=1)
        overshoots = np.divide(excess, widths, out=np.zeros_like(excess), where=widths > 0)
        worst = overshoots.argmax()
        if overshoots[worst] > self._tolerance:
            self._warned = True
            unexplained = (reach[worst] - moved[worst]).max()
            remedy = _SPURIOUS_SOURCE if unexplained < excess[worst] / 2 else self._remedy
            digits = max(0, 2 - int(np.floor(np.log10(widths[worst]))))
            seen, allowed = (
                f"{0 - low:.{digits}f} to {high:.{digits}f}"
                for low, high in (reach[worst], bounds[worst])
            )
            warn_together(
                self._comm,
                f"{self._name} has left the range that it could have by "
                f"{100 * overshoots[worst]:.0f} % of that range, and may go further: at "
                f"t = {times[worst]:g} it spans {seen}, not {allowed}. {remedy}",
            )


def _reach_and_growth(values: ndarray, added: ndarray, bounds: ndarray) -> ndarray:
    """The pair of extremes, and how far the sources move each bound. `added` may be empty."""
    reach = -values.min(initial=np.inf), values.max(initial=-np.inf)
    down = up = 0.0
    if len(added) and reach[0] > bounds[0]:
        down = np.minimum(-added, -bounds[0] - values).max(initial=0)
    if len(added) and reach[1] > bounds[1]:
        up = np.minimum(added, values - bounds[1]).max(initial=0)
    return np.array([reach, (down, up)])
