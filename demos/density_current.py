"""A cold blob falls and spreads along the ground (Straka et al. 1993).

Shear on top of the current rolls up into three rotors. θ′ is the excess of potential temperature.
The case is symmetric about x = 0, so only the right half is run, with a wall there.
"""

import sys
from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 25.6e3, 6.4e3  # m
NZ = 128  # Rows of cells, each 50 m high
THETA = 300.0  # K, at all heights
VISCOSITY = DIFFUSIVITY = 75.0  # m²/s

BLOB_Z = 3e3  # m
BLOB_RADIUS_X, BLOB_RADIUS_Z = 4e3, 2e3  # m
BLOB_COOLING = 15.0  # K of temperature, at the centre
FRONT_THETA = -1.0  # K; the front is the farthest place where θ′ is this low
FRONT_SPACING = 1.0  # m, of the points on the ground where higher degrees look for it

FULL = script.Run(output=Path("out/density_current"), dt=0.75, until=900.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def cold_blob(x: np.ndarray) -> np.ndarray:
    """Return the change of temperature, which falls smoothly to 0 at the blob's edge."""
    r = np.minimum(np.hypot(x[0] / BLOB_RADIUS_X, (x[1] - BLOB_Z) / BLOB_RADIUS_Z), 1)
    return -BLOB_COOLING / 2 * (1 + np.cos(np.pi * r))


def front_of(fluid: vi.Model) -> float:
    """Return the place of the front, or −inf while there is none."""
    if fluid.degree:
        x = np.arange(0, LENGTH, FRONT_SPACING)
        theta = fluid.evaluate("theta_perturbation", np.column_stack([x, 0 * x]))
    else:
        x, theta = fluid.grid.centres[:, 0], fluid.cell_values("theta_perturbation")
    return script.extremes(x[theta <= FRONT_THETA])[1]


def density_current(
    run: script.Run = FULL, *, nz: int = NZ, model: str = "pseudo_incompressible", degree: int = 0
) -> dict[str, float]:
    """Run the case, and return the place of the front and the least θ′. Call it on all ranks."""
    rows = round(nz / (degree + 1))
    columns = round(rows * LENGTH / HEIGHT)
    if degree:
        grid = vi.box(x=np.linspace(0, LENGTH, columns + 1), z=np.linspace(0, HEIGHT, rows + 1))
    else:
        grid = vi.channel(LENGTH, HEIGHT, columns, rows, periodic=False)
    background = vi.Background.neutral(THETA)
    mixing = [vi.Viscosity(VISCOSITY), vi.Diffusion(DIFFUSIVITY)]
    transport = "bounded" if degree else None
    fluid = MODELS[model](grid, background, degree=degree, transport=transport, terms=mixing)
    # Temperature is potential temperature times the Exner function.
    fluid.set(theta_perturbation=lambda x: cold_blob(x) / background.exner(x[1]))
    start = fluid.diagnostics()

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=60.0, diagnostics_every=15.0):
        return {}

    times = [fluid.time / 3, 2 * fluid.time / 3, fluid.time]
    view = {"times": times, "x_range": (0, 19e3), "z_range": (0, 4e3)}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    theta_min, _ = fluid.extremes("theta_perturbation").tolist()
    end = fluid.diagnostics()
    unexplained_energy = end["energy"] - end["work"] - start["energy"]
    budget_error = abs(unexplained_energy) / end["kinetic_energy"]
    return script.report(front=front_of(fluid), theta_min=theta_min, budget_error=budget_error)


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nz": 12, "dt": 6.0, "until": 180.0})
    add = parser.add_argument
    add("--nz", type=int, default=NZ, help="number of rows; 128 gives cells of 50 m")
    add("--model", choices=MODELS, default="pseudo_incompressible", help="equations")
    add("--degree", type=int, default=0, help="from 1, bounded elements with nz values a column")
    if parser.read(sys.argv[1:])[1]["degree"]:
        parser.set_defaults(dt=vi.Adaptive())
    script.main(density_current, parser)
