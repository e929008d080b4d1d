"""Hydrostatic waves over a witch of Agnesi 1 m high, in an isothermal wind of 20 m/s.

The hill is so low that the waves are linear, and so wide that they stand straight above it. In a
clone, `make validate CASES=agnesi` compares their vertical flux of momentum with theory.
"""

from pathlib import Path
from typing import Any

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 240e3, 50e3  # m, periodic in x
SIZE = 500.0  # m, of a cell near the ground
COARSENING_HEIGHTS = (12e3, 40e3)  # m; between them the cells double in size
FLATNESS = 3  # Above degree 0, cells are so many times as wide as they are tall.

PEAK, HALF_WIDTH = 1.0, 10e3  # m, of the hill
WIND = 20.0  # m/s
TEMPERATURE = 250.0  # K, at all heights

SPONGE_RATE = 0.01  # 1/s, at the lid, which would otherwise reflect the waves
SPONGE_BASE = 30e3  # m

FULL = script.Run(output=Path("out/agnesi_mountain"), dt=15.0, until=15000.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def witch(x: np.ndarray) -> np.ndarray:
    """Return the height of the ground."""
    return PEAK / (1 + (x / HALF_WIDTH) ** 2)


def make_grid(degree: int, size: float) -> vi.Grid:
    """Return triangles for degree 0, and for degree k curved cells k + 1 times as tall."""
    if not size > 0:
        raise ValueError(f"size must be positive, not {size}.")

    def cell_size(x: np.ndarray) -> np.ndarray:
        return size * np.interp(x[1], COARSENING_HEIGHTS, [1, 2])

    if degree <= 0:
        return vi.terrain_channel(witch, LENGTH, HEIGHT, cell_size, left=-LENGTH / 2)
    tall = (degree + 1) * size
    x = np.linspace(-LENGTH / 2, LENGTH / 2, int(np.ceil(LENGTH / (FLATNESS * tall))) + 1)
    z = np.linspace(0, HEIGHT, int(np.ceil(HEIGHT / tall)) + 1)
    return vi.box(x=x, z=z, periodic="x", terrain=witch)


def simulate(
    run: script.Run = FULL, *, degree: int = 0, size: float = SIZE, model: str = "anelastic"
) -> vi.Model | None:
    """Run the case, and return the model, or None if it was stopped. Call it on all ranks."""
    grid = make_grid(degree, size)
    background = vi.Background.isothermal(TEMPERATURE, wind=WIND)
    sponge = vi.Sponge(SPONGE_RATE, above=SPONGE_BASE)
    fluid = MODELS[model](grid, background, degree=degree, terms=[sponge])
    fluid.set(velocity=(WIND, 0.0))

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=1500.0, diagnostics_every=150.0):
        return None

    view = {"fields": "w", "x_range": (-40e3, 40e3), "z_range": (0, 15e3)}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    w_min, w_max = script.extremes(fluid.cell_values("velocity")[:, -1])
    script.report(w_min=w_min, w_max=w_max)
    return fluid


def agnesi_mountain(run: script.Run = FULL, **options: Any) -> dict[str, float]:
    """Run the case, and return the momentum flux over linear theory's. Only in a clone."""
    from benchmarks.cases.linear_theory import score_agnesi

    fluid = simulate(run, **options)
    return {} if fluid is None else score_agnesi(fluid, run)


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"size": 2500.0, "dt": 75.0, "until": 1500.0})
    add = parser.add_argument
    add("--degree", type=int, default=0, help="above 0, curved cells degree + 1 times as tall")
    add("--size", type=float, default=SIZE, help="cell size near the ground in m, at degree 0")
    add("--model", choices=MODELS, default="anelastic", help="equations")
    script.main(simulate, parser)
