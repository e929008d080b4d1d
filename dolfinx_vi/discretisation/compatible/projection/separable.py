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
from .slabs import Slabs

_DIAGONAL = {"ksp_type": "preonly", "pc_type": "jacobi"}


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
        lattice, line, axes = spaces.grid.lattice, line_of(spaces.reference), spaces.axes
        assert lattice is not None
        self._parts = spaces.flux.parts[: len(axes)]
        self._shapes = [[factor.dim for factor in basis.factors] for basis in spaces.reference.flux]
        modes = [
            _axis_modes(
                line, *_coefficients(spaces, inertia, a), spaces.grid.periods[a] is not None
            )
            for a in axes
        ]
        # transforms[a][b]: the modes along axis b of the flux's component a.
        self._transforms = [
            [modes[b].flux if a == b else modes[b].scalar for b in axes] for a in axes
        ]
        others = [len(each.wavenumbers) for each in modes[1:]]
        widths = [shape[0] for shape in self._shapes]
        self._slabs = Slabs(spaces.comm, lattice, widths, math.prod(others))

        beside = np.unravel_index(self._slabs.own_columns, others)
        self._wavenumbers = [modes[0].wavenumbers[:, None]]
        self._wavenumbers += [modes[a].wavenumbers[beside[a - 1]] for a in axes[1:]]
        eigenvalues = np.ravel(sum(wavenumbers**2 for wavenumbers in self._wavenumbers))
        eigenvalues[eigenvalues == 0] = 1.0  # A constant pressure does nothing, whatever it is.
        first = spaces.comm.exscan(len(eigenvalues)) or 0
        rows, numbers = sparse.diags_array(eigenvalues), first + np.arange(len(eigenvalues))
        laplacian = petsc.matrix(spaces.comm, rows, numbers, len(numbers))
        self.solver = LaplacianSolver(laplacian, _DIAGONAL, options)

    def __call__(self, force: ndarray) -> ndarray:
        """Return `a` for the force `f`, both (flux values, cells). Collective."""
        modes = self._to_modes(force)
        pairs = list(zip(modes, self._wavenumbers, strict=True))
        divergence = np.asarray(sum(mode * wavenumbers for mode, wavenumbers in pairs))
        pressure = self.solver.solve(divergence.ravel()).reshape(divergence.shape)
        for mode, wavenumbers in pairs:
            mode -= wavenumbers * pressure
        return self._from_modes(modes)

    def _to_modes(self, force: ndarray) -> list[ndarray]:
        slab, rows = self._slabs.from_cells(force), []
        for part, shape, transforms in zip(
            self._parts, self._shapes, self._transforms, strict=True
        ):
            values = _interleaved(slab[part].reshape(*shape, *slab.shape[1:]))
            rows.append(_along_other_axes([each.T for each in transforms[1:]], values))
        lines = self._slabs.to_lines(rows)
        return [each[0].T @ line for each, line in zip(self._transforms, lines, strict=True)]

    def _from_modes(self, modes: list[ndarray]) -> ndarray:
        lines = [each[0] @ mode for each, mode in zip(self._transforms, modes, strict=True)]
        slab = np.empty((self._parts[-1].stop, *self._slabs.shape))
        components = (self._slabs.from_lines(lines), self._parts, self._shapes, self._transforms)
        for rows, part, shape, transforms in zip(*components, strict=True):
            target = _interleaved(slab[part].reshape(*shape, *slab.shape[1:]))
            target[...] = _along_other_axes(transforms[1:], rows).reshape(target.shape)
        return self._slabs.to_cells(slab)


def _interleaved(values: ndarray) -> ndarray:
    """View (i, j, k, cell x, cell y, cell z) as (cell x, i, cell y, j, cell z, k)."""
    dimension = values.ndim // 2
    return values.transpose([axis for a in range(dimension) for axis in (dimension + a, a)])


def _along_other_axes(matrices: list[ndarray], values: ndarray) -> ndarray:
    """Apply a matrix along each axis but the first, and return one row for each point of that."""
    *middle, last = matrices
    values = values.reshape(-1, last.shape[1]) @ last.T
    for matrix in middle:
        values = matrix @ values.reshape(-1, matrix.shape[1], len(last))
    return values.reshape(-1, math.prod(len(matrix) for matrix in matrices))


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
