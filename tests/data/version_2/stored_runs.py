"""The runs whose files are stored in this folder. Run from here as a script, it wrote them."""

import json
from pathlib import Path

import numpy as np
from mpi4py import MPI

import dolfinx_vi as vi

END = 0.2
# The dimension, the cut of the box, and the degree. The first two also have frames and probes.
CASES = {
    "triangles": (2, "simplices", 3),
    "hexahedra": (3, "boxes", 2),
    "quadrilaterals": (2, "boxes", 2),
    "tetrahedra": (3, "simplices", 1),
}
WITH_OUTPUT = ("triangles", "hexahedra")


def hill(x, y=0.0):
    return 0.08 * (1 + np.sin(np.pi * x)) * (1 + 0.3 * np.sin(2 * np.pi * y))


def weight(z):
    return np.exp(-z)


def points_of(case):
    """Twelve points above the hill and off the facets."""
    steps = np.arange(1, 13)[:, None] * np.sqrt([2, 3, 5]) % 1
    points = [0, 0, 0.25] + steps * [2, 1, 0.7]
    return points if CASES[case][0] == 3 else points[:, ::2]


def make_simulation(case, folder=None):
    dimension, cells, degree = CASES[case]
    across = {"y": [0, 0.4, 1], "z": [0, 1]} if dimension == 3 else {"z": [0, 0.6, 1]}
    terrain = None if case == "tetrahedra" else hill
    periodic = "xy"[: dimension - 1]
    grid = vi.box(x=[0, 0.9, 2], **across, periodic=periodic, terrain=terrain, cells=cells)
    background = vi.Background(np.exp, weight, g=1.0, cp=1.0)
    terms = [vi.Rotation(0.5), vi.Viscosity(1e-3)]
    model = vi.Anelastic(grid, background, degree=degree, terms=terms, tracers=["dye", "a/b"])
    simulation = vi.Simulation(model, 0.1, stepper="rk4", progress=False)
    if folder is not None:
        simulation.add(vi.Checkpoint(folder / "state.h5"), at=[])
    if folder is not None and case in WITH_OUTPUT:
        fields = ["theta_perturbation", "velocity", "vorticity", "a/b"]
        simulation.add(vi.XDMFOutput(folder / "fields.xdmf", fields=fields), at=[END, 2 * END])
        simulation.add(vi.Probes(points_of(case)[:2], folder / "probes.csv", fields=fields))
    return simulation


def write(case):
    """Run a case, and return its last state as it is in memory."""
    simulation = make_simulation(case, Path(case))
    model, up = simulation.model, CASES[case][0] - 1

    def wave(x):
        return np.sin(np.pi * x[0] + 1) * np.cos(x[up]) * (2 + np.sin(2 * np.pi * x[1]))

    model.set(
        theta_perturbation=lambda x: 0.02 * wave(x),
        velocity=lambda x: (0.1 + 0.1 * x[up] ** 2, *[0.05 * wave(x)] * up),
        tracers={"dye": wave, "a/b": lambda x: np.exp(x[up]) * np.cos(np.pi * x[0])},
    )
    simulation.run(END)
    fields = {name: model.evaluate(name, points_of(case)).tolist() for name in model.field_names}
    return {"fields": fields, "diagnostics": model.diagnostics()}


if __name__ == "__main__":
    expected = {case: write(case) for case in CASES}
    if MPI.COMM_WORLD.rank == 0:
        Path("expected.json").write_text(json.dumps(expected) + "\n")
