"""Distorted grids of any cell, and errors by quadrature."""

from __future__ import annotations

from collections.abc import Callable

import basix
import numpy as np
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi.mesh.maps import determinants


def distorted_cube(dimension: int, n: int, cells: str, *, periodic: bool = False) -> vi.Grid:
    """The unit square or cube, with n boxes a side and its inner vertices displaced. One rank.

    Hexahedra are bent smoothly. The other cells have jitter 0.3: each vertex moves at random, by
    up to 0.15 of a box along each axis.
    """
    edges = np.linspace(0, 1, n + 1)
    y = edges if dimension == 3 else None
    mesh = vi.box(x=edges, y=y, z=edges, cells=cells, comm=MPI.COMM_SELF).mesh
    x = mesh.geometry.x[:, :dimension]
    if dimension == 3 and cells == "boxes":
        x += (
            0.08 * np.sin(np.pi * x) * np.cos(np.pi * np.roll(x, 1, axis=1) + np.roll(x, 2, axis=1))
        )
    else:
        index = np.rint(n * x).astype(int)
        moves = np.random.default_rng(0).uniform(-0.15, 0.15, (*[n] * dimension, dimension)) / n
        x += moves[tuple((index % n).T)] * (index % n > 0)
    return vi.Grid.for_higher_degree(mesh, period=1.0 if periodic else None)


def quadrature(model: vi.Model) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the cells (n,), points (d, n) and weights (n,) of a rule finer than the model's.

    At degree 0 they are the centres, where its values live.
    """
    if not model.degree:
        return np.arange(len(model.grid.volumes)), model.grid.centres.T, model.grid.volumes
    maps = model.grid.maps
    points, weights = basix.make_quadrature(maps.cell_type, 2 * model.degree + 4)
    volumes = weights[:, None] * np.abs(determinants(maps.jacobians(points)))
    cells = np.tile(np.arange(len(maps)), len(weights))
    return cells, maps.positions(points).reshape(maps.dimension, -1), volumes.ravel()


def values_at(model: vi.Model, name: str, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return a field at points of `quadrature`. Collective."""
    if not model.degree:
        return model.cell_values(name)[cells]
    return model.discretisation.interpolant(name, model.state, model.time)(cells, x.T)


def field_error(
    model: vi.Model,
    name: str,
    exact: Callable[[np.ndarray], np.ndarray],
    where: Callable[[np.ndarray], np.ndarray] | None = None,
) -> float:
    """Return the relative L2 error of a scalar field, or of "w". Both functions take x, (d, n)."""
    cells, x, weights = quadrature(model)
    if where:
        inside = where(x)
        cells, x, weights = cells[inside], x[:, inside], weights[inside]
    values = values_at(model, "velocity" if name == "w" else name, cells, x)
    values, wanted = values[:, -1] if name == "w" else values, exact(x)
    squares = np.array([weights @ (values - wanted) ** 2, weights @ wanted**2])
    difference, size = model.grid.comm.allreduce(squares)
    return float(np.sqrt(difference / size))
