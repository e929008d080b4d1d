"""This rank's cells, read from a DOLFINx mesh into plain arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields

import basix
import dolfinx
import numpy as np
from mpi4py import MPI

from ..parallel import reduce
from .numbering import number_by_place

WALL = -1
# DOLFINx numbers a quadrilateral's vertices in a Z, not round its edge.
_ROUND_THE_CELL = {"triangle": [0, 1, 2], "quadrilateral": [0, 1, 3, 2]}


@dataclass
class Cells:
    """One row a cell. Corners run counter-clockwise, and side s joins corners s and s + 1."""

    index: np.ndarray  # DOLFINx's global index, which tells the owner
    ids: np.ndarray  # index in the input; for a mesh with no input, by place
    corners: np.ndarray
    vertices: np.ndarray  # input node index; twins on a periodic seam share one
    across: np.ndarray  # the side that each side meets, as index * sides + s, or WALL

    @property
    def sides(self) -> int:
        return self.corners.shape[1]

    def columns(self) -> list[np.ndarray]:
        return [getattr(self, column.name) for column in fields(self)]

    def side_index(self) -> np.ndarray:
        return self.index[:, None] * self.sides + np.arange(self.sides)


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def side_vectors(corners: np.ndarray) -> np.ndarray:
    """The vector from each corner to the next."""
    return np.roll(corners, -1, axis=1) - corners


def signed_areas(corners: np.ndarray) -> np.ndarray:
    """Areas of triangles or quadrilaterals, positive if counter-clockwise."""
    return cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2


def refuse_any(comm: MPI.Intracomm, places: np.ndarray, fault: str, remedy: str) -> None:
    """Raise with a count and a location if any rank has `places` at fault. Collective."""
    total = int(reduce(comm, len(places)))
    if total:
        first = min(p for p in comm.allgather(min(places.tolist(), default=None)) if p)
        raise ValueError(f"The mesh has {total} {fault}, the first near {place(first)}. {remedy}")


def place(point: Iterable[float]) -> str:
    """Write a point for a message."""
    return f"({', '.join(f'{value:.6g}' for value in point)})"


def corner_nodes(
    mesh: dolfinx.mesh.Mesh, order: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the geometry node at each corner of the own cells, and which vertex of its cell it is.

    The corners come in the given `order`, or else counter-clockwise.
    """
    nodes = mesh.geometry.dofmaps[0][: mesh.topology.index_map(mesh.topology.dim).size_local]
    if order is None:
        cycle = _ROUND_THE_CELL[mesh.topology.cell_name()]
        order = _canonical_order(mesh.geometry.x[nodes[:, : len(cycle)], :2], cycle)
    return np.take_along_axis(nodes, order, axis=1), order


def read_cells(mesh: dolfinx.mesh.Mesh) -> tuple[Cells, np.ndarray]:
    """Return the own straight 2D cells, and DOLFINx's local vertex at each corner. Collective."""
    topology, geometry = mesh.topology, mesh.geometry
    cell_map = topology.index_map(topology.dim)
    nodes, order = corner_nodes(mesh)
    vertices = topology.connectivity(2, 0).array.reshape(-1, order.shape[1])[: len(nodes)]
    vertices = np.take_along_axis(vertices, order, axis=1)
    cells = Cells(
        index=np.arange(*cell_map.local_range),
        ids=cell_ids(mesh, geometry.x[nodes, :2]),
        corners=geometry.x[nodes, :2],
        vertices=geometry.input_global_indices[nodes],
        across=np.empty(0),
    )
    _refuse_flat(mesh.comm, cells.corners)
    cells.across = _sides_across(mesh, cells, order)
    return cells, vertices


def cell_ids(mesh: dolfinx.mesh.Mesh, corners: np.ndarray) -> np.ndarray:
    """The index of each own cell in the input, or numbers by place if there is none. Collective."""
    try:
        ids = np.array(mesh.topology.original_cell_index[: len(corners)], dtype=np.int64)
    except RuntimeError:  # DOLFINx keeps none for a submesh.
        ids = np.empty(0, dtype=np.int64)
    missing = reduce(mesh.comm, len(corners) - len(ids))
    return number_by_place(mesh.comm, corners) if missing else ids


def _canonical_order(corners: np.ndarray, cycle: list[int]) -> np.ndarray:
    """Counter-clockwise from the corner with the least (x, z), whatever the input's order."""
    corners = corners[:, cycle]
    x, z = corners[..., 0], corners[..., 1]
    first = np.where(x == x.min(axis=1, keepdims=True), z, np.inf).argmin(axis=1)
    turn = np.where(signed_areas(corners) < 0, -1, 1)
    steps = first[:, None] + turn[:, None] * np.arange(len(cycle))
    return np.take(cycle, steps.astype(int), mode="wrap")


def _sides_across(mesh: dolfinx.mesh.Mesh, cells: Cells, order: np.ndarray) -> np.ndarray:
    topology = mesh.topology
    topology.create_entities(1)
    topology.create_connectivity(2, 1)
    side_between = np.zeros((cells.sides, cells.sides), dtype=int)
    for side, (a, b) in enumerate(basix.topology(mesh.basix_cell())[1]):
        side_between[a, b] = side_between[b, a] = side
    facets = topology.connectivity(2, 1).array.reshape(-1, cells.sides)[: len(order)]
    facets = np.take_along_axis(facets, side_between[order, np.roll(order, -1, axis=1)], axis=1)

    # Both sides add their number to the facet; each then finds the other by subtraction.
    # That needs no ghost cells, so it serves any ghost mode.
    numbers = cells.side_index() + 1
    totals = dolfinx.la.vector(topology.index_map(1), dtype=np.float64)
    totals.array[:] = np.bincount(facets.ravel(), numbers.ravel(), len(totals.array))
    totals.scatter_reverse(dolfinx.la.InsertMode.add)
    totals.scatter_forward()
    return totals.array[facets].astype(np.int64) - numbers - 1


def _refuse_flat(comm: MPI.Intracomm, corners: np.ndarray) -> None:
    sides = side_vectors(corners)
    size = np.einsum("csx,csx->c", sides, sides)
    flat = ~(signed_areas(corners) > 1e-12 * size)
    refuse_any(comm, corners[flat].mean(axis=1), "flat cells", "Remove them or mesh again.")
