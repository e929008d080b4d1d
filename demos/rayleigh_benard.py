"""Steady rolls of Rayleigh–Bénard convection between a hot and a cold plate.

The plates are a unit apart, and the buoyancy between them differs by one unit, so time is in units
of free fall. The Nusselt number is the heat flux over that of conduction alone. Wen, Goluskin and
Doering (2022) give 2.648664 for this case. Rolls set in at a Rayleigh number of 1707.76, if their
period is 2.016; between free-slip plates at 657.51, if it is 2.828.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

RAYLEIGH, PRANDTL = 1e4, 1.0
PERIOD = 2.0  # The width of two rolls
NZ, DEGREE = 3, 6
SEED = 0.1  # The first departure from conduction, as a part of the difference between the plates

FULL = script.Run(output=Path("out/rayleigh_benard"), dt=vi.Adaptive(), until=150.0)


def heated_layer(
    rayleigh: float, period: float, nz: int, degree: int, *, free_slip: bool, seed: float = SEED
) -> vi.Boussinesq:
    """Return a conducting layer, with a disturbance in the shape of two rolls."""
    grid = vi.box(x=np.linspace(0, period, 2 * nz + 1), z=np.linspace(0, 1, nz + 1), periodic="x")
    conduction = vi.Background(lambda z: 2 - z, 1.0, g=1.0)
    velocity = None if free_slip else 0
    fluid = vi.Boussinesq(
        grid,
        conduction,
        theta0=1.0,
        degree=degree,
        terms=[
            vi.Viscosity(np.sqrt(PRANDTL / rayleigh)),
            vi.Diffusion(1 / np.sqrt(PRANDTL * rayleigh)),
        ],
        walls={"bottom": vi.Wall(velocity, theta=2.0), "top": vi.Wall(velocity, theta=1.0)},
    )
    wavenumber = 2 * np.pi / period
    fluid.set(theta_perturbation=lambda x: -seed * np.cos(wavenumber * x[0]) * np.sin(np.pi * x[1]))
    return fluid


def rayleigh_benard(
    run: script.Run = FULL,
    *,
    rayleigh: float = RAYLEIGH,
    period: float = PERIOD,
    nz: int = NZ,
    degree: int = DEGREE,
    free_slip: bool = False,
) -> dict[str, float]:
    """Run the case, and return the Nusselt number at each plate. Call it on all ranks."""
    fluid = heated_layer(rayleigh, period, nz, degree, free_slip=free_slip)
    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=10.0):
        return {}

    script.draw(run, lambda: plots.snapshots(run.output, fields="theta", arrows=True))
    conducted = period / np.sqrt(PRANDTL * rayleigh)
    return script.report(
        nusselt=fluid.wall_heat_flux("bottom") / conducted,
        nusselt_at_top=-fluid.wall_heat_flux("top") / conducted,
    )


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nz": 2, "degree": 3, "until": 4.0})
    add = parser.add_argument
    add("--rayleigh", type=float, default=RAYLEIGH, help="Rayleigh number")
    add("--period", type=float, default=PERIOD, help="width of the domain")
    add("--nz", type=int, default=NZ, help="number of rows of cells")
    add("--degree", type=int, default=DEGREE, help="of the polynomials")
    add("--free-slip", action="store_true", help="let the fluid slide along the plates")
    script.main(rayleigh_benard, parser)
