"""The demos of small waves, scored against linear theory. All scores are collective."""

from __future__ import annotations

import numpy as np

import dolfinx_vi as vi
from demos import agnesi_mountain as agnesi
from demos import schaer_mountain as schaer
from demos import skamarock_klemp as column
from dolfinx_vi import script

from .any_cells import field_error, quadrature, values_at
from .linear_waves import LinearWaves
from .measures import curves

# The momentum flux at a height is a mean over so many metres on each side.
_WINDOW = 1e3


def exact_column(x: np.ndarray, time: float) -> np.ndarray:
    """Return Skamarock and Klemp's θ′: each Fourier mode oscillates and drifts with the wind."""
    length, height, along = column.LENGTH, column.HEIGHT, column.SAMPLES_X
    k = 2 * np.pi * np.fft.rfftfreq(len(along), along[1])
    omega = column.BUOYANCY_FREQUENCY * k / np.hypot(k, np.pi / height)
    modes = np.fft.rfft(column.warm_column(np.stack([along, np.full_like(along, height / 2)])))
    profile = np.fft.irfft(modes * np.cos(omega * time) * np.exp(-1j * k * column.WIND * time))
    return np.interp(x[0], along, profile, period=length) * np.sin(np.pi * x[1] / height)


def score_skamarock_klemp(fluid: vi.Model, run: script.Run) -> dict[str, float]:
    """Return the L2 error of θ′ against the Boussinesq solution, and its extremes."""
    theta = fluid.cell_values("theta_perturbation")
    # Just off mid-height, where the regular mesh has facets
    line = np.stack([np.linspace(0, column.LENGTH, 1000), np.full(1000, 0.501 * column.HEIGHT)])
    lines = {
        "model": fluid.evaluate("theta_perturbation", line.T),
        "linear Boussinesq": exact_column(line, fluid.time),
    }
    labels = {"xlabel": "x (km)", "ylabel": "θ′ at mid-height (K)"}
    script.draw(run, lambda: curves(run.output / "section.png", line[0] / 1e3, lines, **labels))
    least, greatest = script.extremes(theta)
    error = field_error(fluid, "theta_perturbation", lambda x: exact_column(x, fluid.time))
    return script.report(error=error, theta_min=least, theta_max=greatest)


def score_agnesi(fluid: vi.Model, run: script.Run) -> dict[str, float]:
    """Return the vertical flux of momentum over that of steady and of unsteady theory.

    Steady theory gives −(π/4) ρ₀ N U h² at every height, for a wind U over a hill of height h.
    The longest waves climb so slowly that the flux aloft is still short of that at the end.
    """
    grid, background = fluid.grid, fluid.background
    heights, levels = np.arange(1e3, 20e3, 500.0), np.arange(0.0, 21e3, 50.0)
    cells, x, weights = quadrature(fluid)
    z, (u, w) = x[1], values_at(fluid, "velocity", cells, x).T
    stress = weights * background.density(z) * (u - agnesi.WIND) * w
    flux = grid.comm.allreduce(_window(z, heights[:, None]) @ stress)

    sponge = vi.Sponge(agnesi.SPONGE_RATE, above=agnesi.SPONGE_BASE)
    waves = LinearWaves(agnesi.witch, agnesi.LENGTH, agnesi.HEIGHT, background, sponge, fluid.time)
    linear = np.trapezoid(_window(levels, heights[:, None]) * waves.momentum_flux(levels), levels)
    n = float(np.sqrt(background.buoyancy_frequency_squared(0.0)))
    steady = -np.pi / 4 * float(background.density(0.0)) * n * agnesi.WIND * agnesi.PEAK**2

    lines = {"model": flux / steady, "linear solution at this time": linear / steady}
    labels = {"xlabel": "z (km)", "ylabel": "momentum flux over steady theory's"}
    script.draw(run, lambda: curves(run.output / "flux.png", heights / 1e3, lines, **labels))
    lowest_wavelength = heights <= 2 * np.pi * agnesi.WIND / n
    return script.report(
        over_steady=flux[lowest_wavelength].mean() / steady,
        least_over_linear=(flux / linear).min(),
        greatest_over_linear=(flux / linear).max(),
    )


def score_schaer(fluid: vi.Model, peak: float) -> dict[str, float]:
    """Return the L2 error of w outside the sponges, over a mountain of height `peak`."""
    # The linear solution has no sponge at the ends. In a channel this long, no wave comes round.
    length = schaer.LENGTH + 1.2 * schaer.WIND * fluid.time
    lid = vi.Sponge(schaer.LID_SPONGE_RATE, above=schaer.LID_SPONGE_BASE)
    linear = LinearWaves(
        lambda x: schaer.ripples(x, peak), length, schaer.HEIGHT, fluid.background, lid, fluid.time
    )
    reach = schaer.LENGTH / 2 - schaer.END_SPONGE_WIDTH

    def inside(x: np.ndarray) -> np.ndarray:
        return (np.abs(x[0]) < reach) & (x[1] < schaer.LID_SPONGE_BASE)

    return script.report(error=field_error(fluid, "w", linear.w, inside))


def _window(z: np.ndarray, height: float | np.ndarray) -> np.ndarray:
    """Return smooth weights for a mean about `height`."""
    return np.cos(np.pi / 2 * np.clip((z - height) / _WINDOW, -1, 1)) ** 2 / _WINDOW
