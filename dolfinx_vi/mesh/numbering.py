"""Numbers for cells that come from where the cells are, and so not from the ranks.

Each rank takes one vertical strip of the domain, and deals with the cells whose middles lie in it.
"""

from __future__ import annotations

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..parallel import Route, reduce

# The part of a strip's width by which round-off may have moved a cell into the next strip.
_OVERLAP = 1e-6


def number_by_place(comm: MPI.Intracomm, corners: np.ndarray) -> np.ndarray:
    """Number the cells of all ranks from 0, by rising x and then z. Collective."""
    middles = corners.mean(axis=1)
    route = Route(comm, _Strips(comm, middles).rank_at(middles))
    in_strip = route.send(middles)
    numbers = np.empty(len(in_strip), dtype=np.int64)
    numbers[np.lexsort(in_strip.T[::-1])] = np.arange(len(in_strip))
    return route.reply(numbers + (comm.exscan(len(in_strip)) or 0))


def nearest_rows(
    comm: MPI.Intracomm, corners: np.ndarray, saved: np.ndarray, first: int
) -> np.ndarray:
    """Return, for each cell of `corners`, the row of the saved cell in its place. Collective.

    Args:
        comm: The ranks.
        corners: The corners of this rank's cells.
        saved: This rank's block of the corners in a file.
        first: The row at which that block starts.

    Returns:
        The nearest row in the cell's strip, or −1. The caller checks that the two cells agree.
    """
    middles, saved_middles = corners.mean(axis=1), saved.mean(axis=1)
    strips = _Strips(comm, middles)
    both_ways = [strips.rank_at(saved_middles, shift) for shift in (-_OVERLAP, _OVERLAP)]
    offer = Route(comm, np.concatenate(both_ways))
    places = offer.send(np.tile(saved_middles, (2, 1)))
    rows = offer.send(np.tile(first + np.arange(len(saved)), 2))
    ask = Route(comm, strips.rank_at(middles))
    _, nearest = KDTree(places).query(ask.send(middles))
    return ask.reply(np.append(rows, -1)[nearest])


class _Strips:
    """Strips of equal width, one a rank, that cover the points of all ranks. Collective."""

    def __init__(self, comm: MPI.Intracomm, points: np.ndarray) -> None:
        least = [(sign * points[:, 0]).min(initial=np.inf) for sign in (1, -1)]
        self._left, right = reduce(comm, least, MPI.MIN) * [1, -1]
        self._width, self._count = (right - self._left) / comm.size or 1.0, comm.size

    def rank_at(self, points: np.ndarray, shift: float = 0.0) -> np.ndarray:
        strip = (points[:, 0] - self._left) / self._width + shift
        return strip.clip(0, self._count - 1).astype(np.int64)
