"""Matrices on the reference cell, applied to all cells at once.

Every array of this discretisation has the cells as its last axis, and a cell's values or points as
the axis before it. So a reference matrix acts by a few wide matrix products.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from numpy import ndarray


class Kronecker:
    """The matrix A₁ ⊗ A₂ ⊗ …, applied one factor at a time ("sum factorisation").

    On a hexahedron with n points along each axis that takes about 3n⁴ products, not n⁶. A triangle
    or a tetrahedron has a single factor.

    Args:
        factors: One matrix for each axis. A number n stands for the identity of that size.
    """

    def __init__(self, *factors: ndarray | int) -> None:
        self.factors = [f if isinstance(f, int) else np.ascontiguousarray(f) for f in factors]
        self._shapes = [(f, f) if isinstance(f, int) else f.shape for f in self.factors]
        self.rows = math.prod(rows for rows, _ in self._shapes)
        self.columns = math.prod(columns for _, columns in self._shapes)

    def __call__(self, values: ndarray) -> ndarray:
        """Return the product with `values`, (..., columns, cells), as (..., rows, cells)."""
        *leading, _, cells = values.shape
        before, after = math.prod(leading), self.columns
        for factor, (rows, columns) in zip(self.factors, self._shapes, strict=True):
            after //= columns
            if not isinstance(factor, int):
                values = factor @ values.reshape(before, columns, after * cells)
            before *= rows
        return values.reshape(*leading, self.rows, cells)

    @cached_property
    def T(self) -> Kronecker:
        """The transpose."""
        return Kronecker(*(f if isinstance(f, int) else f.T for f in self.factors))

    def dense(self) -> ndarray:
        """Return the whole matrix."""
        return reduce(np.kron, (np.eye(f) if isinstance(f, int) else f for f in self.factors))


class BlockDiagonal:
    """One Kronecker matrix for each component of a vector, whose rows follow one another.

    Attributes:
        parts: The rows that each component has in the vector.
    """

    def __init__(self, blocks: Sequence[Kronecker]) -> None:
        self._blocks = list(blocks)
        self.parts = consecutive([block.columns for block in blocks])
        self.columns = self.parts[-1].stop

    def __call__(self, vector: ndarray) -> ndarray:
        """Return (component, rows, cells) from a vector (columns, cells)."""
        pairs = zip(self._blocks, self.parts, strict=True)
        return np.stack([block(vector[part]) for block, part in pairs])

    def transposed(self, components: ndarray) -> ndarray:
        """Return a vector (columns, cells) from (component, rows, cells)."""
        pairs = zip(self._blocks, components, strict=True)
        return np.concatenate([block.T(component) for block, component in pairs])


def consecutive(sizes: Sequence[int]) -> list[slice]:
    """Return slices of these sizes, one after the other."""
    ends = np.cumsum([0, *sizes]).tolist()
    return [slice(ends[k], ends[k + 1]) for k in range(len(sizes))]
