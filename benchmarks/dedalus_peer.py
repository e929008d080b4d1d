"""Times Dedalus on the pseudo-incompressible benchmark cases, and prints one line of JSON.

It runs on one core, in the environment that `make dedalus` builds:

    .venv-dedalus/bin/python -m benchmarks.dedalus_peer deep-1
    .venv-dedalus/bin/python -m benchmarks.dedalus_peer deep3d-1 --modes 24 20 16 --steps 100

With g = c_p = 1, θ̄ ∝ exp(z), ρ̄ ∝ exp(−rz) and s = θ′/θ̄, the coefficients are constant:

    Du/Dt + (1 + s)(∇p − p ẑ) = s ẑ,    div u = (r − 1) w,    Ds/Dt + (1 + s) w = 0
"""

from __future__ import annotations

import os

# Dedalus is slower with threads, and libraries read this as they load.
os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import json
import logging
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .speed.exact import theta_error

TIMESTEPPERS = ("CNAB2", "MCNAB2", "SBDF2", "SBDF3", "SBDF4", "RK222", "RK443", "RKSMR")
# Up to this length, transforms are quicker as matrix products.
LONGEST_MATRIX = 128


@dataclass(frozen=True)
class Case:
    """A periodic box of height 1 that starts from rest with s = `initial(x, z)` or `(x, y, z)`."""

    lengths: tuple[float, ...]
    density_decay: float
    until: float
    initial: Callable[..., np.ndarray]


@dataclass(frozen=True)
class Settings:
    """How Dedalus solves a case.

    `filtered` damps the highest modes after every step. The wavenumbers of the last `coupled` axes
    share a matrix, which saves a Python loop over them in set-up and in every step.
    """

    case: str
    modes: tuple[int, ...]
    timestepper: str
    steps: int
    dealias: float = 1.0
    filtered: bool = False
    coupled: int = 3
    matsolver: str = "SuperluColamdFactorizedTranspose"


def cold_bump(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The paper's hydrostatic adjustment."""
    inside = np.maximum(0.04 - (x - 12) ** 2 - (z - 0.5) ** 2, 1e-30)
    return -0.2 * np.exp(-0.04 / inside) / np.exp(z - 1)


def warm_gaussian(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The start of `deep`."""
    return 0.03 * np.exp(-((x - 2) ** 2 + (z - 0.5) ** 2) / 0.15**2)


def warm_ellipsoid(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The start of `deep3d`."""
    across = sum(np.exp(-(((y - centre) / 0.3) ** 2)) for centre in (-1, 1, 3))
    return 0.06 * across * np.exp(-((x - 1) ** 2 + (z - 0.5) ** 2) / 0.2**2)


CASES = {
    "adjustment": Case((24.0,), density_decay=1.0, until=100.0, initial=cold_bump),
    "deep": Case((4.0,), density_decay=3.0, until=10.0, initial=warm_gaussian),
    "deep3d": Case((2.0, 2.0), density_decay=3.0, until=8.0, initial=warm_ellipsoid),
    "cube": Case((2.0, 2.0), density_decay=3.0, until=0.5, initial=warm_ellipsoid),
}

# The cheapest settings found. `deep-N` and `deep3d-N` have an error below N per cent.
PRESETS = {
    # With 160 steps s overshoots its starting extreme, and with 125 it blows up.
    "adjustment": Settings("adjustment", (768, 20), "CNAB2", 200, filtered=True),
    "adjustment-400": Settings("adjustment", (768, 20), "CNAB2", 400, filtered=True),
    # Without dissipation, noise grows from t = 70 on. Multistep schemes blow up before t = 100.
    "adjustment-unfiltered": Settings("adjustment", (768, 20), "RK222", 400, dealias=1.5),
    "deep-5": Settings("deep", (32, 16), "CNAB2", 24),
    "deep-1": Settings("deep", (38, 20), "SBDF3", 42),
    "deep-0.3": Settings("deep", (44, 24), "SBDF3", 100),
    "deep-0.1": Settings("deep", (48, 28), "CNAB2", 172),
    "deep3d-5": Settings("deep3d", (12, 8, 10), "SBDF3", 20),
    "deep3d-1": Settings("deep3d", (16, 10, 14), "SBDF3", 38),
    "deep3d-0.4": Settings("deep3d", (18, 12, 16), "RK443", 24),
    "deep3d-0.15": Settings("deep3d", (20, 14, 20), "CNAB2", 138),
    "cube": Settings("cube", (64, 64, 64), "CNAB2", 12, dealias=1.5, coupled=2),
}


def import_dedalus() -> Any:
    """Dedalus's public module, silent, and with FFTW plans that are quick to make."""
    try:
        from dedalus.tools.config import config
    except ModuleNotFoundError:
        raise SystemExit("Run `make dedalus`, then use .venv-dedalus/bin/python.") from None
    logging.disable(logging.INFO)
    config["transforms-fftw"]["PLANNING_RIGOR"] = "estimate"
    import dedalus.public

    return dedalus.public


def equations(horizontal: str) -> list[str]:
    """The equations, with the horizontal axes "x" or "xy"."""
    winds = dict(zip(horizontal, "uv", strict=False))

    def advection(name: str) -> str:
        return " + ".join(f"{wind}*d{axis}({name})" for axis, wind in winds.items())

    divergence = " + ".join(f"d{axis}({wind})" for axis, wind in winds.items())
    return [
        f"{divergence} + dz(w) - (r - 1)*w + lift(tau_div) + tau_p = 0",
        *(
            f"dt({wind}) + d{axis}(p) = -({advection(wind)} + w*dz({wind}) + s*d{axis}(p))"
            for axis, wind in winds.items()
        ),
        f"dt(w) + dz(p) - p - s + lift(tau_w) = -({advection('w')} + w*dz(w) + s*(dz(p) - p))",
        f"dt(s) + w = -({advection('s')} + w*(dz(s) + s))",
        "w(z=0) = 0",
        "w(z=1) = 0",
        "integ(p) = 0",
    ]


def build(d3: Any, settings: Settings) -> tuple[Any, Any]:
    """The solver at the start of the run, and its field s."""
    case, dealias = CASES[settings.case], settings.dealias
    horizontal, (*sizes, nz) = "xy"[: len(case.lengths)], settings.modes
    coordinates = d3.CartesianCoordinates(*horizontal, "z")
    distributor = d3.Distributor(coordinates, dtype=np.float64)
    library = "matrix" if max(sizes) <= LONGEST_MATRIX else "fftw"
    along = [
        d3.RealFourier(coordinates[axis], size, (0, length), dealias, library)
        for axis, size, length in zip(horizontal, sizes, case.lengths, strict=True)
    ]
    up = d3.ChebyshevT(coordinates["z"], nz, (0, 1), dealias=dealias, library="matrix")

    # Scalar components build and step faster than a vector field.
    names = ["p", *"uv"[: len(along)], "w", "s"]
    fields = {name: distributor.Field(name=name, bases=(*along, up)) for name in names}
    fields |= {name: distributor.Field(name=name, bases=along) for name in ("tau_w", "tau_div")}
    fields["tau_p"] = distributor.Field(name="tau_p")
    symbols = {
        f"d{axis}": lambda field, axis=axis: d3.Differentiate(field, coordinates[axis])
        for axis in (*horizontal, "z")
    }
    symbols["lift"] = lambda tau: d3.Lift(tau, up.derivative_basis(1), -1)
    problem = d3.IVP(list(fields.values()), namespace=fields | symbols | {"r": case.density_decay})
    for equation in equations(horizontal):
        problem.add_equation(equation)
    solver = problem.build_solver(
        settings.timestepper,
        matrix_coupling=np.arange(len(settings.modes))[::-1] < settings.coupled,
        matsolver=settings.matsolver,
        enforce_real_cadence=None,
    )

    # Sampling finely and truncating keeps aliasing out of the start.
    start = fields["s"].copy()
    start.change_scales(2)
    start["g"] = case.initial(*distributor.local_grids(*along, up, scales=2))
    fields["s"]["c"] = start["c"]
    return solver, fields["s"]


def advance(solver: Any, settings: Settings) -> list[float]:
    """Step to the end, and return the time that each step took. The filter has order 16."""
    *sizes, nz = settings.modes
    wavenumbers = [*(np.arange(n) // 2 / (n // 2) for n in sizes), np.arange(nz) / nz]
    damping = np.exp(-36 * sum(k**16 for k in np.ix_(*wavenumbers)))
    damped = [field for field in solver.state if settings.filtered and field.name in set("uvws")]
    clock = [time.perf_counter()]
    with np.errstate(all="ignore"):
        for _ in range(settings.steps):
            solver.step(CASES[settings.case].until / settings.steps)
            for field in damped:
                field["c"] *= damping
            clock.append(time.perf_counter())
    return np.diff(clock).tolist()


def error_of(s: Any) -> float:
    """The relative L2 error of θ′, by Gauss–Chebyshev quadrature."""
    fine = s.copy()
    fine.change_scales(3)
    axes = [axis.ravel() for axis in s.dist.local_grids(*s.domain.bases, scales=3)]
    z = axes[-1]
    return theta_error(fine["g"] * np.exp(z), axes, np.sqrt(z * (1 - z)))


def measure(settings: Settings) -> dict[str, Any]:
    """Run a case. Dedalus factorises in its first steps, so that counts as stepping."""
    d3 = import_dedalus()
    started = time.perf_counter()
    solver, s = build(d3, settings)
    setup = time.perf_counter() - started
    steps = advance(solver, settings)

    largest = float(np.abs(s["g"]).max())
    finite = bool(np.isfinite(largest))
    return asdict(settings) | {
        "setup_seconds": setup,
        "stepping_seconds": sum(steps),
        "first_seconds": setup + sum(steps),
        "step_seconds": float(np.median(steps)),
        "finite": finite,
        "largest_s": largest if finite else None,
        "error": error_of(s) if finite and settings.case.startswith("deep") else None,
    }


def main() -> None:
    """Run the preset named on the command line, with any settings given there."""
    presets = PRESETS | {"deep": PRESETS["deep-1"]}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("preset", choices=presets, help="a case or a preset")
    parser.add_argument("--modes", type=int, nargs="+", help="NX NZ, or NX NY NZ")
    parser.add_argument("--timestepper", choices=TIMESTEPPERS)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--dealias", type=float, help="1.5 removes all aliasing")
    parser.add_argument("--filtered", action=argparse.BooleanOptionalAction)
    parser.add_argument("--coupled", type=int, choices=(1, 2, 3), help="axes in one matrix")
    parser.add_argument("--matsolver", help="one of Dedalus's")
    given = {name: value for name, value in vars(parser.parse_args()).items() if value is not None}
    settings = replace(presets[given.pop("preset")], **given)
    if len(settings.modes) != len(CASES[settings.case].lengths) + 1:
        parser.error(f"--modes needs one number for each axis of {settings.case}")
    odd = any(size % 2 for size in settings.modes[:-1])
    if min(*settings.modes, settings.steps, settings.dealias) < 1 or odd:
        parser.error("modes, steps and dealias must be at least 1, and NX and NY must be even")
    result = measure(settings)
    if settings.case.startswith("deep"):
        result["second_seconds"] = measure(settings)["first_seconds"]
    print(json.dumps(result))


if __name__ == "__main__":
    main()
