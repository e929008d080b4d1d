"""A lock exchange in a shallow sea, on very flat cells (Ilicak et al. 2012).

Water of 5 °C meets water of 30 °C in a channel 64 km long and 20 m deep. Without mixing or friction
each front would run at ½√(g′H), and the cold one would reach 62.3 km in 17 hours. With
little viscosity the heads overturn at the scale of the cells, mix, and fall behind. Compare
`--viscosity 100`, which keeps the interface sharp.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, DEPTH = 64e3, 20.0  # m
NX, NZ, DEGREE = 32, 5, 3  # As many values as the paper has cells, which are 500 m by 1 m
REDUCED_GRAVITY = 0.049  # m/s², g′
VISCOSITY, VERTICAL_VISCOSITY = 1e-2, 1e-4  # m²/s
FRONT_SPACING = 10.0  # m, of the points on the floor at which the front is looked for
HOUR = 3600.0  # s

FULL = script.Run(output=Path("out/ocean_lock_exchange"), dt=vi.Adaptive(), until=17 * HOUR)


def ocean_lock_exchange(
    run: script.Run = FULL,
    *,
    nx: int = NX,
    nz: int = NZ,
    degree: int = DEGREE,
    viscosity: float = VISCOSITY,
) -> dict[str, float]:
    """Run the case, and return the place of the cold front. Call it on all ranks."""
    sea = vi.Boussinesq(
        vi.box(x=np.linspace(0, LENGTH, nx + 1), z=np.linspace(-DEPTH, 0, nz + 1)),
        vi.Background.neutral(300.0),
        degree=degree,
        transport="bounded",
        terms=[vi.Viscosity(viscosity, vertical=VERTICAL_VISCOSITY)],
    )
    sea.set(buoyancy=lambda x: REDUCED_GRAVITY / 2 * np.sign(x[0] - LENGTH / 2))
    start = sea.diagnostics()

    simulation, extremes = vi.Simulation(sea, run.dt), []
    simulation.add(lambda _: extremes.append(sea.extremes("buoyancy")))
    if not script.simulate(simulation, run, fields_every=HOUR, diagnostics_every=HOUR / 2):
        return {}

    view = {"fields": "buoyancy", "times": [sea.time / 3, sea.time]}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    x = np.arange(0, LENGTH, FRONT_SPACING)
    on_floor = sea.evaluate("buoyancy", np.column_stack([x, np.full_like(x, -DEPTH)]))
    end = sea.diagnostics()
    return script.report(
        front=x[on_floor < 0].max(),
        ideal_front=LENGTH / 2 + np.sqrt(REDUCED_GRAVITY * DEPTH) / 2 * sea.time,
        overshoot=np.abs(extremes).max(initial=0) / REDUCED_GRAVITY - 0.5,
        budget_error=abs(end["energy"] - end["work"] - start["energy"]) / end["kinetic_energy"],
    )


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nx": 12, "nz": 3, "until": 2 * HOUR})
    add = parser.add_argument
    add("--nx", type=int, default=NX, help="number of columns of cells")
    add("--nz", type=int, default=NZ, help="number of rows")
    add("--degree", type=int, default=DEGREE, help="of the polynomials")
    add("--viscosity", type=float, default=VISCOSITY, help="along the channel, in m²/s")
    script.main(ocean_lock_exchange, parser)
