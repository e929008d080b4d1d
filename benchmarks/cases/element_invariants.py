"""What compatible elements keep, and the size of the corrections that keep it. One rank."""

from __future__ import annotations

from typing import Any

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi.physics.state import FLUX, THETA

from .common import MODELS, conservation, deep_background

# An inversion, then a neutral layer, an unstable one and a stable one, with kinks between them.
LAYERED = vi.Background(
    lambda z: np.interp(z, [0, 0.15, 0.3, 0.5, 0.7, 1], [1, 1.01, 1.1, 1.1, 1.095, 1.2]),
    lambda z: np.exp(-z),
    g=1.0,
    cp=1.0,
)


def hilly_grid(dimension: int, cells: str = "boxes", peak: float = 0.4) -> vi.Grid:
    """A periodic box of height 1 over a hill, whose steepest slope is π times `peak`."""

    def hill(x: np.ndarray, y: np.ndarray | float = 0.5) -> np.ndarray:
        return peak * (np.sin(np.pi * x) * np.sin(np.pi * y)) ** 2

    edges = np.linspace(0, 1, 5 if dimension == 2 else 4)
    y, periodic = (None, "x") if dimension == 2 else (edges, "xy")
    return vi.box(x=edges, y=y, z=edges, periodic=periodic, terrain=hill, cells=cells)


def speed_at_rest(name: str, grid: vi.Grid, degree: int, until: float) -> float:
    """The greatest speed in the layered background, stirred by noise in θ's last digit."""
    model = MODELS[name](grid, LAYERED, degree=degree)
    up = grid.dimension - 1
    model.set(theta=lambda x: LAYERED.theta(x[up]) * (1 + 2e-16 * np.sin(50 * x[0])))
    vi.Simulation(model, 1.0, progress=False).run(until)
    return float(np.abs(model.velocity.x.array).max())


def stirred(
    kind: type[vi.Model], background: vi.Background, grid: vi.Grid, **options: Any
) -> vi.Model:
    """A model of period 1 with a wave of θ′ that is large enough to be far from linear."""

    def wave(x: np.ndarray) -> np.ndarray:
        return 0.06 * np.sin(2 * np.pi * (x[0] + x[1])) * np.sin(np.pi * x[grid.dimension - 1])

    model = kind(grid, background, **options)
    model.set(theta_perturbation=wave, velocity=(0.02, 0.0, 0.0)[: grid.dimension])
    return model


def errors(
    name: str, grid: vi.Grid, degree: int, stepper: str, dt: float, until: float
) -> dict[str, float]:
    """The errors of `conservation` in a stirred model."""
    model = stirred(MODELS[name], deep_background(name), grid, degree=degree)
    return conservation(vi.Simulation(model, dt, stepper=stepper, progress=False), until)


def corrections(name: str, grid: vi.Grid, degree: int) -> tuple[float, float]:
    """The levelling of θ′ and the rescaling of the flow, each over the whole rate that it is in.

    They are what the model's rates have beyond the kernels' own, in a stirred flow at t = 1.
    """
    model = stirred(MODELS[name], deep_background(name), grid, degree=degree)
    steps = int(np.ceil(model.courant(1.0) * 4)) + 4
    vi.Simulation(model, 1 / steps, progress=False).run(1.0)
    state, equations = model.state, model.discretisation.equations
    rates = model.discretisation.rates(state, model.time).change

    buoyant = equations.stratification.buoyant(state[THETA])
    ideal = equations.kernels.rates(state[FLUX], buoyant[None])
    sensitivity = equations.stratification.sensitivity(state[THETA])
    variable = equations.lagrangian.variable_inertia
    plain = {
        THETA: (ideal.transport[0] + ideal.background) / sensitivity,
        FLUX: equations.projection(ideal.force, buoyant if variable else None),
    }
    levelling, rescaling = (
        float(np.linalg.norm(rates[key] - plain[key]) / np.linalg.norm(rates[key])) for key in plain
    )
    return levelling, rescaling
