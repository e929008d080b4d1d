"""Finds the range of the data that a user gives for a scalar."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import raising_together, reduce
from ...interface import Range
from ..spaces import Spaces
from .lattice import Lattice

# A smooth peak rises above a cell's points by less than this part of their spread.
PEAK_MARGIN = 0.1
# Data is read this part of a cell inside its facets, where √z is real whatever the round-off.
_INWARD = 1e-12
# Each halves the distance to a peak, and so quarters the error in its height.
_HALVINGS = 20
# After each, the lower half of the cells drops out, until so many are left.
_LAST_CELLS = 32

# The data in own cells (n,) at positions (d, n), given those positions moved slightly inward too.
type Data = Callable[[ndarray, ndarray, ndarray], ndarray]


def range_of_data(spaces: Spaces, lattice: Lattice, data: Data) -> Range:
    """Return the least and the greatest of `data`. Collective.

    A smooth peak is followed between the points. If it were not, the limiter would cut it as soon
    as it moved onto one, and the scheme would be of second order.
    """
    comm, axes = spaces.comm, len(spaces.axes)
    cells = np.tile(np.arange(spaces.cells), lattice.size)
    with raising_together(comm):
        places = (lattice.positions(inward).reshape(axes, -1) for inward in (0.0, _INWARD))
        samples = data(cells, *places).reshape(lattice.size, spaces.cells)
    margins, ends = PEAK_MARGIN * np.ptp(samples, axis=0), []
    for sign in (-1, 1):
        peaks = (sign * samples).max(axis=0)
        highest = float(reduce(comm, peaks.max(initial=-np.inf), MPI.MAX))
        with raising_together(comm):
            if len(near := np.flatnonzero(peaks + margins > highest)):
                starts = lattice.reference_points((sign * samples[:, near]).argmax(axis=0), near)
                highest = max(highest, _climb(spaces, data, sign, near, starts))
        ends.append(sign * float(reduce(comm, highest, MPI.MAX)))
    return Range(*ends)


def _climb(spaces: Spaces, data: Data, sign: int, cells: ndarray, points: ndarray) -> float:
    """The greatest of `sign` times `data` that ever shorter moves from `points` (n, d) find."""
    reference, axes = spaces.reference, len(spaces.axes)
    moves = np.array(list(itertools.product((0, -1, 1), repeat=axes)))
    middle, highest = reference.vertices.mean(axis=0), -np.inf
    for length in 0.5 ** np.arange(1, _HALVINGS + 1) / (reference.degree + 1):
        trials = np.clip(points + length * moves[:, None], 0, 1).reshape(-1, axes)
        if reference.is_simplex:
            trials /= np.maximum(trials.sum(axis=1, keepdims=True), 1)
        inside, repeated = trials + _INWARD * (middle - trials), np.tile(cells, len(moves))
        places = (spaces.maps.positions_in(repeated, each) for each in (trials, inside))
        values = sign * data(repeated, *places).reshape(len(moves), -1)
        kept = np.argsort(-values.max(axis=0))[: max(len(cells) // 2, _LAST_CELLS)]
        points = trials.reshape(len(moves), -1, axes)[values[:, kept].argmax(axis=0), kept]
        cells = cells[kept]
        highest = max(highest, float(values.max()))
    return highest
