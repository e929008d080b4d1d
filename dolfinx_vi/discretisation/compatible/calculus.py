"""The gradient of a field that jumps between cells, and the divergence that is its adjoint.

A mixing term is the divergence of a coefficient times this gradient. It is then symmetric and only
ever dissipates. The jumps are resolved one degree beyond the field, which makes it stable with no
penalty parameter.
"""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...parallel import reduce
from .spaces import Spaces

# Enough to come within a tenth of the greatest eigenvalue.
_POWER_ITERATIONS = 20


def gradient(spaces: Spaces, values: ndarray) -> ndarray:
    """Return ∂/∂xᵢ of `values`, (..., points, cells), with i first. Collective.

    Each cell takes half of each jump on its facets.
    """
    reference = spaces.reference
    here = reference.traces(values)
    jumps = spaces.facets.across(here) - here
    lifted = np.stack(reference.from_normal_traces(reference.facet_weights / 2 * jumps))
    lifted /= reference.weights
    lifted += spaces.slopes(values)
    return np.einsum("aipc,a...pc->i...pc", spaces.inverse_jacobians, lifted)


def divergence(spaces: Spaces, fluxes: ndarray) -> ndarray:
    """Return the loads of div(σ S) on values at the points: −∫ σ S·∇φ dx. Collective.

    Nothing passes through a wall.

    Args:
        spaces: The cells.
        fluxes: S at the quadrature points, (axis, ..., points, cells).
    """
    reference = spaces.reference
    along_axes = np.einsum("aipc,i...pc->a...pc", spaces.inverse_jacobians, fluxes)
    along_axes /= spaces.dilutions
    outward = reference.normal_traces(along_axes)
    along_axes *= -reference.weights
    loads = np.asarray(sum(d.T(s) for d, s in zip(reference.derivatives, along_axes, strict=True)))
    shared = reference.facet_weights / 2 * (outward - spaces.facets.across(outward))
    reference.add_from_traces(shared, loads)
    return loads


def greatest_wavenumber_squared(spaces: Spaces) -> float:
    """Return the greatest eigenvalue of −σ⁻¹ div(σ ∇) on scalars, roughly. Collective.

    It starts from the same field on any number of ranks, so the estimate is the same too.
    """
    size = spaces.reference.scalar.size
    field = np.sin(np.outer(np.arange(1, size + 1) ** 2, 1 + spaces.grid.cell_ids % 1009))
    eigenvalue = 0.0
    for _ in range(_POWER_ITERATIONS):
        image = spaces.rate_of(divergence(spaces, gradient(spaces, spaces.scalar(field))))
        before, after = reduce(spaces.comm, [np.vdot(field, field), np.vdot(image, image)])
        eigenvalue = float(np.sqrt(after / before))
        field = image / np.sqrt(after)
    return eigenvalue
