"""The iteration of an implicit stage."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import reduce
from ....solvers.linear import LinearSolveError

type Operator = Callable[[ndarray], ndarray]

_MOST_ITERATIONS = 3000


def conjugate_residuals(
    comm: MPI.Intracomm,
    matrix: Operator,
    preconditioner: Operator,
    loads: ndarray,
    guess: ndarray | None,
    scale: ndarray,
    tolerance: float,
    noise: float,
) -> tuple[ndarray, int]:
    """Return the x for which `matrix`(x) = `loads`, and the number of iterations. Collective.

    Both operators are symmetric. If the preconditioner gives only divergence-free fluxes, so does
    this, and the equation holds up to a pressure gradient. PETSc's Krylov methods would multiply
    by that gradient, which may be most of `loads`, and lose half their digits to it.

    Args:
        comm, matrix, preconditioner, loads, guess: The problem, and where to start.
        scale: Errors are measured by the norm of a field times this.
        tolerance, noise: The error may be this part of x, or else of this size.
    """
    solution = np.zeros_like(loads) if guess is None else guess.copy()
    residual = preconditioner(loads if guess is None else loads - matrix(guess))
    direction, pushed, energy = np.zeros_like(loads), np.zeros_like(loads), np.inf
    for count in range(_MOST_ITERATIONS):
        scaled = (scale * residual, scale * solution)
        error, size = np.sqrt(reduce(comm, [np.vdot(each, each) for each in scaled]))
        if not error > max(tolerance * size, noise):  # Also for a NaN, which the stepper reports.
            return solution, count
        image, before = matrix(residual), energy
        energy = float(reduce(comm, np.vdot(residual, image)))
        if energy <= 0:  # A negative inertia: the state has blown up.
            return np.full_like(solution, np.nan), count
        direction = residual + energy / before * direction
        pushed = image + energy / before * pushed
        response = preconditioner(pushed)
        step = energy / reduce(comm, np.vdot(response, pushed))
        solution += step * direction
        residual -= step * response
    raise LinearSolveError(
        f"The solve for mixing had not converged after {_MOST_ITERATIONS} iterations. Use a "
        "smaller dt, or thicker cells at the walls. A grid from box() has the fastest solver."
    )
