"""How the package takes a path from its user, and opens an HDF5 file to read it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return `path` with a leading `~` or `~user` read as a shell reads it."""
    try:
        return Path(path).expanduser()
    except RuntimeError:  # There is no such user, so it is a name such as ~old.csv.
        return Path(path)


def open_hdf5(path: Path) -> Any:
    """Return an `h5py.File` to read, also if this process has the file open already.

    It takes no lock, which many cluster file systems lack. But HDF5 opens a file a second time
    only with the locking of the first, so then each other kind is tried.
    """
    import h5py

    for locking in (False, None, True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "locking" not in str(error):
                raise
    return h5py.File(path, "r", locking="best-effort")
