"""Sums over the stages of a Runge–Kutta method."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import add_scaled
from ..discretisation.interface import Rates, Step
from ..physics.state import State

# Rates that start from the last ones inherit their round-off in the divergence. So once in this
# many steps they start from nothing.
STEPS_OF_GUESSES = 16


def summed(factors: Sequence[float] | np.ndarray, changes: Sequence[State]) -> State:
    """Return the sum of `changes` times their factors, for the fields of the first."""
    total = {}
    for name, values in changes[0].items():
        total[name] = factors[0] * values
        for factor, other in zip(factors[1:], changes[1:], strict=True):
            add_scaled(total[name], factor, other[name])
    return total


def difference(state: State, other: State) -> State:
    """Return `state` less `other`."""
    return {name: values - other[name] for name, values in state.items()}


def combined(start: State, factors: Sequence[float], changes: Sequence[State]) -> State:
    """Return `start` plus each of `changes` times its factor, for the fields of `start`."""
    total = summed(factors, [{name: change[name] for name in start} for change in changes])
    for name, values in start.items():
        total[name] += values
    return total


def step_from(old: State, dt: float, weights: Sequence[float], stages: Sequence[Rates]) -> Step:
    """Return the step that takes the rates of these stages with these weights."""
    factors = [dt * weight for weight in weights]
    state = combined(old, factors, [stage.change for stage in stages])
    work = np.dot(factors, [stage.powers for stage in stages])
    added: State = {}
    for factor, stage in zip(factors, stages, strict=True):
        added |= {name: added.get(name, 0) + factor * rate for name, rate in stage.sources.items()}
    heat = np.dot(factors, [stage.heats for stage in stages])
    return Step(state, work, added, heat=heat)
