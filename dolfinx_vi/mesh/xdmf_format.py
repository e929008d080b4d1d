"""Reads the mesh in an XDMF file, as DOLFINx and meshio write it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType

from ..files import open_hdf5
from .drawn import SHAPES, lagrange_points
from .formats import Block, MeshFile, plain_bytes

# Name: code in a mixed topology, dimension, corners, nodes (0 if the file gives their number).
KINDS = {
    "polyvertex": (1, 0, 1, 0),
    "polyline": (2, 1, 2, 0),
    "edge_3": (34, 1, 2, 3),
    "triangle": (4, 2, 3, 3),
    "triangle_6": (36, 2, 3, 6),
    "quadrilateral": (5, 2, 4, 4),
    "quadrilateral_8": (37, 2, 4, 8),
    "quadrilateral_9": (35, 2, 4, 9),
    "tetrahedron": (6, 3, 4, 4),
    "tetrahedron_10": (38, 3, 4, 10),
    "pyramid": (7, 3, 5, 5),
    "wedge": (8, 3, 6, 6),
    "hexahedron": (9, 3, 8, 8),
    "pyramid_13": (39, 3, 5, 13),
    "wedge_15": (40, 3, 6, 15),
    "wedge_18": (41, 3, 6, 18),
    "hexahedron_20": (48, 3, 8, 20),
    "hexahedron_27": (50, 3, 8, 27),
}
_REMEDY = "Save triangles, quadrilaterals, tetrahedra or hexahedra, of first or second order."


def read_xdmf(path: Path) -> MeshFile:
    """Read the first grid that has cells, and any tags on its facets."""
    text = plain_bytes(path.read_bytes()).decode(errors="replace")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise ValueError(f"It is not whole XML ({error}). Save it again.") from None
    no_twins = np.empty((0, 2), dtype=np.int64)
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology") is not None]
    for grid in grids:
        topology, geometry = grid.find("Topology"), grid.find("Geometry")
        if topology is None or geometry is None:
            continue
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if layout not in ("XY", "XYZ"):
            raise ValueError(f"Its geometry is of type {layout}. Save it as XY or XYZ.")
        points = _numbers(geometry, path.parent).astype(np.float64).reshape(-1, len(layout))
        if blocks := _blocks(_kind(grid), _numbers(topology, path.parent).astype(np.int64), points):
            facets = [other for other in grids if _dimension(other) == blocks[0].dimension - 1]
            return MeshFile(points, blocks, no_twins, list(_walls(facets, path.parent)))
    return MeshFile(np.empty((0, 2)), [], no_twins, [])


def _kind(grid: ElementTree.Element) -> str:
    topology = grid.findall("Topology")[0]
    return topology.get("TopologyType", topology.get("Type", "")).lower()


def _dimension(grid: ElementTree.Element) -> int | None:
    return KINDS[_kind(grid)][1] if _kind(grid) in KINDS else None


def _blocks(name: str, numbers: np.ndarray, points: np.ndarray) -> list[Block]:
    if name != "mixed" and name not in KINDS:
        raise ValueError(f"Its cells are of type {name!r}. {_REMEDY}")
    blocks = []
    for kind, nodes in (_unmix(numbers.tolist()) if name == "mixed" else {name: numbers}).items():
        _, dimension, corners, width = KINDS[kind]
        if dimension >= 2 and len(nodes):
            if len(nodes) % width or nodes.min() < 0 or nodes.max() >= len(points):
                raise ValueError("Its cells name points that it does not hold. Save it again.")
            order = 1 if width == corners else 2
            reference = _reference(SHAPES[dimension, corners], order)[:width]
            blocks.append(Block(corners, order, nodes.reshape(-1, width), reference))
    return [block for block in blocks if block.dimension == 3] or blocks


def _reference(shape: str, order: int) -> np.ndarray:
    """Return the nodes of a reference cell in VTK's order, which is XDMF's."""
    if shape in ("prism", "pyramid"):  # They are read only to be refused by name.
        return np.empty((0, 3))
    points = lagrange_points(shape, order)
    return points[np.argsort(cell_perm_vtk(CellType[shape], len(points)))]


def _walls(grids: list[ElementTree.Element], folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the facets of each tag, as DOLFINx's `write_meshtags` stores them. Tag 3 is "3"."""
    for grid in grids:
        for attribute in grid.findall("Attribute[@Center='Cell']")[:1]:
            with suppress(ValueError):  # The mesh can do without its tags.
                tags = _numbers(attribute, folder)
                nodes = _numbers(grid.findall("Topology")[0], folder).astype(np.int64)
                corners = nodes.reshape(len(tags), -1)[:, : KINDS[_kind(grid)][2]]
                for tag in np.unique(tags[tags == np.rint(tags)]):
                    yield str(int(tag)), corners[tags == tag]


def _unmix(numbers: list[int]) -> dict[str, np.ndarray]:
    """Sort a mixed topology, where each cell starts with its code, by kind."""
    by_code = {code: (name, width) for name, (code, _, _, width) in KINDS.items()}
    found: dict[str, list[int]] = defaultdict(list)
    at = 0
    while at + 1 < len(numbers):
        if numbers[at] not in by_code:
            raise ValueError(f"It has cells of XDMF type {numbers[at]}. {_REMEDY}")
        name, width = by_code[numbers[at]]
        start, width = (at + 1, width) if width else (at + 2, max(numbers[at + 1], 0))
        at = start + width
        found[name] += numbers[start:at]
    return {name: np.array(nodes) for name, nodes in found.items()}


def _numbers(parent: ElementTree.Element, folder: Path) -> np.ndarray:
    """Return the values of an element's DataItem, flat, wherever they are stored."""
    item = parent.find("DataItem")
    if item is None or not (text := (item.text or "").strip()):
        raise ValueError(f"Its {parent.tag} has no data. Save it again with DOLFINx or meshio.")
    storage = item.get("Format", "XML").upper()
    try:
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            with open_hdf5(folder / name) as file:
                values = file[dataset][()]
        elif storage == "BINARY":
            kind = item.get("NumberType", item.get("DataType", "Float"))[0].lower()
            endian = ">" if item.get("Endian") == "Big" else "<"
            values = np.fromfile(folder / text, f"{endian}{kind}{item.get('Precision', '4')}")
        else:
            values = np.array(text.split(), dtype=np.float64)
        return np.reshape(values, [int(n) for n in item.get("Dimensions", "-1").split()]).ravel()
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        where = f" in {text}" if storage in ("HDF", "BINARY") else ""
        raise ValueError(
            f"The data of its {parent.tag}{where} is missing or damaged ({error}). "
            "Save it again, and keep any data file beside it."
        ) from None
