"""Users' own meshes, from Gmsh and XDMF files."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..files import user_path
from ..parallel import raising_together
from . import mending
from .build import MeshArrays, build_grid
from .cells import place
from .drawn import as_drawn
from .formats import Block, MeshFile, read_geo, read_msh
from .grid import Grid
from .memory import CellLimit, cell_limit, require_room
from .sides import Period, checked_period
from .xdmf_format import read_xdmf

TOLERANCE = 1e-6  # Relative. Files in single precision must pass.


def read_mesh(
    path: str | os.PathLike[str],
    *,
    period: Period = None,
    mend: bool = True,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Grid:
    """Read a 3D mesh with height as z, or a slice drawn in the x–y or the x–z plane. Collective.

    Physical groups of facets name the walls.

    Args:
        path: A Gmsh mesh (.msh, 2.2 or 4.1, text or binary), a Gmsh script (.geo) or XDMF (.xdmf).
            A script runs once, in its own folder. It can write files and run commands: read only
            those that you trust.
        period: Joins boundaries that are this far apart in x; in 3D, a pair gives x and y. By
            default a Gmsh file's periodic sections give it.
        mend: Whether to make a slice with straight sides fit for degree 0. Rectangles are then
            kept, other quadrilaterals are cut into triangles, and edges that break the Delaunay
            property are flipped, with a warning from rank 0. Curved and 3D cells stay as drawn.
        comm: The ranks that share the mesh. Only rank 0 opens the file.

    Raises:
        FileNotFoundError: If there is no such file.
        ValueError: If the file is damaged, or its cells are folded, mixed, prisms or pyramids.
        MemoryError: If a run on so many cells cannot fit in memory.
    """
    file = user_path(path)
    period = checked_period(period)
    if mend not in (True, False):
        raise ValueError(f"mend must be True or False, not {mend!r}.")
    limit = cell_limit(comm)
    notes: list[str] = []

    def make() -> MeshArrays:
        content = _read(file, limit)
        require_room(sum(len(block.nodes) for block in content.blocks), limit, "Coarsen the mesh.")
        points, shape, order = _coordinates(content), None, 1
        if mend and points.shape[1] == 2 and not _curved(points, content.blocks):
            cells = _mend(points, content.blocks, notes)
        else:
            points, cells, shape, order = as_drawn(points, content.blocks)
        used = np.unique(cells)
        _note_slits(points[used], notes)
        walls = [
            (name, np.searchsorted(used, facets[np.isin(facets, used).all(axis=1)]))
            for name, facets in content.walls
        ]
        joined = _period(points, content.twins) if period is None else period
        return MeshArrays(points[used], np.searchsorted(used, cells), joined, walls, shape, order)

    try:
        grid = build_grid(comm, make)
    except ValueError as error:
        raise ValueError(f"Cannot use the mesh {file}. {error}") from None
    with raising_together(comm):  # Warnings may be set to raise.
        for note in notes:
            warnings.warn(f"{file}: {note}", stacklevel=2)
    return grid


def _read(file: Path, limit: CellLimit) -> MeshFile:
    if not file.exists():
        raise FileNotFoundError(f"There is no mesh file {file.absolute()}.")
    suffix = file.suffix.lower()
    if not file.is_file() or suffix not in (".msh", ".msh2", ".msh4", ".geo", ".xdmf", ".xmf"):
        raise ValueError("It must be a .msh, .geo or .xdmf file. Gmsh and meshio convert others.")
    if file.stat().st_size == 0:
        raise ValueError("It is empty. Save or copy it again.")
    try:
        if suffix == ".geo":
            content = read_geo(file, limit)
        else:
            content = read_msh(file, limit) if suffix.startswith(".msh") else read_xdmf(file)
    except MemoryError as error:
        if limit.cause in str(error):  # A refusal, not an allocation that failed.
            raise
        raise MemoryError(
            f"Reading {file} used up the memory. {limit.cause}. Coarsen the mesh."
        ) from None
    if not content.blocks:
        raise ValueError(
            "It holds no triangles, quadrilaterals or 3D cells. Mesh it (`gmsh -2` or `gmsh -3`); "
            "if there are physical groups, Gmsh saves only their cells, so add a Physical Surface "
            "or Volume."
        )
    return content


def _coordinates(content: MeshFile) -> np.ndarray:
    """Return the points as (x, y, z) or (x, height). Orphan points have no say in the plane."""
    nodes = np.concatenate([block.nodes.ravel() for block in content.blocks])
    used = content.points[np.unique(nodes)]
    if broken := np.count_nonzero(~np.isfinite(used).all(axis=1)):
        raise ValueError(f"{broken} of its points have coordinates that are not finite numbers.")
    extent = np.ptp(used, axis=0)
    if len(extent) < content.blocks[0].dimension:
        raise ValueError("Its cells are 3D, but its points have two coordinates. Save it as XYZ.")
    if len(extent) == content.blocks[0].dimension:
        return content.points
    height, across = (1, 2) if extent[1] >= extent[2] else (2, 1)
    if extent[across] > TOLERANCE * extent[height]:
        cells = sum(len(block.nodes) for block in content.blocks)
        span = "{:.6g} in x, {:.6g} in y and {:.6g} in z".format(*extent)
        raise ValueError(
            f"Its {cells} cells lie in neither the x–y nor the x–z plane: they span {span}. "
            "Draw a slice in one of them. For 3D, mesh the volume (`gmsh -3`); if there are "
            "physical groups, add a Physical Volume."
        )
    return content.points[:, [0, height]]


def _curved(points: np.ndarray, blocks: list[Block]) -> bool:
    """Return whether any side of a 2D cell is curved."""
    position = points[:, 0] + 1j * points[:, 1]
    for corners, order, nodes, _ in blocks:
        start = position[nodes[:, :corners], None]
        chord = np.roll(start, -1, axis=1) - start
        between = position[nodes[:, corners : corners * order]].reshape(len(nodes), corners, -1)
        bulge = np.abs(((between - start) * chord.conj()).imag)
        if (bulge > TOLERANCE * np.abs(chord) ** 2).any():
            return True
    return False


def _mend(points: np.ndarray, blocks: list[Block], notes: list[str]) -> np.ndarray:
    """Return rectangles or Delaunay triangles, and add what was changed to `notes`."""
    triangles, quadrilaterals = _distinct_cells(blocks, 3), _distinct_cells(blocks, 4)
    if len(quadrilaterals):
        if not len(triangles) and mending.all_rectangles(points, quadrilaterals):
            return mending.unfolded(points, quadrilaterals)
        triangles = np.vstack([triangles, mending.split(points, quadrilaterals)])
        notes.append(
            f"cut {len(quadrilaterals)} quadrilaterals into triangles, "
            "as not all cells are rectangles."
        )
    triangles, flips = mending.flip_to_delaunay(points, triangles)
    if flips:
        edges = "1 edge" if flips == 1 else f"{flips} edges"
        notes.append(f"flipped {edges} to make the mesh Delaunay. No vertex moved.")
    return triangles


def _distinct_cells(blocks: list[Block], corners: int) -> np.ndarray:
    """Return each cell once: version 2 files repeat it for every physical group it is in."""
    alike = [block.nodes[:, :corners] for block in blocks if block.corners == corners]
    cells = np.vstack([np.empty((0, corners), dtype=np.int64), *alike])
    _, first = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)
    return cells[np.sort(first)]


def _note_slits(points: np.ndarray, notes: list[str]) -> None:
    """Surfaces that were meshed apart by mistake look like one, but have a wall between them."""
    pairs = KDTree(points).query_pairs(1e-10 * np.ptp(points, axis=0).max(), output_type="ndarray")
    if len(pairs):
        notes.append(
            f"nodes coincide at {len(pairs)} places, the first {place(points[pairs.min()])}, "
            "which makes a thin wall there. If none is meant, merge them (in Gmsh, Coherence Mesh)."
        )


def _period(points: np.ndarray, twins: np.ndarray) -> Period:
    """Return the shift between `twins` along each horizontal axis. At a corner they may add up."""
    if not len(twins):
        return None
    shifts = np.abs(points[twins[:, 0]] - points[twins[:, 1]])
    tolerance = TOLERANCE * shifts.max()
    moved = shifts > tolerance
    periods = [
        float(np.median(along[some])) if some.any() else 0.0
        for along, some in zip(shifts.T[:-1], moved.T[:-1], strict=True)
    ]
    errors = np.where(moved, np.abs(shifts - [*periods, 0]), 0).max(axis=1)
    if errors.max() > tolerance or not moved.any(axis=1).all():
        a, b = map(place, points[twins[errors.argmax()]])
        allowed, entities = ("x", "curves") if len(periods) == 1 else ("x and one in y", "surfaces")
        raise ValueError(
            f"It joins {a} to {b}, but only one shift in {allowed} can be periodic. Remove the "
            f"other periodic {entities}, or pass period= to join the sides alone."
        )
    return periods[0] if len(periods) == 1 else (periods[0] or None, periods[1] or None)
