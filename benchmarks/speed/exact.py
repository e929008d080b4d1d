"""The converged θ′ of `deep` and `deep3d`, for both codes' environments: it needs only SciPy."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

FOLDER = Path(__file__).parents[1] / "reference"


def theta_error(
    theta: np.ndarray, axes: Sequence[np.ndarray], weights: np.ndarray | float = 1.0
) -> float:
    """The relative L2 error of θ′, given on the product of two or three `axes`."""
    with np.load(FOLDER / ("deep.npz" if len(axes) == 2 else "deep3d.npz")) as data:
        exact = data["pseudo_incompressible"][0] if len(axes) == 2 else data["perturbation"]
        stored = [data[name].astype(float) for name in ("xz" if len(axes) == 2 else "xyz")]
    for axis, (known, wanted) in enumerate(zip(stored, axes, strict=True)):
        if axis < len(axes) - 1:  # The files hold one half of a symmetric solution.
            wanted = np.minimum(wanted, 2 * known[-1] - wanted)
        exact = make_interp_spline(known, exact.astype(float), k=7, axis=axis)(wanted)
    return float(np.sqrt(np.sum(weights * (theta - exact) ** 2) / np.sum(weights * exact**2)))
