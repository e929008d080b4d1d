"""The one way that loops over cells and facets are compiled."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import cast

import numba
from mpi4py import MPI


def kernel[F: Callable](loop: F) -> F:
    """Compile `loop` on first use and keep the result on disk, if there is a place for it.

    Sums are not reordered and NaN is honoured, since conservation and failure checks rely on both.
    """
    jit = partial(numba.njit, loop, error_model="numpy", fastmath={"contract"})
    try:
        return cast(F, jit(cache=True))
    except RuntimeError:  # Numba found no folder that it may write to.
        _say_that_nothing_is_kept()
        return cast(F, jit(cache=False))


@cache
def _say_that_nothing_is_kept() -> None:
    # Not a Python warning, which could be set to raise, and would then fail the import.
    if MPI.COMM_WORLD.rank == 0:
        logging.getLogger("dolfinx_vi").warning(
            "dolfinx_vi can write neither to its own folder nor to your home folder, so each run "
            "compiles its loops anew. To keep them, set NUMBA_CACHE_DIR to a writable folder."
        )
