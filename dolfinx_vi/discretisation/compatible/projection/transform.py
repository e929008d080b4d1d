"""Between a field on a box's cells and its amplitudes in products of one-dimensional modes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ....parallel import reduce
from ..reference import Basis
from ..spaces import Spaces
from .slabs import Slabs, Transposition

# Planes of this many values together stay in the cache from one matrix product to the next.
_VALUES_IN_CACHE = 20_000

# For each component and each axis, the modes as columns of their values in all cells on the axis.
type Matrices = Sequence[Sequence[ndarray]]


class BoxTransform:
    """Applies a matrix along each axis of each component. Collective, as are its methods.

    Each axis has as many modes as it has values of a scalar. A rank holds all the modes in x of
    some lines, where a line is one choice of the modes along the other axes.

    Args:
        spaces: On a grid that has a lattice.
        bases: Those of the field's components.
    """

    def __init__(self, spaces: Spaces, bases: Sequence[Basis]) -> None:
        assert spaces.grid.lattice is not None
        first, *others = (
            cells * (spaces.reference.degree + 1) for cells in spaces.grid.lattice.shape
        )
        shapes = [[factor.dim for factor in basis.factors] for basis in bases]
        most_lines = -(-math.prod(others) // spaces.comm.size)
        self._slabs = Slabs(spaces, shapes, least_room=len(bases) * first * most_lines)
        rows = np.outer([shape[0] for shape in shapes], self._slabs.thicknesses)
        self._lines = Transposition(spaces.comm, rows, math.prod(others))
        self._beside = np.unravel_index(self._lines.own_columns, others)
        # The slabs lie idle for as long as there are amplitudes.
        shape = (len(bases), first, len(self._lines.own_columns))
        self._amplitudes = self._slabs.room[: math.prod(shape)].reshape(shape)

    def spread(self, axis: int, values: ndarray) -> ndarray:
        """Lay out one number for each mode of an axis, to broadcast against the amplitudes."""
        return values[self._beside[axis - 1]] if axis else values[:, None]

    def to_modes(self, matrices: Matrices, loads: ndarray) -> ndarray:
        """Return each mode's load, (component, mode in x, own line), until any next call."""
        slabs, lines = self._slabs, self._lines
        slabs.fill(loads)
        for slab, rows, each in zip(slabs.arrays, lines.by_rows, matrices, strict=True):
            _along_other_axes([matrix.T for matrix in each[1:]], slab, rows)
        lines.to_columns()
        for a, each in enumerate(matrices):
            np.matmul(each[0].T, lines.by_columns[a], out=self._amplitudes[a])
        return self._amplitudes

    def from_modes(self, matrices: Matrices, amplitudes: ndarray, values: ndarray) -> ndarray:
        """Fill `values` with the sum of the modes."""
        slabs, lines = self._slabs, self._lines
        for a, each in enumerate(matrices):
            np.matmul(each[0], amplitudes[a], out=lines.by_columns[a])
        lines.to_rows()
        for slab, rows, each in zip(slabs.arrays, lines.by_rows, matrices, strict=True):
            _along_other_axes(each[1:], rows, slab)
        slabs.empty_into(values)
        return values


def axis_means(spaces: Spaces, values: ndarray, axis: int) -> ndarray:
    """Average point values over the other axes, as (cell on the axis, point). Collective."""
    assert spaces.grid.lattice is not None
    lattice, size = spaces.grid.lattice, len(spaces.reference.factor_points)
    by_axis = values.reshape(*[size] * len(spaces.axes), spaces.cells)
    in_cells = by_axis.mean(axis=tuple(b for b in spaces.axes if b != axis))
    sums = np.zeros((lattice.shape[axis], size))
    np.add.at(sums, lattice.index[:, axis], in_cells.T)
    return reduce(spaces.comm, sums) * lattice.shape[axis] / math.prod(lattice.shape)


def _along_other_axes(matrices: Sequence[ndarray], values: ndarray, result: ndarray) -> None:
    """Apply a matrix along each axis of `values` but the first."""
    if len(matrices) == 1:
        np.matmul(values, matrices[0].T, out=result)
        return
    middle, last = matrices
    planes = values.reshape(len(values), middle.shape[1], last.shape[1])
    result = result.reshape(len(values), len(middle), len(last))
    count = max(_VALUES_IN_CACHE // (len(middle) * len(last)), 1)
    for start in range(0, len(planes), count):
        part = slice(start, start + count)
        turned = planes[part].reshape(-1, last.shape[1]) @ last.T
        np.matmul(middle, turned.reshape(-1, middle.shape[1], len(last)), out=result[part])
