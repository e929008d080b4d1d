"""What a model of compatible elements cannot do, told before it goes wrong."""

from __future__ import annotations

import math

import numpy as np

from ...background.background import Background
from ...mesh.grid import Grid
from ...mesh.memory import require_bytes
from ...parallel import reduce, warn_together
from .reference import ReferenceCell
from .spaces import Spaces

# By dimension. Past these, nodes and quadrature on simplices lose digits, and cells outgrow caches.
HIGHEST_DEGREE = {2: 10, 3: 6}
# Measured: numbers held at the peak of a run, for each point, and for each entry of a cell's
# matrix on its facets where the pressure is solved for there.
_NUMBERS_A_POINT, _NUMBERS_AN_ENTRY = 45, 5
# A quadrature that misses more than this part of the stratification gives the wrong waves.
_MOST_MISSED = 0.25


def refuse_if_too_large(grid: Grid, reference: ReferenceCell) -> None:
    """Raise MemoryError if a run cannot fit in memory. Collective."""
    numbers = _NUMBERS_A_POINT * len(reference.points)
    if grid.lattice is None:
        degree, dimension = reference.degree, reference.dimension
        modes = math.comb(degree + dimension - 1, degree) if reference.is_simplex else degree + 1
        numbers += _NUMBERS_AN_ENTRY * (len(reference.facets) * modes) ** 2
    values = grid.num_cells * reference.scalar.size
    run = f"A run of degree {reference.degree} on {grid.num_cells} cells ({values:.3g} values)"
    require_bytes(
        grid.comm, 8 * numbers * grid.num_cells, run, "Use fewer cells or a lower degree."
    )


def refuse_if_too_curved(spaces: Spaces) -> None:
    """Raise ValueError if a lumped mass is not positive. Collective."""
    bad = 0 if spaces.reference.is_simplex else (spaces.mass.row_sums <= 0).any(axis=0).sum()
    if count := int(reduce(spaces.comm, bad)):
        raise ValueError(
            f"In {count} cells the shape, or the background's density, varies too much for degree "
            f"{spaces.reference.degree}. Use smaller cells, or smoother terrain."
        )


def warn_if_layers_are_missed(spaces: Spaces, background: Background, slope: np.ndarray) -> None:
    """Warn if θ̄ rises between the quadrature points, where the elements do not see it. Collective.

    In each cell, the integral of ∂θ̄/∂ξ must equal that of θ̄ n over the facets. `slope` is dθ̄/dz
    at the points.
    """
    reference, jacobians = (
        spaces.reference,
        spaces.jacobians[len(spaces.axes) - 1, : len(spaces.axes)],
    )
    seen = (jacobians * reference.weights * slope).sum(axis=1)
    on_facets = background.theta(spaces.heights_at(reference.facet_points))
    true = (reference.facet_normals * reference.facet_weights.T) @ (on_facets - on_facets[:1])
    noise = 1e-12 * np.abs(on_facets[0]).sum()
    missed, total = reduce(spaces.comm, [np.abs(seen - true).sum(), np.abs(true).sum() + noise])
    if missed > _MOST_MISSED * total:
        warn_together(
            spaces.comm,
            f"The background has a layer too thin for these cells, which get its stratification "
            f"wrong by {100 * missed / total:.0f} %. Make the cells there at most four times as "
            "thick as the layer, or smooth the profile.",
        )
