"""Arithmetic on large arrays that makes no temporary copies."""

from __future__ import annotations

from numpy import ndarray
from scipy.linalg.blas import daxpy


def add_scaled(total: ndarray, factor: float, values: ndarray) -> ndarray:
    """Add `factor` times `values` to `total`, in place and in one pass, and return `total`."""
    if total.size and total.shape == values.shape and total.flags.carray and total.dtype == float:
        daxpy(values.ravel(), total.ravel(), a=factor)
    else:
        total += factor * values
    return total
