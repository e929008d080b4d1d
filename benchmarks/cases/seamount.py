"""A tide of 5 cm/s over a seamount, on flat cells that follow the ground.

The seamount halves the depth, so the current over it is about 0.1 m/s. Its flanks are nearly as
steep as the internal tide's rays, which doubles that at the bottom. At degree 0 such cells make a
false jet there, of 1.7 m/s.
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


def currents(nx: int, nz: int, degree: int, cells: str, steps: int, tides: int = 3) -> np.ndarray:
    """Return u at each quarter of a tide, which takes `steps` steps, as (time, point). One rank.

    The points are the same on any grid: the middles of 50 columns of 100 layers.
    """
    x, z = np.linspace(-LENGTH / 2, LENGTH / 2, nx + 1), np.linspace(-DEPTH, 0, nz + 1)
    grid = vi.box(x=x, z=z, periodic="x", terrain=ground, cells=cells)
    tide = vi.Forcing(lambda x, t: (CURRENT * TIDAL_FREQUENCY * np.cos(TIDAL_FREQUENCY * t), 0.0))
    sea = vi.Background.from_buoyancy(lambda z: BUOYANCY_FREQUENCY**2 * z)
    model = vi.Boussinesq(grid, sea, degree=degree, terms=[tide])
    columns, layers = np.meshgrid((np.arange(50) - 24.5) / 50, (np.arange(100) + 0.5) / 100)
    points = np.column_stack(
        [LENGTH * columns.ravel(), (ground(LENGTH * columns) * layers).ravel()]
    )
    simulation, seen = vi.Simulation(model, PERIOD / steps, progress=False), []
    simulation.add(
        lambda _: seen.append(model.evaluate("velocity", points)), every_steps=steps // 4
    )
    simulation.run(tides * PERIOD)
    return np.array(seen)[..., 0]
