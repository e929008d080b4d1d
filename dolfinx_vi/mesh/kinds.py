"""Which kinds of cell a mesh may have, and which of them suit degree 0."""

from __future__ import annotations

import dolfinx
import numpy as np

from ..parallel import reduce
from .cells import corner_nodes, refuse_any, side_vectors

_PLURALS = {
    "triangle": "triangles",
    "quadrilateral": "quadrilaterals",
    "tetrahedron": "tetrahedra",
    "hexahedron": "hexahedra",
}
_REMEDY = "Use only triangles, only quadrilaterals, only tetrahedra or only hexahedra."
# In a rectangle, neighbouring sides' dot product is below this part of the sides' squares.
_RIGHT_ANGLE = 1e-7


def refuse_unsupported(mesh: dolfinx.mesh.Mesh) -> None:
    """Refuse cells that no degree can run on. Collective."""
    comm, geometry, d = mesh.comm, mesh.geometry, mesh.topology.dim
    if len(geometry.cmaps) > 1:
        raise ValueError(f"The mesh mixes {len(geometry.cmaps)} kinds of cell. {_REMEDY}")
    if (shape := mesh.topology.cell_name()) not in _PLURALS:
        first_nodes = geometry.dofmaps[0][: mesh.topology.index_map(d).size_local, 0]
        refuse_any(comm, geometry.x[first_nodes], f"{shape} cells", _REMEDY)
    if geometry.x.dtype != np.float64:
        raise ValueError("The mesh has single-precision coordinates. Build it as float64.")
    if d == 2:
        remedy = "Put height in the second coordinate, or let read_mesh turn the slice."
        off_plane = geometry.x[geometry.x[:, 2] != 0]
        refuse_any(comm, off_plane, "nodes off the plane of the first two axes", remedy)


def suits_degree_zero(mesh: dolfinx.mesh.Mesh) -> bool:
    """Return whether all cells are first-order triangles, or all rectangles. Collective."""
    if mesh.topology.dim == 3 or mesh.geometry.cmaps[0].degree > 1:
        return False
    if mesh.topology.cell_name() == "triangle":
        return True
    sides = side_vectors(mesh.geometry.x[corner_nodes(mesh)[0], :2])
    skew = np.abs(np.einsum("csx,csx->cs", sides, np.roll(sides, 1, axis=1))).max(axis=1)
    size = np.einsum("csx,csx->c", sides, sides)
    return not reduce(mesh.comm, np.count_nonzero(skew > _RIGHT_ANGLE * size))


def describe_cells(mesh: dolfinx.mesh.Mesh, suit_degree_zero: bool) -> str:
    """Return words such as "curved hexahedra"."""
    shape = mesh.topology.cell_name()
    if shape == "quadrilateral" and suit_degree_zero:
        return "rectangles"
    return "curved " * (mesh.geometry.cmaps[0].degree > 1) + _PLURALS[shape]
