"""The wind of a sounding blows over a ridge that runs from north to south.

Give a WRF/CM1 input_sounding, a Wyoming or SPC file, or a table of height, θ and wind. With none,
it takes a made-up one. Sponges under the lid and at both ends hold the inflow to the sounding.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 120e3, 20e3  # m, periodic in x
SIZE = 400.0  # m, of a cell
PEAK, HALF_WIDTH = 400.0, 4e3  # m, of the ridge

LID_SPONGE_RATE = 0.01  # 1/s, at the lid
LID_SPONGE_BASE = 0.7  # As a part of the lid's height
END_SPONGE_RATE = 0.005  # 1/s, at the ends
END_SPONGE_WIDTH = 15e3  # m

MADE_UP_SOUNDING = """\
# A made-up sounding, not a measurement: a stable troposphere up to 11 km,
# a stratosphere above it, and a westerly wind of 10 to 20 m/s.
z (m)   theta (K)   u (m/s)
    0       288.0      10.0
 1000       291.5      11.0
 2000       295.0      12.0
 3000       298.6      13.0
 5000       306.0      15.0
 7000       313.6      17.0
 9000       321.4      19.0
11000       329.3      20.0
13000       357.3      20.0
15000       387.7      19.0
17000       420.6      18.0
19000       456.3      17.0
21000       495.1      16.0
23000       537.2      15.0
25000       582.8      15.0
"""

FULL = script.Run(output=Path("out/ridge"), dt=10.0, until=7200.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def read_background(sounding: Path | None, extend: bool) -> vi.Background:
    """Return the air of the file `sounding`, or else of the made-up one."""
    if sounding is not None:
        return vi.Background.from_sounding(sounding, extend=extend)
    with TemporaryDirectory() as folder:
        made_up = Path(folder, "made_up_westerly.txt")
        made_up.write_text(MADE_UP_SOUNDING, encoding="utf-8")
        return vi.Background.from_sounding(made_up, extend=extend)


def end_sponge_rate(x: np.ndarray) -> np.ndarray:
    """Return the rate of damping, which grows from 0 towards both ends."""
    depth = np.abs(x[0]) - (LENGTH / 2 - END_SPONGE_WIDTH)
    return END_SPONGE_RATE * np.clip(depth / END_SPONGE_WIDTH, 0, 1) ** 2


def ridge(
    run: script.Run = FULL,
    *,
    sounding: Path | None = None,
    extend: bool = False,
    height: float = HEIGHT,
    peak: float = PEAK,
    size: float = SIZE,
    model: str = "pseudo_incompressible",
) -> dict[str, float]:
    """Run the case, and return the extremes of w and the energy's error. Call it on all ranks."""
    background = read_background(sounding, extend)
    try:
        background.check(0.0, height)
    except ValueError as error:
        raise ValueError(f"{error} In this demo, the flags are --height and --extend.") from None

    def ground(x: np.ndarray) -> np.ndarray:
        return peak / (1 + (x / HALF_WIDTH) ** 2)

    grid = vi.terrain_channel(ground, LENGTH, height, size, left=-LENGTH / 2)
    sponge_base = LID_SPONGE_BASE * height
    sponges = [vi.Sponge(LID_SPONGE_RATE, above=sponge_base), vi.Sponge(end_sponge_rate)]
    fluid = MODELS[model](grid, background, terms=sponges)
    fluid.set(velocity=lambda x: (background.wind(x[1])[0], 0.0))
    start = fluid.diagnostics()
    if not start["kinetic_energy"]:
        raise ValueError(f"{sounding} has no eastward or westward wind, so nothing would move.")

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=600.0, diagnostics_every=60.0):
        return {}

    view = {"fields": "w", "x_range": (-20e3, 40e3), "z_range": (0, sponge_base)}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    w_min, w_max = script.extremes(fluid.cell_values("velocity")[:, -1])
    end = fluid.diagnostics()
    unexplained_energy = end["energy"] - end["work"] - start["energy"]
    budget_error = abs(unexplained_energy) / end["kinetic_energy"]
    return script.report(w_min=w_min, w_max=w_max, budget_error=budget_error)


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"size": 1500.0, "dt": 30.0, "until": 600.0})
    add = parser.add_argument
    add("sounding", nargs="?", type=Path, help="the sounding's file")
    add("--extend", action="store_true", help="continue a sounding that ends below the lid")
    add("--height", type=float, default=HEIGHT, help="height of the lid in m")
    add("--peak", type=float, default=PEAK, help="height of the ridge in m")
    add("--size", type=float, default=SIZE, help="cell size in m")
    add("--model", choices=MODELS, default="pseudo_incompressible", help="equations")
    script.main(ridge, parser)
