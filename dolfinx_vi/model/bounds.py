"""What transport="bounded" remembers of a run: each scalar's range, and the limiter's work."""

from __future__ import annotations

from ..discretisation.interface import Discretisation, Limiter, Range, Ranges, Step
from ..parallel import reduce
from ..physics.state import THETA, State


class Bounds:
    """Applies a discretisation's `limiter` to each step. Collective, as are its methods.

    Attributes:
        ranges: Of θ and of each tracer. At first they are those of rest.
    """

    def __init__(self, discretisation: Discretisation, limiter: Limiter) -> None:
        self.limiter, self._comm, problem = (
            limiter,
            discretisation.grid.comm,
            discretisation.problem,
        )
        rest = discretisation.state_of_rest()
        self.ranges: Ranges = dict.fromkeys(problem.tracers, Range(0.0, 0.0))
        self.ranges[THETA] = limiter.start(THETA, rest[THETA], THETA, 0.0, None)[1]
        self._work = 0.0  # On this rank
        taken = "limiter" in problem.term_names  # By a user's term
        self._work_name = "work_transport_limiter" if taken else "work_limiter"

    def limited(self, old: State, step: Step, time: float, dt: float) -> Step:
        """Return the `step` from `old` at `time` with its scalars in range, and book the work."""
        state, self.ranges, work = self.limiter.limit(old, step, self.ranges, time, dt)
        self._work += work
        return step._replace(state=state)

    def work(self) -> dict[str, float]:
        """Return the energy that the limiter has added, under its name in the diagnostics."""
        return {self._work_name: float(reduce(self._comm, self._work))}

    def export_ranges(self) -> dict[str, float]:
        """Return the ranges as a checkpoint's numbers."""
        return {
            f"{end}_{name}": value
            for name, allowed in self.ranges.items()
            for end, value in allowed._asdict().items()
        }

    def restore(self, state: State, scalars: dict[str, float]) -> float:
        """Take the ranges and the work from a checkpoint's numbers, and return that work.

        If it is of a run without a limiter, the ranges are those that its `state` has reached.
        """
        for name in self.ranges:
            saved = [scalars[key] for end in Range._fields if (key := f"{end}_{name}") in scalars]
            self.ranges[name] = Range(*saved) if saved else self.limiter.range_of(name, state[name])
        work = scalars.get(self._work_name, 0.0)
        self._work = work if self._comm.rank == 0 else 0.0
        return work
