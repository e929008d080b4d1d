"""The paper's scheme on the paper's case. Three figures in a row are the three models."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dolfinx_vi as vi

from ..cases import adjustment_case
from ..cases.common import MODELS, conservation, order
from ..cases.standing_wave import frequency_error
from ..rows import Row, above, below, near

PEAK_KINETIC_ENERGY = {
    "boussinesq": 1.45e-4,
    "anelastic": 1.14e-4,
    "pseudo_incompressible": 1.27e-4,
}


def adjustment(name: str, grid: vi.Grid, dt: float, until: float) -> dict[str, float]:
    """The conservation errors, and the largest share of any probe's power above 1.2 N."""
    model = adjustment_case.make_model(MODELS[name], grid)
    simulation = vi.Simulation(model, dt, stepper="cayley", progress=False)
    cells, series = grid.locate(adjustment_case.PROBES), []
    simulation.add(lambda _: series.append(model.cell_values("theta_perturbation")[cells]))
    errors = conservation(simulation, until)
    windowed = np.hanning(len(series))[:, None] * (series - np.mean(series, axis=0))
    power = np.abs(np.fft.rfft(windowed, axis=0)) ** 2
    fast = 2 * np.pi * np.fft.rfftfreq(len(series), dt) > 1.2 * adjustment_case.BUOYANCY_FREQUENCY
    return errors | {"fast_power": (power[fast].sum(axis=0) / power.sum(axis=0)).max()}


def paper() -> Iterator[Row]:
    for jitter, mesh in ((0.0, "regular"), (0.3, "jitter 0.3")):
        grid = adjustment_case.make_grid(jitter=jitter)
        runs = [adjustment(name, grid, 0.25, 100.0) for name in MODELS]
        column = {key: np.array([run[key] for run in runs]) for key in runs[0]}
        finer = [adjustment(name, grid, 0.025, 100.0)["energy_over_total"] for name in MODELS]
        yield below(f"{mesh}: energy error over total", column["energy_over_total"], 5e-6)
        yield Row(f"{mesh}: the same over peak kinetic energy", column["energy_over_kinetic"])
        yield below(f"{mesh}: drift over the range of that error", column["drift"], 0.05)
        yield near(f"{mesh}: its fall at Δt/10", column["energy_over_total"] / finer, 10, 1.5)
        yield below(f"{mesh}: mass error", column["mass"], 1e-13)
        yield below(f"{mesh}: weighted divergence", column["divergence"], 1e-13)
        yield below(f"{mesh}: share of power above 1.2 N", column["fast_power"], 0.01)
        ratios = column["peak_kinetic_energy"] / list(PEAK_KINETIC_ENERGY.values())
        yield near(f"{mesh}: peak kinetic energy over a SciPy model's", ratios, 1, 0.03)


def paper_dispersion() -> Iterator[Row]:
    options = {"scheme": "centred", "stepper": "cayley"}
    errors = [[frequency_error(name, nz, 0.0, **options) for nz in (16, 32, 64)] for name in MODELS]
    yield Row("regular: frequency error at nz = 64", [row[-1] for row in errors])
    yield above("regular: its order from nz = 16", [order(row) for row in errors], 1.9)
    irregular = [frequency_error(name, 64, 0.3, **options) for name in MODELS]
    yield Row("jitter 0.3: frequency error at nz = 64", irregular, "does not converge")


CASES = {"paper": paper, "paper_dispersion": paper_dispersion}
