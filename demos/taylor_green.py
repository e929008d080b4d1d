"""The Taylor–Green vortex at a Reynolds number of 1600: smooth vortices break into turbulence.

The vortices stretch each other into sheets, which tear, and the loss of energy peaks near t = 9.
The cells are too large for the smallest eddies, so GridDissipation takes what reaches their scale.
By symmetry, a cube of side π with free-slip walls stands for the periodic one of side 2π. There is
no buoyancy, and lengths and speeds are in units of the vortices' own.

    python taylor_green.py --quick
    mpirun -n 4 python taylor_green.py

The run is compared with the spectral simulation on 512³ points of W. M. van Rees, A. Leonard,
D. I. Pullin and P. Koumoutsakos, J. Comput. Phys. 230 (2011), 2794–2805.
"""

from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import plots, script

SIDE = np.pi
CELLS = 12  # Along each side
DEGREE = 3  # Of the polynomials in a cell, which has (DEGREE + 1)³ values
VISCOSITY = 1 / 1600

FULL = script.Run(output=Path("out/taylor_green"), dt=0.025, until=14.0)

# From van Rees et al., at t = 0, 1, …, 14: the mean kinetic energy E, and its loss −dE/dt.
PUBLISHED_TIMES = np.arange(15.0)
PUBLISHED_ENERGY = np.array([
    0.12500, 0.12452, 0.12392, 0.12302, 0.12151, 0.11844, 0.11358, 0.10702,
    0.09829, 0.08640, 0.07448, 0.06366, 0.05444, 0.04719, 0.04131,
])  # fmt: skip
PUBLISHED_DISSIPATION = np.array([
    0.000469, 0.000519, 0.000708, 0.001127, 0.002066, 0.004127, 0.005531, 0.007365,
    0.010373, 0.012855, 0.011272, 0.010098, 0.008361, 0.006336, 0.005424,
])  # fmt: skip


def vortices(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the velocity (u, v, w) at the start."""
    sin, cos = np.sin(x), np.cos(x)
    return sin[0] * cos[1] * cos[2], -cos[0] * sin[1] * cos[2], 0.0


def history(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the times of a run, its mean kinetic energy E, and the dissipation −dE/dt."""
    table = vi.read_diagnostics(folder / "diagnostics.csv")
    times, energy = table["time"], table["kinetic_energy"] / SIDE**3
    return times, energy, -np.gradient(energy, times) if len(times) > 1 else 0 * times


def draw_history(folder: Path) -> Path:
    """Draw the energy and the dissipation beside the published ones."""
    from matplotlib.figure import Figure

    times, energy, dissipation = history(folder)
    figure = Figure(figsize=(8, 3.2), dpi=150, layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes, label, ours, published in (
        (left, "mean kinetic energy", energy, PUBLISHED_ENERGY),
        (right, "dissipation", dissipation, PUBLISHED_DISSIPATION),
    ):
        axes.plot(times, ours, label="this run")
        axes.plot(PUBLISHED_TIMES, published, "k.", label="van Rees et al., 512³")
        axes.set(xlabel="time", ylabel=label)
    left.legend(frameon=False)
    figure.savefig(folder / "dissipation.png")
    return folder / "dissipation.png"


def taylor_green(
    run: script.Run = FULL, *, degree: int = DEGREE, cells: int = CELLS
) -> dict[str, float]:
    """Run the case, and return its errors at the published times. Call it on all ranks.

    That of the energy is the largest, over its start. That of the dissipation is relative, in L2.
    """
    edges = np.linspace(0, SIDE, cells + 1)
    grid = vi.box(x=edges, y=edges, z=edges)
    terms = [vi.Viscosity(VISCOSITY), vi.GridDissipation()]
    fluid = vi.Boussinesq(grid, vi.Background(1.0, 1.0), degree=degree, terms=terms)
    fluid.set(velocity=vortices)

    if not script.simulate(vi.Simulation(fluid, run.dt), run, fields_every=3.0):
        return {}

    script.draw(
        run,
        lambda: draw_history(run.output),
        lambda: plots.snapshots(
            run.output, fields="speed", z=SIDE / 8, times=[min(9.0, fluid.time)]
        ),
    )
    times, energy, dissipation = grid.comm.bcast(None if grid.comm.rank else history(run.output))

    reached = run.until >= PUBLISHED_TIMES
    energy_miss = (np.interp(PUBLISHED_TIMES, times, energy) - PUBLISHED_ENERGY)[reached]
    loss_miss = (np.interp(PUBLISHED_TIMES, times, dissipation) - PUBLISHED_DISSIPATION)[reached]
    return script.report(
        peak_dissipation=dissipation.max(),
        peak_time=times[dissipation.argmax()],
        energy_error=np.abs(energy_miss).max() / PUBLISHED_ENERGY[0],
        dissipation_error=np.linalg.norm(loss_miss)
        / np.linalg.norm(PUBLISHED_DISSIPATION[reached]),
    )


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"cells": 3, "dt": 0.05, "until": 1.0})
    add = parser.add_argument
    add("--degree", type=int, default=DEGREE, help="of the polynomials in a cell")
    add("--cells", type=int, default=CELLS, help="number of cells along each side")
    script.main(taylor_green, parser)
