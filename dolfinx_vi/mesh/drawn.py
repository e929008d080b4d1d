"""A file's cells as they were drawn, in any dimension and of any order, with Basix's numbering."""

from __future__ import annotations

import basix
import numpy as np

from .cells import place
from .formats import Block

# Dimension and number of corners.
SHAPES = {
    (2, 3): "triangle",
    (2, 4): "quadrilateral",
    (3, 4): "tetrahedron",
    (3, 5): "pyramid",
    (3, 6): "prism",
    (3, 8): "hexahedron",
}
# A node this near to its place in a straight cell, in widths of the cell, adds nothing.
_STRAIGHT = 1e-9


def as_drawn(points: np.ndarray, blocks: list[Block]) -> tuple[np.ndarray, np.ndarray, str, int]:
    """Return the points, the cells, their shape and their order. Straight cells get order 1.

    Points are added where the file leaves out the middles of faces and cells.
    """
    shape = _one_shape(points, blocks)
    order, reference = blocks[0].order, blocks[0].reference
    cells = np.vstack([block.nodes for block in blocks])
    # Version 2 files repeat a cell for every physical group it is in.
    _, first = np.unique(np.sort(cells[:, : blocks[0].corners]), axis=0, return_index=True)
    cells = cells[np.sort(first)]

    wanted = lagrange_points(shape, order)
    distances = np.linalg.norm(wanted[:, None] - reference, axis=2)
    cells = np.where(distances.min(axis=1) < 1e-6, cells[:, distances.argmin(axis=1)], -1)
    if (cells[0] < 0).any():
        if order > 2:
            raise ValueError(
                f"Its cells of order {order} lack their inner nodes. Mesh it again with "
                "Mesh.SecondOrderIncomplete = 0."
            )
        points = _add_middles(points, cells, shape)

    corners = cells[:, : blocks[0].corners]
    straight = basix.create_element(basix.ElementFamily.P, basix.CellType[shape], 1)
    weights = np.asarray(straight.tabulate(0, wanted))[0, :, :, 0]
    sags = np.abs(points[cells] - weights @ points[corners]).max(axis=(1, 2))
    if (sags <= _STRAIGHT * np.ptp(points[corners], axis=1).max(axis=1)).all():
        return points, corners, shape, 1
    return points, cells, shape, order


def lagrange_points(shape: str, order: int) -> np.ndarray:
    """Return the evenly spaced nodes of a reference cell, in Basix's order, (nodes, d)."""
    spacing = basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[shape], order, spacing)
    return np.asarray(element.points)


def _one_shape(points: np.ndarray, blocks: list[Block]) -> str:
    """Return the shape that all cells share, or refuse them."""
    kinds: dict[tuple[str, int, int], list[Block]] = {}
    for block in blocks:
        shape = SHAPES.get((block.dimension, block.corners), "unknown")
        kinds.setdefault((shape, block.order, block.nodes.shape[1]), []).append(block)
    shapes = [shape for shape, _, _ in kinds]
    if len(kinds) == 1 and shapes[0] not in ("prism", "pyramid", "unknown"):
        return shapes[0]

    counts = []
    for (shape, order, _), alike in kinds.items():
        middle = points[alike[0].nodes[0, : alike[0].corners]].mean(axis=0)
        counts.append(
            f"{sum(len(block.nodes) for block in alike)} {shape} cells of order {order}, the first "
            f"near {place(middle)}"
        )
    remedy = (
        "only triangles or only quadrilaterals, of one order. Recombine all surfaces or none; "
        "or, if the sides are straight, leave out mend=False to have them cut into triangles"
        if blocks[0].dimension == 2
        else "only tetrahedra or only hexahedra, of one order. In Gmsh, extrude without Recombine "
        "for tetrahedra, or recombine the surface too for hexahedra"
    )
    mixed = "mixes" if len(kinds) > 1 else "holds"
    raise ValueError(f"It {mixed} {'; and '.join(counts)}. A mesh must have {remedy}.")


def _add_middles(points: np.ndarray, cells: np.ndarray, shape: str) -> np.ndarray:
    """Complete `cells` of 8 or 20 nodes to 9 or 27, keeping their shape. Return all points.

    In such a serendipity cell of dimension k, the middle is k times the mean of the edges' middles
    less k − 1 times the mean of the corners.
    """
    cell_type = basix.CellType[shape]
    nodes = basix.create_element(basix.ElementFamily.P, cell_type, 2).entity_dofs
    parts = basix.cell.sub_entity_connectivity(cell_type)
    for k in range(2, len(parts)):
        corners = cells[:, [part[0] for part in parts[k]]].reshape(-1, 2**k)
        edges = cells[:, [[nodes[1][edge][0] for edge in part[1]] for part in parts[k]]]
        edges = edges.reshape(len(corners), -1)
        _, first, shared = np.unique(np.sort(corners), True, True, axis=0)
        middles = k * points[edges[first]].mean(axis=1)
        middles -= (k - 1) * points[corners[first]].mean(axis=1)
        cells[:, np.ravel(nodes[k])] = len(points) + shared.reshape(len(cells), -1)
        points = np.vstack([points, middles])
    return points
