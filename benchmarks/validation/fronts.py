"""Fronts with transport="bounded": two lock exchanges, a pycnocline, the bubble and Straka's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dolfinx_vi as vi
from demos import density_current, lock_exchange, ocean_lock_exchange, rising_bubble

from ..cases import references
from ..cases.common import order
from ..cases.element_accuracy import NAME, field_error
from ..rows import Row, above, below, near
from .elements import LEAST_ORDER
from .published import run

IN_RANGE = 1e-10
BUDGET = 1e-4  # Of the kinetic energy, for "rk4" at its longest steps


def haertel() -> Iterator[Row]:
    for walls, froude in (("free-slip", 0.675), ("no-slip", 0.574)):
        result = run(lock_exchange, f"_{walls}", no_slip=walls == "no-slip")
        yield near(f"{walls}: Froude number", result["froude"], froude, 0.03 * froude)
        yield below("overshoot of b over g′", result["overshoot"], IN_RANGE)
        yield below("energy budget over kinetic energy", result["budget_error"], BUDGET)


def ilicak() -> Iterator[Row]:
    for nu in (0.01, 100):
        result = run(ocean_lock_exchange, f"_{nu}", viscosity=nu)
        yield near(f"ν = {nu} m²/s: front (km)", result["front"] / 1e3, 62.3, 0.06 * 62.3)
        yield below("overshoot of b over g′", result["overshoot"], IN_RANGE)
        yield below("energy budget over kinetic energy", result["budget_error"], BUDGET)


def sloshing_overshoot(kappa: float, in_background: bool) -> float:
    """Return how far θ, in K, leaves its range when a tilted pycnocline sloshes."""
    length, height, reduced_gravity, thickness, tilt = 0.4, 0.15, 0.2, 0.005, 0.04  # SI

    def profile(z: np.ndarray) -> np.ndarray:
        return reduced_gravity / 2 * np.tanh((z - height / 2) / thickness)

    grid = vi.box(x=np.linspace(0, length, 31), z=np.linspace(0, height, 14))
    background = vi.Background.from_buoyancy(profile if in_background else np.zeros_like)
    terms = [vi.Diffusion(kappa)]
    model = vi.Boussinesq(grid, background, degree=2, transport="bounded", terms=terms)
    model.set(buoyancy=lambda x: profile(x[1] - tilt * np.cos(np.pi * x[0] / length)))
    simulation, seen = vi.Simulation(model, vi.Adaptive(), progress=False), []
    simulation.add(lambda _: seen.append(model.extremes("buoyancy")))
    simulation.run(until=5.0)
    return (np.abs(seen).max() - reduced_gravity / 2) * model.theta0 / background.g


def pycnocline() -> Iterator[Row]:
    for place, in_background in (("in the background", True), ("given by `set`", False)):
        overshoots = [sloshing_overshoot(kappa, in_background) for kappa in (0.0, 1e-5)]
        yield below(f"{place}, κ = 0 / 1e-5: overshoot of θ (K)", overshoots, IN_RANGE)


def bounded_bubble() -> Iterator[Row]:
    result = run(rising_bubble, "_bounded", vi.Adaptive(), nz=100, degree=3)
    yield near("20 000 values: greatest w (m/s)", result["w_max"], 14.54, 0.03 * 14.54)
    yield Row("least w (m/s)", result["w_min"], "-8.58", digits=3)
    yield above("greatest θ′ (K)", result["theta_max"], 1.9)
    beyond = [max(result["theta_max"] - 2, 0), max(-result["theta_min"], 0)]
    yield below("over- / undershoot of θ′ (K)", beyond, IN_RANGE)
    yield below("energy budget over kinetic energy", result["budget_error"], BUDGET)


def bounded_straka() -> Iterator[Row]:
    results = [run(density_current, f"_{nz}", vi.Adaptive(), nz=nz, degree=3) for nz in (48, 64)]
    coarse, fine = fronts = [result["front"] for result in results]
    yield near("front (m), values 133 / 100 m apart", fronts, 15537, 300)
    yield below("their difference, as a part", abs(coarse / fine - 1), 0.003)
    yield Row("least θ′ (K)", [result["theta_min"] for result in results], "-9.77", digits=3)


def smooth_error(degree: int, nz: int, transport: str) -> float:
    """Return the error of θ′ in `deep`, on 4 nz × nz squares."""
    grid = vi.box(x=np.linspace(0, 4, 4 * nz + 1), z=np.linspace(0, 1, nz + 1), periodic="x")
    model = references.deep_model(NAME, grid, degree=degree, transport=transport)
    vi.Simulation(model, 0.125, progress=False).run(10.0)
    return field_error(
        model, "theta_perturbation", lambda x: references.reference("deep", NAME, x.T)[0]
    )


def bounded_order() -> Iterator[Row]:
    degrees = (1, 2, 3)
    errors = np.array([[smooth_error(k, nz, "bounded") for nz in (8, 16)] for k in degrees])
    unlimited = [smooth_error(k, 16, "upwind") for k in degrees]
    orders = np.array([order(list(pair)) for pair in errors])
    yield Row("`deep`, degree 1 / 2 / 3: order from nz = 8 to 16", orders, "2 / 3 / 4", digits=3)
    yield above("that order less the degree", orders - degrees, LEAST_ORDER)
    yield near("error at nz = 16 over that with no limiter", errors[:, 1] / unlimited, 1, 0.1)


CASES = {
    case.__name__: case
    for case in (haertel, ilicak, pycnocline, bounded_bubble, bounded_straka, bounded_order)
}
