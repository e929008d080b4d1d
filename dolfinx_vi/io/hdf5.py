"""HDF5 files written by all ranks at once, atomically, with a serial h5py.

Rank 0 lays the file out with contiguous datasets. Each rank then writes its block of rows
straight to its place, and the finished draft is renamed. The HDF5 library never touches the
disk, so a full disk is an ordinary `OSError`.
"""

from __future__ import annotations

import io
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from mpi4py import MPI

from ..parallel import on_root, raising_together
from ..simulation.blocks import Block
from .atomic import discard_draft, draft_of, explaining_failure, sync

type Attributes = Mapping[str, Mapping[str, Any]]


def escape(name: str) -> str:
    """Return a user's `name` in a form that is safe in an HDF5 path and in a reference to one."""
    return quote(name, safe="").replace(".", "%2E")


def checksums(comm: MPI.Intracomm, blocks: Mapping[str, np.ndarray]) -> dict[str, np.uint64]:
    """Sum each array's items as unsigned integers, modulo 2⁶⁴, over all ranks. Collective."""
    as_integers = (rows.view(f"u{min(rows.itemsize, 8)}") for rows in blocks.values())
    sums = np.array([rows.sum(dtype=np.uint64) for rows in as_integers], dtype=np.uint64)
    comm.Allreduce(MPI.IN_PLACE, sums)
    return dict(zip(blocks, sums, strict=True))


def write_hdf5(
    comm: MPI.Intracomm, path: Path, datasets: Mapping[str, Block], attributes: Attributes
) -> None:
    """Write `path` whole or not at all. Collective.

    Args:
        comm: The ranks, which must share a file system.
        path: The file.
        datasets: This rank's block of each dataset, by its path in the file.
        attributes: The attributes of datasets and groups, by their paths. Rank 0's are written.
    """
    try:
        offsets = on_root(comm, lambda: _start_draft(path, datasets, attributes))
        with raising_together(comm), explaining_failure(path), draft_of(path).open("rb+") as draft:
            for name, (rows, first, _) in datasets.items():
                if rows.size:
                    draft.seek(offsets[name] + first * rows.itemsize * math.prod(rows.shape[1:]))
                    draft.write(np.ascontiguousarray(rows).data)
            draft.flush()
            os.fsync(draft.fileno())
        with raising_together(comm), explaining_failure(path):
            if comm.rank == 0:
                draft_of(path).replace(path)
                sync(path.parent)
    except OSError:
        discard_draft(path)
        raise


def _start_draft(
    path: Path, datasets: Mapping[str, Block], attributes: Attributes
) -> dict[str, int]:
    """Write everything but the datasets' values, and return the offsets where those belong."""
    import h5py

    skeleton = _SparseFile()
    offsets = {}
    with h5py.File(skeleton, "w") as file:
        for name, (rows, _, total) in datasets.items():
            placed_now = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            placed_now.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dataset = file.create_dataset(
                name, (total, *rows.shape[1:]), rows.dtype, dcpl=placed_now, fill_time="never"
            )
            offsets[name] = dataset.id.get_offset()
        for name, values in attributes.items():
            (file[name] if name in file else file.create_group(name)).attrs.update(values)
    with explaining_failure(path), draft_of(path).open("wb") as draft:
        for offset, piece in skeleton.pieces:
            draft.seek(offset)
            draft.write(piece)
        draft.truncate(skeleton.size)
    return offsets


class _SparseFile(io.RawIOBase):
    """A file in memory that stores only the bytes written to it, not the gaps between them."""

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = 0
        self._position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.pieces.append((self._position, bytes(data)))
        self._position += len(data)
        self.size = max(self.size, self._position)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        start, window = self._position, bytearray(len(buffer))
        for offset, piece in self.pieces:
            low, high = max(offset, start), min(offset + len(piece), start + len(window))
            if low < high:
                window[low - start : high - start] = piece[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = window
        self._position += len(window)
        return len(window)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size
