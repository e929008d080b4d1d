"""How each cell alone answers a force, with a divergence-free flux that may cross its facets.

That answer is the cell's *mobility* P: the inverse of its mass matrix on divergence-free fluxes.
"""

from __future__ import annotations

import ctypes
from functools import reduce

import basix
import numpy as np
import scipy.linalg
from numpy import ndarray
from scipy import sparse

from ..kernels.binding import Array, Bound, call
from ..kronecker import BlockDiagonal, Kronecker
from ..reference import ReferenceCell
from ..spaces import Spaces
from .modes import Modes, line_of, modes_of

# Entries of a reference matrix below this are zeros that round-off has filled in.
NEGLIGIBLE = 1e-11
# Cells whose dense matrices are put together at once. More would only take more memory.
_CELLS_AT_ONCE = 512


class DenseMobility:
    """The exact P, as a small matrix for each triangle, quadrilateral or tetrahedron.

    Args:
        spaces: The cells.
        inertia: r at the quadrature points.

    Attributes:
        facet_modes: Orthonormal polynomials of each facet, (facet points, facets × modes).
        trace: C, from a cell's own modes to the outflow's moments with those.
    """

    def __init__(self, spaces: Spaces, inertia: ndarray) -> None:
        reference, dimension = spaces.reference, len(spaces.axes)
        self.facet_modes = facet_polynomials(reference, None)
        self.trace, fluxes = _trace(reference, self.facet_modes), flux_tables(reference)
        divergence = sum(map(Kronecker.__call__, reference.derivatives, fluxes))
        self._basis = scipy.linalg.null_space(divergence, rcond=NEGLIGIBLE)
        fields, size = fluxes @ self._basis, self._basis.shape[1]

        jacobians = spaces.jacobians[:dimension, :dimension]
        roots = np.sqrt(reference.weights * inertia * spaces.dilutions)
        self._spaces, lower = spaces, np.tril_indices(size)
        self.trace = self.trace @ self._basis
        triangles = np.empty((spaces.cells, len(lower[0])))
        for start in range(0, spaces.cells, _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            scaled = (jacobians[..., part] * roots[:, part]).transpose(3, 2, 0, 1)
            velocities = (scaled @ fields.swapaxes(0, 1)).reshape(len(scaled), -1, size)
            inverses = np.linalg.inv(velocities.swapaxes(1, 2) @ velocities)
            triangles[part] = inverses[:, *lower]
        self._blocks = _Blocks(size=size, triangles=triangles.T)

    def reduced(self, force: ndarray) -> ndarray:
        """Return the force on each of the cell's own modes."""
        return self._basis.T @ force

    def __call__(self, force: ndarray) -> ndarray:
        """Return P f, in those modes."""
        flux = np.empty_like(force)
        call(self._spaces.library.multiply_blocks, self._spaces.bound, self._blocks, force, flux)
        return flux

    def expanded(self, flux: ndarray) -> ndarray:
        """Return the sum of those modes."""
        return self._basis @ flux

    def on_facets(self) -> sparse.csr_array:
        """Return C P Cᵀ, with a block for each cell."""
        cells, size = self._spaces.cells, len(self.trace)
        columns = [self.trace @ self(np.repeat(row[:, None], cells, axis=1)) for row in self.trace]
        blocks = np.ascontiguousarray(np.transpose(columns, (2, 1, 0)))
        shape = (cells * size,) * 2
        return sparse.bsr_array((blocks, np.arange(cells), np.arange(cells + 1)), shape).tocsr()


class _Blocks(Bound):
    """See `solves.c`."""

    _fields_ = (("size", ctypes.c_ssize_t), ("triangles", Array))


class SeparableMobility:
    """P of the brick that is most like each hexahedron. It takes three numbers for each cell.

    The brick's mass matrix is a multiple of the reference cell's for each component. In the modes
    of `modes_of` it is diagonal, and the divergence joins only one mode of each component. The
    arguments and the attributes are those of `DenseMobility`.
    """

    def __init__(self, spaces: Spaces, inertia: ndarray) -> None:
        reference, axes, line = spaces.reference, spaces.axes, line_of(spaces.reference)
        masses = (table.T * line.weights @ table for table in (line.flux, line.scalar))
        modes = modes_of(*masses, line.derivative)  # type: ignore[call-arg]
        self.facet_modes = facet_polynomials(reference, modes)
        self.trace = _trace(reference, self.facet_modes)
        blocks = [Kronecker(*(modes.flux if a == b else modes.scalar for b in axes)) for a in axes]
        self._from_modes = BlockDiagonal(blocks)
        self.trace = self.trace @ scipy.linalg.block_diag(*(b.dense() for b in blocks))

        size = len(modes.wavenumbers)
        slope = np.eye(size, size + 1) * modes.wavenumbers[:, None]
        self._divergence = sparse.csr_array(
            np.hstack([Kronecker(*(slope if a == b else size for b in axes)).dense() for a in axes])
        )
        weights = reference.weights * inertia * spaces.dilutions
        inertias = np.einsum("iapc,iapc,pc->ac", spaces.jacobians, spaces.jacobians, weights)
        self._mobilities = np.repeat(1 / inertias, blocks[0].columns, axis=0)
        self._stiffness = 1 / (self._divergence.power(2) @ self._mobilities)

    def reduced(self, force: ndarray) -> ndarray:
        """Return the force on each of the cell's own modes."""
        return self._from_modes.transposed(np.array(np.split(force, len(self._from_modes.parts))))

    def __call__(self, force: ndarray) -> ndarray:
        """Return P f, in those modes."""
        free = self._mobilities * force
        pressure = self._stiffness * (self._divergence @ free)
        return free - self._mobilities * (self._divergence.T @ pressure)

    def expanded(self, flux: ndarray) -> ndarray:
        """Return the sum of those modes."""
        return self._from_modes(flux).reshape(flux.shape)

    def on_facets(self) -> sparse.csr_array:
        """Return C P Cᵀ, with a sparse block for each cell."""
        cells = sparse.eye_array(self._mobilities.shape[1])
        trace = sparse.kron(cells, without_round_off(self.trace), format="csr")
        moved = trace @ sparse.diags_array(self._mobilities.T.ravel())
        squeezed = moved @ sparse.kron(cells, self._divergence.T, format="csr")
        resisted = squeezed @ sparse.diags_array(self._stiffness.T.ravel()) @ squeezed.T
        return sparse.csr_array(moved @ trace.T - resisted)


def without_round_off(matrix: ndarray) -> sparse.csr_array:
    """Return a reference matrix as a sparse one."""
    return sparse.csr_array(np.where(np.abs(matrix) > NEGLIGIBLE, matrix, 0.0))


def flux_tables(reference: ReferenceCell) -> ndarray:
    """Return each flux basis function at the quadrature points, (axis, point, function)."""
    tables = BlockDiagonal([reference.at_points(basis) for basis in reference.flux])
    return tables(np.eye(tables.columns))


def _trace(reference: ReferenceCell, facet_modes: ndarray) -> ndarray:
    outflows = reference.normal_traces(flux_tables(reference))
    return (reference.facet_weights * facet_modes).T @ outflows


def facet_polynomials(reference: ReferenceCell, modes: Modes | None) -> ndarray:
    """Return Legendre's polynomials on each facet, or products of the scalar `modes`."""
    shape = basix.cell.subentity_types(reference.cell_type)[-2][0]
    columns = []
    for facet, vertices in enumerate(reference.facets):
        chosen = reference.facet_of_point == facet
        shares = reference.vertex_weights(reference.facet_points[chosen])[:, vertices]
        points = shares @ basix.geometry(shape)
        if modes is None:
            kind = basix.PolynomialType.legendre
            table = np.asarray(basix.tabulate_polynomials(kind, shape, reference.degree, points)).T
        else:
            factor = reference.scalar.factors[0]
            lines = [
                np.asarray(factor.tabulate(0, x[:, None].copy()))[0, ..., 0] @ modes.scalar
                for x in points.T
            ]
            table = reduce(lambda a, b: scipy.linalg.khatri_rao(a.T, b.T).T, lines)
        columns.append(np.zeros((len(chosen), table.shape[1])))
        columns[-1][chosen] = table
    return np.hstack(columns)
