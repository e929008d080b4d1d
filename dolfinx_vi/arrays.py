"""Keeps temporary arrays from slowing a large run."""

from __future__ import annotations

import ctypes
import os
import platform

from numpy import ndarray
from scipy.linalg.blas import daxpy

# Parameters of glibc's `mallopt`
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_MOST_IDLE_BYTES = 2**30


def reuse_freed_memory() -> None:
    """Have glibc keep freed arrays' memory for the next ones, unless the user has tuned it.

    It otherwise returns each large one to the system, which clears the pages when they are next
    asked for. With two million values that takes a quarter of a step.
    """
    tuned = any(name.startswith(("MALLOC_", "GLIBC_TUNABLES")) for name in os.environ)
    if platform.libc_ver()[0] == "glibc" and not tuned:
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, _MOST_IDLE_BYTES)


def add_scaled(total: ndarray, factor: float, values: ndarray) -> ndarray:
    """Add `factor` times `values` to `total`, in place and in one pass, and return `total`."""
    if total.size and total.shape == values.shape and total.flags.carray and total.dtype == float:
        daxpy(values.ravel(), total.ravel(), a=factor)
    else:
        total += factor * values
    return total
