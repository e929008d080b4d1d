"""An atmosphere with an inversion stays at rest over steep mountains (Klemp 2011).

Any motion is an error of the scheme. The background is an exact discrete equilibrium, so the
potential temperature θ gets noise in its last digit to stir it.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, HEIGHT = 200e3, 20e3  # m, with walls all round
SIZE = 500.0  # m, of a cell

PEAK = 1e3  # m
HALF_WIDTH = 5e3  # m, of the whole range
RIPPLE_LENGTH = 4e3  # m, from one crest to the next

GRAVITY = 9.81  # m/s²
GROUND_THETA = 288.0  # K
BUOYANCY_FREQUENCY = 0.01  # 1/s, outside the inversion
INVERSION_FREQUENCY = 0.02  # 1/s, inside it
INVERSION_BASE, INVERSION_DEPTH = 2e3, 1e3  # m
NOISE = 2e-16  # Relative to θ: its last digit

FULL = script.Run(output=Path("out/rest_over_mountains"), dt=100.0, until=21600.0)  # Times in s
MODELS = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def mountains(x: np.ndarray) -> np.ndarray:
    """Return the height of the ground."""
    return PEAK * np.exp(-((x / HALF_WIDTH) ** 2)) * np.cos(np.pi * x / RIPPLE_LENGTH) ** 2


def resting_theta(z: np.ndarray) -> np.ndarray:
    """Return θ̄, from g d(log θ̄)/dz = N², where N is the buoyancy frequency."""
    into_inversion = np.clip(z - INVERSION_BASE, 0, INVERSION_DEPTH)
    extra = (INVERSION_FREQUENCY**2 - BUOYANCY_FREQUENCY**2) * into_inversion
    return GROUND_THETA * np.exp((BUOYANCY_FREQUENCY**2 * z + extra) / GRAVITY)


def rest_over_mountains(
    run: script.Run = FULL,
    *,
    size: float = SIZE,
    model: str = "pseudo_incompressible",
    scheme: str = "balanced",
) -> dict[str, float]:
    """Run the case, and return the largest |w| at any step. Call it on all ranks."""
    grid = vi.terrain_channel(mountains, LENGTH, HEIGHT, size, left=-LENGTH / 2, periodic=False)
    fluid = MODELS[model](grid, vi.Background(resting_theta, g=GRAVITY), scheme=scheme)
    fluid.set(theta=lambda x: resting_theta(x[1]) * (1 + NOISE * np.sin(x[0])))

    speeds = []  # The largest |w| on this rank, at each step

    def note_speed(_: vi.Simulation) -> None:
        speeds.append(np.abs(fluid.cell_values("velocity")[:, -1]).max(initial=0))

    simulation = vi.Simulation(fluid, run.dt)
    simulation.add(note_speed)
    if not script.simulate(simulation, run, fields_every=3600.0):
        return {}

    view = {"fields": ["theta", "w"], "x_range": (-10e3, 10e3), "z_range": (0, 6e3)}
    script.draw(run, lambda: plots.snapshots(run.output, **view))
    _, largest_w = script.extremes(speeds)
    return script.report(largest_w=largest_w)


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"size": 1500.0, "until": 1000.0})
    add = parser.add_argument
    add("--size", type=float, default=SIZE, help="cell size in m")
    add("--model", choices=MODELS, default="pseudo_incompressible", help="equations")
    add("--scheme", choices=["balanced", "centred"], default="balanced", help="scheme in space")
    script.main(rest_over_mountains, parser)
