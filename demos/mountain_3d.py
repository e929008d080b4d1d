"""A stratified wind over a round hill, on curved hexahedra, and the drag of its waves (Smith 1980).

The air that the hill lifts sinks back and overshoots. Its waves climb, and spread downwind in a
wedge. They leave a higher pressure on the windward slope than in the lee, which is a drag on the
hill. For a low hill, linear theory gives that drag, and the run prints both.

    python mountain_3d.py --quick
    mpirun -n 8 python mountain_3d.py

Open fields.xdmf in out/mountain_3d with ParaView, or look at the figures beside it.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

# The box, periodic in x and y, with the hill in the middle
LENGTH, WIDTH, HEIGHT = 80e3, 60e3, 15e3  # m
NX, NY, NZ = 14, 8, 7  # Cells along each axis
DEGREE = 3  # Of the polynomials in a cell, which has (DEGREE + 1)³ values
STRETCHING = 1.7  # Cells at the sides are cosh(STRETCHING) times as wide as those on the hill.
LAYER_POWER = 1.4  # Above 1, layers are thinnest at the ground, whose pressure makes the drag.

PEAK = 100.0  # m
RADIUS = 5e3  # m, at which the hill has 35 % of its height

WIND = 10.0  # m/s, along x
BUOYANCY_FREQUENCY = 0.01  # 1/s, called N
GROUND_THETA = 288.0  # K, the potential temperature

LID_SPONGE_RATE = 0.006  # 1/s, at the lid, which would otherwise reflect the waves
LID_SPONGE_BASE = 8e3  # m
END_SPONGE_RATE = 0.003  # 1/s, at both ends, so that the wind comes round undisturbed
END_SPONGE_WIDTH = 15e3  # m

DRAG_SPACING = 500.0  # m, between the points at which the pressure on the ground is summed

FULL = script.Run(output=Path("out/mountain_3d"), dt=40.0, until=4800.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def hill(x: np.ndarray, y: np.ndarray, peak: float) -> np.ndarray:
    """Return the height of the ground."""
    return peak / (1 + (x**2 + y**2) / RADIUS**2) ** 1.5


def edges(extent: float, cells: int) -> np.ndarray:
    """Return the edges of cells along one axis, closest together in the middle."""
    return extent / 2 * np.sinh(STRETCHING * np.linspace(-1, 1, cells + 1)) / np.sinh(STRETCHING)


def end_sponge_rate(x: np.ndarray) -> np.ndarray:
    """Return the rate of damping, which grows from 0 towards both ends."""
    depth = np.abs(x[0]) - (LENGTH / 2 - END_SPONGE_WIDTH)
    return END_SPONGE_RATE * np.clip(depth / END_SPONGE_WIDTH, 0, 1) ** 2


def drag(fluid: vi.Model, peak: float) -> float:
    """Return the force of the air on the hill along the wind, ∬ p′ ∂h/∂x dx dy, in N."""
    along = np.arange((DRAG_SPACING - LENGTH) / 2, LENGTH / 2, DRAG_SPACING)
    across = np.arange((DRAG_SPACING - WIDTH) / 2, WIDTH / 2, DRAG_SPACING)
    x, y = (each.ravel() for each in np.meshgrid(along, across))
    ground = hill(x, y, peak)
    slope = -3 * x * ground / (RADIUS**2 + x**2 + y**2)
    pressure = fluid.evaluate("pressure", np.column_stack([x, y, ground]))
    return float(pressure @ slope) * DRAG_SPACING**2


def linear_drag(density: float, peak: float) -> float:
    """Return the drag of steady, linear Boussinesq theory, in N.

    It sums the waves of each horizontal wavenumber K and angle φ to the wind. Only those that the
    wind passes more slowly than the air oscillates, U K cos φ < N, can climb and carry momentum.
    """
    angle, angle_step = np.linspace(0, 2 * np.pi, 400, endpoint=False, retstep=True)
    k, k_step = np.linspace(0, 10 / RADIUS, 1000, retstep=True)
    along_wind = np.outer(k, np.cos(angle))
    climbing = np.sqrt(np.maximum(1 - (WIND * along_wind / BUOYANCY_FREQUENCY) ** 2, 0))
    spectrum = (peak * RADIUS**2 * np.exp(-RADIUS * k)) ** 2
    waves = (spectrum @ (along_wind**2 * climbing)).sum() * k_step * angle_step
    return float(density * BUOYANCY_FREQUENCY * WIND * waves)


def mountain_3d(
    run: script.Run = FULL,
    *,
    degree: int = DEGREE,
    nx: int = NX,
    ny: int = NY,
    nz: int = NZ,
    peak: float = PEAK,
    model: str = "anelastic",
) -> dict[str, float]:
    """Run the case, and return the drag and linear theory's. Call it on all ranks."""
    grid = vi.box(
        x=edges(LENGTH, nx),
        y=edges(WIDTH, ny),
        z=HEIGHT * np.linspace(0, 1, nz + 1) ** LAYER_POWER,
        periodic="xy",
        terrain=lambda x, y: hill(x, y, peak),
    )
    background = vi.Background.constant_n(BUOYANCY_FREQUENCY, GROUND_THETA, wind=WIND)
    sponges = [vi.Sponge(LID_SPONGE_RATE, above=LID_SPONGE_BASE), vi.Sponge(end_sponge_rate)]
    fluid = MODELS[model](grid, background, degree=degree, terms=sponges)
    fluid.set(velocity=(WIND, 0.0, 0.0))

    simulation = vi.Simulation(fluid, run.dt)
    if not script.simulate(simulation, run, fields_every=1200.0, diagnostics_every=120.0):
        return {}

    view = {"fields": "w", "x_range": (-20e3, 30e3)}
    script.draw(
        run,
        lambda: plots.snapshots(run.output, run.output / "along_wind.png", y=0.0, **view),
        lambda: plots.snapshots(run.output, run.output / "from_above.png", z=3e3, **view),
    )
    w_min, w_max = script.extremes(fluid.cell_values("velocity")[:, -1])
    theory = linear_drag(float(background.density(0.0)), peak)
    return script.report(w_min=w_min, w_max=w_max, drag=drag(fluid, peak), linear_drag=theory)


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nx": 6, "ny": 4, "nz": 3, "until": 200.0})
    add = parser.add_argument
    add("--degree", type=int, default=DEGREE, help="of the polynomials in a cell")
    add("--nx", type=int, default=NX, help="number of cells along the wind")
    add("--ny", type=int, default=NY, help="number of cells across it")
    add("--nz", type=int, default=NZ, help="number of layers")
    add("--peak", type=float, default=PEAK, help="height of the hill in m")
    add("--model", choices=MODELS, default="anelastic", help="equations")
    script.main(mountain_3d, parser)
