"""A tide over a low ridge in a deep ocean, and the power that it loses to internal waves.

The tide lifts stratified water up one flank of the ridge and draws it down the other. That sends
out waves of the tide's own frequency, in beams that bounce between the surface and the floor. They
leave a force on the ridge, and the tide's mean work against that force is the conversion. For a low
ridge, linear theory gives it, and the run prints both. The Earth's rotation is left out.

    python internal_tide.py
    python internal_tide.py --width 10e3

Open fields.xdmf in out/internal_tide with ParaView, or look at the figure beside it.
"""

from pathlib import Path

import numpy as np
import xarray

import dolfinx_vi as vi
from dolfinx_vi import plots, script

LENGTH, DEPTH = 200e3, 4e3  # m. The slice is periodic, with the ridge in the middle.
NX, NZ, DEGREE = 50, 6, 3

PEAK, WIDTH = 40.0, 3e3  # m, the height of the Gaussian ridge and its standard deviation

BUOYANCY_FREQUENCY = 1e-3  # 1/s, called N
DENSITY = 1025.0  # kg/m³

SPEED = 0.02  # m/s. Far from the ridge, the tide is U = SPEED sin(ωt).
PERIOD = 44712.0  # s, of the Moon's semidiurnal tide
FREQUENCY = 2 * np.pi / PERIOD  # 1/s, called ω

SPONGE_RATE, SPONGE_WIDTH = 3e-4, 40e3  # 1/s and m, at both ends, so that no wave comes round
SAMPLES = 6  # Of the force on the ridge, in a period

FULL = script.Run(output=Path("out/internal_tide"), dt=vi.Adaptive(), until=10 * PERIOD)


def tide(t: np.ndarray | float) -> np.ndarray:
    """Return the current U."""
    return SPEED * np.sin(FREQUENCY * t)


def sponge_rate(x: np.ndarray) -> np.ndarray:
    """Return the rate of damping, which grows from 0 towards both ends."""
    return SPONGE_RATE * np.clip(1 - (LENGTH / 2 - np.abs(x[0])) / SPONGE_WIDTH, 0, 1) ** 2


def tidal_force(x: np.ndarray, t: float, depth: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the force that carries the transport U DEPTH through water of this `depth`.

    It also makes up for what the sponge takes from the tide, so that only waves are damped.
    """
    acceleration = SPEED * FREQUENCY * np.cos(FREQUENCY * t) * DEPTH / depth
    return acceleration + sponge_rate(x) * tide(t), 0.0


def linear_conversion(peak: float, width: float) -> float:
    """Return the conversion of linear theory under a rigid lid, in W for each metre of ridge.

    A wave of frequency ω has the slope s, where s² = ω²/(N² − ω²). Its w obeys
    s² w_zz = w_xx, with w = 0 at the lid and w = U dh/dx on the floor. For a wavenumber k of the
    ridge's transform ĥ, the pressure on the floor then goes as cot(kH/s). Only its poles radiate.
    They are the modes k = n Δk, with Δk = π s/H, and their residues add up to

        ρ SPEED² √(N² − ω²) / (2π) · Σ k |ĥ(k)|² Δk.
    """
    root = np.sqrt(BUOYANCY_FREQUENCY**2 - FREQUENCY**2)
    spacing = np.pi * (FREQUENCY / root) / DEPTH
    k = np.arange(spacing, 10 / width, spacing)
    spectrum = 2 * np.pi * (peak * width) ** 2 * np.exp(-((k * width) ** 2))
    return float(DENSITY * SPEED**2 * root / (2 * np.pi) * (k @ spectrum) * spacing)


def internal_tide(
    run: script.Run = FULL,
    *,
    nx: int = NX,
    nz: int = NZ,
    degree: int = DEGREE,
    peak: float = PEAK,
    width: float = WIDTH,
) -> dict[str, float]:
    """Run the case, and return the last period's conversion and theory's. Call it on all ranks."""

    def floor(x: np.ndarray) -> np.ndarray:
        return peak * np.exp(-0.5 * (x / width) ** 2) - DEPTH

    grid = vi.box(
        x=np.linspace(-LENGTH / 2, LENGTH / 2, nx + 1),
        z=np.linspace(-DEPTH, 0, nz + 1),
        periodic="x",
        terrain=floor,
    )
    ocean = vi.Background.from_buoyancy(lambda z: BUOYANCY_FREQUENCY**2 * z, density=DENSITY)
    terms = [vi.Forcing(lambda x, t: tidal_force(x, t, -floor(x[0]))), vi.Sponge(sponge_rate)]
    water = vi.Boussinesq(grid, ocean, degree=degree, terms=terms)

    simulation, path = vi.Simulation(water, run.dt), run.output / "profiles.nc"
    simulation.add(vi.Profiles(path, walls=["bottom"]), every=PERIOD / SAMPLES)
    if not script.simulate(simulation, run, fields_every=PERIOD):
        return {}

    script.draw(run, lambda: plots.snapshots(run.output, fields=["u", "w"], x_range=(-60e3, 60e3)))
    force = xarray.load_dataset(path, decode_times=False).force_x_bottom
    times = force.time.values[-1] - PERIOD * np.arange(SAMPLES) / SAMPLES
    conversion = float(np.mean(np.interp(times, force.time, force) * tide(times)))
    return script.report(conversion=conversion, linear=linear_conversion(peak, width))


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"nx": 20, "nz": 2, "until": PERIOD})
    add = parser.add_argument
    add("--nx", type=int, default=NX, help="number of cells along the slice")
    add("--nz", type=int, default=NZ, help="number of layers")
    add("--degree", type=int, default=DEGREE, help="of the polynomials in a cell")
    add("--peak", type=float, default=PEAK, help="height of the ridge in m")
    add("--width", type=float, default=WIDTH, help="standard deviation of the ridge in m")
    script.main(internal_tide, parser)
