"""The Kelvin–Noether circulation theorem, from the paper's §3, on a loop of particles."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ..model.model import Model
from ..parallel import reduce
from ..physics.state import CROSS
from ..simulation import CheckpointError
from ..simulation.blocks import block_of, route_to_blocks
from ..simulation.callbacks import Rows
from . import Particles


class MaterialLoop(Particles):
    """A closed curve that moves with the flow, and the budget of the circulation round it.

    In ideal flow `circulation() − integrated_source()` is constant, up to the error of the
    discretisation. All methods are collective.

    Args:
        model: The flow.
        points: Pairs (x, z) in order along the curve, at most a cell apart; the same on all
            ranks. The last is joined to the first.
        round_channel: Whether the curve runs once round a periodic channel, so that the last
            point is joined to the first one period on.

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
        self._closure = _closure(self.positions(), model.grid.period, round_channel)
        self._coriolis = model.discretisation.problem.coriolis
        self._integrated_source = 0.0

    def circulation(self) -> float:
        """Return ∮ δℓ/δu · dx: that of u, or of u/θ in the pseudo-incompressible model."""
        self._catch_up()
        return self._integrals(self._own_values("velocity"))[0]

    def integrated_source(self) -> float:
        """Return −∮ δℓ/δθ dθ and the Coriolis force's part, integrated over the steps so far."""
        self._catch_up()
        return self._integrated_source

    def export_rows(self) -> Rows:
        ids, arrays = super().export_rows()
        numbers = {"integrated_source": self._integrated_source, "closure": self._closure}
        return ids, arrays | {name: np.where(ids == 0, n, 0.0) for name, n in numbers.items()}

    def import_rows(self, ids: ndarray, arrays: dict[str, ndarray]) -> None:
        sums = [arrays[name].sum() for name in ("integrated_source", "closure")]
        integrated_source, closure = reduce(self._comm, sums)
        if np.sign(closure) != np.sign(self._closure):
            raise CheckpointError(
                f"The checkpoint's loop closes in another way than {self!r}. Give it the same "
                "points and round_channel as before, or call restore(path, callbacks=False)."
            )
        super().import_rows(ids, arrays)
        self._integrated_source = float(integrated_source)

    def _begin(self) -> None:
        super()._begin()
        self._source = self._integrals(self._velocities)[1]

    def _advance(self, dt: float) -> None:
        super()._advance(dt)
        before, self._source = self._source, self._integrals(self._velocities)[1]
        self._integrated_source += dt * (before + self._source) / 2

    def _integrals(self, velocities: ndarray) -> tuple[float, float]:
        """The circulation ∮ r u · dx and its source, in the terms of `Lagrangian`.

        By parts, −∮ δℓ/δθ dθ = ∮ q dZ + ∮ r d(½|u|²), and the last is zero if r is constant. The
        background's q depends on height alone and adds nothing, so it is left out: summing it
        would bury a weak signal in its error of quadrature.
        """
        model, (x, z), (u, w) = self._model, self._swarm.positions().T, velocities.T
        lagrangian = model.discretisation.problem.lagrangian
        rest, perturbation = model.background.theta(z), self._own_values("theta_perturbation")
        r = lagrangian.inertia(rest + perturbation)
        buoyant = lagrangian.buoyant_perturbation(rest, perturbation)
        coriolis = self._coriolis * self._own_values(CROSS) if self._coriolis else 0.0
        geopotential, kinetic = lagrangian.geopotential(z), (u * u + w * w) / 2
        pairs = [(r * u, x), (r * w, z), (r * coriolis, x), (buoyant, geopotential), (r, kinetic)]
        closures = np.array([1, 0, 1, 0, 0]) * self._closure
        parts = self._line_integrals(np.transpose(pairs), closures)
        return float(parts[:2].sum()), float(parts[2:].sum())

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


def _closure(points: ndarray, period: float | None, round_channel: bool) -> float:
    """How far along x the curve has come when it meets its first point again."""
    if period is None:
        if round_channel:
            raise ValueError("round_channel needs a periodic grid, and this one is closed.")
        return 0.0
    x = points[:, 0]
    closure = float(np.copysign(period, x[-1] - x[0])) if round_channel else 0.0
    gaps = np.abs(np.diff(x, append=x[0] + closure))
    if gaps.max() > period / 2:
        at = gaps.argmax()
        raise ValueError(
            f"Points {at} and {(at + 1) % len(x)} of the loop are {gaps[at]:g} apart in x, over "
            "half the period. Let x run on past the seam, and give round_channel=True if, and "
            "only if, the curve goes round the channel."
        )
    return closure
