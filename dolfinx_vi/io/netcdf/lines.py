"""The coordinates at which NetCDF writers measure: a user's, checked, or those that suit a grid."""

from __future__ import annotations

import math

import numpy as np
from numpy import ndarray

from ... import checks
from ...mesh.grid import Grid
from ...parallel import reduce

# A coordinate may lie this part of the mesh's extent beyond it, by rounding.
_ROUNDING = 1e-7


def checked_line(name: str, values: np.typing.ArrayLike | None) -> ndarray | None:
    """Return a number or rising numbers as an array, or refuse them. None stays None."""
    if values is None:
        return None
    try:
        line = np.array(checks.nan_where_masked(values))
    except ValueError:  # Rows of unequal length.
        line = np.empty(0)
    numeric = line.dtype.kind in "iuf" and line.ndim <= 1 and line.size and np.isfinite(line).all()
    if not numeric or (np.diff(line.astype(float).ravel()) <= 0).any():
        raise ValueError(
            f"{name} must be a finite number, or an array of rising ones, not {values!r:.80}."
        )
    return line.astype(float)


def chosen_line(grid: Grid, degree: int, axis: int, name: str, given: ndarray | None) -> ndarray:
    """Return the `given` coordinates, or the centres of degree + 1 equal parts of each layer.

    Collective. Those beyond the mesh are refused, except along a periodic axis.
    """
    if given is None:
        edges = layer_edges(grid, axis)
        parts = (np.arange(degree + 1) + 0.5) / (degree + 1)
        return (edges[:-1, None] + np.diff(edges)[:, None] * parts).ravel()
    if len(set(grid.comm.allgather(given.tobytes()))) > 1:
        raise ValueError(f"{name} differs between ranks. Give all ranks the same.")
    low, high = grid.bounds[:, axis] + 0.0
    beyond = np.maximum(low - given, given - high) > _ROUNDING * (high - low)
    if grid.periods[axis] is None and beyond.any():
        raise ValueError(
            f"{name} = {given[beyond][0]:g} lies outside the mesh, which spans {low:g} to "
            f"{high:g}. Choose a value between those."
        )
    return given


def layer_edges(grid: Grid, axis: int) -> ndarray:
    """Return a box's edges along an axis, or even ones as wide as the mean cell. Collective."""
    low, high = grid.bounds[:, axis]
    if grid.lattice is not None:
        edges = grid.lattice.edges[axis]
        if grid.lattice.flat or axis < grid.dimension - 1:
            return edges
        return np.interp(edges, edges[[0, -1]], [low, high])  # Those over the lowest ground.
    span = grid.periods[axis] or high - low
    width = reduce(grid.comm, np.ptp(grid.corners[..., axis], axis=1).sum()) / grid.num_cells
    return np.linspace(low, low + span, math.ceil(span / width - _ROUNDING) + 1)
