"""A large-eddy simulation of dry convection over warm ground (Nieuwstadt et al. 1993).

Thermals stir a layer of air, and overshoot into the stable air above it. The profiles are means
over the last turnover of the run, scaled by the ground's heat flux and the convective speed w*.
The four codes of the paper have a least heat flux of −0.09 to −0.18, and a variance of w that peaks
at 0.41 to 0.48, at 0.3 to 0.4 of the layer's depth. About 0.06 of that is below their grid's scale.
"""

from pathlib import Path

import numpy as np
import xarray

import dolfinx_vi as vi
from dolfinx_vi import plots, script

WIDTH, HEIGHT = 6.4e3, 2.4e3  # m
CELLS, DEGREE = 10, 3  # With 12 layers, that is the paper's 40 × 40 × 48 values.
THETA, INVERSION, LAPSE_RATE = 300.0, 1350.0, 3e-3  # K; up to this height in m; then K/m
HEAT_FLUX = 0.06  # K m/s
ROUGHNESS, WIND_HEIGHT, VON_KARMAN = 0.16, 25.0, 0.4  # m; m, half the spacing of the values
SPONGE_RATE, SPONGE_BASE = 0.01, 1950.0  # 1/s and m
NOISE = 0.1  # K, from least to greatest, on the ground
SPEED, TURNOVER = 1.46, 1093.0  # w* in m/s, and the layer's depth over it in s

FULL = script.Run(output=Path("out/convective_layer"), dt=vi.Adaptive(), until=11 * TURNOVER)


def noise(x: np.ndarray) -> np.ndarray:
    """Return a random θ′ that fades towards the inversion, and is the same on any ranks."""
    table = np.random.default_rng(0).uniform(-NOISE / 2, NOISE / 2, (41, 41, 49))
    i, j, k = np.rint(x / [[WIDTH / 40], [WIDTH / 40], [HEIGHT / 48]] + 0.01).astype(int)
    return table[i, j, k] * np.maximum(1 - x[2] / INVERSION, 0)


def draw_profiles(means: xarray.Dataset, path: Path) -> Path:
    """Draw the mean θ, the heat flux and the variances against height."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    theta, flux, variance = figure.subplots(1, 3, sharey=True)
    theta.plot(means.theta, means.z)
    flux.plot((means.theta_flux + means.theta_subgrid_flux) / HEAT_FLUX, means.z, label="whole")
    flux.plot(means.theta_subgrid_flux / HEAT_FLUX, means.z, "--", label="subgrid")
    for name in "wu":
        variance.plot(means[f"{name}_variance"] / SPEED**2, means.z, label=name)
    theta.set(xlabel="θ (K)", ylabel="z (m)", ylim=(0, HEIGHT))
    flux.set(xlabel="heat flux over the ground's")
    variance.set(xlabel="resolved variance over w*²")
    flux.legend()
    variance.legend()
    figure.savefig(path, dpi=150)
    return path


def convective_layer(
    run: script.Run = FULL, *, cells: int = CELLS, degree: int = DEGREE
) -> dict[str, float]:
    """Run the case, and return the figures that the paper compares. Call it on all ranks."""
    across = np.linspace(0, WIDTH, cells + 1)
    below = np.linspace(0, INVERSION, round(0.7 * cells), endpoint=False)
    above = np.linspace(INVERSION, HEIGHT, round(0.54 * cells) + 1)
    grid = vi.box(x=across, y=across, z=np.concatenate([below, above]), periodic="xy")
    air = vi.Background(lambda z: THETA + LAPSE_RATE * np.maximum(z - INVERSION, 0))
    drag = (VON_KARMAN / np.log(WIND_HEIGHT / ROUGHNESS)) ** 2
    fluid = vi.Boussinesq(
        grid,
        air,
        degree=degree,
        terms=[vi.Smagorinsky(), vi.GridDissipation(), vi.Sponge(SPONGE_RATE, above=SPONGE_BASE)],
        walls={"bottom": vi.Wall(drag=drag, theta_flux=HEAT_FLUX)},
    )
    fluid.set(theta_perturbation=noise)

    simulation, path = vi.Simulation(fluid, run.dt), run.output / "profiles.nc"
    simulation.add(vi.Profiles(path, average_from=max(run.until - TURNOVER, 0)), at=run.until)
    if not script.simulate(simulation, run, fields_every=TURNOVER, diagnostics_every=TURNOVER / 10):
        return {}

    means = xarray.load_dataset(path, decode_times=False).isel(time=-1)
    script.draw(
        run,
        lambda: draw_profiles(means, run.output / "profiles.png"),
        lambda: plots.snapshots(run.output, fields=["w", "theta"]),
        lambda: plots.snapshots(run.output, run.output / "plan.png", fields="w", z=400.0),
    )
    heat_flux = (means.theta_flux + means.theta_subgrid_flux) / HEAT_FLUX
    depth = float(heat_flux.idxmin("z"))
    return script.report(
        depth=depth,
        least_heat_flux=float(heat_flux.min()),
        peak_w_variance=float(means.w_variance.max()) / SPEED**2,
        height_of_peak=float(means.w_variance.idxmax("z")) / depth,
    )


if __name__ == "__main__":
    parser = script.Parser(__doc__, FULL, quick={"cells": 3, "degree": 2, "until": 100.0})
    add = parser.add_argument
    add("--cells", type=int, default=CELLS, help="number along each horizontal side")
    add("--degree", type=int, default=DEGREE, help="of the polynomials")
    script.main(convective_layer, parser)
