"""The Kelvin–Noether circulation theorem, from the paper's §3, on a loop of particles."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ..mesh.sides import Periods
from ..model.model import Model
from ..parallel import reduce
from ..physics.state import CROSS, State
from ..physics.terms import Rotation
from ..simulation import CheckpointError
from ..simulation.blocks import block_of, route_to_blocks
from ..simulation.callbacks import Rows
from . import Particles

# The names in a checkpoint of how far the curve has come along x and y when it closes.
_CLOSURES = ("closure", "closure_y")


class MaterialLoop(Particles):
    """A closed curve that moves with the flow, and the budget of the circulation round it.

    In ideal flow `circulation() − integrated_source()` is constant, up to the error of the
    discretisation. All methods are collective.

    Args:
        model: The flow.
        points: Rows (x, z) or (x, y, z) in order along the curve, at most a cell apart; the same
            on all ranks. The last is joined to the first.
        round_channel: Whether the curve runs once round a periodic grid, in x, in y or in both,
            so that the last point is joined to the first one period on.

    Example:
        >>> corners = [(500.0, 250.0), (700.0, 250.0), (600.0, 400.0)]
        >>> vi.MaterialLoop(vi.Anelastic(grid, background), corners).circulation()
        0.0
    """

    def __init__(
        self, model: Model, points: np.typing.ArrayLike, *, round_channel: bool = False
    ) -> None:
        super().__init__(model, points)
        if len(self) < 3:
            raise ValueError(f"A loop needs at least 3 points, not {len(self)}.")
        self._closure = _closure(self.positions(), model.grid.periods, round_channel)
        terms = model.discretisation.problem.terms
        self._rotations = [term for term in terms if isinstance(term, Rotation)]
        self._integrated_source = 0.0
        self._last_stage: tuple[ndarray, float] | None = None

    def circulation(self) -> float:
        """Return ∮ δℓ/δu · dx: that of u, or of u/θ in the pseudo-incompressible model."""
        self._catch_up()
        model = self._model
        return self._integrals(model.state, model.time, self._own_values("velocity"))[0]

    def integrated_source(self) -> float:
        """Return −∮ δℓ/δθ dθ and the Coriolis force's part, integrated over the steps so far."""
        self._catch_up()
        return self._integrated_source

    def export_rows(self) -> Rows:
        ids, arrays = super().export_rows()
        numbers = {"integrated_source": self._integrated_source}
        numbers |= dict(zip(_CLOSURES, self._closure[:-1], strict=False))
        return ids, arrays | {name: np.where(ids == 0, n, 0.0) for name, n in numbers.items()}

    def import_rows(self, ids: ndarray, arrays: dict[str, ndarray]) -> None:
        names = ("integrated_source", *_CLOSURES[: len(self._closure) - 1])
        integrated_source, *closure = reduce(self._comm, [arrays[name].sum() for name in names])
        if (np.sign(closure) != np.sign(self._closure[:-1])).any():
            raise CheckpointError(
                f"The checkpoint's loop closes in another way than {self!r}. Give it the same "
                "points and round_channel as before, or call restore(path, callbacks=False)."
            )
        super().import_rows(ids, arrays)
        self._integrated_source = float(integrated_source)

    def _integrate(self, duration: float, state: State, time: float, velocities: ndarray) -> None:
        # One of Heun's steps starts with the stage that ended the last.
        if self._last_stage is None or self._last_stage[0] is not velocities:
            self._last_stage = velocities, self._integrals(state, time, velocities)[1]
        self._integrated_source += duration * self._last_stage[1]

    def _integrals(self, state: State, time: float, velocities: ndarray) -> tuple[float, float]:
        """The circulation ∮ r u · dx and its source, in the terms of `Lagrangian`.

        By parts, −∮ δℓ/δθ dθ = ∮ q dZ + ∮ r d(½|u|²), and the last is zero if r is constant. The
        background's q depends on height alone and adds nothing, so it is left out: summing it
        would bury a weak signal in its error of quadrature.
        """
        swarm, problem = self._swarm, self._model.discretisation.problem
        x, u, lagrangian = swarm.positions().T, velocities.T, problem.lagrangian
        rest = problem.background.theta(x[-1])
        perturbation = swarm.sample(self._field("theta_perturbation", state, time))
        r = lagrangian.inertia(rest + perturbation)
        buoyant = lagrangian.buoyant_perturbation(rest, perturbation)
        coriolis = np.zeros_like(u)
        if self._rotations:
            v = u[1] if len(u) == 3 else swarm.sample(self._field(CROSS, state, time))
            for term in self._rotations:
                balanced = problem.background.wind(x[-1]) if term.geostrophic else (0.0, 0.0)
                coriolis[0] += term.coriolis * (v - balanced[1])
                if len(u) == 3:
                    coriolis[1] -= term.coriolis * (u[0] - balanced[0])
        pairs = [*zip(r * u, x, strict=True), *zip(r * coriolis, x, strict=True)]
        pairs += [(buoyant, lagrangian.geopotential(x[-1])), (r, (u * u).sum(axis=0) / 2)]
        closures = np.concatenate([self._closure, self._closure, [0, 0]])
        parts = self._line_integrals(np.transpose(pairs), closures)
        return float(parts[: len(u)].sum()), float(parts[len(u) :].sum())

    def _line_integrals(self, pairs: ndarray, closures: ndarray) -> ndarray:
        """∮ a db by the trapezoidal rule, where b grows by `closures` in one round.

        `pairs` is (point, a or b, integral). Each point goes to the ranks that sum the segments
        ahead of it and behind it.
        """
        ids, total = self._swarm.own["id"], len(self)
        as_heads = pairs.copy()
        as_heads[ids == 0, 1] += closures
        segments = np.concatenate([ids, (ids - 1) % total])
        slots = 2 * segments + np.repeat([0, 1], len(ids))
        route, block = route_to_blocks(self._comm, segments, total), block_of(self._comm, total)
        ends = np.empty((2 * (block.stop - block.start), *pairs.shape[1:]))
        ends[route.send(slots) - 2 * block.start] = route.send(np.concatenate([pairs, as_heads]))
        (a0, b0), (a1, b1) = ends[::2].swapaxes(0, 1), ends[1::2].swapaxes(0, 1)
        return reduce(self._comm, ((a0 + a1) / 2 * (b1 - b0)).sum(axis=0))


def _closure(points: ndarray, periods: Periods, round_channel: bool) -> ndarray:
    """How far along each axis the curve has come when it meets its first point again."""
    closure, spans = np.zeros(len(periods)), points[-1] - points[0]
    seams = {axis: period for axis, period in enumerate(periods) if period is not None}
    if round_channel:
        if not seams:
            raise ValueError("round_channel needs a periodic grid, and this one is closed.")
        laps = {axis: abs(spans[axis]) / period for axis, period in seams.items()}
        for axis, period in seams.items():
            if laps[axis] > 0.5 or laps[axis] == max(laps.values()):
                closure[axis] = np.copysign(period, spans[axis])
    for axis, period in seams.items():
        x, name = points[:, axis], "xy"[axis]
        gaps = np.abs(np.diff(x, append=x[0] + closure[axis]))
        if gaps.max() > period / 2:
            at = gaps.argmax()
            raise ValueError(
                f"Points {at} and {(at + 1) % len(x)} of the loop are {gaps[at]:g} apart in "
                f"{name}, over half the period. Let {name} run on past the seam, and give "
                "round_channel=True if, and only if, the curve goes round the channel."
            )
    return closure
