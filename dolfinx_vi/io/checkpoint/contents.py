"""What a checkpoint holds. docs/formats.md describes the format for readers of the file."""

from __future__ import annotations

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from mpi4py import MPI

from ...parallel import raising_together
from ...simulation.blocks import Block, Layout
from ...simulation.origin import Origin, Receipt
from ..hdf5 import checksums, escape

if TYPE_CHECKING:
    from ...model.model import Model
    from ...simulation import Simulation

FORMAT = "dolfinx_vi checkpoint"
# Degree 0 needs nothing of version 2, and writes version 1, which every release reads.
FORMAT_VERSION = 2


def contents_of(
    simulation: Simulation, cells: Layout
) -> tuple[dict[str, Block], dict[str, dict[str, Any]]]:
    """Return the datasets and the attributes of a checkpoint, by path in the file. Collective.

    Raises:
        FloatingPointError: If the state is not finite, and so not worth saving.
    """
    model, grid = simulation.model, simulation.model.grid
    arrays, scalars = model.export_state()
    with raising_together(grid.comm):
        for name, values in (arrays | scalars).items():
            if not np.isfinite(values).all():
                raise FloatingPointError(
                    f"At t = {simulation.time:.10g}, {name} is not finite. No checkpoint was "
                    "written, so the last good one stands. Resume from it with a smaller dt."
                )

    datasets = _group("mesh", cells, cell_shapes(model))
    datasets |= _group("signature", cells, model.discretisation.signature())
    profiles, constants = wind_and_density(model)
    datasets |= _group("background", cells, profiles)
    datasets |= _group("state", cells, arrays)
    for name, callback in simulation.callbacks.stateful().items():
        ids, rows = callback.export_rows()
        datasets |= _group(f"callbacks/{escape(name)}", Layout(grid.comm, ids), rows)

    sums = checksums(grid.comm, {path: block.rows for path, block in datasets.items()})
    attributes: dict[str, dict[str, Any]] = {path: {"checksum": sums[path]} for path in datasets}
    attributes["mesh"] = {"period": grid.period or 0.0}
    if model.degree:
        period_y = grid.periods[1] if grid.dimension == 3 else None
        attributes["mesh"] |= {"period_y": period_y or 0.0, "shape": grid.maps.cell_type.name}
    attributes["background"] = constants
    attributes["/"] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION if model.degree else 1,
        "run_id": simulation.origin.run_id,
        "time": simulation.time,
        "steps": simulation.steps,
        "ranks": grid.comm.size,
        "scalars": json.dumps({name: float(value) for name, value in scalars.items()}),
        "model": json.dumps(model.settings()),
        "simulation": json.dumps(simulation.settings()),
        "versions": json.dumps(package_versions()),
    }
    return datasets, attributes


def cell_shapes(model: Model) -> dict[str, np.ndarray]:
    """Return the one dataset of points that fix each own cell, and the way that it is turned."""
    return {"nodes": model.grid.maps.nodes().T} if model.degree else {"corners": model.grid.corners}


def wind_and_density(model: Model) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Return the background's profiles by cell and its constants, beyond the signature.

    With others the saved state means the same, but the run goes on differently.
    """
    background, heights = model.background, model.grid.centres[:, -1]
    with raising_together(model.grid.comm):
        u, v = background.wind(heights)
        profiles = {"wind_u": u, "wind_v": v, "density": background.density(heights)}
    constants = {
        "gas_constant": background.gas_constant,
        "surface_pressure": background.surface_pressure,
        "reference_theta": background.reference_theta or 0.0,
    }
    return profiles, constants


def receipts_as_json(origin: Origin, folder: Path) -> str:
    """Return a run's receipts, with paths from `folder`, so that it can be moved as a whole."""
    idle = {path: asdict(each) | {"attended": False} for path, each in (origin.saved or {}).items()}
    receipts = idle | {path: asdict(each) for path, each in origin.written.items()}
    return json.dumps({os.path.relpath(path, folder): each for path, each in receipts.items()})


def receipts_from_json(text: str, folder: Path) -> dict[Path, Receipt]:
    """The inverse of `receipts_as_json`."""
    receipts = {}
    for name, entry in dict(json.loads(text)).items():
        marks = {int(count): mark for count, mark in dict(entry["marks"]).items()}
        receipts[(folder / name).resolve()] = Receipt(**entry | {"marks": marks})
    return receipts


def package_versions() -> dict[str, str]:
    """Return the versions of the software that a result depends on."""
    import dolfinx
    import h5py
    from petsc4py import PETSc

    try:
        own = metadata.version("dolfinx-vi")
    except metadata.PackageNotFoundError:
        own = "not installed"
    library, version = MPI.get_vendor()
    return {
        "dolfinx_vi": own,
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{library} {'.'.join(map(str, version))}",
        "numpy": np.__version__,
        "h5py": h5py.__version__,
        "python": platform.python_version(),
    }


def _group(path: str, layout: Layout, arrays: Mapping[str, np.ndarray]) -> dict[str, Block]:
    return {f"{path}/{escape(name)}": layout.to_block(rows) for name, rows in arrays.items()}
