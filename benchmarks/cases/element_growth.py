"""Growth rates of compatible elements, from dense Jacobians about rest or a uniform wind."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigvals, orth

import dolfinx_vi as vi
from dolfinx_vi.physics.state import FLUX, THETA

from .any_cells import distorted_cube
from .common import MODELS

CELLS = 4  # Along each side of the unit square
# Its tanh rises over a quarter of a cell, and N reaches 2.3 in it.
THIN_THERMOCLINE = vi.Background(
    lambda z: 1 + 0.05 * z + 0.15 * np.tanh((z - 0.47) * 8 * CELLS),
    lambda z: np.exp(-z),
    g=1.0,
    cp=1.0,
)
# Upwinding has a kink where no fluid crosses a facet, so a difference errs in proportion to its
# step. At rest there is no round-off to balance that against.
_STEP_OVER_WIND, _STEP_AT_REST = 1e-7, 1e-30


def growth_rates(
    name: str,
    background: vi.Background,
    cells: str,
    degree: int,
    winds: tuple[float, ...] = (0.0, 0.02, 0.15),
    n: int = CELLS,
    *,
    level: bool = False,
) -> list[float]:
    """The largest real part of an eigenvalue, over the greatest N, in each of `winds`. One rank.

    The unit square has n × n boxes, with jitter 0.3 unless they are to be `level`.
    """
    edges = np.linspace(0, 1, n + 1)
    if level:
        grid = vi.box(x=edges, z=edges, periodic="x", cells=cells)
    else:
        grid = distorted_cube(2, n, cells, periodic=True)
    model = MODELS[name](grid, background, degree=degree)
    system, shapes = model.discretisation, {key: part.shape for key, part in model.state.items()}
    # Only fluxes that obey the constraint are states. Projected noise spans them.
    noise = np.random.default_rng(0).standard_normal((model.state[FLUX].size, *shapes[FLUX]))
    project = system.equations.projection.thoroughly
    basis = orth(np.array([project(each).ravel() for each in noise]).T, rcond=1e-8)

    def rates(change: np.ndarray) -> np.ndarray:
        flux, theta = np.split(change, [basis.shape[1]])
        flux = model.state[FLUX] + (basis @ flux).reshape(shapes[FLUX])
        rate = system.rates({FLUX: flux, THETA: theta.reshape(shapes[THETA])}, 0.0).change
        return np.concatenate([rate[FLUX].ravel() @ basis, rate[THETA].ravel()])

    growth = []
    for wind in winds:
        model.set(velocity=(wind, 0.0))
        step = _STEP_OVER_WIND * wind or _STEP_AT_REST
        changes = step * np.eye(basis.shape[1] + model.state[THETA].size)
        jacobian = np.array([rates(change) - rates(-change) for change in changes]).T / (2 * step)
        growth.append(float(eigvals(jacobian).real.max() / system.frequency))
    return growth
