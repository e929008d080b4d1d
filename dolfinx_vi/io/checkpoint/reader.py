"""Reading a checkpoint, and refusing one that does not fit."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import numpy as np
from mpi4py import MPI

from ...files import open_hdf5
from ...parallel import raising_together, reduce
from ...physics.state import FLUX
from ...simulation.blocks import Layout, block_of
from ...simulation.callbacks import CheckpointError, Rows
from ...simulation.origin import Origin, Saved
from ...simulation.progress import announce
from ..cell_order import ROUND_OFF, layout_like, same_rows
from ..hdf5 import checksums
from .contents import FORMAT, FORMAT_VERSION, cell_shapes, receipts_from_json, wind_and_density

if TYPE_CHECKING:
    from ...model.model import Model

# With another value of one of these settings, the saved numbers would mean something else.
_BINDING_SETTINGS = ("model", "scheme", "g")
# Terms that read the background's wind, which the first checkpoints did not record.
_FEEL_THE_WIND = ("Sponge", "Rotation")


def read_checkpoint(path: Path, model: Model, settings: dict[str, Any]) -> Saved:
    """Read `path` for a simulation of `model` with `settings`; change nothing. Collective."""
    comm = model.grid.comm
    with raising_together(comm):
        file = _OpenCheckpoint(comm, path)
    sums = checksums(comm, file.blocks)
    if damaged := [name for name, value in sums.items() if value != file.checksums[name]]:
        raise _damaged(path, f"{damaged[0]} fails its checksum")

    if (degree := file.model.get("degree", 0)) != model.degree:
        raise CheckpointError(
            f"{path} is of degree {degree}, and this model has degree {model.degree}. Give the "
            f"model degree={degree}."
        )
    cells = _match_mesh(file, model)
    _check_model(file, model, cells)
    _tell_of_another_background(file, model, cells)

    before = file.model | {key: file.simulation[key] for key in ("dt", "stepper")}
    now = json.loads(json.dumps(model.settings() | settings))
    for key, value in before.items():
        if now.get(key, value) != value:
            announce(comm, f"{path} was written with {key} = {value}; going on with {now[key]}.")

    arrays = {name: cells.from_block(rows) for name, rows in file.group("state").items()}
    origin = Origin(file.run_id, resumed_at=file.time, saved=file.receipts)
    return Saved(
        origin, file.time, file.steps, arrays, file.scalars, file.callback_rows(), file.simulation
    )


class _OpenCheckpoint:
    """The attributes of a checkpoint, and this rank's block of each dataset."""

    def __init__(self, comm: MPI.Intracomm, path: Path) -> None:
        self.comm, self.path = comm, path
        self.blocks: dict[str, np.ndarray] = {}
        self.totals: dict[str, int] = {}
        self.checksums: dict[str, np.uint64] = {}
        if path.is_dir():
            raise FileNotFoundError(
                f"There is no checkpoint {path}: it is a folder. Name the file that Checkpoint "
                f"wrote, such as {path / 'state.h5'}."
            )
        if not path.is_file():
            raise FileNotFoundError(f"There is no checkpoint {path}. Check the path.")
        try:
            with open_hdf5(path) as file:
                self._check_format(file.attrs)
                self._read(file)
        except (CheckpointError, PermissionError):
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise _damaged(path, str(error)) from None

    def group(self, path: str) -> dict[str, np.ndarray]:
        return {
            unquote(name.removeprefix(f"{path}/")): rows
            for name, rows in self.blocks.items()
            if name.startswith(f"{path}/")
        }

    def callback_rows(self) -> dict[str, Rows]:
        rows = {}
        for path, total in self.totals.items():
            if path.startswith("callbacks/"):
                name, block = path.split("/")[1], block_of(self.comm, total)
                ids = np.arange(block.start, block.stop, dtype=np.int64)
                rows[unquote(name)] = ids, self.group(f"callbacks/{name}")
        return rows

    def _check_format(self, attributes: Any) -> None:
        if attributes.get("format") != FORMAT:
            raise CheckpointError(
                f"{self.path} is an HDF5 file, but not a checkpoint. Give a file that "
                "Checkpoint wrote."
            )
        if attributes["format_version"] > FORMAT_VERSION:
            raise CheckpointError(
                f"{self.path} has a newer format, version {attributes['format_version']}; this "
                f"release reads up to version {FORMAT_VERSION}. Upgrade dolfinx_vi."
            )

    def _read(self, file: Any) -> None:
        self.run_id = str(file.attrs["run_id"])
        self.time, self.steps = float(file.attrs["time"]), int(file.attrs["steps"])
        self.scalars = json.loads(file.attrs["scalars"])
        self.model = json.loads(file.attrs["model"])
        self.simulation = json.loads(file.attrs["simulation"])
        mesh = file["mesh"].attrs
        self.periods = float(mesh["period"]), float(mesh.get("period_y", 0.0))
        self.shape = mesh.get("shape")
        self.places = "mesh/corners" if file.attrs["format_version"] == 1 else "mesh/nodes"
        self.num_cells, _, self.dimension = file[self.places].shape
        self.constants = dict(file["background"].attrs) if "background" in file else {}
        outputs, folder = file.attrs.get("outputs"), self.path.resolve().parent
        self.receipts = None if outputs is None else receipts_from_json(outputs, folder)
        file.visititems(self._read_block)

    def _read_block(self, name: str, item: Any) -> None:
        if hasattr(item, "shape"):
            self.blocks[name] = item[block_of(self.comm, len(item))]
            self.totals[name] = len(item)
            self.checksums[name] = item.attrs["checksum"]


def _match_mesh(file: _OpenCheckpoint, model: Model) -> Layout:
    def refuse(why: str) -> CheckpointError:
        return CheckpointError(
            f"{file.path} is from another mesh: {why}. Build the grid as the run that wrote it did."
        )

    grid = model.grid
    if file.dimension != grid.dimension:
        raise refuse(f"it is {file.dimension}D, and this grid is {grid.dimension}D")
    if file.shape and file.shape != (shape := grid.maps.cell_type.name):
        raise refuse(f"each of its cells is a {file.shape}, and each of this grid's a {shape}")
    if file.num_cells != grid.num_cells:
        raise refuse(f"it has {file.num_cells} cells, and this grid has {grid.num_cells}")
    axes = [""] if grid.dimension == 2 else [" in x", " in y"]
    for axis, saved, period in zip(axes, file.periods, grid.periods, strict=False):
        if not np.isclose(saved, period or 0.0, rtol=ROUND_OFF, atol=0):
            raise refuse(f"its period{axis} is {saved or None}, and this grid's is {period}")
    (places,) = cell_shapes(model).values()
    cells = layout_like(grid.comm, grid.cell_ids, places, file.blocks[file.places])
    if cells is None:
        curved = ", or curved otherwise" if model.degree else ""
        raise refuse(f"it has as many cells as this grid, but in other places{curved}")
    return cells


def _check_model(file: _OpenCheckpoint, model: Model, cells: Layout) -> None:
    def refuse(why: str) -> CheckpointError:
        return CheckpointError(
            f"{file.path} is from another model: {why}. Build the model as the run that wrote "
            "it did."
        )

    settings = model.settings()
    for key in _BINDING_SETTINGS:
        if file.model.get(key) != settings.get(key):
            raise refuse(f"its {key} is {file.model.get(key)}, not {settings.get(key)}")
    saved, needed = file.group("state"), model.export_state()[0]
    if sorted(saved) != sorted(needed):
        raise refuse(f"its fields are {', '.join(sorted(saved))}, not {', '.join(sorted(needed))}")
    # From degree 1, the flux of a rotating slice also holds the velocity across it.
    if (size := saved[FLUX].shape[1]) != needed[FLUX].shape[1]:
        has = "has" if size > needed[FLUX].shape[1] else "lacks"
        raise refuse(f"unlike this one it {has} Rotation, and with it the field cross_velocity")
    signature = file.group("signature")
    for name, values in model.discretisation.signature().items():
        rows = cells.to_block(values).rows
        if name in signature and not same_rows(file.comm, signature[name], rows):
            raise refuse(f"its background differs, in {name}")


def _tell_of_another_background(file: _OpenCheckpoint, model: Model, cells: Layout) -> None:
    profiles, constants = wind_and_density(model)
    saved = file.group("background")
    if not saved:
        windy = reduce(file.comm, profiles["wind_u"].any() or profiles["wind_v"].any())
        if windy or any(term.startswith(_FEEL_THE_WIND) for term in file.model.get("terms", [])):
            announce(
                file.comm, f"{file.path} does not record the wind; going on with this model's."
            )
        return
    changed = [name for name, value in constants.items() if file.constants.get(name) != value]
    for name, values in profiles.items():
        if name in saved and not same_rows(file.comm, saved[name], cells.to_block(values).rows):
            changed.append(name)
    if changed:
        announce(
            file.comm,
            f"{file.path} was written with another background, which differs in "
            f"{', '.join(changed)}; going on with this model's.",
        )


def _damaged(path: Path, why: str) -> CheckpointError:
    return CheckpointError(
        f"{path} is truncated, damaged or not a checkpoint: {why}. Restore from another copy."
    )
