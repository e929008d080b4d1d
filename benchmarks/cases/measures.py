"""How a model is compared with a reference. All functions but `curves` are collective."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np

import dolfinx_vi as vi


def integral(grid: vi.Grid, values: np.ndarray) -> float:
    """Return the integral of cell values over the whole mesh."""
    return grid.comm.allreduce(float(grid.volumes @ values))


def relative_error(grid: vi.Grid, values: np.ndarray, exact: np.ndarray) -> float:
    """Return the L2 norm of the difference over that of `exact`, for scalars or vectors."""

    def squared(field: np.ndarray) -> float:
        return integral(grid, field**2 if field.ndim == 1 else (field**2).sum(axis=1))

    return (squared(values - exact) / squared(exact)) ** 0.5


def curves(
    path: Path, x: np.ndarray, lines: Mapping[str, np.ndarray], *, xlabel: str, ylabel: str
) -> Path:
    """Draw `lines` over `x`, the first solid and the others dashed."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.2), dpi=150, layout="constrained")
    axes = figure.subplots()
    for number, (name, y) in enumerate(lines.items()):
        axes.plot(x, y, "--" if number else "-", label=name, linewidth=1.2)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.legend(frameon=False)
    figure.savefig(path)
    return path
