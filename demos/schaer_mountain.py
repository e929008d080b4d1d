"""Waves over a rippled mountain 250 m high, in a wind of 10 m/s (Schär et al. 2002).

The whole mountain makes waves that climb, and its ripples make short ones that die away with
height. At this height the flow is not quite linear; `--peak 25` makes it so. In a clone,
`make validate CASES=schaer` compares both with their references.
"""

from pathlib import Path
from typing import Any

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 100e3, 30e3  # m, periodic in x
SIZE = 200.0  # m, of a cell near the mountain
COARSENING = 2.5  # Cells far from it are so many times larger.
COARSENING_DISTANCES = (3e3, 25e3)  # m above the mountain, or twice that beside it
LAYER_OVER_WIDTH = 1.2  # Above degree 0, the layers' thickness over the narrowest cell's width

PEAK = 250.0  # m
HALF_WIDTH = 5e3  # m, of the whole mountain
RIPPLE_LENGTH = 4e3  # m, from one crest to the next

WIND = 10.0  # m/s
BUOYANCY_FREQUENCY = 0.01  # 1/s
GROUND_THETA = 288.0  # K, the potential temperature

LID_SPONGE_RATE = 0.01  # 1/s, at the lid, which would otherwise reflect the waves
LID_SPONGE_BASE = 20e3  # m
# The waves of the sudden start would circle the channel for hours, so its ends damp them too.
END_SPONGE_RATE = 0.003  # 1/s
END_SPONGE_WIDTH = 15e3  # m

FULL = script.Run(output=Path("out/schaer_mountain"), dt=12.0, until=18000.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def ripples(x: np.ndarray, peak: float) -> np.ndarray:
    """Return the height of the ground."""
    return peak * np.exp(-((x / HALF_WIDTH) ** 2)) * np.cos(np.pi * x / RIPPLE_LENGTH) ** 2


def end_sponge_rate(x: np.ndarray) -> np.ndarray:
    """Return the rate of damping, which grows from 0 towards both ends."""
    depth = np.abs(x[0]) - (LENGTH / 2 - END_SPONGE_WIDTH)
    return END_SPONGE_RATE * np.clip(depth / END_SPONGE_WIDTH, 0, 1) ** 2


def make_grid(degree: int, size: float, peak: float) -> vi.Grid:
    """Return triangles for degree 0, and for degree k curved cells 2 (k + 1) times as large."""
    if not size > 0:
        raise ValueError(f"size must be positive, not {size}.")

    def ground(x: np.ndarray) -> np.ndarray:
        return ripples(x, peak)

    def cell_size(x: np.ndarray) -> np.ndarray:
        return size * np.interp(np.hypot(x[0] / 2, x[1]), COARSENING_DISTANCES, [1, COARSENING])

    if degree <= 0:
        return vi.terrain_channel(ground, LENGTH, HEIGHT, cell_size, left=-LENGTH / 2)

    # The waves steepen as they climb, and at this order that is where the error is made. So only
    # the columns widen away from the mountain.
    scale = 2 * (degree + 1)
    along, step = np.linspace(0, LENGTH / 2, 1000, retstep=True)
    cells = np.cumsum(step / (scale * cell_size(np.array([along, 0 * along]))))
    right = np.interp(np.linspace(cells[0], cells[-1], int(cells[-1]) + 2), cells, along)
    z = np.linspace(0, HEIGHT, int(HEIGHT / (LAYER_OVER_WIDTH * scale * size)) + 2)
    return vi.box(x=np.union1d(-right, right), z=z, periodic="x", terrain=ground)


def simulate(
    run: script.Run = FULL,
    *,
    degree: int = 0,
    size: float = SIZE,
    peak: float = PEAK,
    model: str = "anelastic",
) -> vi.Model | None:
    """Run the case, and return the model, or None if it was stopped. Call it on all ranks."""
    grid = make_grid(degree, size, peak)
    background = vi.Background.constant_n(BUOYANCY_FREQUENCY, GROUND_THETA, wind=WIND)
    sponges = [vi.Sponge(LID_SPONGE_RATE, above=LID_SPONGE_BASE), vi.Sponge(end_sponge_rate)]
    fluid = MODELS[model](grid, background, degree=degree, terms=sponges)
    fluid.set(velocity=(WIND, 0.0))

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=1800.0, diagnostics_every=180.0):
        return None

    limit = 0.6 * peak / PEAK  # m/s; this shows the waves aloft, which are weaker than the ripples'
    view = {"x_range": (-20e3, 20e3), "z_range": (0, 12e3), "limits": (-limit, limit)}
    script.draw(run, lambda: plots.snapshots(run.output, fields="w", **view))
    w_min, w_max = script.extremes(fluid.cell_values("velocity")[:, -1])
    script.report(w_min=w_min, w_max=w_max)
    return fluid


def schaer_mountain(run: script.Run = FULL, **options: Any) -> dict[str, float]:
    """Run the case, and return the L2 error of w against linear theory. Only in a clone."""
    from benchmarks.cases.linear_theory import score_schaer

    fluid = simulate(run, **options)
    return {} if fluid is None else score_schaer(fluid, options.get("peak", PEAK))


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"size": 1000.0, "dt": 60.0, "until": 900.0})
    add = parser.add_argument
    add("--degree", type=int, default=0, help="above 0, curved cells 2 (degree + 1) times as large")
    add("--size", type=float, default=SIZE, help="cell size at the peak in m, at degree 0")
    add("--peak", type=float, default=PEAK, help="height of the mountain in m")
    add("--model", choices=MODELS, default="anelastic", help="equations")
    script.main(simulate, parser)
