"""Turns users' fields into arrays on the patch."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ...parallel import raising_together
from ..inputs import Field, evaluate_field
from . import stencils
from .dual import GAUSS_RULE

if TYPE_CHECKING:
    from .operators import Operators


def cell_values(operators: Operators, name: str, field: Field) -> ndarray:
    """`field` at the cell centres of the patch. Collective."""
    grid = operators.grid
    with raising_together(grid.comm):
        values = evaluate_field(grid, name, field, np.arange(len(grid.centres)), grid.centres)[0]
    return operators.patch.cells.extended(values)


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
            u = evaluate_field(grid, name, velocity, cells, points, components=2)
            flux += weight * operators.weight(points[:, -1]) * np.einsum("xe,ex->e", u, normals)
    return patch.facets.extended(flux)
