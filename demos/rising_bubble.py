"""A warm bubble rises through a neutral, inviscid atmosphere (Bryan and Fritsch 2002, dry).

It rolls up into two vortices under a thin arch of warm air. θ′ is the excess of potential
temperature. The mesh of degree 0 is periodic and mirror-symmetric, which for this case is the same
as walls. `--degree 3 --nz 100` has 20 000 values of θ, as the reference has.
"""

import sys
from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 20e3, 10e3  # m
NZ = 160  # Rows of cells, each 62.5 m high
THETA = 300.0  # K, at all heights

BUBBLE_X, BUBBLE_Z = 10e3, 2e3  # m
BUBBLE_RADIUS = 2e3  # m
BUBBLE_WARMING = 2.0  # K, at the centre

FULL = script.Run(output=Path("out/rising_bubble"), dt=1.25, until=1000.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def warm_bubble(x: np.ndarray) -> np.ndarray:
    """Return θ′, which falls smoothly to 0 at the bubble's edge."""
    r = np.minimum(np.hypot(x[0] - BUBBLE_X, x[1] - BUBBLE_Z) / BUBBLE_RADIUS, 1)
    return BUBBLE_WARMING * np.cos(np.pi * r / 2) ** 2


def rising_bubble(
    run: script.Run = FULL, *, nz: int = NZ, model: str = "pseudo_incompressible", degree: int = 0
) -> dict[str, float]:
    """Run the case, and return the extremes of θ′ and w. Call it on all ranks."""
    rows = round(nz / (degree + 1))
    columns = round(rows * LENGTH / HEIGHT)
    if degree:
        grid = vi.box(x=np.linspace(0, LENGTH, columns + 1), z=np.linspace(0, HEIGHT, rows + 1))
    else:
        grid = vi.channel(LENGTH, HEIGHT, columns, rows)
    # With no diffusion the arch grows thinner than any cell, so θ needs a limiter to stay in range.
    transport = "bounded" if degree else "upwind"
    fluid = MODELS[model](grid, vi.Background.neutral(THETA), degree=degree, transport=transport)
    fluid.set(theta_perturbation=warm_bubble)
    start = fluid.diagnostics()

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=100.0, diagnostics_every=10.0):
        return {}

    view = {"fields": ["theta_perturbation", "w"], "x_range": (5e3, 15e3)}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    theta_min, theta_max = fluid.extremes("theta_perturbation").tolist()
    w_min, w_max = fluid.extremes("velocity")[-1].tolist()
    end = fluid.diagnostics()
    unexplained_energy = end["energy"] - end.get("work", 0.0) - start["energy"]
    return script.report(
        theta_min=theta_min,
        theta_max=theta_max,
        w_min=w_min,
        w_max=w_max,
        budget_error=abs(unexplained_energy) / end["kinetic_energy"],
    )


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nz": 16, "dt": 10.0, "until": 200.0})
    add = parser.add_argument
    add("--nz", type=int, default=NZ, help="number of rows; 100 gives the reference's 100 m")
    add("--model", choices=MODELS, default="pseudo_incompressible", help="equations")
    add("--degree", type=int, default=0, help="from 1, bounded elements with nz values a column")
    if parser.read(sys.argv[1:])[1]["degree"]:
        parser.set_defaults(dt=vi.Adaptive())
    script.main(rising_bubble, parser)
