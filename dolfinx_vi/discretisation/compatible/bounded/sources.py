"""How far pointwise sources move the ends of a scalar's range in one step."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import raising_together, reduce
from ....physics.problem import Problem
from ....physics.state import CROSS, FLUX, THETA, State
from ....physics.terms import Flow, PointwiseTerm
from ....physics.terms.pointwise import source_of
from ...interface import Range, Ranges, Step
from ..fields import Fields
from ..places import Scattered
from ..spaces import Spaces
from .given import PEAK_MARGIN
from .lattice import Lattice
from .scaling import Scaling, round_off


class Sources:
    """Follows a parcel that has the value of a bound, at each point that is near that bound.

    The formulas themselves are asked, since their polynomials ring. So heat that is added to cold
    fluid widens nothing, and an emission or a decay never lets a tracer fall below zero.

    Args:
        spaces, lattice, fields, problem: The model.
        terms: Its pointwise terms that have sources.
        scalings: Of θ and each tracer.
        datum: The θ from which its range is measured.
    """

    def __init__(
        self,
        spaces: Spaces,
        lattice: Lattice,
        fields: Fields,
        problem: Problem,
        terms: list[PointwiseTerm],
        scalings: dict[str, Scaling],
        datum: float,
    ) -> None:
        self._spaces, self._lattice, self._fields, self._terms = spaces, lattice, fields, terms
        self._background, self._scalings, self._datum = problem.background, scalings, datum
        self._names = [THETA, *[CROSS] * problem.has_cross_velocity, *problem.tracers]

    def widened(self, ranges: Ranges, old: State, step: Step, time: float, dt: float) -> Ranges:
        """Return the ranges after the `step` from `old` at `time`. Collective."""
        widened = ranges
        # One scalar's source may read another, whose range has grown too.
        for _ in range(min(len(ranges), 2)):
            ends = np.array(list(ranges.values())) * (-1, 1)
            with raising_together(self._spaces.comm):
                for row, name in zip(ends, ranges, strict=True):
                    for side, sign in enumerate((-1, 1) if name in step.added else ()):
                        near = self._near(name, step.state[name], sign, ranges[name])
                        rate = self._rate(name, near, (old, step.state), widened, time, dt)
                        if len(near[0]):
                            reached = _outward_step(rate, sign, ranges[name][side], dt)
                            row[side] = np.minimum(reached, near[2]).max(initial=row[side])
            ends = reduce(self._spaces.comm, ends, MPI.MAX) * (-1, 1)
            widened = {name: Range(*row) for name, row in zip(ranges, ends.tolist(), strict=True)}
            if widened == ranges:
                break
        return widened

    @cached_property
    def _positions(self) -> ndarray:
        return self._lattice.positions()

    def _near(self, name: str, scalar: ndarray, sign: int, allowed: Range) -> list[ndarray]:
        """The points and cells where a peak may pass a bound, and its height times `sign`."""
        scaling, side = self._scalings[name], int(sign > 0)
        bound = sign * allowed[side] + round_off(allowed)
        extremes = scaling.extremes(scalar, allowed)
        margins = PEAK_MARGIN * (extremes[1] - extremes[0])
        cells = np.flatnonzero(sign * extremes[side] + margins > bound)
        values = sign * scaling.whole(scalar.take(cells, axis=1), cells)
        values += PEAK_MARGIN * np.ptp(values, axis=0)
        points, columns = np.nonzero(values > bound)
        return [points, cells[columns], values[points, columns]]

    def _rate(
        self,
        name: str,
        near: list[ndarray],
        states: tuple[State, State],
        ranges: Ranges,
        time: float,
        dt: float,
    ) -> Callable[[float, ndarray | float], ndarray]:
        """The source at the `near` points, as a function of the step's part and the value."""
        points, cells, _ = near
        positions = self._positions[:, points, cells].T

        @cache
        def rest(of: str) -> ndarray | float:
            return self._background.theta(positions[:, -1]) - self._datum if of == THETA else 0.0

        @cache
        def before_and_after(field: str) -> list[ndarray]:
            if field not in ranges:
                references = self._lattice.reference_points(points, cells)
                places = Scattered(self._spaces.maps, cells, references)
                return [self._fields.velocity(field, state[FLUX], places) for state in states]
            distinct, columns = np.unique(cells, return_inverse=True)
            wholes = (self._scalings[field].whole(s[field][:, distinct], distinct) for s in states)
            return [np.clip(w[points, columns], *ranges[field]) - rest(field) for w in wholes]

        def rate(part: float, value: ndarray | float) -> ndarray:
            def values(field: str) -> ndarray:
                if field == name:
                    return np.full(len(points), value - rest(name))
                before, after = before_and_after(field)
                return before + part * (after - before)

            flow = Flow(positions, time + part * dt, self._background, self._names, values)
            total = np.zeros(len(points))
            for term in self._terms:
                term.at_time(flow.time)
                if (source := source_of(term, name, flow)) is not None:
                    total += source
            return total

        return rate


def _outward_step(
    rate: Callable[[float, ndarray | float], ndarray], sign: int, bound: float, dt: float
) -> ndarray:
    """`sign` times the classical Runge–Kutta step from `bound`.

    No stage goes into the range, so a stiff relaxation cannot seem to lead out of it.
    """
    slopes = [sign * rate(0.0, bound)]
    for part in (0.5, 0.5, 1.0):
        slopes.append(sign * rate(part, bound + sign * part * dt * np.maximum(slopes[-1], 0)))
    return sign * bound + dt / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
