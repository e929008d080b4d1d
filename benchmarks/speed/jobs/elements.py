"""Timed runs of degree 1 and up."""

from __future__ import annotations

import resource
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import dolfinx_vi as vi

from ...cases.references import schaer_error
from .. import setups
from ..exact import FOLDER, theta_error

# By dimension, the points along each axis at which errors are taken. Primes keep them out of step
# with the cells, so that they fall evenly within those.
_SAMPLES = {2: (127, 53), 3: (37, 29, 29)}
# The step of `cube_steps`, whatever the cells, so that all sizes do the same pressure solves.
CUBE_STEP = 0.1


def deep(
    cells: list[int], degree: int, steps: int, options: dict[str, object] | None = None
) -> dict[str, float]:
    """Set-up and stepping of `deep` or `deep3d`, as a process's first and second run."""
    seconds, dimension = [], len(cells)
    for _ in range(2):
        start, until = perf_counter(), setups.UNTIL[dimension]
        model = setups.deep_model(setups.deep_grid(cells), degree, petsc_options=options)
        vi.Simulation(model, until / steps, progress=False).run(until)
        seconds.append(perf_counter() - start)
    axes = [
        length * (np.arange(count) + (0.5 if length == 1 else 0.3)) / count
        for length, count in zip(setups.LENGTHS[dimension], _SAMPLES[dimension], strict=True)
    ]
    theta = model.evaluate("theta_perturbation", _product(axes)).reshape(_SAMPLES[dimension])
    error = theta_error(theta, axes)
    return {"error": error, "first_seconds": seconds[0], "second_seconds": seconds[1]}


def drifts(cells: list[int], **setup: Any) -> dict[str, float]:
    """How far `deep3d` strays from its invariants. The energy is relative to the kinetic one."""
    simulation = cube_simulation(cells, **setup)
    model = simulation.model
    mass, energy = model.mass(), model.energy()
    simulation.run(setups.UNTIL[3])
    return {
        "mass": abs(model.mass() / mass - 1),
        "divergence": model.diagnostics()["divergence"],
        "energy": abs(model.energy() - energy) / model.kinetic_energy(),
    }


def schaer(degree: int, steps: int, cells: list[int] | None = None) -> dict[str, float]:
    """Set-up and stepping of Schär's mountain for 5 h, and the error of w."""
    start, until = perf_counter(), 18000.0
    grid = setups.schaer_box(*cells) if cells else setups.schaer_triangles()
    model = setups.schaer_model(grid, degree)
    vi.Simulation(model, until / steps, progress=False).run(until)
    seconds = perf_counter() - start
    if degree == 0:
        return {"seconds": seconds, "error": schaer_error(model)}
    with np.load(FOLDER / "schaer.npz") as data:
        x, z, w = data["x"], data["z"], data["w"]
    points = _product([np.linspace(x[0], x[-1], 212)[1:-1], np.linspace(z[0], z[-1], 80)])
    exact = RectBivariateSpline(x, z, w, kx=5, ky=5).ev(*points.T)
    miss = model.evaluate("velocity", points)[:, 1] - exact
    return {"seconds": seconds, "error": np.linalg.norm(miss) / np.linalg.norm(exact)}


def cube_simulation(
    cells: list[int],
    stepper: str | None = None,
    dt: float = CUBE_STEP,
    options: dict[str, object] | None = None,
    **shape: Any,
) -> vi.Simulation:
    """`deep3d` at degree 3 on these cells. `shape` is for `deep_grid`."""
    model = setups.deep_model(setups.deep_grid(cells, **shape), petsc_options=options)
    return vi.Simulation(model, dt, stepper=stepper, progress=False)


def cube_steps(cells: list[int], skip: int = 2, steps: int = 3, **setup: Any) -> dict[str, float]:
    """Mean costs of `steps` steps of `deep3d`, after `skip` that are not timed."""
    start = perf_counter()
    simulation = cube_simulation(cells, **setup)
    setup_seconds, model = perf_counter() - start, simulation.model
    simulation.run(skip * simulation.dt)
    projection = model.discretisation.equations.projection
    solves, start = projection.solves, perf_counter()
    simulation.run((skip + steps) * simulation.dt)
    return {
        "step_seconds": (perf_counter() - start) / steps,
        "setup_seconds": setup_seconds,
        "solves": (projection.solves - solves) / steps,
        "values": model.grid.num_cells * len(model.state["theta"]),
        "peak_bytes": peak_bytes(),
    }


def least_seconds(action: Callable[[], object], repeats: int = 7) -> float:
    """The time of the quickest of several calls."""
    seconds = []
    for _ in range(repeats):
        start = perf_counter()
        action()
        seconds.append(perf_counter() - start)
    return min(seconds)


def peak_bytes() -> int:
    """The most memory that this process, or one that it started, has held."""
    return 1024 * max(resource.getrusage(who).ru_maxrss for who in (0, -1))


def _product(axes: list[np.ndarray]) -> np.ndarray:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
