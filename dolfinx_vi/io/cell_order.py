"""Matches a grid's cells with those in a file, which other ranks may have written."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ..mesh.numbering import nearest_rows
from ..simulation.blocks import Layout

# Saved numbers count as the same if they agree to this part of the largest.
ROUND_OFF = 1e-9


def layout_like(
    comm: MPI.Intracomm, ids: np.ndarray, own: np.ndarray, saved: np.ndarray
) -> Layout | None:
    """Return the layout of the mesh's cells in a file, or None if it has other cells. Collective.

    DOLFINx numbers some meshes, such as refined ones, differently on each number of ranks. So
    where the order differs, cells are matched by their places.

    Args:
        comm: The ranks.
        ids: The numbers of this rank's cells.
        own: The points that fix their shapes, (cells, points, d).
        saved: This rank's block of the same in the file.
    """
    if saved.shape[1:] != own.shape[1:]:
        return None
    cells = Layout(comm, ids)
    if same_rows(comm, saved, cells.to_block(own).rows):
        return cells
    rows = nearest_rows(comm, own, saved, cells.block.start)
    try:
        cells = Layout(comm, rows)
    except ValueError:
        return None
    return cells if same_rows(comm, saved, cells.to_block(own).rows) else None


def same_rows(comm: MPI.Intracomm, saved: np.ndarray, own: np.ndarray) -> bool:
    """Return whether two distributed arrays agree to round-off. Collective."""
    scale = comm.allreduce(np.abs(own).max(initial=0), op=MPI.MAX)
    same = saved.shape == own.shape and np.allclose(saved, own, rtol=0, atol=ROUND_OFF * scale)
    return comm.allreduce(same, op=MPI.LAND)
