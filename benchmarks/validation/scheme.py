"""The default scheme and stepper on jitter 0.3. Three figures in a row are the three models."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dolfinx_vi as vi

from ..cases import adjustment_case, mean_wind, references
from ..cases.circulation import budget_misfit
from ..cases.common import MODELS, conservation, order
from ..cases.profiles import PROFILES
from ..cases.standing_wave import frequency_error
from ..rows import Row, above, below

SIZES = (16, 32, 64)


def dispersion() -> Iterator[Row]:
    errors = [[frequency_error(name, nz, 0.3) for nz in SIZES] for name in MODELS]
    yield below("frequency error at nz = 64", [row[-1] for row in errors], 1e-3)
    yield above("its order from nz = 16", [order(row) for row in errors], 1.9)


def rest() -> Iterator[Row]:
    grid = vi.channel(2.0, 1.0, 64, 32, jitter=0.3)
    x, z = grid.centres.T
    for profile in ("exponential", "thermocline", "mixed layer", "nearly neutral"):
        theta, speeds = PROFILES[profile].theta, []
        for kind in MODELS.values():
            model = kind(grid, PROFILES[profile])
            model.set(theta=theta(z) * (1 + 2e-16 * np.sin(50 * x)))
            vi.Simulation(model, 0.25, progress=False).run(100.0)
            speeds.append(np.linalg.norm(model.cell_values("velocity"), axis=1).max())
        yield below(f"{profile}, noise in θ's last digit: speed at t = 100", speeds, 1e-11)


def energy() -> Iterator[Row]:
    grid, runs = adjustment_case.make_grid(jitter=0.3), []
    for kind in MODELS.values():
        model = adjustment_case.make_model(kind, grid, scheme="balanced")
        runs.append(conservation(vi.Simulation(model, 0.25, progress=False), 100.0))
    errors = [run["energy_over_kinetic"] for run in runs]
    yield below("paper's case: energy error over peak kinetic energy", errors, 1e-8)
    yield below("paper's case: mass error", [run["mass"] for run in runs], 1e-13)


def dedalus() -> Iterator[Row]:
    runs = [references.deep_errors(name, 64, 0.05, 0.3) for name in MODELS]
    yield below("`deep`, nz = 64: θ′ in cells", [run["cells"] for run in runs], 0.03)
    yield below("`deep`: θ′ averaged to vertices", [run["vertices"] for run in runs], 0.01)
    yield Row("`deep`: velocity", [run["velocity"] for run in runs])
    sweep = [references.deep_errors("pseudo_incompressible", nz, 0.05, 0.3) for nz in (32, 64, 128)]
    for key, label in (("cells", "θ′ in cells"), ("vertices", "θ′ averaged to vertices")):
        errors = [run[key] for run in sweep]
        yield Row(f"`deep`, pseudo-incompressible, nz = 32 / 64 / 128: {label}", errors)
    for nz in (20, 80):
        grid, runs = adjustment_case.make_grid(384 * nz // 20, nz, jitter=0.3), []
        for name, kind in MODELS.items():
            model = adjustment_case.make_model(kind, grid, scheme="balanced")
            vi.Simulation(model, 5 / nz, progress=False).run(8.0)
            runs.append(references.errors("adjustment", name, model))
        for key, label in (("cells", "θ′ in cells"), ("velocity", "velocity")):
            yield Row(f"`adjustment` at t = 8, nz = {nz}: {label}", [run[key] for run in runs])


def wind() -> Iterator[Row]:
    def rates(jitter: float, **options: str) -> list[float]:
        models = (mean_wind.windy_model("anelastic", nz, jitter, **options) for nz in (10, 16))
        return [mean_wind.growth_rate(model) for model in models]

    # The differences that give the Jacobian cannot resolve less.
    resolution = 1e-6
    yield below("anelastic growth rate, nz = 10 / 16", rates(0.3), resolution)
    yield below("the same on the regular mesh", rates(0.0), resolution)
    yield Row("the same with the paper's scheme, jitter 0.3", rates(0.3, scheme="centred"))
    runs = [mean_wind.long_run(name) for name in MODELS]
    yield below("10 000 steps: grid noise over its start", [run["noise"] for run in runs], 4)
    yield below("10 000 steps: energy error over the blob's", [run["energy"] for run in runs], 1e-6)


def circulation() -> Iterator[Row]:
    misfits = [[budget_misfit(name, nz) for nz in SIZES] for name in MODELS]
    yield Row("misfit of the Kelvin–Noether budget at nz = 64", [row[-1] for row in misfits])
    yield above("its order from nz = 16", [order(row) for row in misfits], 1)


CASES = {case.__name__: case for case in (dispersion, rest, energy, dedalus, wind, circulation)}
