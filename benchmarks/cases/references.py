"""Errors against converged solutions, which `benchmarks/reference` describes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import dolfinx_vi as vi

from .any_cells import field_error
from .common import MODELS, deep_background, relative_error

FOLDER = Path(__file__).parents[1] / "reference"


def reference(case: str, name: str, points: np.ndarray) -> np.ndarray:
    """θ′, u and w at `points`, (3, n). The files hold the left half of a symmetric solution."""
    with np.load(FOLDER / f"{case}.npz") as data:
        x, z, left = data["x"], data["z"], data[name]
    whole = np.concatenate([left, left[:, -2::-1] * np.array([1, -1, 1])[:, None, None]], axis=1)
    x = np.concatenate([x, 2 * x[-1] - x[-2::-1]])
    along = x[0] + (points[:, 0] - x[0]) % np.ptp(x)
    splines = (RectBivariateSpline(x, z, field, kx=5, ky=5) for field in whole)
    return np.array([spline.ev(along, points[:, 1]) for spline in splines])


def deep_model(name: str, grid: vi.Grid, **options: Any) -> vi.Model:
    """A warm Gaussian in a channel of length 4; the reference is at t = 10."""
    background = deep_background(name)
    model = MODELS[name](grid, background, **options)

    def perturbation(x: np.ndarray) -> np.ndarray:
        gaussian = 0.03 * np.exp(-((x[0] - 2) ** 2 + (x[1] - 0.5) ** 2) / 0.15**2)
        return gaussian if name == "boussinesq" else gaussian * background.theta(x[1])

    model.set(theta_perturbation=perturbation)
    return model


def errors(case: str, name: str, model: vi.Model) -> dict[str, float]:
    """Relative L2 errors of θ′ in cells and averaged to vertices, and of velocity. One rank."""
    grid = model.grid
    covered = np.abs(grid.centres[:, 0] - 12) < 4 if case == "adjustment" else grid.volumes > 0
    exact = reference(case, name, grid.centres) * covered
    theta = model.cell_values("theta_perturbation") * covered
    velocity = model.cell_values("velocity") * covered[:, None]

    vertices = grid.patch.cell_vertices

    def to_vertices(values: np.ndarray) -> np.ndarray:
        return np.bincount(vertices.ravel(), np.repeat(grid.volumes * values, vertices.shape[1]))

    areas = to_vertices(np.ones_like(theta))
    difference, size = (
        np.sum(to_vertices(values) ** 2 / areas) for values in (theta - exact[0], exact[0])
    )
    return {
        "cells": relative_error(grid, theta, exact[0]),
        "vertices": float(np.sqrt(difference / size)),
        "velocity": relative_error(grid, velocity, exact[1:].T),
    }


def deep_errors(name: str, nz: int, dt: float, jitter: float, **options: Any) -> dict[str, float]:
    """Run `deep` on 4 nz × nz pairs of triangles."""
    model = deep_model(name, vi.channel(4.0, 1.0, 4 * nz, nz, jitter=jitter), **options)
    vi.Simulation(model, dt, progress=False).run(until=10.0)
    return errors("deep", name, model)


def schaer_error(model: vi.Model) -> float:
    """Relative L2 error of w after the full run of Schär's mountain, where the reference is."""
    with np.load(FOLDER / "schaer.npz") as data:
        x, z, w = data["x"], data["z"], data["w"]
    spline = RectBivariateSpline(x, z, w, kx=5, ky=5)

    def covered(at: np.ndarray) -> np.ndarray:
        return (x[0] <= at[0]) & (at[0] <= x[-1]) & (z[0] <= at[1]) & (at[1] <= z[-1])

    return field_error(model, "w", lambda at: spline.ev(*at), covered)
