"""How large a change is, beside the state that it changes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ..discretisation.interface import MethodOfLines
from ..parallel import reduce
from ..physics.state import FLUX, THETA, State

# A flow that moves the fluid by less than this part of the depth in a step may be mere round-off.
_NEGLIGIBLE_DISPLACEMENT = 1e-11
# A state is as good as steady once a step changes it by less than this part.
_NEGLIGIBLE_CHANGE = 1e-7


def sizes(system: MethodOfLines, dt: float, states: Sequence[State]) -> ndarray:
    """Return the square roots of energies, as (state, group). Collective.

    The first group is the flow together with θ, since waves pass energy between the two. Each
    tracer is a group of its own.
    """
    scales, groups = system.scales(dt), _groups(system)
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


def part_of_change(
    system: MethodOfLines, dt: float, defect: State, old: State, new: State
) -> float:
    """Return the greatest part that `defect` is of any group's change in a step. Collective.

    Each is taken in the cell where it is greatest, so that noise in one cell of many still shows.
    """
    scales, volumes = system.scales(dt), system.grid.volumes

    def peak(state: State, group: tuple[str, ...]) -> float:
        by_cell = sum(((scales[name] * state[name]) ** 2).sum(axis=0) for name in group)
        return float((by_cell / volumes).max(initial=0))

    states = (defect, {name: new[name] - old[name] for name in old}, new)
    peaks = [[peak(state, group) for group in _groups(system)] for state in states]
    size, change, whole = np.sqrt(reduce(system.grid.comm, peaks, MPI.MAX))
    change += _NEGLIGIBLE_CHANGE * whole
    return float(np.divide(size, change, out=np.zeros_like(size), where=change > 0).max())


def _groups(system: MethodOfLines) -> list[tuple[str, ...]]:
    return [(FLUX, THETA), *zip(system.problem.tracers)]


def _square(values: ndarray) -> float:
    return float(np.vdot(values, values))
