"""The filter that removes the checkerboard between up and down triangles."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy import sparse

from . import kernels, stencils
from .patch import Patch


class Smoothing:
    """S = I − L², where the Laplacian L is about 1 on the checkerboard.

    Both are self-adjoint with the weights W, and keep constants and totals. Rectangles have no
    checkerboard, so on them S = I.
    """

    def __init__(self, patch: Patch, masses: ndarray) -> None:
        self._patch = patch
        others = masses[patch.neighbours]
        self.weights = np.abs(patch.signs) * others / (masses[:, None] + others) / len(patch.sides)
        self.active = len(patch.sides) == 3

    def roughness(self, values: ndarray) -> ndarray:
        """L x."""
        patch = self._patch
        return kernels.neighbour_differences(patch.sides, patch.neighbours, self.weights, values)

    def smooth(self, values: ndarray) -> ndarray:
        """S x."""
        if not self.active:
            return values
        return values - self.roughness(self.roughness(values))

    def matrix(self) -> sparse.csr_array:
        """S."""
        size = len(self.weights)
        laplacian = sparse.diags_array(self.weights.sum(axis=1))
        laplacian -= stencils.pairs(self._patch.neighbours, self.weights, size)
        return sparse.csr_array(sparse.eye_array(size) - self.active * (laplacian @ laplacian))
