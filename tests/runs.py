"""Small runs, and ways to compare them, that several folders of tests share."""

import numpy as np
from mpi4py import MPI

from dolfinx_vi.background.background import Background
from dolfinx_vi.io import Checkpoint, DiagnosticsOutput, Probes, XDMFOutput
from dolfinx_vi.mesh.build import MeshArrays, build_grid
from dolfinx_vi.model.models import PseudoIncompressible
from dolfinx_vi.model.points import LocatedPoints
from dolfinx_vi.simulation import Simulation

PROBES = [(0.1, 0.3), (1.05, 0.6), (1.9, 0.9)]
RESULTS = ["diagnostics.csv", "fields.xdmf", "fields_frames", "probes.csv", "state.h5"]


def make_grid(nx=8, nz=4, wobble=0.02, comm=MPI.COMM_WORLD):
    """An irregular periodic 2 × 1 channel that no mesher or random number has a say in."""
    row, column = np.divmod(np.arange((nz + 1) * (nx + 1)), nx + 1)
    x = 2 * (column + row % 2 / 2) / nx + wobble * np.sin(3 * (column % nx) + 5 * row)
    cells = []
    for a in np.flatnonzero((row < nz) & (column < nx)):
        b, c, d = a + 1, a + nx + 1, a + nx + 2
        cells += [(a, d, c), (a, b, d)] if row[a] % 2 else [(a, b, c), (b, d, c)]
    points = np.column_stack([x, row / nz])
    return build_grid(comm, lambda: MeshArrays(points, np.array(cells), 2.0))


def make_model(grid=None, kind=PseudoIncompressible, lapse=1.0, g=1.0, **options):
    """A warm blob in a wind."""
    background = Background(
        theta=lambda z: np.exp(lapse * (z - 1)), density=lambda z: np.exp(-z), g=g, cp=1.0
    )
    model = kind(grid or make_grid(), background, **options)
    model.set(
        theta=lambda x: background.theta(x[1]) + 0.02 * blob(x),
        velocity=lambda x: (0.1 + 0 * x[0], 0 * x[0]),
    )
    return model


def blob(x):
    return np.exp(2 * (np.cos(np.pi * x[0]) - 1)) * np.sin(np.pi * x[1]) ** 2


def make_simulation(model=None, dt=0.1, **options):
    return Simulation(model or make_model(), dt, progress=False, **options)


def add_writers(simulation, folder, every=0.3, checkpoint_every=0.5, probes=PROBES):
    # The checkpoint is added first, to show that it is written last all the same.
    simulation.add(Checkpoint(folder / "state.h5"), every=checkpoint_every)
    simulation.add(XDMFOutput(folder / "fields.xdmf"), every=every)
    simulation.add(DiagnosticsOutput(folder / "diagnostics.csv"))
    simulation.add(Probes(probes, folder / "probes.csv"))
    return simulation


def gathered(grid, values):
    """Return the values of all cells, in the order of the input mesh."""
    ids = np.concatenate(grid.comm.allgather(grid.cell_ids))
    return np.concatenate(grid.comm.allgather(values))[np.argsort(ids)]


def wind(grid, speed):
    """A level velocity along x, which in 3D also crosses the seam in y."""
    return (speed, 0.0) if grid.dimension == 2 else (speed, -0.7 * speed, 0.0)


def upright(grid, function):
    """Make a function of (x, z) into one of the grid's coordinates, of which height is the last."""
    return lambda x: function(x[[0, grid.bounds.shape[1] - 1]])


def reported(model, name, points):
    """Return a field at points, as writers report it."""
    field = model.discretisation.probe(name, model.state, model.time)
    return LocatedPoints(model.grid, points).gather(field)


def varying_in_y(grid, function):
    """Like `upright`, but in 3D strongest beside the seam at y = 0 and 1."""
    if grid.dimension == 2:
        return function
    return lambda x: upright(grid, function)(x) * np.exp(np.cos(2 * np.pi * (x[1] - 0.1)) - 1)


def seam_blob(x):
    return 0.05 * np.exp((np.cos(np.pi * (x[0] + 0.1)) - 1) / 0.2 - ((x[1] - 0.5) / 0.2) ** 2)


def assert_ranks_agree(cases):
    """Run each case, which makes a simulation on a communicator, on all ranks and on one."""

    def final_fields(case, comm):
        simulation = cases[case](comm)
        model, grid = simulation.model, simulation.model.grid
        model.set(theta_perturbation=varying_in_y(grid, seam_blob), velocity=wind(grid, 0.2))
        simulation.run(0.6)
        # create_rectangle numbers its cells differently on several ranks; places stay the same.
        middles = np.concatenate(comm.allgather(grid.corners.mean(axis=1)))
        middles = middles[np.lexsort(middles.round(9).T)]
        fields = {name: reported(model, name, middles) for name in model.field_names}
        return fields | {"energy": model.energy(), "mass": model.mass()}

    world = MPI.COMM_WORLD
    # Each rank computes some of the serial answers.
    alone = {case: final_fields(case, MPI.COMM_SELF) for case in [*cases][world.rank :: world.size]}
    for case in cases:
        fields = final_fields(case, world)
        for name, serial in alone.get(case, {}).items():
            atol = 1e-8 * np.abs(serial).max() + 1e-14
            np.testing.assert_allclose(fields[name], serial, 0, atol, err_msg=f"{case}: {name}")


def contents(folder):
    """Return the bytes of each file of a run, leaving out those of earlier runs."""
    files = {str(path.relative_to(folder)): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_bytes() for name, path in files.items() if "previous-" not in name}


class Tally:
    """A callback with a state: five rows, dealt to the ranks, that sum the kinetic energy."""

    def __init__(self, comm=MPI.COMM_WORLD):
        self.comm = comm
        self.ids = np.arange(5)[::-1][comm.rank :: comm.size]
        self.sums = np.zeros((len(self.ids), 2))
        self.calls = np.zeros(len(self.ids), dtype=np.int32)

    def __call__(self, simulation):
        self.sums += np.outer(self.ids + 1, [simulation.model.kinetic_energy(), simulation.time])
        self.calls += 1

    def export_rows(self):
        return self.ids, {"sums": self.sums, "calls": self.calls}

    def import_rows(self, ids, arrays):
        self.ids, self.sums, self.calls = ids, arrays["sums"], arrays["calls"]

    def gathered(self):
        rows = np.column_stack([self.ids, self.calls, self.sums])
        rows = np.concatenate(self.comm.allgather(rows))
        return rows[np.argsort(rows[:, 0]), 1:]
