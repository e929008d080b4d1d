"""A tide of 5 cm/s over a seamount, on flat cells that follow the ground.

The seamount halves the depth, so the current over it is about 0.1 m/s, and the internal tide adds
some more. At degree 0 such cells make a false jet along the bottom.
"""

from __future__ import annotations

import numpy as np

import dolfinx_vi as vi

LENGTH, DEPTH = 200e3, 4000.0  # m
PEAK, WIDTH = 2000.0, 10e3  # m
CURRENT, TIDAL_FREQUENCY = 0.05, 1.405e-4  # m/s and 1/s
BUOYANCY_FREQUENCY = 1e-3  # 1/s
PERIOD = 2 * np.pi / TIDAL_FREQUENCY


def ground(x: np.ndarray) -> np.ndarray:
    """Return the height of the sea bed."""
    return PEAK * np.exp(-0.5 * (x / WIDTH) ** 2) - DEPTH


def fastest_current(nx: int, nz: int, degree: int, cells: str, steps: int, tides: int = 3) -> float:
    """The greatest |u| in a cell's centre, at any of the `steps` steps of each tide. One rank."""
    x, z = np.linspace(-LENGTH / 2, LENGTH / 2, nx + 1), np.linspace(-DEPTH, 0, nz + 1)
    grid = vi.box(x=x, z=z, periodic="x", terrain=ground, cells=cells)
    tide = vi.Forcing(lambda x, t: (CURRENT * TIDAL_FREQUENCY * np.cos(TIDAL_FREQUENCY * t), 0.0))
    sea = vi.Background.from_buoyancy(lambda z: BUOYANCY_FREQUENCY**2 * z)
    model = vi.Boussinesq(grid, sea, degree=degree, terms=[tide])
    simulation, speeds = vi.Simulation(model, PERIOD / steps, progress=False), []
    simulation.add(lambda _: speeds.append(np.abs(model.cell_values("velocity")[:, 0]).max()))
    simulation.run(tides * PERIOD)
    return float(max(speeds))
