"""Compatible elements: their orders, invariants and stability, on small distorted grids."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..cases import element_accuracy as accuracy
from ..cases import element_invariants as invariants
from ..cases.any_cells import distorted_cube
from ..cases.common import MODELS, deep_background, order
from ..cases.element_growth import THIN_THERMOCLINE, growth_rates
from ..cases.seamount import currents
from ..rows import Row, above, below, near

# The order of degree k is k + 1 at best, and upwinding is only sure to give k + ½.
LEAST_ORDER = 0.6
PLANE_CELLS = {"boxes": "quadrilaterals", "simplices": "triangles"}
SOLID_CELLS = {"boxes": "hexahedra", "simplices": "tetrahedra"}


def orders() -> Iterator[Row]:
    for degree in (1, 2, 3, 4):
        # At degree 4 the finer mesh would be as good as the reference.
        sizes = (8, 16) if degree < 4 else (6, 12)
        errors = [accuracy.deep_error(degree, nz, steps=25 * max(degree, 2)) for nz in sizes]
        label = f"`deep`, degree {degree}, nz = {sizes[0]} / {sizes[1]}: error of θ′"
        yield Row(label, errors)
        yield above("its order", order(errors), degree + LEAST_ORDER)
        if degree == 3:
            yield below("its error at nz = 16", errors[1], 5e-4)


def orders_3d() -> Iterator[Row]:
    for cells, name in SOLID_CELLS.items():
        for degree in (1, 2, 3):
            sizes = (3, 6) if degree < 3 else (2, 4)
            errors = accuracy.standing_wave_errors(cells, degree, sizes)
            yield Row(f"{name}, degree {degree}, n = {sizes[0]} / {sizes[1]}: error of θ′", errors)
            yield above("its order", order(errors), degree + LEAST_ORDER)


def deep3d() -> Iterator[Row]:
    yield below("8 × 6 × 4 cells of degree 3: error of θ′", accuracy.deep3d_error(), 0.012)
    differences = [accuracy.difference_from_slice(name) for name in MODELS]
    yield below("a flow that does not vary in y, less the slice's", differences, 1e-8)


def layers_at_rest() -> Iterator[Row]:
    for dimension, names in ((2, PLANE_CELLS), (3, SOLID_CELLS)):
        for cells, label in names.items():
            grid = invariants.hilly_grid(dimension, cells)
            speeds = [invariants.speed_at_rest(name, grid, 3, until=50.0) for name in MODELS]
            yield below(f"{label}: speed at t = 50", speeds, 1e-11)


def invariants_kept() -> Iterator[Row]:
    grid = invariants.hilly_grid(2, peak=0.2)
    for stepper in ("rk4", "midpoint", "gauss"):
        runs = [invariants.errors(name, grid, 3, stepper, 0.1, 40.0) for name in MODELS]
        yield below(f"{stepper}: mass error", [run["mass"] for run in runs], 1e-13)
        label, errors = "energy error over kinetic", [run["energy_over_kinetic"] for run in runs]
        yield Row(label, errors) if stepper == "rk4" else below(label, errors, 1e-8)
    sweeps = [
        [invariants.errors(name, grid, 2, "rk4", dt, 2.0) for dt in (0.1, 0.05, 0.025)]
        for name in MODELS
    ]
    slopes = [order([run["energy_over_kinetic"] for run in sweep]) for sweep in sweeps]
    yield above("order in Δt of rk4's energy error", slopes, 3.8)


def corrections() -> Iterator[Row]:
    for degree in (1, 2, 3):
        grids = (distorted_cube(2, n, "simplices", periodic=True) for n in (4, 8, 16))
        sizes = np.array([invariants.corrections(accuracy.NAME, grid, degree) for grid in grids])
        for name, parts in zip(("levelling", "rescaling"), sizes.T, strict=True):
            yield Row(f"degree {degree}, n = 4 / 8 / 16: {name} over the rate", parts)
            yield above("its order", order(list(parts)), degree + LEAST_ORDER)


def growth() -> Iterator[Row]:
    for cells, label in PLANE_CELLS.items():
        for degree in (1, 2, 3):
            smooth = [max(growth_rates(n, deep_background(n), cells, degree)) for n in MODELS]
            thin = [max(growth_rates(n, THIN_THERMOCLINE, cells, degree)) for n in MODELS]
            # docs/validation.md explains why the two coarsest quadrilaterals have no bound.
            coarse = cells == "boxes" and degree < 3
            for kind, rates, limit in (("smooth", smooth, 1e-6), ("thermocline", thin, 1e-3)):
                title = f"{label}, degree {degree}, {kind}: growth rate over N"
                if coarse and (kind, degree) != ("smooth", 2):
                    yield Row(title, rates, f"above {limit:g}: a known limit")
                else:
                    yield below(title, rates, limit)
    finer = [max(growth_rates(n, deep_background(n), "boxes", 1, n=6)) for n in MODELS]
    yield below("quadrilaterals, degree 1, smooth, on 6 × 6 cells", finer, 1e-6)
    for degree in (1, 2):
        level = [
            max(growth_rates(n, THIN_THERMOCLINE, "boxes", degree, level=True)) for n in MODELS
        ]
        yield Row(f"level quadrilaterals, degree {degree}, thermocline", level)


def seamount() -> Iterator[Row]:
    resolved = currents(75, 16, 3, "boxes", steps=120)
    fastest = round(np.abs(resolved).max(), 3)
    yield Row("cells of 2700 × 250 m, degree 3: fastest current (m/s)", fastest, digits=3)
    for cells, label in PLANE_CELLS.items():
        flat = currents(50, 100, 1, cells, steps=60)
        yield near(f"{label} of 4000 × 40 m, degree 1", np.abs(flat).max(), fastest, 0.2 * fastest)
        yield Row(
            "its L2 difference in u", np.linalg.norm(flat - resolved) / np.linalg.norm(resolved)
        )


CASES = {
    case.__name__: case
    for case in (
        orders,
        orders_3d,
        deep3d,
        layers_at_rest,
        invariants_kept,
        corrections,
        growth,
        seamount,
    )
}
