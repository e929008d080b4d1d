"""The writer of fields for ParaView and PyVista."""

from __future__ import annotations

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np

from ..files import open_hdf5
from ..parallel import on_root, raising_together
from ..simulation.blocks import Block, Layout
from ..simulation.origin import Receipt
from .atomic import explaining_failure
from .cell_order import layout_like
from .hdf5 import checksums, escape, write_hdf5
from .output import chosen_fields, cutoff
from .series import SeriesOutput
from .xdmf_index import (
    MESH_FILE,
    Description,
    extend_index,
    frame_file,
    read_index,
    write_index,
)
from .xdmf_mesh import CutCells, WholeCells

if TYPE_CHECKING:
    from ..mesh.grid import Grid
    from ..simulation import Simulation


class XDMFOutput(SeriesOutput):
    """Writes fields as a time series that opens at any moment, even after a crash.

    Degree 0 gives cell data. Higher degrees give point data, on straight pieces of each cell.

    Args:
        path: The XDMF file. For `fields.xdmf`, the values go in the folder `fields_frames`.
        fields: Names from `model.field_names`; by default all.

    Example:
        >>> _ = simulation.add(vi.XDMFOutput("fields.xdmf", fields=["theta"]), every=60.0)
    """

    marks_its_run = True
    _entries = "frames"

    def __init__(self, path: str | PathLike[str], *, fields: Sequence[str] | None = None) -> None:
        super().__init__(path)
        if self.path.suffix not in (".xdmf", ".xmf"):
            raise ValueError(f"path must end in .xdmf, as in out/fields.xdmf, not {str(path)!r}.")
        self._fields = fields
        # XDMF has no way to escape a colon or a leading space in the name of a file.
        stem = re.sub(r"[^\w.-]", lambda match: quote(match[0]), self.file.stem)
        self._frames = self.file.with_name(f"{stem}_frames")

    def plan(self, simulation: Simulation) -> None:
        grid, order = simulation.model.grid, simulation.model.discretisation.output_order
        self._mesh = CutCells(grid, order) if order else WholeCells(grid)
        self._names = chosen_fields(simulation.model, self._fields)
        self._cells = Layout(grid.comm, grid.cell_ids)
        self._description: Description | None = None
        self._count, self._latest = 0, -np.inf

    def _write(self, simulation: Simulation) -> None:
        comm, model = simulation.model.grid.comm, simulation.model
        about = self._description or self._take_up(model.grid)
        if simulation.time <= self._latest:
            return
        fields = {}
        for name in self._names:
            values = model.discretisation.output_values(name, model.state, model.time)
            fields[name] = _padded(self._mesh.block(self._cells, values))
        self._description = about or self._begin(simulation, fields)
        datasets = {escape(name): block for name, block in fields.items()}
        attributes: dict[str, dict[str, Any]] = {
            escape(name): {"units": model.units(name)} for name in fields
        }
        sums = checksums(comm, {name: block.rows for name, block in datasets.items()})
        checksum = sum(map(int, sums.values())) % 2**64
        attributes["/"] = {"time": simulation.time, "checksum": np.uint64(checksum)}
        write_hdf5(comm, self._frames / frame_file(self._count), datasets, attributes)
        description = self._description.going_on_with(model.settings(), self._latest)
        with raising_together(comm):
            if comm.rank == 0:
                self._add_to_index(description, simulation.time)
                self._receipt.add(simulation.time, checksum)
        self._description = description
        self._count, self._latest = self._count + 1, simulation.time

    def _add_to_index(self, description: Description, time: float) -> None:
        if self._count and description is self._description:
            extend_index(self.file, description, self._count, time)
        else:
            times = read_index(self.file)[1] if self._count else []
            write_index(self.file, description, [*times, time])

    def _take_up(self, grid: Grid) -> Description | None:
        """Go on where the series ends, if there is one, in its order of cells. Collective."""
        comm, path = grid.comm, self._frames / MESH_FILE
        index = on_root(comm, lambda: read_index(self.file) if self.file.exists() else None)
        if index is None:
            return None
        about, times = index
        with raising_together(comm), open_hdf5(path) as file:
            saved = self._mesh.saved_places(file, about, self._cells.block)
        if (layout := layout_like(comm, grid.cell_ids, self._mesh.places(), saved)) is None:
            raise ValueError(
                f"{path} holds another mesh. Move {self.path} away, or give a new path."
            )
        self._description, self._cells = about, layout
        self._count, self._latest = len(times), times[-1]
        return about

    def _begin(self, simulation: Simulation, fields: dict[str, Block]) -> Description:
        """Start a series by writing the mesh. Collective."""
        comm, model = simulation.model.grid.comm, simulation.model
        mesh = self._mesh.datasets(self._cells)
        with raising_together(comm), explaining_failure(self._frames):
            if comm.rank == 0:
                self._frames.mkdir(exist_ok=True)
        write_hdf5(comm, self._frames / MESH_FILE, mesh, {})
        return Description(
            run_id=simulation.origin.run_id,
            folder=self._frames.name,
            num_cells=mesh["cells"].total,
            num_corners=mesh["cells"].rows.shape[1],
            num_points=mesh["points"].total,
            period=model.grid.period,
            units={name: model.units(name) for name in fields},
            vectors=[name for name, block in fields.items() if block.rows.ndim == 2],
            settings=model.settings(),
            **self._mesh.details(),
        )

    def existing_files(self) -> list[Path]:
        return [path for path in (self.file, self._frames) if path.exists()]

    def last_time(self, simulation: Simulation) -> float | None:
        try:
            about, times = read_index(self.file)
        except (FileNotFoundError, ValueError):
            return None
        own = (simulation.origin.run_id, self._frames.name, self._names)
        if (about.run_id, about.folder, list(about.units)) != own or not times:
            return None
        if not (self._frames / MESH_FILE).is_file():
            return None
        # Runs that were resumed from one checkpoint share their id, but not their later frames.
        is_other_branch = self._receipts(simulation.origin) and not self._fitting_receipt(
            simulation
        )
        return None if is_other_branch else times[-1]

    def _fits(self, receipt: Receipt, simulation: Simulation) -> bool:
        times = read_index(self.file)[1]
        if not all(self._is_after_receipts(time, simulation) for time in times[receipt.count :]):
            return False
        marks = {count: mark for count, mark in receipt.marks.items() if count <= len(times)}
        return all(self._checksum(count - 1) in (mark, None) for count, mark in marks.items())

    def _checksum(self, number: int) -> int | None:
        """Return a frame's checksum; 0 if it is too old to have one, and None if it is lost."""
        try:
            with open_hdf5(self._frames / frame_file(number)) as file:
                return int(file.attrs.get("checksum", 0))
        except OSError:
            return None

    def _cut_back(self, simulation: Simulation) -> None:
        if not self.file.exists():
            return
        description, times = read_index(self.file)
        kept = [time for time in times if time <= cutoff(simulation)]
        if kept:
            write_index(self.file, description.cut_back(kept[-1]), kept)
        else:
            self.file.unlink()
        for number in range(len(kept), len(times)):
            (self._frames / frame_file(number)).unlink(missing_ok=True)
        sums = [self._checksum(number) for number in range(len(kept))]
        for time, checksum in zip(kept, sums, strict=True):
            self._receipt.add(time, checksum or 0)
        if lost := [time for time, checksum in zip(kept, sums, strict=True) if checksum is None]:
            self._tell_gap(
                simulation,
                f"{len(lost)} of its frames, from t = {lost[0]:.10g} to {lost[-1]:.10g}, are "
                "missing or damaged",
            )


def _padded(block: Block) -> Block:
    """Give a vector the third component that VTK needs to treat it as one."""
    if block.rows.ndim == 1:
        return block
    return block._replace(rows=np.pad(block.rows, ((0, 0), (0, 3 - block.rows.shape[1]))))
