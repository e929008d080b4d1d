"""What all writers share: no run destroys the results of another."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from .. import checks
from ..files import user_path
from ..parallel import on_root, raising_together
from ..simulation.clock import SAME_TIME
from ..simulation.launcher import check_launcher
from ..simulation.progress import announce
from .aside import copy_aside, remove
from .atomic import explaining_failure, make_folder

if TYPE_CHECKING:
    from ..model.model import Model
    from ..simulation.origin import Origin
    from ..simulation.simulation import Simulation


class Output(ABC):
    """A callback that writes to `path`.

    Before the first write, the writers of a simulation clear their way together. Another run's
    files move to a folder `previous-N` beside them. A resumed run's own files are continued;
    if they reach past the checkpoint, that folder gets a copy before they are cut back.

    Attributes:
        file: `path`, resolved when the writer is made, so that a later change of working
            directory does not split the output.
        ready_for: The run for which the way has been cleared, if any.
        marks_its_run: Whether the file holds the id of the run that wrote it.
    """

    marks_its_run = False

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = user_path(path)
        self.file = self.path.resolve()
        self.ready_for: Origin | None = None
        self._left_as: tuple[int, ...] | None = None

    def start(self, simulation: Simulation) -> None:
        """Clear the way for this writer and the simulation's others, if need be. Collective."""
        comm, origin = simulation.model.grid.comm, simulation.origin
        added = (entry.callback for entry in simulation.callbacks.entries)
        writers = list(dict.fromkeys(each for each in [*added, self] if isinstance(each, Output)))
        # Since the last run, another simulation may have written to the same paths.
        disturbed = on_root(comm, lambda: [each.is_disturbed() for each in writers])
        waiting = [
            writer
            for writer, is_disturbed in zip(writers, disturbed, strict=True)
            if is_disturbed or writer.ready_for is not origin
        ]
        if not waiting:
            return
        check_launcher()
        _refuse_shared_files(writers)
        folders: dict[Path, list[Output]] = defaultdict(list)
        for writer in waiting:
            writer.ready_for = None
            writer.plan(simulation)
            folders[writer.file.parent].append(writer)
        with raising_together(comm):
            if comm.rank == 0:
                for folder, group in folders.items():
                    _clear_way(folder, group, simulation)
        for writer in waiting:
            writer.ready_for = origin

    def __call__(self, simulation: Simulation) -> None:
        """Write the present state. Collective."""
        comm = simulation.model.grid.comm
        if self.ready_for is not simulation.origin or on_root(
            comm, lambda: self._must_reopen(simulation)
        ):
            self.start(simulation)
        self._write(simulation)
        if comm.rank == 0:
            self._left_as = self._stamp()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self.path)!r})"

    @abstractmethod
    def plan(self, simulation: Simulation) -> None:
        """Check the arguments against the model, and plan; touch no file. Collective."""

    @abstractmethod
    def _write(self, simulation: Simulation) -> None:
        """Write the present state. Collective."""

    # The rest run on rank 0 only.

    def take_over(self, simulation: Simulation) -> None:
        """Open the files, once the way is clear, and note how they look."""
        self._open(simulation)
        self._left_as = self._stamp()

    def _stamp(self) -> tuple[int, ...] | None:
        """Return something cheap that changes whenever the file does."""
        try:
            status = self.file.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns

    def is_disturbed(self) -> bool:
        """Return whether something else has changed the file since this writer left it."""
        return self._stamp() != self._left_as

    def _must_reopen(self, simulation: Simulation) -> bool:
        """Return whether the file was changed during the run; refuse one that is another run's."""
        if not self.is_disturbed():
            return False
        # Setting it aside would not do: two jobs would take turns at that without end.
        if self.file.exists() and self.last_time(simulation) is None:
            raise RuntimeError(
                f"{self.path} no longer holds what this run wrote: another job or program has "
                "changed it. Give each job its own paths, and resume from the checkpoint."
            )
        return True

    def existing_files(self) -> list[Path]:
        """Return the files and folders in this writer's way, each before those it refers to."""
        return [self.file] if self.file.exists() else []

    @abstractmethod
    def last_time(self, simulation: Simulation) -> float | None:
        """Return where the existing files end, or None if this run cannot continue them."""

    @abstractmethod
    def _open(self, simulation: Simulation) -> None:
        """Make the files ready to be continued, dropping what is later than the present."""


def cutoff(simulation: Simulation) -> float:
    """Return the latest time that is not in the simulation's future."""
    return simulation.time + SAME_TIME * simulation.dt


def chosen_fields(model: Model, fields: Sequence[str] | str | None) -> list[str]:
    """Return the names in `fields`, checked against the model's; by default all of those."""
    if fields is None:
        return list(model.field_names)
    names = [fields] if isinstance(fields, str) else list(dict.fromkeys(fields))
    if not names:
        raise ValueError("fields must name at least one field.")
    return [checks.one_of("Each name in fields", name, model.field_names) for name in names]


def _refuse_shared_files(writers: list[Output]) -> None:
    seen: dict[Path, Output] = {}
    for writer in writers:
        if seen.setdefault(writer.file, writer) is not writer:
            raise ValueError(f"{seen[writer.file]} and {writer} share a file. Give each its own.")


def _clear_way(folder: Path, writers: list[Output], simulation: Simulation) -> None:
    for writer in writers:
        if writer.file.exists() and not writer.file.is_file():
            raise ValueError(f"{writer} needs the name of an ordinary file, such as out/name.")
    with explaining_failure(writers[0].path):
        make_folder(folder)
        ends = {each: each.last_time(simulation) for each in writers if each.existing_files()}
        marked = [end for each, end in ends.items() if each.marks_its_run]
        # Two runs can write the same rows, so a CSV file goes the way of files that name their run.
        if marked and all(end is None for end in marked):
            ends = dict.fromkeys(ends)
        foreign = [each for each, end in ends.items() if end is None]
        overtaken = any(end is not None and end > cutoff(simulation) for end in ends.values())
        if kept := _files_of(ends if overtaken else foreign):
            aside = copy_aside(folder, kept)
            names = ", ".join(path.name for path in kept)
            announce(simulation.model.grid.comm, f"Earlier results ({names}) are now in {aside}.")
        for path in _files_of(foreign):
            remove(path)
    for writer in writers:
        writer.take_over(simulation)


def _files_of(writers: Iterable[Output]) -> list[Path]:
    return list(dict.fromkeys(path for writer in writers for path in writer.existing_files()))
