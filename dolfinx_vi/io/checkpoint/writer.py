"""The writer of checkpoints."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...files import open_hdf5
from ...parallel import on_root
from ...simulation.blocks import Layout
from ..atomic import explaining_failure, sync
from ..hdf5 import write_hdf5
from ..output import Output, cutoff
from .contents import contents_of, receipts_as_json

if TYPE_CHECKING:
    from ...simulation import Simulation


class Checkpoint(Output):
    """Saves the whole state to one HDF5 file, for `Simulation.restore` on any number of ranks.

    Besides its schedule, it is written whenever a run ends or is stopped. Each write replaces
    the last in one step, and a state that is not finite is refused. The rows and frames written
    so far are on the disk before it is.

    Args:
        path: The file. Its folder is made if need be.

    Example:
        >>> _ = simulation.add(vi.Checkpoint("state.h5"), every=600.0)
        >>> _ = simulation.run(until=10.0)
        >>> simulation.restore("state.h5")
    """

    is_checkpoint = True
    marks_its_run = True

    def plan(self, simulation: Simulation) -> None:
        grid = simulation.model.grid
        self._cells = Layout(grid.comm, grid.cell_ids)

    def _write(self, simulation: Simulation) -> None:
        comm = simulation.model.grid.comm
        datasets, attributes = contents_of(simulation, self._cells)
        attributes["/"]["outputs"] = on_root(comm, lambda: self._secure_outputs(simulation))
        write_hdf5(comm, self.file, datasets, attributes)

    def _secure_outputs(self, simulation: Simulation) -> str:
        """Wait until the run's other files are on the disk, and return their receipts."""
        for path in filter(Path.exists, simulation.origin.written):
            with explaining_failure(path):
                sync(path)
        return receipts_as_json(simulation.origin, self.file.parent)

    def last_time(self, simulation: Simulation) -> float | None:
        try:
            with open_hdf5(self.file) as file:
                own = file.attrs["run_id"] == simulation.origin.run_id
                return float(file.attrs["time"]) if own else None
        except (OSError, KeyError):
            return None

    def _open(self, simulation: Simulation) -> None:
        # Resuming from a checkpoint that is ahead of the other output would leave a gap.
        time = self.last_time(simulation)
        if time is not None and time > cutoff(simulation):
            self.file.unlink()
