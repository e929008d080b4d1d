"""The standard cases, each run through its demo."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from demos import (
    agnesi_mountain,
    density_current,
    mountain_3d,
    rest_over_mountains,
    ridge,
    rising_bubble,
    schaer_mountain,
    skamarock_klemp,
    taylor_green,
)
from dolfinx_vi import Adaptive

from ..cases.references import schaer_error
from ..rows import Row, below, near

FOLDER = Path("out", "validation")


def run(
    demo: ModuleType, suffix: str = "", dt: float | Adaptive | None = None, **options: Any
) -> dict[str, float]:
    """Run a demo's full case into out/validation."""
    name = demo.FULL.output.name
    folder = FOLDER / (name + suffix)
    return getattr(demo, name)(replace(demo.FULL, output=folder, dt=dt or demo.FULL.dt), **options)


def gravity_waves() -> Iterator[Row]:
    result = run(skamarock_klemp)
    yield below("Skamarock–Klemp: L2 error of θ′", result["error"], 0.08)
    extremes = [result["theta_max"], result["theta_min"]]
    yield Row("extremes of θ′ (K)", extremes, "0.00273 / -0.00145", digits=3)


def straka() -> Iterator[Row]:
    result = run(density_current)
    yield near("front (m)", result["front"], 15537, 300)
    yield near("least θ′ (K)", result["theta_min"], -9.77, 0.3)
    yield below("energy budget over kinetic energy", result["budget_error"], 1e-8)


def bubble() -> Iterator[Row]:
    # The least w is a cusp beside a vortex sheet. It depends on the cells, so it is only reported.
    for size, result in (
        ("62.5 m", run(rising_bubble)),
        ("100 m", run(rising_bubble, "_100m", dt=2.0, nz=100)),
    ):
        yield near(f"Bryan–Fritsch, {size}: greatest w (m/s)", result["w_max"], 14.54, 1.454)
        yield Row("least w (m/s)", result["w_min"], "-8.58", digits=3)
        beyond = [max(result["theta_max"] - 2, 0), max(-result["theta_min"], 0)]
        yield below("over- / undershoot of θ′ (K)", beyond, 0.2)
        yield Row("greatest θ′ (K)", result["theta_max"], "2.07", digits=3)
        yield below("energy error over kinetic energy", result["budget_error"], 1e-8)


def agnesi() -> Iterator[Row]:
    result = run(agnesi_mountain)
    yield near(
        "momentum flux over steady theory's, mean of 1 to 6 km", result["over_steady"], 1, 0.05
    )
    ratios = [result["least_over_linear"], result["greatest_over_linear"]]
    yield near("over the linear solution's, 1 to 20 km: least / greatest", ratios, 1, 0.05)


def schaer() -> Iterator[Row]:
    def error(suffix: str, **options: Any) -> float:
        full = replace(schaer_mountain.FULL, output=FOLDER / f"schaer_mountain{suffix}")
        return schaer_error(schaer_mountain.simulate(full, **options))

    yield Row("250 m high: L2 error of w against the converged solution", error(""), digits=3)
    yield below("the same on finer cells, from 175 m", error("_fine", size=175.0), 0.1)
    low = run(schaer_mountain, "_low", peak=25.0)
    yield below("25 m high: L2 error of w against the linear solution", low["error"], 0.1)


def gravity_waves_degree_4() -> Iterator[Row]:
    error = run(skamarock_klemp, "_degree_4", degree=4)["error"]
    yield below("Skamarock–Klemp, degree 4, 5625 values: L2 error of θ′", error, 0.002)


def agnesi_degree_3() -> Iterator[Row]:
    result = run(agnesi_mountain, "_degree_3", Adaptive(), degree=3)
    ratios = [result["least_over_linear"], result["greatest_over_linear"]]
    yield near("Agnesi, degree 3: least / greatest flux over the linear one", ratios, 1, 0.05)


def schaer_degree_4() -> Iterator[Row]:
    full = replace(schaer_mountain.FULL, output=FOLDER / "schaer_mountain_degree_4")
    fluid = schaer_mountain.simulate(full, degree=4, size=170.0)
    values = fluid.grid.num_cells * (fluid.degree + 1) ** 2
    yield below(f"Schär, degree 4, {values} values: L2 error of w", schaer_error(fluid), 0.02)


def round_hill() -> Iterator[Row]:
    result = run(mountain_3d)
    yield near("drag over linear theory's", result["drag"] / result["linear_drag"], 1, 0.05)


def turbulence() -> Iterator[Row]:
    result = run(taylor_green)
    yield below("Taylor–Green: error of the energy, over its start", result["energy_error"], 0.03)
    yield below("L2 error of the dissipation", result["dissipation_error"], 0.09)
    peak = [result["peak_dissipation"], result["peak_time"]]
    yield Row("that peak, and its time", peak, "0.01286 / 8.97", digits=4)


def mountains_at_rest() -> Iterator[Row]:
    yield below("largest w in 6 h (m/s)", run(rest_over_mountains)["largest_w"], 1e-9)
    centred = run(rest_over_mountains, "_centred", scheme="centred")
    yield Row("the same with the paper's scheme", centred["largest_w"])


def sounding() -> Iterator[Row]:
    result = run(ridge)
    yield Row("ridge: extremes of w (m/s)", [result["w_max"], result["w_min"]], digits=3)
    yield below("energy budget over kinetic energy", result["budget_error"], 1e-8)


CASES = {
    case.__name__: case
    for case in (gravity_waves, straka, bubble, agnesi, schaer, mountains_at_rest, sounding)
}
CASES |= {
    case.__name__: case
    for case in (gravity_waves_degree_4, agnesi_degree_3, schaer_degree_4, round_hill, turbulence)
}
