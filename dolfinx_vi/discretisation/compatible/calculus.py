"""The gradient of a field that jumps between cells, and the divergence that is its adjoint.

A mixing term is the divergence of a coefficient times this gradient. It is then symmetric and only
ever dissipates. The jumps are resolved one degree beyond the field, which makes it stable with no
penalty parameter.
"""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from .spaces import Spaces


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
