"""Heavy and light water exchange places in a tank (Härtel, Meiburg and Necker 2000).

A gate in the middle is pulled at t = 0. Each fluid runs along one wall as a gravity current, and
the shear between them rolls up into billows. The speed of the fronts, over √(g′H/2), is 0.675
between free-slip walls and 0.574 between no-slip ones.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 0.8, 0.1  # m
NZ, DEGREE = 16, 3  # Rows of square cells, and their polynomials
REDUCED_GRAVITY = 0.01  # m/s², g′
VISCOSITY = 1e-6  # m²/s, for a Grashof number of 1.25e6
SCHMIDT = 0.71  # Viscosity over diffusivity

STEADY = (0.2, 0.3)  # m from the gate, between which the front is timed
FRONT_SPACING = 0.001  # m, of the points at which it is looked for

FULL = script.Run(output=Path("out/lock_exchange"), dt=vi.Adaptive(), until=26.0)  # Times in s


def front_of(water: vi.Model) -> float:
    """Return how far the heavy water has run from the gate. Its nose may be above the floor."""
    x, z = np.meshgrid(np.arange(0, LENGTH / 2, FRONT_SPACING), np.linspace(0, HEIGHT / 5, 6))
    buoyancy = water.evaluate("buoyancy", np.column_stack([x.ravel(), z.ravel()]))
    return float(x.ravel()[buoyancy < 0].max(initial=0))


def lock_exchange(
    run: script.Run = FULL, *, nz: int = NZ, degree: int = DEGREE, no_slip: bool = False
) -> dict[str, float]:
    """Run the case, and return the front's Froude number. Call it on all ranks."""
    x = np.linspace(-LENGTH / 2, LENGTH / 2, round(nz * LENGTH / HEIGHT) + 1)
    water = vi.Boussinesq(
        vi.box(x=x, z=np.linspace(0, HEIGHT, nz + 1)),
        vi.Background.neutral(300.0),
        degree=degree,
        transport="bounded",
        terms=[vi.Viscosity(VISCOSITY), vi.Diffusion(VISCOSITY / SCHMIDT)],
        walls=dict.fromkeys(["bottom", "top"], vi.Wall(velocity=0)) if no_slip else None,
    )
    water.set(buoyancy=lambda x: REDUCED_GRAVITY / 2 * np.sign(x[0]))
    start = water.diagnostics()

    simulation, track, extremes = vi.Simulation(water, run.dt), [], []
    simulation.add(lambda _: track.append((water.time, front_of(water))), every=0.5)
    simulation.add(lambda _: extremes.append(water.extremes("buoyancy")))
    if not script.simulate(simulation, run, fields_every=2.0, diagnostics_every=0.5):
        return {}

    view = {"fields": "buoyancy", "times": [water.time * part for part in (0.3, 0.6, 0.9)]}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    steady = np.array([(t, front) for t, front in track if STEADY[0] <= front <= STEADY[1]])
    speed = np.polyfit(*steady.T, 1)[0] if len(steady) > 1 else np.nan
    end = water.diagnostics()
    return script.report(
        froude=speed / np.sqrt(REDUCED_GRAVITY * HEIGHT / 2),
        overshoot=np.abs(extremes).max(initial=0) / REDUCED_GRAVITY - 0.5,
        budget_error=abs(end["energy"] - end["work"] - start["energy"]) / end["kinetic_energy"],
    )


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nz": 2, "until": 4.0})
    add = parser.add_argument
    add("--nz", type=int, default=NZ, help="number of rows of cells")
    add("--degree", type=int, default=DEGREE, help="of the polynomials")
    add("--no-slip", action="store_true", help="hold the water still on the floor and the lid")
    script.main(lock_exchange, parser)
