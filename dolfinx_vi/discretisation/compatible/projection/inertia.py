"""The projection with the true mass matrix, by iterating on one with a simpler matrix."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from numpy import ndarray
from petsc4py import PETSc

from .... import checks
from ....arrays import add_scaled
from ....parallel import reduce
from ....solvers import petsc
from ....solvers.linear import LinearSolveError
from ....solvers.options import all_given
from ..masses import DenseMass
from ..spaces import Spaces
from .hybrid import HybridProjection
from .laplacian import PREFIX
from .separable import SeparableProjection

# Relative to the acceleration. The error that it leaves in the energy is smaller still.
TOLERANCE = 1e-9
_TOLERANCE_OPTION = "inertia_rtol"
_ROUND_OFF = 1e-14
# A pressure solve leaves up to this part of the gradient that it takes out of a force.
_SOLVE_NOISE = 1e-10
# Steps are about M̃/M, and so seldom longer than this.
_LONG_STEP = 3.0
# One solve then gains about as much as an iteration of an implicit step does.
_SMALL_CHANGE = 0.1
_MOST_ITERATIONS = 500
# By dimension, the most values along one axis for which a box's dense modes pay.
_LONGEST_AXIS = {2: 600, 3: 3000}


class Projection:
    """Solves M a + Cᵀ p = f with C a = 0, where M = ∫ σ r u·v dx. Collective, as are its methods.

    A pressure solver that is set up once does so for a matrix M̃ near M. If they differ, because r
    varies or cells are curved, it preconditions conjugate residuals. Each iterate is a sum of that
    solver's results, so the constraint holds to round-off whatever the tolerance.

    Args:
        spaces: The cells.
        inertia: r at rest, at the quadrature points.
        momentum: Gives M m for a flux m and a buoyant quantity q′, which is None at rest.
        options: For the pressure's KSP, and `inertia_rtol` for the iteration.

    Attributes:
        ksp: The solver of the weighted Laplacian.
        solves: How often it has been used.
    """

    def __init__(
        self,
        spaces: Spaces,
        inertia: ndarray,
        momentum: Callable[[ndarray, ndarray | None], ndarray],
        options: petsc.Options,
    ) -> None:
        self._spaces, self._momentum, self._least_inertia = spaces, momentum, inertia.min(axis=0)
        measures = spaces.reference.weights * inertia * spaces.dilutions
        self._component_masses = np.einsum("iapc,iapc,pc->ac", *[spaces.jacobians] * 2, measures)
        options = dict(options)
        wanted = options.pop(_TOLERANCE_OPTION, TOLERANCE)
        self._tolerance = checks.positive(_TOLERANCE_OPTION, wanted)
        if self._tolerance >= 1:
            raise ValueError(f"{_TOLERANCE_OPTION} must be below 1, not {wanted}.")
        kind = SeparableProjection if _separates(spaces, options) else HybridProjection
        self._simpler = kind(spaces, inertia, options)
        self.ksp: PETSc.KSP = self._simpler.solver.ksp
        self.solves = 0
        self._cross_mass = None
        if spaces.components > len(spaces.axes):
            self._cross_mass = DenseMass(spaces.reference, measures)

        noise = np.random.default_rng(0).random((spaces.flux.columns, spaces.cells))
        trial = self.approximately(noise)
        miss = self.approximately(momentum(trial, None)) - trial
        size, error = self._dots((trial, trial), (miss, miss))
        self._exact_at_rest = error < TOLERANCE**2 * size

    def __call__(
        self,
        force: ndarray,
        buoyant: ndarray | None = None,
        guess: ndarray | None = None,
        gain: float = 0.0,
    ) -> ndarray:
        """Return `a` for the force `f`, both (flux values, cells).

        Args:
            force: f.
            buoyant: The q′ that sets the inertia, if that is not the inertia of rest.
            guess: A divergence-free flux to start from. It is overwritten.
            gain: If given, the guess's error is to fall by about this factor, however small it is.
        """
        if self._exact_at_rest and buoyant is None:
            return self.approximately(force)
        if guess is None:
            residual = self.approximately(force)
            return self._iterate(force, np.zeros_like(force), residual, buoyant, gain)
        unbalanced = self._momentum(guess, buoyant)
        residual = self.approximately(np.subtract(force, unbalanced, out=unbalanced))
        del unbalanced
        if gain and self._gain_of_one_solve(buoyant) < _SMALL_CHANGE:
            return np.add(guess, residual, out=guess)
        return self._iterate(force, guess, residual, buoyant, gain)

    def masses(self) -> ndarray:
        """Return M's diagonal at rest, as its mean for each cell's components. Not collective."""
        sizes = np.array([basis.size for basis in self._spaces.flux_bases])
        return np.repeat(self._component_masses / sizes[:, None], sizes, axis=0)

    def thoroughly(self, force: ndarray) -> ndarray:
        """Return `a` for the inertia of rest, to round-off."""
        return self(force, None, self(force), _ROUND_OFF / self._tolerance)

    def approximately(self, force: ndarray) -> ndarray:
        """Return `a` with M̃ in place of M, for one pressure solve."""
        self.solves += 1
        if self._cross_mass is None:
            return self._simpler(force)
        along, across = np.split(force, [self._spaces.constrained.stop])
        return np.concatenate([self._simpler(along), self._cross_mass.solve(across)])

    def _iterate(
        self,
        force: ndarray,
        solution: ndarray,
        residual: ndarray,
        buoyant: ndarray | None,
        gain: float,
    ) -> ndarray:
        """Improve `solution`, whose `residual` has been through `approximately`.

        Most of a force is a gradient, which the pressure balances. This method never multiplies by
        that part, so unlike conjugate gradients it loses no digits to it.
        """
        start, error = self._dots((solution, solution), (residual, residual))
        size = start + error
        enough = max(_ROUND_OFF**2 * size, gain**2 * error) if gain else self._tolerance**2 * size
        direction = pushed = None
        ratio, energy = (1.0 if gain else self._gain_of_one_solve(buoyant) ** 2), 0.0
        for iteration in range(_MOST_ITERATIONS):
            # Adding the residual is one more iteration, which gains as much as the last one did.
            if not error * ratio > enough:  # Also for a NaN, which the stepper reports.
                return np.add(solution, residual, out=solution)
            momentum, before = self._momentum(residual, buoyant), energy
            (energy,) = self._dots((residual, momentum))
            if energy <= 0:  # A negative inertia: the state has blown up.
                return np.full_like(solution, np.nan)
            if direction is None or pushed is None:
                direction, pushed = residual.copy(), momentum
            else:
                direction *= energy / before
                direction += residual
                pushed = add_scaled(momentum, energy / before, pushed)
            del momentum
            response = self.approximately(pushed)
            (answer,) = self._dots((response, pushed))
            # In a balanced flow all that is left may be noise, which no force could cause. A step
            # towards it would be long, and would gain nothing.
            suspect = not _LONG_STEP * answer > energy or (ratio == 1 and iteration > 0)
            if suspect and error <= self._noise(force, start):
                return solution + residual
            step = energy / answer
            add_scaled(solution, step, direction)
            add_scaled(residual, -step, response)
            del response
            before, (error,) = error, self._dots((residual, residual))
            ratio = min(4 * error / before, 1.0)
        raise LinearSolveError(
            f"The projection had not converged after {_MOST_ITERATIONS} pressure solves. Either "
            "cells are very skewed, so look at grid.quality(), or θ has fallen almost to zero."
        )

    def _gain_of_one_solve(self, buoyant: ndarray | None) -> float:
        """The most of an error that a solve leaves: the change of r, if M̃ differs by no more."""
        if not self._exact_at_rest or buoyant is None:
            return 1.0
        change = (np.abs(buoyant).max(axis=0) / self._least_inertia).max(initial=0)
        return min(float(reduce(self._spaces.comm, change, MPI.MAX)), 1.0)

    def _noise(self, force: ndarray, start: float) -> float:
        """The square of a residual that may be round-off, if the guess had the square `start`."""
        unopposed = force / self.masses()
        return _SOLVE_NOISE**2 * (start + self._dots((unopposed, unopposed))[0])

    def _dots(self, *pairs: tuple[ndarray, ndarray]) -> list[float]:
        comm, dots = self._spaces.comm, [np.vdot(*pair) for pair in pairs]
        return dots if comm.size == 1 else list(reduce(comm, dots))


def _separates(spaces: Spaces, options: petsc.Options) -> bool:
    """Whether the box's modes are the best solver, and the user has not asked for another."""
    lattice, dimension = spaces.grid.lattice, len(spaces.axes)
    asked = (name for name in all_given(PREFIX, options) if not name.startswith("ksp_"))
    if lattice is None or any(asked):
        return False
    # In a slice the factors of the true matrix are cheap, and over terrain they save iterating.
    slopes = np.abs(spaces.jacobians[1, 0]) > 1e-12 * np.abs(spaces.jacobians[0, 0])
    if dimension == 2 and reduce(spaces.comm, slopes.any()):
        return False
    return max(lattice.shape) * (spaces.reference.degree + 1) <= _LONGEST_AXIS[dimension]
