"""A model in time: the loop that steps it and calls its callbacks."""

from __future__ import annotations

import signal
import sys
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from .. import checks
from ..files import user_path
from ..stepping import Adaptive, make_stepper
from .callbacks import Callbacks, Entry
from .clock import Clock
from .launcher import check_launcher
from .origin import Origin, Saved, history_of
from .pace import AdaptivePace, FixedPace
from .progress import Progress, announce
from .schedules import make_schedule
from .watch import Stop, Watch

if TYPE_CHECKING:
    from ..model.model import Model

# Shells report a death by signal n as this plus n, and job scripts test for that.
_KILLED_BY_SIGNAL = 128


class Simulation:
    """Steps a model in time, and calls callbacks on schedules. Collective, as are its methods.

    The time is the model's. If something else moves it on, such as another simulation, this one
    goes on from there. If it is set back, a new run begins: `steps` starts from 0, and the writers
    set the earlier results aside.

    Args:
        model: What to step.
        dt: The length of every step, which is never shortened to meet a schedule; or `Adaptive()`.
        stepper: At degree 0, "midpoint" by default, or the paper's "cayley". At higher degrees the
            default is the explicit "rk4", with steps of "imex" where mixing is stiff. "gauss" and
            "midpoint" keep the energy exactly.
        petsc_options: Options for the stepper's PETSc solvers.
        progress: Whether rank 0 shows a bar, or log lines where there is no terminal.

    Attributes:
        model: The model.
        stepper: The time stepper, with its `snes`.
        callbacks: What was added, with its schedules. Writers look at each other through it.

    Example:
        >>> simulation = vi.Simulation(vi.Anelastic(grid, background), dt=5.0, progress=False)
        >>> _ = simulation.add(lambda simulation: print(simulation.time), at=[7.0])
        >>> simulation.run(until=20.0)
        10.0
        True
    """

    # The file formats supply this, so that a simulation need know nothing of them.
    read_checkpoint: ClassVar[Callable[[Path, Model, dict[str, Any]], Saved]]

    def __init__(
        self,
        model: Model,
        dt: float | Adaptive,
        *,
        stepper: str | None = None,
        petsc_options: Mapping[str, Any] | None = None,
        progress: bool = True,
    ) -> None:
        self.model = model
        if dt is Adaptive or (isinstance(dt, str) and dt == "adaptive"):
            raise ValueError(f"dt must be a number or vi.Adaptive(), not {dt!r}.")
        dt = dt if isinstance(dt, Adaptive) else checks.positive("dt", dt)
        stepper = model.discretisation.steppers[0] if stepper is None else stepper
        self.stepper = make_stepper(stepper, model, dt, petsc_options)
        self._pace = (
            AdaptivePace(model, self.stepper, dt)
            if isinstance(dt, Adaptive)
            else FixedPace(model, self.stepper, dt)
        )
        self._stepper_name = stepper
        self._petsc_options = dict(petsc_options or {})
        self._shows_progress = progress
        self._comm = model.grid.comm
        self._last_run_id: uuid.UUID = self._comm.bcast(uuid.uuid4())
        self._history = history_of(model)
        self._present_origin = self._new_origin()
        self.callbacks = Callbacks()
        self._watch: Watch | None = None

    @property
    def time(self) -> float:
        """The model's time."""
        return self.model.time

    @property
    def steps(self) -> int:
        """The number of steps taken, those before a restored checkpoint included."""
        self._follow_model()
        return self.clock.steps

    @property
    def dt(self) -> float:
        """The length of a step. With `Adaptive` it is that of the last, and 0 before any run."""
        return self.clock.dt

    @property
    def clock(self) -> Clock:
        """The time and the count of steps, as schedules read them."""
        return self._pace.clock

    def add[Callback: Callable[[Simulation], object]](
        self,
        callback: Callback,
        *,
        every: float | None = None,
        every_steps: int | None = None,
        at: Iterable[float] | float | None = None,
    ) -> Callback:
        """Have `callback(simulation)` called on all ranks, by default after every step.

        A repeating callback is also called when it starts, unless that is at a restored
        checkpoint. If it has a method `start(simulation)`, each `run` calls that first.

        Args:
            callback: A writer, or any callable.
            every: Call it at the first step that reaches each multiple of this time.
            every_steps: Call it whenever `steps` is a multiple of this.
            at: Call it at the first step that reaches each of these times.

        Returns:
            The callback.
        """
        self._refuse_while_running("add")
        if not callable(callback):
            raise TypeError(f"callback must be a callable of the simulation, not {callback!r}.")
        if isinstance(callback, type) and hasattr(callback, "start"):
            raise TypeError(f"Add an instance, {callback.__name__}(...), and not the class.")
        self.callbacks.add(callback, make_schedule(every, every_steps, at))
        return callback

    def run(self, until: float, *, wall_time: float | None = None) -> bool:
        """Step until the time reaches `until`, then write any checkpoints.

        Args:
            until: The model time to reach. The last step of a fixed `dt` may pass it.
            wall_time: Stop early once this call has taken so many seconds.

        Returns:
            Whether `until` was reached.

        Raises:
            SystemExit: After SIGTERM or Ctrl-C, once the checkpoints are written.
            StepError: If a step fails. The model keeps its state from before that step.
        """
        self._refuse_while_running("run")
        check_launcher()
        if len(set(self._comm.allgather(self.time))) > 1:
            raise ValueError("model.time differs between ranks. Set it on all, to one value.")
        self._follow_model()
        if self._pace.is_past(checks.finite("until", until)):
            raise ValueError(f"until is {until}, but the time is already {self.time:.10g}.")
        if wall_time is not None:
            checks.positive("wall_time", wall_time)
        if self.callbacks.unclaimed:
            raise ValueError(
                f"The checkpoint holds {', '.join(self.callbacks.unclaimed)}, which would be "
                "lost. Add the same callbacks again, or call restore(path, callbacks=False)."
            )
        self._pace.aim(float(until), self.callbacks)
        with Watch(self._comm, wall_time) as watch:
            self._watch = watch
            try:
                self._loop(watch)
            finally:
                self._watch = None
        if watch.stop in (Stop.SIGINT, Stop.SIGTERM) and not hasattr(sys, "ps1"):
            raise SystemExit(_KILLED_BY_SIGNAL + signal.Signals[watch.stop.name])
        return not self._pace.steps_left()

    def stop(self) -> None:
        """From a callback on any rank, end the run after this step. Not collective."""
        if self._watch is not None:
            self._watch.ask(Stop.REQUEST)

    def restore(self, path: str | PathLike[str], *, callbacks: bool = True) -> None:
        """Take the state and the clock from a checkpoint, written on any number of ranks.

        Callbacks may be added before or after. This simulation keeps its own `dt` and stepper.

        Args:
            path: The checkpoint.
            callbacks: Whether to restore the state of callbacks too, such as particles.

        Raises:
            CheckpointError: If the file is damaged, too new, or for another mesh or model.
        """
        self._refuse_while_running("restore")
        saved = Simulation.read_checkpoint(user_path(path), self.model, self.settings())
        self.model.import_state(saved.arrays, saved.scalars)
        self.model.time = saved.time
        self._pace.set_clock(saved.time, saved.steps, saved.settings)
        self._history, self._present_origin = history_of(self.model, restored=True), saved.origin
        self.callbacks.restore(saved.steps, saved.rows if callbacks else {})

    def __repr__(self) -> str:
        head = (
            f"Simulation of {type(self.model).__name__} at t = {self.time:.10g}, after "
            f"{self.steps} {self._stepper_name} steps {self._pace}"
        )
        return "\n  ".join([head, *map(str, self.callbacks.entries)])

    @property
    def origin(self) -> Origin:
        """The run that is under way, by which writers know their own files."""
        self._follow_model()
        return self._present_origin

    def _new_origin(self) -> Origin:
        # Each id follows from the last, so the ranks agree on it without a message.
        self._last_run_id = uuid.uuid5(self._last_run_id, "next")
        return Origin(self._last_run_id.hex)

    def _follow_model(self) -> None:
        """Between runs, take up any change of the model's time. Not collective."""
        if self._watch is not None:
            return
        history = history_of(self.model)
        if history is not self._history:
            self._history, self._present_origin = history, self._new_origin()
            self._pace.set_clock(self.time)
            self.callbacks.start_again()
        elif self.time != self.clock.time:
            self._pace.set_clock(self.time, self.clock.steps)
            self.callbacks.start_again()

    def _loop(self, watch: Watch) -> None:
        watch.run(self._start)
        self._save(watch)
        figures = self.clock, self._pace.steps_left, self.model.kinetic_energy
        with closing(Progress(self._comm, *figures, shown=self._shows_progress)) as progress:

            def step() -> None:
                self._pace.step()
                self.model.time = self._history.time = self.clock.time
                self._history.steps += 1
                self._call(self.callbacks.due(self.clock, checkpoints=False))

            while self._pace.steps_left() and not watch.stop:
                watch.run(step)
                self._save(watch)
                if progress.is_due():
                    watch.run(progress.look)
            progress.finish()
        self._save(watch, ending=True)
        self.model.ranges.check(now=True)
        if watch.stop > Stop.REQUEST:
            saved = any(entry.is_checkpoint for entry in self.callbacks.entries)
            outcome = "The checkpoint is saved." if saved else "No Checkpoint was added."
            announce(self._comm, f"Stopped by {watch.stop} at t = {self.time:.10g}. {outcome}")

    def _start(self) -> None:
        self.callbacks.expire_checkpoints()
        for entry in self.callbacks.entries:
            if callable(start := getattr(entry.callback, "start", None)):
                start(self)
                self._refuse_another_time(entry)
        self._call(self.callbacks.due(self.clock, checkpoints=False))

    def _save(self, watch: Watch, *, ending: bool = False) -> None:
        if due := list(self.callbacks.due(self.clock, checkpoints=True, ending=ending)):
            watch.run(lambda: self._call(due))

    def _call(self, entries: Iterable[Entry]) -> None:
        for entry in entries:
            entry.callback(self)
            self._refuse_another_time(entry)

    def _refuse_another_time(self, entry: Entry) -> None:
        if self.time != self.clock.time:
            raise RuntimeError(
                f"The callback {entry}, moved model.time from {self.clock.time:.10g} to "
                f"{self.time:.10g}. Set the time, or run another simulation, between runs."
            )

    def settings(self) -> dict[str, Any]:
        """Return what was chosen for this simulation, as checkpoints store it."""
        return {
            **self._pace.settings(),
            "stepper": self._stepper_name,
            "petsc_options": {key: str(value) for key, value in self._petsc_options.items()},
            "callbacks": [str(entry) for entry in self.callbacks.entries],
        }

    def _refuse_while_running(self, method: str) -> None:
        if self._watch is not None:
            raise RuntimeError(f"A callback cannot call {method}(). Call it between runs.")
