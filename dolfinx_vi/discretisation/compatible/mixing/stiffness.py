"""The fastest rate at which mixing damps a field, which limits an explicit step."""

from __future__ import annotations

import numpy as np
from numpy import ndarray
from scipy.linalg import eigvalsh_tridiagonal

from ....parallel import reduce
from ..kernels.mixing import Boundary, MixingKernels
from ..spaces import Spaces

# Enough to come within a hundredth of the greatest eigenvalue.
_LANCZOS_STEPS = 20
# What is left of a Krylov vector once all the modes of a small mesh are found.
_EXHAUSTED = 1e-10
# The mean of this power fits the greatest eigenvalue of the eddies in convective turbulence.
_POWER_OF_MEAN = 8


def felt_in_cells(spaces: Spaces, diffusivity: ndarray) -> ndarray:
    """Return the uniform value that is as stiff as a `diffusivity`, (points, cells), in each cell.

    No polynomial is narrow enough to feel a peak alone, so that is somewhat below the greatest.
    """
    peaks = diffusivity.max(axis=0)
    shapes = np.divide(diffusivity, peaks, out=np.zeros_like(diffusivity), where=peaks > 0)
    shares = spaces.reference.weights / spaces.reference.weights.sum()
    return peaks * (shares * shapes**_POWER_OF_MEAN).sum(axis=0) ** (1 / _POWER_OF_MEAN)


def fastest_decay(
    spaces: Spaces, diffusivity: ndarray, wall_points: ndarray, held: ndarray
) -> float:
    """Return the greatest eigenvalue of −σ⁻¹ div(σ κ ∇) on scalars. Collective.

    It starts from the same field on any number of ranks, so the estimate is the same too.

    Args:
        spaces: The cells.
        diffusivity: κ along and κ up, (2, points, cells).
        wall_points, held: The flat numbers of some facet points, and at which of them c = 0.
    """
    unused = np.broadcast_to(0.0, (3, *spaces.measures.shape))
    kernels = MixingKernels(spaces, wall_points, unused, diffusivity, unused)
    boundary = Boundary(held[None], 0.0, lambda _: 0.0)

    def product(one: ndarray, other: ndarray) -> float:
        return float(reduce(spaces.comm, np.vdot(one, spaces.mass.times(other))))

    size = spaces.reference.scalar.size
    field = np.sin(np.outer(np.arange(1, size + 1) ** 2, 1 + spaces.grid.cell_ids % 1009))
    earlier, norm = np.zeros_like(field), product(field, field) ** 0.5
    diagonal, beside = [], []
    for _ in range(_LANCZOS_STEPS):
        field /= norm
        image = -kernels(None, field[None], boundary).rates[0]
        diagonal.append(product(field, image))
        field, earlier = image - diagonal[-1] * field - norm * earlier, field
        beside.append(norm := product(field, field) ** 0.5)
        if norm <= _EXHAUSTED * max(diagonal):
            break
    return float(eigvalsh_tridiagonal(diagonal, beside[:-1])[-1])
