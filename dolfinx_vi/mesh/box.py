"""Boxes in 2D and 3D, stretched and over terrain, of which each rank builds only its share."""

from __future__ import annotations

import math
from itertools import permutations

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.cpp.graph import AdjacencyList_int32
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import checks
from .grid import Grid, Lattice
from .memory import require_bytes
from .relief import Terrain, ground_heights
from .sides import Periods

# The degree of the cells' maps over terrain: that of the fields at the default degree, plus one.
TERRAIN_DEGREE = 4
# The peak memory of building a grid, as measured, with no model on it yet.
_BYTES_A_CELL, _BYTES_A_NODE = 2500, 80
_CELL_TYPES = {
    ("boxes", 2): basix.CellType.quadrilateral,
    ("boxes", 3): basix.CellType.hexahedron,
    ("simplices", 2): basix.CellType.triangle,
    ("simplices", 3): basix.CellType.tetrahedron,
}


def box(
    x: ArrayLike,
    z: ArrayLike,
    *,
    y: ArrayLike | None = None,
    periodic: str = "",
    terrain: Terrain | None = None,
    cells: str = "boxes",
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Grid:
    """Build a box, or without `y` a slice. Each rank builds only its share. Collective.

    Its walls are bottom, top, left and right (in x), and front and back (in y).

    Args:
        x, y, z: The cell edges along each axis, rising, and evenly spaced or not.
        periodic: "", "x", "y" or "xy".
        terrain: The height of the ground, h(x) or h(x, y), for arrays. It takes the place of z[0].
            The cells curve to follow it, and flatten towards the lid. Across a seam it must match
            to 1 % of its relief; the near end's height then serves both.
        cells: "boxes" for quadrilaterals or hexahedra, or "simplices" to cut each into two
            triangles or six tetrahedra.
        comm: The ranks that share the mesh.

    Raises:
        ValueError: If an argument is impossible, or the ground reaches the lid.
        MemoryError: If the grid cannot fit in memory.
    """
    mesh, periods, lattice = box_mesh(x, z, y, periodic, terrain, cells, comm)
    return Grid.for_higher_degree(mesh, period=periods[:2], lattice=lattice)


def box_mesh(
    x: ArrayLike,
    z: ArrayLike,
    y: ArrayLike | None = None,
    periodic: str = "",
    terrain: Terrain | None = None,
    cells: str = "boxes",
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> tuple[dolfinx.mesh.Mesh, Periods, Lattice | None]:
    """Return the mesh of a box, its periods and, unless it is cut, its lattice. Collective.

    Cells are numbered up each column, then along y, then along x, on any number of ranks.
    """
    axes = {"x": x, "z": z} if y is None else {"x": x, "y": y, "z": z}
    edges = tuple(_checked_edges(name, values) for name, values in axes.items())
    periodic = checks.one_of("periodic", periodic, ("", "x", "y", "xy"))
    if "y" in periodic and y is None:
        raise ValueError(f"periodic={periodic!r} needs y. Give its edges, or use periodic='x'.")
    if terrain is not None and not callable(terrain):
        raise ValueError(f"terrain must be a function h(x) or h(x, y), not {terrain!r:.80}.")
    cell_type = _CELL_TYPES[checks.one_of("cells", cells, ("boxes", "simplices")), len(edges)]
    shape = tuple(len(along) - 1 for along in edges)
    degree = 1 if terrain is None else TERRAIN_DEGREE
    element = basix.ufl.element(
        "Lagrange", cell_type, degree, basix.LagrangeVariant.equispaced, shape=(len(edges),)
    )
    steps = _steps_to_nodes(element.basix_element.points, degree, cut=cells == "simplices")
    _require_room(comm, shape, *steps.shape[:2])

    points = _own_points(comm, edges, degree, terrain, periodic)
    boxes = np.column_stack(np.unravel_index(_share(comm, math.prod(shape)), shape))
    node_counts = degree * np.array(shape) + 1
    strides = np.append(np.cumprod(node_counts[:0:-1])[::-1], 1)
    nodes = (degree * boxes @ strides)[:, None, None] + steps @ strides
    # The fast pressure solver works on slabs of x, and would have to move any other share there.
    in_slabs = cells == "boxes" and comm.size <= shape[0]
    owners = np.repeat(_owners(boxes, shape, comm.size, in_slabs), len(steps)).astype(np.int32)
    mesh = dolfinx.mesh.create_mesh(
        comm,
        nodes.reshape(-1, steps.shape[1]),
        ufl.Mesh(element),
        points,
        partitioner=lambda *_: AdjacencyList_int32(owners),
    )

    periods = tuple(
        float(along[-1] - along[0]) if name in periodic else None
        for name, along in zip(axes, edges, strict=True)
    )
    if cells == "simplices":
        return mesh, periods, None
    index = np.column_stack(np.unravel_index(mesh.topology.original_cell_index, shape))
    return mesh, periods, Lattice(shape, index, edges, terrain is None)


def _checked_edges(name: str, values: ArrayLike) -> np.ndarray:
    example = "such as np.linspace(0, 1e3, 11) for 10 cells"
    try:
        numeric = np.asarray(values).dtype.kind in "iuf"
    except ValueError:  # Rows of unequal length.
        numeric = False
    if not numeric or np.ndim(values) != 1 or np.size(values) < 2:
        raise ValueError(
            f"{name} must be an array of two or more cell edges, {example}, not {values!r:.80}."
        )
    edges = np.ma.filled(np.ma.array(values, dtype=np.float64, copy=True), np.nan)
    if not (finite := np.isfinite(edges)).all():
        raise ValueError(f"{name} must be finite, but {name}[{finite.argmin()}] is not.")
    if not (rising := np.diff(edges) > 0).all():
        k = rising.argmin()
        raise ValueError(
            f"{name} must rise from edge to edge, but {name}[{k}] = {edges[k]:.6g} and "
            f"{name}[{k + 1}] = {edges[k + 1]:.6g}. np.unique sorts edges and drops repeats."
        )
    return edges


def _require_room(comm: MPI.Intracomm, shape: tuple[int, ...], pieces: int, nodes: int) -> None:
    """Refuse a box of `shape`, each of whose boxes is so many cells of so many nodes."""
    cells = math.prod(shape) * pieces
    needed = cells * (_BYTES_A_CELL + _BYTES_A_NODE * nodes)
    subject = f"A box of {' × '.join(map(str, shape))} has {cells:.3g} cells, and its grid alone"
    require_bytes(comm, needed, subject, "Give fewer cell edges, or use more machines.")


def _steps_to_nodes(reference: np.ndarray, degree: int, cut: bool) -> np.ndarray:
    """Return the steps from a box's first node to those of its cells, (cells, nodes, d).

    Kuhn's cut makes one simplex of each path along the edges from the first corner to the last.
    Opposite faces are cut alike, so all boxes fit together, also across a seam.
    """
    steps = np.rint(degree * reference).astype(np.int64)
    if not cut:
        return steps[None]
    axes = np.eye(reference.shape[1], dtype=np.int64)
    return np.array([steps @ np.cumsum(path, axis=0) for path in permutations(axes)])


def _share(comm: MPI.Intracomm, count: int) -> np.ndarray:
    """This rank's block of the numbers below `count`."""
    return np.arange(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size)


def _own_points(
    comm: MPI.Intracomm,
    edges: tuple[np.ndarray, ...],
    degree: int,
    terrain: Terrain | None,
    periodic: str,
) -> np.ndarray:
    """Return the nodes in this rank's block of planes of constant x, (nodes, d). Collective."""
    parts = np.arange(degree) / degree
    lines = [np.append(e[:-1, None] + np.diff(e)[:, None] * parts, e[-1]) for e in edges]
    own = _share(comm, len(lines[0]))
    points = np.stack(np.meshgrid(lines[0][own], *lines[1:], indexing="ij"), axis=-1)
    if terrain is not None:
        z = lines[-1]
        ground = ground_heights(comm, terrain, lines[:-1], own, degree, periodic, lid=z[-1])
        points[..., -1] += (ground[..., None] - z[0]) * ((z[-1] - z) / (z[-1] - z[0]))
        points[..., 0, -1] = ground  # Without the round-off.
    return points.reshape(-1, len(edges))


def _owners(boxes: np.ndarray, shape: tuple[int, ...], ranks: int, in_slabs: bool) -> np.ndarray:
    """Return the rank of each box. Ranks get equal numbers of whole columns, in slabs or blocks.

    The columns are counted through bands of x, row by row in each, and dealt out in that order.
    """
    nx, ny = shape[0], shape[1] if len(shape) == 3 else 1
    i, j = boxes[:, 0], boxes[:, 1] if len(shape) == 3 else 0
    divisors = [ranks] if in_slabs else [n for n in range(1, ranks + 1) if ranks % n == 0]
    bands = min(divisors, key=lambda n: n * ny + ranks // n * nx)  # The length of the cuts.
    starts = nx * np.arange(bands + 1) // bands
    band = np.searchsorted(starts, i, side="right") - 1
    place = starts[band] * ny + j * np.diff(starts)[band] + i - starts[band]
    return place * ranks // (nx * ny)
