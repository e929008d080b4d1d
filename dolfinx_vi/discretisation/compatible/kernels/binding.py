"""NumPy arrays as the structures of `cell.h`."""

from __future__ import annotations

import ctypes

import numpy as np
from numpy import ndarray

# Cells that a kernel works on together: one vector of the widest processors.
LANES = 8


class Array(ctypes.Structure):
    """An array (..., rows, cells), whose rows may all be one, as after `np.broadcast_to`."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("component_step", ctypes.c_ssize_t),
        ("row_step", ctypes.c_ssize_t),
    )


class Bound(ctypes.Structure):
    """A C structure that is filled from arrays and numbers, and keeps the arrays alive."""

    def __init__(self, **members: ndarray | float) -> None:
        self._arrays = []
        for name, kind, *_ in self._fields_:
            value = members[name]
            if not isinstance(value, ndarray):
                setattr(self, name, value)
                continue
            repeats = kind is Array and value.strides[-2] == 0
            array = np.ascontiguousarray(value[..., :1, :] if repeats else value)
            self._arrays.append(array)
            rows, cells = array.shape[-2:] if kind is Array else (0, 0)
            steps = (rows * cells, 0 if repeats else cells)
            address = array.ctypes.data
            setattr(self, name, Array(address, *steps) if kind is Array else address)


class Space(Bound):
    """See `cell.h`."""

    _fields_ = (
        ("cells", ctypes.c_ssize_t),
        *(
            (name, ctypes.c_void_p)
            for name in ("scalar", "along", "slopes", "trace", "normal_traces")
        ),
        *((name, ctypes.c_void_p) for name in ("weights", "facet_weights", "partners")),
        *((name, Array) for name in ("jacobians", "dilutions", "inverse_mass")),
    )


def call(function: ctypes._NamedFuncPointer, *arguments: Bound | ndarray | int | None) -> None:
    """Call a kernel. Its arrays must be contiguous, and of float64."""
    function(*map(_as_c, arguments))


def _as_c(argument: Bound | ndarray | int | None) -> object:
    if isinstance(argument, ndarray):
        assert argument.flags.c_contiguous and argument.dtype == np.float64
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, Bound):
        return ctypes.byref(argument)
    return None if argument is None else ctypes.c_ssize_t(argument)


def one_row_if_alike(values: ndarray) -> ndarray:
    """Return `values`, (..., points, cells), as a view of one row if no cell's points differ.

    The geometry of straight cells then takes no memory, and no time to fetch.
    """
    first = values[..., :1, :]
    size = np.abs(first).max(axis=tuple(range(values.ndim - 1)))
    spread = np.ptp(values, axis=-2).reshape(int(np.prod(values.shape[:-2])), values.shape[-1])
    alike = (spread <= 64 * np.finfo(float).eps * size).all()
    return np.broadcast_to(first.copy(), values.shape) if alike else values
