"""Hydrostatic adjustment in the pseudo-incompressible model: a cold bump radiates gravity waves.

A stably stratified fluid rests in a long periodic channel, with a cold bump in the middle. The bump
sinks, overshoots and oscillates, and sends gravity waves to both sides. No wave can be faster than
the buoyancy frequency N, and with no friction the energy and the mass must stay as they are.

The flow u carries the potential temperature θ. The model has no sound waves, because u obeys
div(ρ̄ θ̄ u) = 0, where ρ̄(z) and θ̄(z) are the density and the potential temperature at rest.

This is section 6 of W. Bauer and F. Gay-Balmaz, "Variational integrators for anelastic and
pseudo-incompressible flows", whose constants are all 1.

    python pseudo_incompressible.py --quick
    mpirun -n 4 python pseudo_incompressible.py --jitter 0.3
    python pseudo_incompressible.py --degree 3

Open fields.xdmf in out/pseudo_incompressible with ParaView, or look at the figures beside it.
"""

from pathlib import Path
from typing import Any

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

# The channel
LENGTH = 24.0  # m, periodic
HEIGHT = 1.0  # m, between free-slip walls
NX, NZ = 384, 20  # The mesh has NZ rows of 2 NX triangles. Higher degrees take fewer.

# The fluid at rest
GRAVITY = 1.0  # m/s²
HEAT_CAPACITY = 1.0  # J/(kg K), at constant pressure
BUOYANCY_FREQUENCY = 1.0  # 1/s, called N
LID_THETA = 1.0  # K, the potential temperature at the top
GROUND_DENSITY = 1.0  # kg/m³
SCALE_HEIGHT = 1.0  # m, over which the density falls by a factor of e

# The bump
BUMP_X, BUMP_Z = LENGTH / 2, HEIGHT / 2  # m
BUMP_RADIUS = 0.2  # m
BUMP_COOLING = 0.2  # K; the centre is colder by this over e

# The run, with times in s. Flags such as --dt and --until change it.
FULL = script.Run(output=Path("out/pseudo_incompressible"), dt=0.25, until=100.0)
SNAPSHOT_TIMES = (5.0, 8.0)  # s, as in the paper's figures
# Points (x, z) round the bump, in m. They are just off the facets of the regular mesh.
PROBES = [(x, z) for z in (0.76, 0.51, 0.26) for x in (11.51, 12.01, 12.51)]


def resting_theta(z: np.ndarray) -> np.ndarray:
    """Return the potential temperature θ̄ at the heights z. It makes N² = (g/θ̄) dθ̄/dz constant."""
    return LID_THETA * np.exp(BUOYANCY_FREQUENCY**2 / GRAVITY * (z - HEIGHT))


def resting_density(z: np.ndarray) -> np.ndarray:
    """Return the density ρ̄ at the heights z."""
    return GROUND_DENSITY * np.exp(-z / SCALE_HEIGHT)


def bump(x: np.ndarray) -> np.ndarray:
    """Return exp(−1 / (1 − r²)) for r < 1, and 0 beyond. r is the distance over the radius.

    As in DOLFINx, `x` holds many points: `x[0]` is along the channel and `x[1]` is the height.
    """
    r_squared = ((x[0] - BUMP_X) ** 2 + (x[1] - BUMP_Z) ** 2) / BUMP_RADIUS**2
    with np.errstate(divide="ignore"):  # Outside, exp(−1/0) is the 0 that we want.
        return np.exp(-1 / np.maximum(1 - r_squared, 0.0))


def make_model(grid: vi.Grid, **options: Any) -> vi.Model:
    """Return the fluid at rest, with the cold bump in it. `options` go to the model."""
    background = vi.Background(resting_theta, resting_density, g=GRAVITY, cp=HEAT_CAPACITY)
    model = vi.PseudoIncompressible(grid, background, **options)
    model.set(theta=lambda x: resting_theta(x[1]) - BUMP_COOLING * bump(x))
    return model


def pseudo_incompressible(
    run: script.Run = FULL,
    *,
    degree: int = 0,
    nx: int | None = None,
    nz: int | None = None,
    jitter: float = 0.0,
    scheme: str | None = None,
    stepper: str | None = None,
) -> vi.Simulation:
    """Run the case, by default with the paper's mesh, scheme and stepper. Call it on all ranks."""
    values_a_side = max(degree, 0) + 1  # Of a cell, which can be so many times wider
    nx = NX // values_a_side if nx is None else nx
    nz = NZ // values_a_side if nz is None else nz
    grid = vi.channel(LENGTH, HEIGHT, nx, nz, jitter=jitter)
    model = make_model(
        grid, degree=degree, scheme=scheme or ("compatible" if degree else "centred")
    )

    simulation = vi.Simulation(model, run.dt, stepper=stepper or ("gauss" if degree else "cayley"))
    simulation.add(vi.Probes(PROBES, run.output / "probes.csv"))
    # This writes the fields, the diagnostics and a checkpoint, and resumes if asked to.
    finished = script.simulate(simulation, run, fields_every=1.0)

    if finished:
        script.draw(
            run,
            lambda: plots.snapshots(
                run.output,
                run.output / "adjustment.png",
                fields=["theta", "theta_perturbation"],
                times=[min(time, simulation.time) for time in SNAPSHOT_TIMES],
                x_range=(BUMP_X - HEIGHT, BUMP_X + HEIGHT),
                arrows=True,
            ),
            lambda: plots.conservation(run.output),
            lambda: plots.spectra(run.output, buoyancy_frequency=BUOYANCY_FREQUENCY),
        )
    return simulation


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nx": 120, "nz": 6, "until": 8.0})
    add = parser.add_argument
    add("--degree", type=int, default=0, help="of the polynomials in a cell; 0 is the paper's")
    add("--nx", type=int, help=f"half the triangles in a row (default: {NX} / (degree + 1))")
    add("--nz", type=int, help=f"number of rows (default: {NZ} / (degree + 1))")
    add("--jitter", type=float, default=0.0, help="0.3 gives the paper's irregular mesh")
    add("--scheme", choices=["centred", "balanced"], help="at degree 0 (default: centred)")
    steppers = ["cayley", "midpoint", "gauss", "rk4"]
    add("--stepper", choices=steppers, help="(default: cayley at degree 0, and gauss above)")
    script.main(pseudo_incompressible, parser)
