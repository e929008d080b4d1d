"""Errors of compatible elements against exact and converged solutions. One rank."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import NdBSpline, make_interp_spline

import dolfinx_vi as vi

from . import references
from .any_cells import distorted_cube, field_error
from .common import MODELS, deep_background
from .standing_wave import SIGMA

# The model in which most can go wrong: its weight and its inertia both vary.
NAME = "pseudo_incompressible"
# So small a wave is linear to far below any error that is measured here.
_LINEAR = 1e-8


def deep_error(degree: int, nz: int, steps: int) -> float:
    """The error of θ′ in `deep`, on 4 nz × nz pairs of triangles with jitter 0.3."""
    model = references.deep_model(NAME, vi.channel(4.0, 1.0, 4 * nz, nz, jitter=0.3), degree=degree)
    vi.Simulation(model, 10 / steps, progress=False).run(10.0)
    return field_error(
        model, "theta_perturbation", lambda x: references.reference("deep", NAME, x.T)[0]
    )


def standing_wave_error(grid: vi.Grid, degree: int, steps: int = 12) -> float:
    """The error of θ′ in the gravest wave of the unit square or cube, after 0.4 of a period."""
    horizontal = (grid.dimension - 1) * np.pi**2
    frequency = np.sqrt(horizontal / (horizontal + np.pi**2 + SIGMA[NAME]))
    phase = 0.8 * np.pi

    def mode(x: np.ndarray) -> np.ndarray:
        x = x[: grid.dimension]
        across = np.cos(np.pi * x[:-1]).prod(axis=0)
        return _LINEAR * np.exp(2.5 * x[-1]) * across * np.sin(np.pi * x[-1])

    model = MODELS[NAME](grid, deep_background(NAME), degree=degree)
    model.set(theta_perturbation=mode)
    vi.Simulation(model, phase / frequency / steps, progress=False).run(phase / frequency)
    return field_error(model, "theta_perturbation", lambda x: np.cos(phase) * mode(x))


def standing_wave_errors(cells: str, degree: int, sizes: tuple[int, ...]) -> list[float]:
    """The errors of that wave on distorted cubes, with each of `sizes` boxes a side."""
    return [standing_wave_error(distorted_cube(3, n, cells), degree) for n in sizes]


def deep3d_error(
    shape: tuple[int, int, int] = (8, 6, 4), degree: int = 3, steps: int = 16
) -> float:
    """The error of θ′ in `deep3d`, which `benchmarks/reference` describes."""
    x, y, z = (np.linspace(0, end, n + 1) for end, n in zip((2, 2, 1), shape, strict=True))

    def bell(x: np.ndarray, width: float) -> np.ndarray:
        return sum(np.exp(-(((x - centre) / width) ** 2)) for centre in (-1, 1, 3))

    def perturbation(x: np.ndarray) -> np.ndarray:
        upright = np.exp(x[2] - ((x[2] - 0.5) / 0.2) ** 2)
        return 0.06 * bell(x[0], 0.2) * bell(x[1], 0.3) * upright

    grid = vi.box(x=x, y=y, z=z, periodic="xy")
    model = MODELS[NAME](grid, deep_background(NAME), degree=degree)
    model.set(theta_perturbation=perturbation)
    vi.Simulation(model, 8 / steps, progress=False).run(8.0)
    return field_error(model, "theta_perturbation", deep3d_reference)


def deep3d_reference(x: np.ndarray) -> np.ndarray:
    """θ′ at the points x, (3, n), by quintic splines through the quarter that is stored."""
    with np.load(references.FOLDER / "deep3d.npz") as data:
        axes, coefficients = [data[name] for name in "xyz"], data["perturbation"]
    knots = []
    for along in axes:  # Each axis comes first in turn.
        spline = make_interp_spline(along, coefficients, k=5)
        knots.append(spline.t)
        coefficients = np.moveaxis(spline.c, 0, -1)
    mirrored = np.column_stack([1 - np.abs(x[0] - 1), 1 - np.abs(x[1] - 1), x[2]])
    return NdBSpline(tuple(knots), coefficients, 5)(mirrored)


def difference_from_slice(name: str, degree: int = 2) -> float:
    """How far a rotating, viscous flow over a ridge in 3D is from the same flow in a slice."""
    x, z = np.linspace(0, 2, 5), np.linspace(0, 1, 4)
    points = np.random.default_rng(0).uniform((0, 0, 0.25), (2, 0.5, 1), (40, 3))
    results = []
    for y in (None, [0.0, 0.2, 0.5]):
        grid = vi.box(x=x, y=y, z=z, periodic="x" if y is None else "xy", terrain=_ridge)
        terms = [vi.Rotation(0.3), vi.Viscosity(1e-3), vi.Diffusion(1e-3)]
        model = MODELS[name](grid, deep_background(name), degree=degree, terms=terms)
        model.set(
            theta_perturbation=lambda x, up=grid.dimension - 1: 0.05 * np.sin(np.pi * x[0]) * x[up],
            velocity=(0.05, 0.0, 0.0)[: grid.dimension],
        )
        vi.Simulation(model, 0.1, progress=False).run(1.0)
        at = points[:, ::2] if y is None else points
        velocity = model.evaluate("velocity", at)
        if y is None:
            velocity = np.insert(velocity, 1, model.evaluate("cross_velocity", at), axis=1)
        results.append(np.column_stack([velocity, model.evaluate("theta_perturbation", at)]))
    flat, solid = results
    return float((np.abs(solid - flat).max(axis=0) / np.abs(flat).max(axis=0)).max())


def _ridge(x: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
    return 0.2 * np.sin(np.pi * x / 2) ** 2
