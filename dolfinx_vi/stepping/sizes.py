"""How large a change is, beside the state that it changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ..discretisation.interface import MethodOfLines
from ..parallel import reduce
from ..physics.state import FLUX, THETA, State

# A flow that moves the fluid by less than this part of the depth in a step may be mere round-off.
_NEGLIGIBLE_DISPLACEMENT = 1e-11


def sizes(system: MethodOfLines, dt: float, states: Sequence[State]) -> ndarray:
    """Return the square roots of energies, as (state, group). Collective.

    The first group is the flow together with θ, since waves pass energy between the two. Each
    tracer is a group of its own.
    """
    scales, groups = system.scales(dt), [(FLUX, THETA), *zip(system.problem.tracers)]
    squares = [
        [sum(_square(scales[name] * state[name]) for name in group) for group in groups]
        for state in states
    ]
    return np.sqrt(reduce(system.grid.comm, squares))


def relative_size(system: MethodOfLines, dt: float, change: State, old: State, new: State) -> float:
    """Return the greatest part that `change` is of any group, in a step of `dt`. Collective."""
    size, before, after = sizes(system, dt, [change, old, new])
    whole = np.maximum(before, after)
    speed = _NEGLIGIBLE_DISPLACEMENT * np.ptp(system.grid.bounds[:, -1]) / dt
    whole[0] += speed * system.inertia**0.5
    # A tracer has no natural scale, so there is nothing to compare its first appearance with.
    whole[1:][before[1:] == 0] = np.inf
    return float((size / whole).max())


def _square(values: ndarray) -> float:
    return float(np.vdot(values, values))
