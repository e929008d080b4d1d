"""The callback that moves points with a model's flow."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from .. import checks
from ..discretisation.interface import Interpolant, MethodOfLines
from ..model.model import Model
from ..parallel import reduce
from ..physics.state import State
from ..simulation import CheckpointError
from ..simulation.callbacks import Rows
from ..simulation.origin import History, Origin, history_of
from ..simulation.schedules import EverySteps
from .swarm import Swarm

if TYPE_CHECKING:
    from ..simulation.simulation import Simulation

# The chord of a path along a hill cuts through it, so the point slides, and must turn back to its
# goal. Each such turn squares the error.
_RETRIES = 2


class Particles:
    """Points that move with the flow, once added to a simulation. All methods are collective.

    They stay inside walls, and are saved in checkpoints. Their steps are of second order at degree
    0, and of fourth order at higher degrees.

    Args:
        model: The flow.
        points: Where they start, as rows (x, z) or (x, y, z); the same on all ranks. A point on
            curved ground, just outside the mesh's facets, starts at the nearest place on them.

    Example:
        >>> vi.Particles(vi.Anelastic(grid, background), [(500.0, 250.0)]).positions()
        array([[500., 250.]])
    """

    # The errors of an adaptive step say nothing about paths, which curve in a steady flow too.
    needs_short_steps = True

    def __init__(self, model: Model, points: np.typing.ArrayLike) -> None:
        checks.instance("model", model, Model, "Give the model first, then the points.")
        self._model, self._comm = model, model.grid.comm
        self._swarm = Swarm(model.grid, points, _RETRIES if model.degree else 0)
        if not len(self):
            raise ValueError("points must be one or more, but there are none.")
        self._simulation: Simulation | None = None
        self._moment: tuple[Origin, int] | None = None
        # How many steps the model had taken in its history when the particles last kept up.
        self._followed: tuple[History, int] | None = None

    def positions(self, *, wrap: bool = False) -> ndarray:
        """Return the places of all particles, (n, d), in the order given, on every rank.

        Args:
            wrap: Whether to bring them back onto a periodic mesh. By default they run
                on past its seams, so that paths have no jumps.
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
            self._advance(self._model.time - self._time)
            self._moment = (simulation.origin, simulation.steps)
            if self._followed:
                self._followed = self._followed[0], self._followed[1] + 1

    def _begin(self) -> None:
        """Note the flow from which the next step starts."""
        model = self._model
        self._time, self._state = model.time, model.state
        self._velocities = self._own_values("velocity")
        if isinstance(model.discretisation, MethodOfLines):
            self._change = model.discretisation.rates(model.state, model.time).change

    def _advance(self, dt: float) -> None:
        model = self._model
        if isinstance(model.discretisation, MethodOfLines):
            self._runge_kutta(dt, model.discretisation.rates(model.state, model.time).change)
        else:
            self._heun(dt)
        self._time, self._state = model.time, model.state

    def _heun(self, dt: float) -> None:
        """A step with the old velocity, corrected by the new one where it ends."""
        swarm, model = self._swarm, self._model
        flow = self._field("velocity", model.state, model.time)
        self._integrate(dt / 2, self._state, self._time, self._velocities)
        swarm.own["carried"][:, 0] = swarm.positions() + dt / 2 * self._velocities
        swarm.move(dt * self._velocities)
        swarm.move_to(swarm.own["carried"][:, 0] + dt / 2 * swarm.sample(flow))
        self._velocities = swarm.sample(flow)
        self._integrate(dt / 2, model.state, model.time, self._velocities)

    def _runge_kutta(self, dt: float, change: State) -> None:
        """The classical method, given the new state's rate of `change`.

        Half way, the flow is that of the cubic through the states and rates at the step's ends.
        """
        swarm, old, new = self._swarm, self._state, self._model.state
        middle = new | {
            name: (old[name] + new[name]) / 2 + dt / 8 * (self._change[name] - change[name])
            for name in change
        }
        half_way, end = (middle, self._time + dt / 2), (new, self._model.time)
        velocities = self._velocities
        self._integrate(dt / 6, old, self._time, velocities)
        # Each point carries its start and its goal along, as it may change rank at any stage.
        start = swarm.positions()
        swarm.own["carried"] = np.stack([start, start + dt / 6 * velocities], axis=1)
        for reach, weight, moment in [(0.5, 2, half_way), (0.5, 2, half_way), (1.0, 1, end)]:
            swarm.move_to(swarm.own["carried"][:, 0] + reach * dt * velocities)
            velocities = swarm.sample(self._field("velocity", *moment))
            swarm.own["carried"][:, 1] += weight * dt / 6 * velocities
            self._integrate(weight * dt / 6, *moment, velocities)
        swarm.move_to(swarm.own["carried"][:, 1])
        self._velocities, self._change = self._own_values("velocity"), change

    def _integrate(self, duration: float, state: State, time: float, velocities: ndarray) -> None:
        """Let a subclass add one stage of a step, which counts for `duration`, to its integrals."""

    def _field(self, name: str, state: State, time: float) -> Interpolant:
        return self._model.discretisation.interpolant(name, state, time)

    def _own_values(self, name: str) -> ndarray:
        return self._swarm.sample(self._field(name, self._model.state, self._model.time))
