"""The callback that moves points with a model's flow."""

from __future__ import annotations

import zlib
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from .. import checks
from ..discretisation.interface import Interpolant
from ..model.model import Model
from ..parallel import raising_together, reduce
from ..simulation import CheckpointError
from ..simulation.callbacks import Rows
from ..simulation.origin import History, Origin, history_of
from ..simulation.schedules import EverySteps
from .swarm import Swarm

if TYPE_CHECKING:
    from ..simulation.simulation import Simulation


class Particles:
    """Points that move with the flow, once added to a simulation. All methods are collective.

    They are second order in space and time, stay inside walls, and are saved in checkpoints.

    Args:
        model: The flow.
        points: Where they start, as pairs (x, z); the same on all ranks. A point on curved ground,
            just outside the mesh's straight facets, starts at the nearest place on them.

    Example:
        >>> vi.Particles(vi.Anelastic(grid, background), [(500.0, 250.0)]).positions()
        array([[500., 250.]])
    """

    def __init__(self, model: Model, points: np.typing.ArrayLike) -> None:
        checks.instance("model", model, Model, "Give the model first, then the points.")
        self._model, self._comm = model, model.grid.comm
        with raising_together(self._comm):
            array = _checked(points)
        if len(set(self._comm.allgather(zlib.crc32(array.tobytes())))) > 1:
            raise ValueError("points differs between ranks. Give all ranks the same; seed any RNG.")
        self._swarm = Swarm(model.grid, array)
        self._simulation: Simulation | None = None
        self._moment: tuple[Origin, int] | None = None
        # How many steps the model had taken in its history when the particles last kept up.
        self._followed: tuple[History, int] | None = None

    def positions(self, *, wrap: bool = False) -> ndarray:
        """Return (x, z) of all particles, (n, 2), in the order given, on every rank.

        Args:
            wrap: Whether to bring x back onto the mesh of a periodic channel. By default it runs
                on past the seam, so that paths have no jumps.
        """
        self._catch_up()
        return self._swarm.gather(self._swarm.own["place"] if wrap else self._swarm.positions())

    def sample(self, name: str) -> ndarray:
        """Return a field of `model.field_names` at all particles, in the order given."""
        checks.one_of("name", name, self._model.field_names)
        self._catch_up()
        return self._swarm.gather(self._own_values(name))

    def start(self, simulation: Simulation) -> None:
        """Take up the flow as it is now. Each `run` calls this."""
        kind = type(self).__name__
        if simulation.model is not self._model:
            raise ValueError(f"{self!r} belongs to another model. Use {kind}(simulation.model, …).")
        for entry in simulation.callbacks.entries:
            if entry.callback is self and entry.schedule != EverySteps(1):
                raise ValueError(
                    f"{kind} must move at every step, not {entry.schedule}. Add it with no "
                    "schedule, and put the schedule on the callback that reads it."
                )
        self._catch_up()
        history = history_of(self._model)
        if self._followed and self._followed[0] is history and self._followed[1] != history.steps:
            raise ValueError(
                f"{self!r} has missed steps that another simulation of the model took. Add it to "
                f"each simulation, or start anew with {kind}(model, points)."
            )
        self._followed = history, history.steps
        self._simulation, self._moment = simulation, (simulation.origin, simulation.steps)
        self._begin()

    def __call__(self, simulation: Simulation) -> None:
        """Follow the step that was just taken."""
        self._catch_up()
        if self._moment != (simulation.origin, simulation.steps):
            raise RuntimeError(f"{self!r} has missed steps. Pass it to simulation.add itself.")

    def export_rows(self) -> Rows:
        """Return this rank's share of what a checkpoint keeps."""
        self._catch_up()
        swarm = self._swarm
        return swarm.own["id"].copy(), {"position": swarm.positions(), "cell": swarm.cell_ids()}

    def import_rows(self, ids: ndarray, arrays: dict[str, ndarray]) -> None:
        """Take over what `export_rows` gave, from any number of ranks."""
        saved = int(reduce(self._comm, len(ids)))
        if saved != self._swarm.total:
            raise CheckpointError(
                f"The checkpoint holds {saved} points for {self!r}. Add the same points in the "
                "same order as before, or call restore(path, callbacks=False)."
            )
        self._swarm.replace(ids, arrays["cell"], arrays["position"])
        self._moment = self._followed = None

    def __len__(self) -> int:
        return self._swarm.total

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} points)"

    def _catch_up(self) -> None:
        """Follow a step on first notice, so that the order of callbacks does not matter."""
        simulation = self._simulation
        if simulation and self._moment == (simulation.origin, simulation.steps - 1):
            self._advance(simulation.dt)
            self._moment = (simulation.origin, simulation.steps)
            if self._followed:
                self._followed = self._followed[0], self._followed[1] + 1

    def _begin(self) -> None:
        self._velocities = self._own_values("velocity")

    def _advance(self, dt: float) -> None:
        """Heun's method: a step with the old velocity, corrected by the new one where it ends."""
        swarm, flow = self._swarm, self._field("velocity")
        swarm.own["carried"] = swarm.positions() + dt / 2 * self._velocities
        swarm.move(dt * self._velocities)
        swarm.move(swarm.own["carried"] + dt / 2 * swarm.sample(flow) - swarm.positions())
        self._velocities = swarm.sample(flow)

    def _field(self, name: str) -> Interpolant:
        return self._model.discretisation.interpolant(name, self._model.state, self._model.time)

    def _own_values(self, name: str) -> ndarray:
        return self._swarm.sample(self._field(name))


def _checked(points: np.typing.ArrayLike) -> ndarray:
    try:
        array = np.array(checks.nan_where_masked(points), dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.shape[1:] != (2,) or not array.size or not np.isfinite(array).all():
        raise ValueError(
            f"points must be one or more pairs (x, z) of finite numbers, with shape (n, 2), not "
            f"{points!r:.80}."
        )
    return array
