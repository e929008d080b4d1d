"""The projection on a box, in the basis that makes its weighted Laplacian diagonal."""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from numpy import ndarray
from scipy import sparse

from ....parallel import reduce
from ....solvers import petsc
from ..spaces import Spaces
from .laplacian import LaplacianSolver
from .modes import Line, Modes, line_of, modes_of
from .slabs import Slabs, Transposition

_DIAGONAL = {"ksp_type": "preonly", "pc_type": "jacobi"}
# Planes of this many values together stay in the cache from one matrix product to the next.
_VALUES_IN_CACHE = 20_000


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
        shapes = [[factor.dim for factor in basis.factors] for basis in spaces.reference.flux]
        self._slabs = Slabs(spaces, shapes)
        others = [len(each.wavenumbers) for each in modes[1:]]
        rows = np.outer([shape[0] for shape in shapes], self._slabs.thicknesses)
        self._lines = Transposition(spaces.comm, rows, math.prod(others))

        beside = np.unravel_index(self._lines.own_columns, others)
        along = [modes[a].wavenumbers[beside[a - 1]] for a in axes[1:]]
        self._wavenumbers = [modes[0].wavenumbers[:, None], *along]
        self._amplitudes = np.empty((len(axes), len(modes[0].wavenumbers), len(along[0])))
        eigenvalues = np.ravel(sum(wavenumbers**2 for wavenumbers in self._wavenumbers))
        eigenvalues[eigenvalues == 0] = 1.0  # A constant pressure does nothing, whatever it is.
        numbers = (spaces.comm.exscan(len(eigenvalues)) or 0) + np.arange(len(eigenvalues))
        diagonal = sparse.diags_array(eigenvalues)
        laplacian = petsc.matrix(spaces.comm, diagonal, numbers, len(numbers))
        self.solver = LaplacianSolver(laplacian, _DIAGONAL, options)

    def __call__(self, force: ndarray) -> ndarray:
        """Return `a` for the force `f`, both (flux values, cells). Collective."""
        amplitudes = self._to_modes(force)
        divergence = self._wavenumbers[0] * amplitudes[0]
        for amplitude, wavenumbers in zip(amplitudes[1:], self._wavenumbers[1:], strict=True):
            divergence += wavenumbers * amplitude
        pressure = self.solver.solve(divergence.ravel()).reshape(divergence.shape)
        for amplitude, wavenumbers in zip(amplitudes, self._wavenumbers, strict=True):
            amplitude -= np.multiply(wavenumbers, pressure, out=divergence)
        return self._from_modes(amplitudes, np.empty_like(force))

    def _to_modes(self, force: ndarray) -> ndarray:
        """The force on each mode, (component, mode in x, own line). The next call overwrites it."""
        slabs, lines = self._slabs, self._lines
        slabs.fill(force)
        for slab, rows, each in zip(slabs.arrays, lines.by_rows, self._transforms, strict=True):
            _along_other_axes([matrix.T for matrix in each[1:]], slab, rows)
        lines.to_columns()
        for a, each in enumerate(self._transforms):
            np.matmul(each[0].T, lines.by_columns[a], out=self._amplitudes[a])
        return self._amplitudes

    def _from_modes(self, amplitudes: ndarray, flux: ndarray) -> ndarray:
        """Fill `flux` with the sum of the modes."""
        slabs, lines = self._slabs, self._lines
        for a, each in enumerate(self._transforms):
            np.matmul(each[0], amplitudes[a], out=lines.by_columns[a])
        lines.to_rows()
        for slab, rows, each in zip(slabs.arrays, lines.by_rows, self._transforms, strict=True):
            _along_other_axes(each[1:], rows, slab)
        slabs.empty_into(flux)
        return flux


def _along_other_axes(matrices: list[ndarray], values: ndarray, result: ndarray) -> None:
    """Apply a matrix along each axis of `values` but the first."""
    if len(matrices) == 1:
        np.matmul(values, matrices[0].T, out=result)
        return
    middle, last = matrices
    planes = values.reshape(len(values), middle.shape[1], last.shape[1])
    result = result.reshape(len(values), len(middle), len(last))
    count = max(_VALUES_IN_CACHE // (len(middle) * len(last)), 1)
    for start in range(0, len(planes), count):
        part = slice(start, start + count)
        turned = planes[part].reshape(-1, last.shape[1]) @ last.T
        np.matmul(middle, turned.reshape(-1, middle.shape[1], len(last)), out=result[part])


def _coefficients(spaces: Spaces, inertia: ndarray, axis: int) -> tuple[ndarray, ndarray]:
    """The spacing |∂x/∂ξ| along an axis, and its factor of r/σ, as (cell on the axis, point)."""
    assert spaces.grid.lattice is not None
    lattice, size = spaces.grid.lattice, len(spaces.reference.factor_points)

    def mean(values: ndarray) -> ndarray:
        by_axis = values.reshape(*[size] * len(spaces.axes), spaces.cells)
        in_cells = by_axis.mean(axis=tuple(b for b in spaces.axes if b != axis))
        sums = np.zeros((lattice.shape[axis], size))
        np.add.at(sums, lattice.index[:, axis], in_cells.T)
        return reduce(spaces.comm, sums) * lattice.shape[axis] / math.prod(lattice.shape)

    spacings = mean(np.abs(spaces.jacobians[axis, axis]))
    if axis < spaces.axes[-1]:
        return spacings, np.ones_like(spacings)
    return spacings, mean(inertia / spaces.weight(spaces.heights))


def _axis_modes(line: Line, spacings: ndarray, densities: ndarray, periodic: bool) -> Modes:
    """The modes of a whole axis. The flux's are continuous, and zero at walls."""

    def mass(table: ndarray, coefficients: ndarray) -> ndarray:
        blocks = np.einsum("cp,pi,pj->cij", line.weights * coefficients, table, table)
        return scipy.linalg.block_diag(*blocks)

    cells, width = len(spacings), line.scalar.shape[1]
    size = cells * width
    # Each cell owns its left end and its inner nodes; its right end is the next cell's left.
    nodes = width * np.arange(cells)[:, None] + [0, width, *range(1, width)]
    joins = np.eye(size)[nodes.ravel() % size][:, 0 if periodic else 1 :]
    derivative = np.kron(np.eye(cells), line.derivative) @ joins
    flux_mass = joins.T @ mass(line.flux, densities * spacings) @ joins
    modes = modes_of(flux_mass, mass(line.scalar, densities / spacings), derivative)
    # The last scalar mode is no flux's divergence. Its flux mode is a uniform wind, or none.
    flux = np.zeros((len(joins), size))
    flux[:, : joins.shape[1]] = joins @ modes.flux
    return Modes(flux, modes.scalar, np.append(modes.wavenumbers[: size - 1], 0.0))
