"""The paper's channel of isosceles triangles, regular or jittered."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI

from .. import checks
from ..parallel import raising_together
from .build import MeshArrays, build_grid, count_and_place
from .cells import signed_areas
from .gmsh_session import run_gmsh
from .grid import Grid
from .memory import cell_limit, require_room


def channel(
    length: float,
    height: float,
    nx: int,
    nz: int,
    *,
    jitter: float = 0.0,
    seed: int = 0,
    periodic: bool = True,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Grid:
    """Build a flat channel of 2·nx·nz triangles with Gmsh. Collective.

    Rows of isosceles triangles are offset by half a cell. Cells are equilateral when
    height/nz = 0.87 length/nx, and obtuse when that factor is below 0.5. Rank 0 warns if the
    mesh is not Delaunay.

    Args:
        length: The period in x, or the distance between the side walls.
        height: The distance between the lids.
        nx: Half the number of triangles in a row.
        nz: The number of rows.
        jitter: Moves each vertex that belongs to no boundary cell by jitter·(Δx, Δz)·r, with both
            parts of r uniform in [−0.5, 0.5]. 0.3 gives the paper's irregular mesh.
        seed: Chooses the jitter. One seed gives one mesh, on any number of ranks.
        periodic: If false, straight walls close the channel at x = 0 and x = length.
        comm: The ranks that share the mesh.

    Raises:
        ValueError: If an argument is impossible, or the jitter folds the mesh.
        MemoryError: If a run on so many cells cannot fit in memory.
    """
    length, height = checks.positive("length", length), checks.positive("height", height)
    nx, nz = checks.count("nx", nx, least=3 if periodic else 1), checks.count("nz", nz)
    jitter, seed = checks.non_negative("jitter", jitter), checks.count("seed", seed, least=0)
    limit = cell_limit(comm)

    def make() -> MeshArrays:
        require_room(2 * nx * nz, limit, f"Lower nx = {nx} or nz = {nz}.")
        column, row, cells = _lattice(nx, nz)
        x = column + row % 2 / 2
        # Between walls, the zigzag at each end is pressed flat, which leaves a half cell there.
        width = nx if periodic else nx - 0.5
        points = np.column_stack([x if periodic else np.clip(x - 0.5, 0, width), row])
        if jitter:
            on_boundary = (row == 0) | (row == nz) | ((column % nx == 0) & (not periodic))
            site = row * nx + column % nx  # Twins across the seam share a site.
            points += jitter * _random_moves(site, cells[on_boundary[cells].any(axis=1)], seed)
        points = points / (width, nz) * (length, height)
        if len(folded := cells[signed_areas(points[cells]) <= 0]):
            raise ValueError(
                f"jitter = {jitter} folds the mesh at {count_and_place(points, folded)}. "
                "Use a jitter of 0.3 or less."
            )
        return MeshArrays(points, cells, length if periodic else None)

    grid = build_grid(comm, make)
    _warn_unless_delaunay(grid, nx, square_nx=round(length * nz / height))
    return grid


def _warn_unless_delaunay(grid: Grid, nx: int, square_nx: int) -> None:
    if count := grid.dual.non_delaunay_facets():
        remedy = f"Raise nx to about {square_nx}" if 3 * nx < 2 * square_nx else "Lower jitter"
        with raising_together(grid.comm):  # Warnings may be set to raise.
            if grid.comm.rank == 0:
                warnings.warn(
                    f"The channel is not Delaunay at {count} of its facets, which costs accuracy "
                    f"and speed. {remedy}.",
                    stacklevel=3,
                )


def _lattice(nx: int, nz: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each vertex's column and row, free of Gmsh's placement error, and the triangles."""
    script = str(Path(__file__).with_suffix(".geo"))
    numbers = {"length": nx, "height": nz, "nx": nx, "nz": nz}
    points, cells = run_gmsh("triangulate_script", script, numbers)
    row = np.rint(points[:, 1]).astype(np.int64)
    column = np.rint(points[:, 0] - row % 2 / 2).astype(np.int64)
    return column, row, cells


def _random_moves(site: np.ndarray, fixed: np.ndarray, seed: int) -> np.ndarray:
    """Draw a move in [−0.5, 0.5]² for each vertex's site, but none for the `fixed` vertices'."""
    moves = np.random.default_rng(seed).uniform(-0.5, 0.5, (site.max() + 1, 2))
    moves[site[fixed]] = 0
    return moves[site]
