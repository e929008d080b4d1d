"""The projection on a box, in the basis that makes its weighted Laplacian diagonal."""

from __future__ import annotations

import ctypes

import numpy as np
from numpy import ndarray
from scipy import sparse

from ....solvers import petsc
from ..kernels.binding import Bound, call
from ..spaces import Spaces
from .laplacian import LaplacianSolver
from .modes import Line, Modes, joins_of, line_of, modes_of
from .transform import BoxTransform, axis_means

_DIAGONAL = {"ksp_type": "preonly", "pc_type": "jacobi"}


class _Wavenumbers(Bound):
    """See `solves.c`."""

    _fields_ = (
        ("modes", ctypes.c_ssize_t),
        ("lines", ctypes.c_ssize_t),
        ("in_x", ctypes.c_void_p),
        ("beside", ctypes.c_void_p),
    )


class SeparableProjection:
    """Solves M̃ a + Dᵀ p = f with D a = 0 on a lattice of cells. Collective.

    M̃ is the mass matrix of a flat box with the same mean spacings, and the same mean r/σ at each
    level. It is the true one if the box is flat. The divergence D has no metric, so `a` is
    divergence-free over any terrain. A solve is two matrix products for each axis and component.

    Args:
        spaces: On a grid that has a lattice.
        inertia: r at the quadrature points.
        options: For the KSP.

    Attributes:
        solver: The KSP of the weighted Laplacian D M̃⁻¹ Dᵀ, which is diagonal in these modes.
    """

    def __init__(self, spaces: Spaces, inertia: ndarray, options: petsc.Options) -> None:
        line, axes, periods = line_of(spaces.reference), spaces.axes, spaces.grid.periods
        modes = [
            _axis_modes(line, *_coefficients(spaces, inertia, a), periods[a] is not None)
            for a in axes
        ]
        # transforms[a][b]: the modes along axis b of the flux's component a.
        self._transforms = [
            [modes[b].flux if a == b else modes[b].scalar for b in axes] for a in axes
        ]
        self._box = BoxTransform(spaces, spaces.reference.flux)
        in_x, *beside = (self._box.spread(a, modes[a].wavenumbers) for a in axes)
        self._library, self._wavenumbers = (
            spaces.library,
            _Wavenumbers(modes=len(in_x), lines=len(beside[0]), in_x=in_x, beside=np.array(beside)),
        )
        eigenvalues = np.ravel(in_x**2 + np.square(beside).sum(axis=0))
        eigenvalues[eigenvalues == 0] = 1.0  # A constant pressure does nothing, whatever it is.
        numbers = (spaces.comm.exscan(len(eigenvalues)) or 0) + np.arange(len(eigenvalues))
        diagonal = sparse.diags_array(eigenvalues)
        laplacian = petsc.matrix(spaces.comm, diagonal, numbers, len(numbers))
        self.solver = LaplacianSolver(laplacian, _DIAGONAL, options)

    def __call__(self, force: ndarray) -> ndarray:
        """Return `a` for the force `f`, both (flux values, cells). Collective."""
        amplitudes = self._box.to_modes(self._transforms, force)
        divergence = np.empty(amplitudes[0].size)
        call(self._library.divergence_of_modes, self._wavenumbers, amplitudes, divergence)
        pressure = self.solver.solve(divergence)
        del divergence
        call(self._library.subtract_gradient, self._wavenumbers, pressure, amplitudes)
        return self._box.from_modes(self._transforms, amplitudes, np.empty_like(force))


def _coefficients(spaces: Spaces, inertia: ndarray, axis: int) -> tuple[ndarray, ndarray]:
    """The spacing |∂x/∂ξ| along an axis, and its factor of r/σ, as (cell on the axis, point)."""
    spacings = axis_means(spaces, np.abs(spaces.jacobians[axis, axis]), axis)
    if axis < spaces.axes[-1]:
        return spacings, np.ones_like(spacings)
    return spacings, axis_means(spaces, inertia / spaces.weight(spaces.heights), axis)


def _axis_modes(line: Line, spacings: ndarray, densities: ndarray, periodic: bool) -> Modes:
    """The modes of a whole axis. The flux's are continuous, and zero at walls."""

    def mass(table: ndarray, coefficients: ndarray) -> ndarray:
        blocks = np.einsum("cp,pi,pj->cij", line.weights * coefficients, table, table)
        by_cell = np.eye(len(blocks))[:, None, :, None] * blocks[:, :, None]
        return by_cell.reshape(len(blocks) * table.shape[1], -1)

    cells, width = len(spacings), line.scalar.shape[1]
    size = cells * width
    joins = joins_of(cells, width, periodic)
    derivative = np.kron(np.eye(cells), line.derivative) @ joins
    flux_mass = joins.T @ mass(line.flux, densities * spacings) @ joins
    modes = modes_of(flux_mass, mass(line.scalar, densities / spacings), derivative)
    # The last scalar mode is no flux's divergence. Its flux mode is a uniform wind, or none.
    flux = np.zeros((len(joins), size))
    flux[:, : joins.shape[1]] = joins @ modes.flux
    return Modes(flux, modes.scalar, np.append(modes.wavenumbers[: size - 1], 0.0))
