"""NumPy arrays as the structures of `cell.h`."""

from __future__ import annotations

import ctypes
import math

import numpy as np
from numpy import ndarray

# Cells that a kernel works on together: one vector of the widest processors.
LANES = 8


class Array(ctypes.Structure):
    """A copy, by batches, of an array (..., rows, cells). `np.broadcast_to` may repeat its rows."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("batch_step", ctypes.c_ssize_t),
        ("component_step", ctypes.c_ssize_t),
        ("row_step", ctypes.c_ssize_t),
    )


class Bound(ctypes.Structure):
    """A C structure that is filled from arrays and numbers, and keeps the arrays alive."""

    def __init__(self, **members: ndarray | float) -> None:
        self._arrays: list[ndarray] = []
        for name, kind, *_ in self._fields_:
            value = members[name]
            if not isinstance(value, ndarray):
                setattr(self, name, value)
                continue
            if kind is not Array:
                self._arrays.append(np.ascontiguousarray(value))
                setattr(self, name, self._arrays[-1].ctypes.data)
                continue
            repeats = value.strides[-2] == 0
            self._arrays.append(array := _by_batches(value[..., :1, :] if repeats else value))
            _, components, rows, _ = array.shape
            setattr(self, name, Array(array.ctypes.data, components * rows, rows, not repeats))


def _by_batches(values: ndarray) -> ndarray:
    """Rearrange (..., row, cell) as (batch, component, row, lane), on whole cache lines."""
    *leading, rows, cells = values.shape
    (full, left), components = divmod(cells, LANES), math.prod(leading)
    shape = (full + (left > 0), components, rows, LANES)
    room = np.empty(math.prod(shape) + LANES)
    batches = room[-room.ctypes.data // room.itemsize % LANES :][: math.prod(shape)].reshape(shape)
    values = values.reshape(components, rows, cells)
    whole = values[..., : full * LANES].reshape(components, rows, full, LANES)
    batches[:full] = whole.transpose(2, 0, 1, 3)
    if left:
        batches[full] = values[..., full * LANES, None]
        batches[full, ..., :left] = values[..., full * LANES :]
    return batches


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
    """Call a kernel. Its arrays must be contiguous, and of float64 or, for indices, int64."""
    function(*map(_as_c, arguments))


def _as_c(argument: Bound | ndarray | int | None) -> object:
    if isinstance(argument, ndarray):
        assert argument.itemsize == 8
        try:  # The quickest way to an address, for an array that is writable and not empty.
            return ctypes.byref(ctypes.c_char.from_buffer(argument))
        except (TypeError, ValueError):
            assert argument.flags.c_contiguous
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
