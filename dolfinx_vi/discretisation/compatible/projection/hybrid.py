"""The projection on any mesh: cells that are joined by a pressure on their facets."""

from __future__ import annotations

import re
from functools import partial

import numpy as np
from numpy import ndarray
from petsc4py import PETSc
from scipy import sparse

from ....parallel import reduce
from ....solvers import petsc
from ....solvers.options import all_given
from ..spaces import Spaces
from .cells import DenseMobility, SeparableMobility, without_round_off
from .laplacian import (
    CHOLESKY,
    ITERATIVE,
    MULTIGRID,
    MUMPS,
    PREFIX,
    SUBSTRUCTURING,
    TWO_LEVELS,
    LaplacianSolver,
)

# By dimension, the number of facet pressures past which factors cost more than multigrid.
_MOST_FOR_FACTORS = {2: 5_000_000, 3: 150_000}
# PETSc's own factors solve fastest. Past this many on a rank, those of MUMPS are made much sooner.
_MOST_FOR_PLAIN_FACTORS = {2: 500_000, 3: 10_000}
# Past this many between the ranks, the dense system that joins their factors costs too much.
_MOST_INTERFACE = 4000


class HybridProjection:
    """Solves M̃ a + Cᵀ p = f with C a = 0, among fluxes with no divergence in a cell. Collective.

    C sums the outflows of a facet's two cells, and p is a polynomial of degree k on each facet.
    With each cell's mobility P, a = P (f − Cᵀ p), and p solves the weighted Laplacian C P Cᵀ. M̃ is
    the true mass matrix, except on hexahedra.

    Args:
        spaces: The cells.
        inertia: r at the quadrature points.
        options: For the KSP.

    Attributes:
        solver: The KSP of the weighted Laplacian.
    """

    def __init__(self, spaces: Spaces, inertia: ndarray, options: petsc.Options) -> None:
        comm, reference = spaces.comm, spaces.reference
        is_hexahedron = reference.dimension == 3 and not reference.is_simplex
        self._mobility = (SeparableMobility if is_hexahedron else DenseMobility)(spaces, inertia)
        modes = self._mobility.facet_modes
        self._spread = _spreading(spaces, modes)
        self._on_sides, self._on_facets = self._spread.createVecs()[::-1]

        blocks = self._mobility.on_facets()
        first = self._spread.getOwnershipRange()[0]
        size = blocks.shape[0]
        laplacian = petsc.matrix(comm, blocks, first + np.arange(size), size).ptap(self._spread)
        # A constant pressure does nothing. Tying one value to zero makes the matrix definite.
        per_facet = modes.shape[1] // len(reference.facets)
        constant = (reference.facet_weights * modes).sum(axis=0)[:per_facet]
        diagonal = laplacian.getDiagonal()
        if diagonal.getOwnershipRange()[0] == 0 and diagonal.getLocalSize():
            diagonal.array[np.abs(constant).argmax()] *= 2
        laplacian.setDiagonal(diagonal)
        laplacian.setOption(PETSc.Mat.Option.SPD, True)
        diagonal.array[:] = np.resize(constant, diagonal.getLocalSize())
        diagonal.normalize()
        laplacian.setNearNullSpace(
            PETSc.NullSpace().create(vectors=[diagonal], comm=laplacian.comm)
        )

        defaults = _fitting_solver(spaces, laplacian.getSize()[0], per_facet, options)
        self.solver = LaplacianSolver(
            laplacian, defaults, options, interpolation=partial(_from_vertices, spaces, modes)
        )

    def __call__(self, force: ndarray) -> ndarray:
        """Return `a` for the force `f`, both (flux values, cells). Collective."""
        trace, force = self._mobility.trace, self._mobility.reduced(force)
        self._on_sides.array_w[:] = (self._mobility(force).T @ trace.T).ravel()
        self._spread.multTranspose(self._on_sides, self._on_facets)
        self._on_facets.array_w[:] = self.solver.solve(self._on_facets.array_r)
        self._spread.mult(self._on_facets, self._on_sides)
        pressures = self._on_sides.array_r.reshape(-1, len(trace))
        return self._mobility.expanded(self._mobility(force - trace.T @ pressures.T))


def _fitting_solver(
    spaces: Spaces, size: int, per_facet: int, options: petsc.Options
) -> petsc.Options:
    """The solver for a Laplacian of this size that goes with the user's options. Collective."""
    comm, dimension, given = spaces.comm, len(spaces.axes), all_given(PREFIX, options)
    ranks = spaces.facets.sides.rank
    # A facet between ranks brings the other facets of one of its cells into the interface.
    interface = per_facet * ranks.shape[1] * int(reduce(comm, (ranks > comm.rank).sum()))
    asked = given.get("pc_type")
    if asked in ("lu", "cholesky") or any(
        name.startswith(("pc_factor_", "mat_")) for name in given
    ):
        return MUMPS
    if asked != "mg" and any(re.match("pc_(?!mg_)", name) for name in given):
        return ITERATIVE | MULTIGRID
    if (
        any(name.startswith(("pc_", "mg_")) for name in given)
        or size > _MOST_FOR_FACTORS[dimension]
    ):
        # Any other cycle smooths from a guess, which "preonly" cannot.
        is_additive = given.get("pc_mg_type", "additive") == "additive"
        return ITERATIVE | TWO_LEVELS | ({} if is_additive else {"mg_levels_ksp_type": "chebyshev"})
    if size > _MOST_FOR_PLAIN_FACTORS[dimension] * comm.size or interface > _MOST_INTERFACE:
        return MUMPS
    return CHOLESKY if comm.size == 1 else SUBSTRUCTURING


def _spreading(spaces: Spaces, modes: ndarray) -> PETSc.Mat:
    """The matrix from each facet's pressure to the coefficients on its sides. Collective.

    A facet uses the modes of the side that owns it.
    """
    comm, reference, facets = spaces.comm, spaces.reference, spaces.facets
    owns, count = _owning_sides(spaces), len(reference.facets)
    width, numbers = modes.shape[1] // count, np.arange(owns.size).reshape(owns.shape)
    own_facets = int(owns.sum())
    facet_numbers = (comm.exscan(own_facets) or 0) + np.cumsum(owns).reshape(owns.shape) - 1
    theirs = facets.across(facet_numbers.T[reference.facet_of_point])
    theirs = theirs[np.unique(reference.facet_of_point, return_index=True)[1]].T
    facet_numbers = np.where(owns, facet_numbers, theirs)
    known, columns = np.unique(facet_numbers, return_inverse=True)

    def block(chosen_sides: ndarray, turn: sparse.sparray) -> sparse.sparray:
        entries = (np.ones(len(chosen_sides)), (chosen_sides, columns.ravel()[chosen_sides]))
        return sparse.kron(sparse.coo_array(entries, (owns.size, len(known))), turn, format="csr")

    rows = block(np.flatnonzero(owns), sparse.eye_array(width))
    own_modes = modes.reshape(len(modes), count, width).sum(axis=1)
    for facet, cells, points, partners in facets.orientations():
        turn = (reference.facet_weights * own_modes)[points].T @ own_modes[partners]
        rows += block(numbers[cells[~owns[cells, facet]], facet], without_round_off(turn))
    global_columns = (width * known[:, None] + np.arange(width)).ravel()
    return petsc.matrix(comm, rows, global_columns, width * own_facets)


def _from_vertices(spaces: Spaces, modes: ndarray) -> PETSc.Mat:
    """The matrix from values at the mesh's vertices to the facets' pressures. Collective.

    It interpolates linearly or bilinearly, and so spans the smooth pressures that multigrid is to
    correct. The vertices at the two ends of a period stay apart.
    """
    reference, topology = spaces.reference, spaces.grid.mesh.topology
    count, vertex_map = len(reference.facets), topology.index_map(0)
    moments = (reference.facet_weights * modes).T @ reference.vertex_weights(reference.facet_points)
    moments = without_round_off(moments)
    corners = topology.connectivity(topology.dim, 0).array.reshape(-1, moments.shape[1])
    corners = np.take_along_axis(corners[: spaces.cells], spaces.maps.vertex_order, axis=1)
    by_corner = sparse.kron(sparse.eye_array(spaces.cells), moments, format="csr")
    owned = np.repeat(_owning_sides(spaces).ravel(), modes.shape[1] // count)
    entries = (np.ones(corners.size), (np.arange(corners.size), corners.ravel()))
    known = np.arange(vertex_map.size_local + vertex_map.num_ghosts, dtype=np.int32)
    rows = by_corner[np.flatnonzero(owned)] @ sparse.csr_array(entries, (corners.size, len(known)))
    return petsc.matrix(spaces.comm, rows, vertex_map.local_to_global(known), vertex_map.size_local)


def _owning_sides(spaces: Spaces) -> ndarray:
    """Whether each side is the first of its facet's two, or a wall, (cells, facets)."""
    sides, rank = spaces.facets.sides, spaces.comm.rank
    numbers = np.arange(sides.rank.size).reshape(sides.rank.shape)
    first_here = numbers < sides.cell * sides.rank.shape[1] + sides.facet
    return np.where(sides.rank == rank, first_here, (sides.rank > rank) | (sides.rank < 0))
