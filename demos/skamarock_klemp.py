"""Gravity waves of 0.01 K in a wind of 20 m/s, on an irregular mesh (Skamarock and Klemp 1994).

A slightly warm column spreads into two trains of waves, which drift with the wind. θ′ is the excess
of potential temperature. In a clone, `make validate CASES=gravity_waves` compares it with theory.
"""

from pathlib import Path
from typing import Any

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 300e3, 10e3  # m, periodic in x
NZ = 32  # Rows of cells
JITTER = 0.3  # Irregularity of the mesh
# At a degree k above 0 the cells are rectangles, and 2 (k + 1) times as tall.
COLUMNS_A_ROW = 25

WIND = 20.0  # m/s
BUOYANCY_FREQUENCY = 0.01  # 1/s
BOUSSINESQ_DENSITY = 1.2  # kg/m³; in the other models it falls with height

COLUMN_X, COLUMN_HALF_WIDTH = 100e3, 5e3  # m
COLUMN_WARMING = 0.01  # K, so little that the waves are linear
# The column is drawn through these points, in m, which joins its tails across the periodic ends.
SAMPLES_X = np.linspace(0, LENGTH, 2**14, endpoint=False)

FULL = script.Run(output=Path("out/skamarock_klemp"), dt=6.0, until=3000.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def warm_column(x: np.ndarray) -> np.ndarray:
    """Return θ′ at the start: a bell in x, and half a sine wave in z."""
    bell = COLUMN_WARMING / (1 + ((SAMPLES_X - COLUMN_X) / COLUMN_HALF_WIDTH) ** 2)
    return np.interp(x[0], SAMPLES_X, bell, period=LENGTH) * np.sin(np.pi * x[1] / HEIGHT)


def make_grid(degree: int, nz: int, jitter: float) -> vi.Grid:
    """Return irregular triangles for degree 0, and far fewer rectangles for the others."""
    if degree <= 0:
        return vi.channel(LENGTH, HEIGHT, round(nz * LENGTH / HEIGHT), nz, jitter=jitter)
    rows = max(round(nz / (2 * (degree + 1))), 1)
    x, z = np.linspace(0, LENGTH, COLUMNS_A_ROW * rows + 1), np.linspace(0, HEIGHT, rows + 1)
    return vi.box(x=x, z=z, periodic="x")


def simulate(
    run: script.Run = FULL,
    *,
    degree: int = 0,
    nz: int = NZ,
    jitter: float = JITTER,
    model: str = "boussinesq",
) -> vi.Model | None:
    """Run the case, and return the model, or None if it was stopped. Call it on all ranks."""
    grid = make_grid(degree, nz, jitter)
    if model == "boussinesq":
        background = vi.Background.from_buoyancy(
            lambda z: BUOYANCY_FREQUENCY**2 * z, density=BOUSSINESQ_DENSITY
        )
    else:
        background = vi.Background.constant_n(BUOYANCY_FREQUENCY)
    fluid = MODELS[model](grid, background, degree=degree)
    fluid.set(theta_perturbation=warm_column, velocity=(WIND, 0.0))

    if not script.simulate(vi.Simulation(fluid, run.dt), run, fields_every=250.0):
        return None

    script.draw(run, lambda: plots.snapshots(run.output))
    theta_min, theta_max = script.extremes(fluid.cell_values("theta_perturbation"))
    script.report(theta_min=theta_min, theta_max=theta_max)
    return fluid


def skamarock_klemp(run: script.Run = FULL, **options: Any) -> dict[str, float]:
    """Run the case, and return the L2 error and the extremes of θ′. Only in a clone."""
    from benchmarks.cases.linear_theory import score_skamarock_klemp

    fluid = simulate(run, **options)
    return {} if fluid is None else score_skamarock_klemp(fluid, run)


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nz": 6, "dt": 30.0, "until": 300.0})
    add = parser.add_argument
    add("--degree", type=int, default=0, help="above 0, rectangles 2 (degree + 1) times as tall")
    add("--nz", type=int, default=NZ, help="number of rows at degree 0")
    add("--jitter", type=float, default=JITTER, help="irregularity of the mesh at degree 0")
    add("--model", choices=MODELS, default="boussinesq", help="equations")
    script.main(simulate, parser)
