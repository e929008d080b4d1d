"""The parts of an evaluation on hexahedra, and the most that this machine can do."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import daxpy

from .elements import CUBE_STEP, cube_simulation, least_seconds


def machine() -> dict[str, float]:
    """Operations a second in BLAS's matrix product, and bytes a second in its y += a x."""
    matrix, product = np.ones((2, 1500, 1500))
    x, y = np.ones((2, 30_000_000))  # Far more than any cache holds.
    return {
        "operations": 2 * 1500**3 / least_seconds(lambda: np.matmul(matrix, matrix, out=product)),
        "bytes": 3 * x.nbytes / least_seconds(lambda: daxpy(x, y)),
    }


def parts(cells: list[int]) -> dict[str, dict[str, float]]:
    """For each part, its time, its operations, and the bytes that it must read or write.

    Operations are only those of matrix products, and bytes only those of the fields and of their
    values on facets. So both are lower bounds.
    """
    simulation = cube_simulation(cells)
    simulation.run(CUBE_STEP)
    system, state = simulation.model.discretisation, simulation.model.state
    equations, reference = system.equations, system.spaces.reference
    flux, buoyant = state["flux"], equations.stratification.buoyant(state["theta"])

    n, p, count = reference.degree + 1, len(reference.factor_points), system.spaces.cells
    scalar = _sum_factorised([n, n, n], p)
    vector = sum(_sum_factorised(np.roll([n + 1, n, n], axis), p) for axis in range(3))
    slopes, traces = 2 * 3 * p**4, 2 * 6 * p**3
    facet_bytes = 8 * 5 * len(reference.facet_points) * count
    figures = {
        "ideal terms": (
            lambda: equations.kernels.rates(flux, buoyant[None]),
            count * (3 * vector + 7 * scalar + 4 * slopes + 10 * traces),
            3 * flux.nbytes + 5 * buoyant.nbytes + 2 * facet_bytes,
        ),
        "mass matrix": (
            lambda: equations.kernels.momentum(flux, buoyant),
            count * (2 * vector + scalar),
            2 * flux.nbytes + buoyant.nbytes,
        ),
        "pressure solve": (
            lambda: equations.projection.approximately(flux),
            2 * 2 * 3 * buoyant.size * n * sum(cells),
            2 * flux.nbytes,
        ),
    }
    return {
        name: {"seconds": least_seconds(action), "operations": int(operations), "bytes": moved}
        for name, (action, operations, moved) in figures.items()
    }


def _sum_factorised(sizes: np.typing.ArrayLike, points: int) -> int:
    """The operations that take coefficients with these sizes to the points, axis by axis."""
    first, second, third = sizes
    return 2 * points * third * (first * second + points * second + points**2)
