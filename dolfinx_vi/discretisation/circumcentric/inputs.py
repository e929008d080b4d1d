"""Turns what users give as a field (a constant, a callable, a Function) into arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np
from numpy import ndarray

from ... import checks
from ...mesh.grid import Grid
from ...parallel import raising_together
from . import stencils
from .dual import GAUSS_RULE
from .operators import Operators

type Field = np.typing.ArrayLike | Callable[[ndarray], Any] | dolfinx.fem.Function


def coordinates(points: ndarray) -> ndarray:
    """`x` as DOLFINx hands it to callables: (3, n), with height in x[1]."""
    return np.vstack([points.T, np.zeros(len(points))])


def checked(name: str, values: Any, points: ndarray, components: int = 1) -> ndarray:
    """`values` at `points` as a finite array (components, n). Constants are broadcast."""
    try:
        rows = checks.nan_where_masked([values] if components == 1 else list(values))
        result = np.array(
            [np.broadcast_to(np.squeeze(np.asarray(row, dtype=float)), len(points)) for row in rows]
        ).reshape(components, len(points))
    except (TypeError, ValueError) as error:
        wanted = "one number" if components == 1 else "two components (u, w)"
        raise ValueError(
            f"{name} must give {wanted} at each point, as a constant, a Function, or a callable "
            f"whose result has the shape of x[0]. It gave {values!r:.80}."
        ) from error
    bad = ~np.isfinite(result).all(axis=0)
    if bad.any():
        x, z = points[bad][0]
        raise ValueError(
            f"{name} is masked, NaN or infinite at ({x:g}, {z:g}). Give finite values."
        )
    return result


def cell_values(grid: Grid, name: str, field: Field) -> ndarray:
    """`field` at the cell centres of the patch. Collective."""
    with raising_together(grid.comm):
        cells = np.arange(len(grid.centres))
        values = _evaluate(grid, name, field, grid.centres, cells, components=1)[0]
    return grid.patch.cells.extended(values)


def facet_fluxes(operators: Operators, name: str, velocity: Field) -> ndarray:
    """∫ σ u·n over each facet of the patch. Collective."""
    grid, patch = operators.grid, operators.patch
    own = slice(patch.facets.owned)
    ends, cells = patch.facet_ends()[own], patch.facet_cells[own, 0]
    normals = stencils.facet_normals(grid)[own] * grid.dual.facet_lengths[own, None]
    flux = np.zeros(len(ends))
    with raising_together(grid.comm):
        for s, weight in GAUSS_RULE:
            points = ends[:, 0] + s * (ends[:, 1] - ends[:, 0])
            u = _evaluate(grid, name, velocity, points, cells, components=2)
            flux += weight * operators.weight(points[:, -1]) * np.einsum("xe,ex->e", u, normals)
    return patch.facets.extended(flux)


def _evaluate(
    grid: Grid, name: str, field: Field, points: ndarray, cells: ndarray, components: int
) -> ndarray:
    if not len(points):
        return np.empty((components, 0))
    values: Any = field
    if isinstance(field, dolfinx.fem.Function):
        if field.function_space.mesh._cpp_object is not grid.mesh._cpp_object:
            raise ValueError(f"{name} is a Function on another mesh. Interpolate it to grid.mesh.")
        at_points = field.eval(coordinates(points).T.copy(), cells.astype(np.int32))
        values = at_points.reshape(len(points), -1).T
    elif callable(field):
        values = field(coordinates(points))
    return checked(name, values, points, components)
