"""Air in a square or a cube, with one side hot and the opposite side cold.

The sides are a unit long, and the buoyancy between the two differs by one unit, so time is in units
of free fall. All walls are no-slip, and the others insulate. The Nusselt number is the heat flux
over that of conduction alone: 8.825 in the square at a Rayleigh number of 10⁶ (Le Quéré 1991), and
4.3371 in the cube at 10⁵ (Tric et al. 2000), which is `--cube --rayleigh 1e5 --cells 3`.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

RAYLEIGH, PRANDTL = 1e6, 0.71
HOT, COLD = 1.5, 0.5  # θ, about a mean of 1
CELLS, DEGREE = 5, 4
CROWDING = 0.8  # From 0 for even cells, to 1 for Chebyshev's spacing

FULL = script.Run(output=Path("out/heated_cavity"), dt=vi.Adaptive(), until=90.0)


def heated_cavity(
    run: script.Run = FULL,
    *,
    rayleigh: float = RAYLEIGH,
    cells: int = CELLS,
    degree: int = DEGREE,
    cube: bool = False,
) -> dict[str, float]:
    """Run the case, and return the Nusselt number on both sides. Call it on all ranks."""
    even = np.linspace(0, 1, cells + 1)
    edges = (1 - CROWDING) * even + CROWDING * np.sin(np.pi / 2 * even) ** 2
    grid = vi.box(x=edges, y=edges if cube else None, z=edges)
    walls = {name: vi.Wall(velocity=0) for name in grid.walls}
    walls |= {"left": vi.Wall(velocity=0, theta=HOT), "right": vi.Wall(velocity=0, theta=COLD)}
    diffusivity = 1 / np.sqrt(PRANDTL * rayleigh)
    mixing = [vi.Viscosity(PRANDTL * diffusivity), vi.Diffusion(diffusivity)]
    air = vi.Background(1.0, 1.0, g=1.0)
    fluid = vi.Boussinesq(grid, air, degree=degree, terms=mixing, walls=walls)

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=10.0):
        return {}

    script.draw(run, lambda: plots.snapshots(run.output, fields=["theta", "speed"]))
    conducted = diffusivity * (HOT - COLD)
    return script.report(
        nusselt=fluid.wall_heat_flux("left") / conducted,
        nusselt_on_cold_side=-fluid.wall_heat_flux("right") / conducted,
    )


if __name__ == "__main__":
    quick = {"rayleigh": 1e4, "cells": 3, "degree": 3, "until": 1.0}
    parser = script.Parser(__doc__, FULL, quick=quick)
    add = parser.add_argument
    add("--rayleigh", type=float, default=RAYLEIGH, help="Rayleigh number")
    add("--cells", type=int, default=CELLS, help="number along each side")
    add("--degree", type=int, default=DEGREE, help="of the polynomials")
    add("--cube", action="store_true", help="run in three dimensions")
    script.main(heated_cavity, parser)
