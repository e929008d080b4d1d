"""NumPy arrays as the structures of `cell.h`."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable

import numpy as np
from numpy import ndarray

# Cells that a kernel works on together: one vector of the widest processors.
LANES = 8
# Values of one cell that differ by less than this part of its largest differ by round-off.
_ALIKE = 1e-12


class Array(ctypes.Structure):
    """See `cell.h`. It is made from an array (..., rows, cells)."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("places", ctypes.c_void_p),
        ("rows", ctypes.c_ssize_t),
        ("distinct", ctypes.c_ssize_t),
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
            distinct, places = _distinct_rows(value)
            self._arrays += [batches := _by_batches(distinct), places]
            addresses = (batches.ctypes.data, places.ctypes.data)
            setattr(self, name, Array(*addresses, value.shape[-2], len(distinct)))


def _distinct_rows(values: ndarray) -> tuple[ndarray, ndarray]:
    """The rows of `values`, (..., rows, cells), that differ, and which of them each row is.

    In a box most vary with height alone, or not at all. They then take little time to fetch.
    """
    given = values[..., :1, :] if values.strides[-2] == 0 else values
    rows = given.reshape(math.prod(given.shape[:-1]), given.shape[-1])
    sizes = np.maximum(rows.max(axis=0), -rows.min(axis=0)) + 1e-300
    # Rows that are alike have alike sums with any weights, and so sort next to each other.
    sums = rows @ ((2 + np.sin(np.arange(len(sizes)))) / sizes) / max(3 * len(sizes), 1)
    order = np.argsort(sums)
    starts = np.diff(sums[order], prepend=-np.inf) > _ALIKE
    twins = np.empty_like(order)
    twins[order] = order[starts][np.cumsum(starts) - 1]
    differences = rows[twins]
    differences -= rows
    unlike = (np.abs(differences, out=differences) > _ALIKE * sizes).any(axis=1)
    kept, places = np.unique(np.where(unlike, np.arange(len(rows)), twins), return_inverse=True)
    places = np.broadcast_to(places.reshape(given.shape[:-1]), values.shape[:-1])
    return rows[kept], np.ascontiguousarray(places, dtype=np.int32)


def _by_batches(values: ndarray) -> ndarray:
    """Rearrange (row, cell) as (batch, row, lane), on whole cache lines."""
    rows, (full, left) = len(values), divmod(values.shape[1], LANES)
    shape = (full + (left > 0), rows, LANES)
    room = np.empty(math.prod(shape) + LANES)
    batches = room[-room.ctypes.data // room.itemsize % LANES :][: math.prod(shape)].reshape(shape)
    batches[:full] = values[:, : full * LANES].reshape(rows, full, LANES).swapaxes(0, 1)
    if left:
        batches[full] = values[:, full * LANES, None]
        batches[full, :, :left] = values[:, full * LANES :]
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


def prepared(
    function: ctypes._NamedFuncPointer, *arguments: Bound | ndarray | int
) -> Callable[[ndarray], None]:
    """Return the kernel with all but its last argument bound. Small runs feel each conversion."""
    converted = [*map(_as_c, arguments)]
    return lambda last, _kept_alive=arguments: function(*converted, _as_c(last))  # type: ignore[misc]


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
    """Return `values`, (..., points, cells), as a view of one row if no cell's points differ."""
    first = values[..., :1, :]
    size = np.abs(first).max(axis=tuple(range(values.ndim - 1)))
    spread = np.ptp(values, axis=-2).reshape(math.prod(values.shape[:-2]), values.shape[-1])
    alike = (spread <= 64 * np.finfo(float).eps * size).all()
    return np.broadcast_to(first.copy(), values.shape) if alike else values
