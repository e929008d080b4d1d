"""Global figures of a state. All are collective."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ...parallel import reduce
from ...physics.state import CROSS, FLUX, THETA, State
from .equations import Equations


def totals(equations: Equations, state: State) -> dict[str, float]:
    """Energy, kinetic energy and mass."""
    operators, potential = equations.operators, equations.potential
    kinetic = operators.kinetic(state[FLUX] ** 2)
    if CROSS in state:
        kinetic += state[CROSS] ** 2 / 2
    kinetic *= equations.cell_inertia(state[THETA])
    energy = kinetic + potential.energy(state[THETA])
    if not operators.balanced:
        energy += potential.rest_energy()
    own = slice(equations.patch.cells.owned)
    densities = (energy, kinetic, equations.rest + state[THETA])
    # NumPy's sum is pairwise, so its round-off does not grow with the mesh as a dot product's does.
    sums = reduce(operators.grid.comm, [(operators.masses * x)[own].sum() for x in densities])
    return dict(zip(("energy", "kinetic_energy", "mass"), sums.tolist(), strict=True))


def turnover_rates(equations: Equations, state: State) -> tuple[float, float]:
    """The largest net outflow and the largest throughflow of a cell, over its weighted volume."""
    operators, patch = equations.operators, equations.patch
    own = slice(patch.cells.owned)
    outward = (patch.signs * state[FLUX][patch.cell_facets] / operators.masses[:, None])[own]
    sides = np.ones(len(patch.sides))
    rates = [np.abs(outward @ sides).max(initial=0), (np.abs(outward) @ sides).max(initial=0) / 2]
    divergence, throughflow = reduce(operators.grid.comm, rates, MPI.MAX).tolist()
    return divergence, throughflow


def overshoot(equations: Equations, state: State) -> float:
    """How far θ lies outside the background's range, as a multiple of that range.

    It is doubled for safety, and rounded up to a power of two so that it seldom changes.
    """
    rest, theta = equations.rest, equations.rest + state[THETA]
    extremes = [values.max(initial=-np.inf) for values in (rest, -rest, theta, -theta)]
    high, low, *reached = reduce(equations.patch.cells.comm, extremes, MPI.MAX)
    excess, span = max(reached[0] - high, reached[1] - low), high + low
    if span == 0 or excess < span / 32:
        return 0.0
    return float(2 ** np.ceil(np.log2(2 * excess / span)))
