"""Frees the grids and solvers that a user has dropped, but that a reference cycle keeps alive.

Python looks for old cycles by the count of its own objects. It knows nothing of a factorisation's
memory or of MPI's few thousand communicators, so a long sweep could run out of either first.
"""

from __future__ import annotations

import gc
import weakref

# A search takes about 0.1 s. A grid with a model counts three, so this allows some eight of them.
_MOST_NEWCOMERS = 24

_newcomers: weakref.WeakSet[object] = weakref.WeakSet()


def note_costly(holder: object) -> None:
    """Count an object that holds such resources, and search for cycles once many have piled up."""
    if len(_newcomers) >= _MOST_NEWCOMERS:
        _newcomers.clear()
        gc.collect()
    _newcomers.add(holder)
