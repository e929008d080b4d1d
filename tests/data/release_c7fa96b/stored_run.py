"""The run that wrote `output/`, and that the tests resume. It uses only public names."""

import json
import os
from pathlib import Path

from mpi4py import MPI  # isort: skip

import basix.ufl
import dolfinx
import numpy as np
import ufl

import dolfinx_vi as vi

HERE = Path(__file__).resolve().parent
STOP, END, FRAMES_EVERY = 0.4, 0.8, 0.2
PROBES = [(0.13, 0.27), (1.07, 0.58), (1.91, 0.88)]
# A spreadsheet, HDF5 and XML would each misread this name if it were not escaped.
AWKWARD = "=NO₂/<air>"


def make_grid(nx=8, nz=3):
    """An irregular periodic 2 × 1 channel that no mesher or random number has a say in."""
    row, column = np.divmod(np.arange((nz + 1) * (nx + 1)), nx + 1)
    x = 2 * (column + row % 2 / 2) / nx + 0.02 * np.sin(3 * (column % nx) + 5 * row)
    cells = []
    for a in np.flatnonzero((row < nz) & (column < nx)):
        b, c, d = a + 1, a + nx + 1, a + nx + 2
        cells += [(a, d, c), (a, b, d)] if row[a] % 2 else [(a, b, c), (b, d, c)]
    mine = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    points, cells = np.column_stack([x, row / nz])[mine], np.array(cells, dtype=np.int64)[mine]
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return vi.Grid(dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells, element, points), period=2.0)


def blob(x):
    return np.exp(2 * (np.cos(np.pi * x[0]) - 1)) * np.sin(np.pi * x[1]) ** 2


def gathered(comm, ids, rows):
    """Return the rows of all ranks, in the order of their ids."""
    return np.concatenate(comm.allgather(rows))[np.argsort(np.concatenate(comm.allgather(ids)))]


class Tally:
    """A user's callback with a state: four rows that sum the kinetic energy of each step."""

    def __init__(self, comm):
        self.ids = np.arange(4)[comm.rank :: comm.size]
        self.sums = np.zeros(len(self.ids))

    def start(self, simulation):
        self.counted = simulation.steps

    def __call__(self, simulation):
        energy = simulation.model.kinetic_energy()
        self.sums = self.sums + (simulation.steps - self.counted) * (self.ids + 1) * energy
        self.counted = simulation.steps

    def export_rows(self):
        return self.ids, {"sums": self.sums}

    def import_rows(self, ids, arrays):
        self.ids, self.sums = ids, arrays["sums"]


class Case:
    """A rotating, viscous model at rest, with particles and every writer aimed at `folder`."""

    def __init__(self, folder):
        background = vi.Background(np.exp, lambda z: np.exp(-2 * z), g=1.0, cp=1.0, wind=0.1)
        terms = [vi.Rotation(0.5, geostrophic=True), vi.Viscosity(1e-3), vi.Sponge(0.2, above=0.6)]
        model = vi.PseudoIncompressible(
            make_grid(), background, terms=terms, tracers=["dye", AWKWARD]
        )
        self.model, self.simulation = model, vi.Simulation(model, dt=0.1, progress=False)
        add, angle = self.simulation.add, np.linspace(0, 2 * np.pi, 12, endpoint=False)
        circle = np.column_stack([0.3 + 0.25 * np.cos(angle), 0.5 + 0.25 * np.sin(angle)])
        self.particles = add(vi.Particles(model, [(0.2, 0.4), (1.1, 0.1), (1.99, 0.7)]))
        self.loop = add(vi.MaterialLoop(model, circle))
        self.tally = add(Tally(model.grid.comm))
        add(vi.XDMFOutput(folder / "fields.xdmf"), every=FRAMES_EVERY)
        add(vi.DiagnosticsOutput(folder / "diagnostics.csv"))
        add(vi.Probes(PROBES, folder / "probes.csv", fields=self.probed()))
        add(vi.Checkpoint(folder / "state.h5"), at=[])

    @staticmethod
    def probed():
        return ["theta_perturbation", "velocity", AWKWARD]

    def stir(self):
        self.model.set(
            theta_perturbation=lambda x: 0.1 * blob(x),
            velocity=lambda x: (0.1 + 0.1 * x[1], 0.0),
            cross_velocity=lambda x: 0.05 * np.sin(np.pi * x[0]),
            tracers={"dye": blob, AWKWARD: lambda x: x[1]},
        )

    def whole(self, values):
        return gathered(self.model.grid.comm, self.model.grid.cell_ids, values)

    def state(self):
        """Return what the run holds now, from memory and not from its files."""
        model = self.model
        return {
            "time": self.simulation.time,
            "steps": self.simulation.steps,
            "fields": {name: self.whole(model.cell_values(name)) for name in model.field_names},
            "diagnostics": model.diagnostics(),
            "particles": self.particles.positions(),
            "loop": self.loop.positions(),
            "circulation": self.loop.circulation(),
            "integrated_source": self.loop.integrated_source(),
            "tally": gathered(model.grid.comm, self.tally.ids, self.tally.sums),
        }


def record(folder, until):
    """Run from the start, and return the case and its state at each step."""
    case, states = Case(folder), []
    case.stir()
    case.simulation.add(lambda _: states.append(case.state()))
    case.simulation.run(until=until)
    return case, states


if __name__ == "__main__":
    from tempfile import TemporaryDirectory

    if (HERE / "expected.json").exists():
        raise SystemExit("The stored run is the release's. Never write it again.")
    os.chdir(HERE)  # A checkpoint names its writers' paths, so keep them relative.
    case, stored = record(Path("output"), STOP)
    with TemporaryDirectory() as scratch:
        _, unbroken = record(Path(MPI.COMM_WORLD.bcast(scratch)), END)
    grid = case.model.grid
    expected = {
        "corners": case.whole(grid.corners),
        "probe_cells": [
            int(np.flatnonzero(case.whole(np.arange(len(grid.cell_ids)) == cell))[0])
            for cell in grid.locate(PROBES)
        ],
        "units": {name: case.model.units(name) for name in case.model.field_names},
        "settings": case.model.settings(),
        "states": stored + unbroken[len(stored) :],
    }
    if grid.comm.rank == 0:
        text = json.dumps(expected, default=np.ndarray.tolist, separators=(",", ":"))
        (HERE / "expected.json").write_text(text + "\n", encoding="utf-8")
