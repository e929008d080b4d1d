"""What a mesh file holds, before any judgement of it, and how to get that from Gmsh's files."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import msh_sections
from .gmsh_session import GmshError, GmshExited, run_gmsh_apart
from .memory import CellLimit, require_room

SECONDS_FOR_A_SCRIPT = 600
ROUNDING = 1e-6  # Of a mesh's extent: a node that moves by less has not moved.
EXIT_REMEDY = "Remove the Exit, or run the script in Gmsh and read the .msh file that it saves."


class Block(NamedTuple):
    """Cells of one kind. A row lists the corners first, then the other nodes.

    In 2D, the corners come in turn round the cell, and then the nodes of each side in turn.
    `reference` has the place of each column's node in Basix's reference cell, (nodes, d).
    """

    corners: int
    order: int
    nodes: np.ndarray
    reference: np.ndarray

    @property
    def dimension(self) -> int:
        return self.reference.shape[1]


class MeshFile(NamedTuple):
    """Points (n, 2 or 3), and by their indices: blocks of cells, periodic twins, and named walls.

    The cells are those of the highest dimension. Each wall is a name and its facets' corners.
    """

    points: np.ndarray
    blocks: list[Block]
    twins: np.ndarray
    walls: list[tuple[str, np.ndarray]]


def read_msh(path: Path, limit: CellLimit) -> MeshFile:
    """Read a Gmsh mesh of version 2 or 4, text or binary, with its nodes where it has them."""
    data = plain_bytes(path.read_bytes()).strip()
    # Gmsh would run any other content as a script.
    header = re.search(rb"^\$MeshFormat\s+(\d\.?\d?)\S*\s+([01])\s", data[:4096], re.MULTILINE)
    if header is None:
        raise ValueError("It is not a Gmsh mesh of version 2 or 4: it has no $MeshFormat header.")
    data = data[header.start() :]
    version, binary = float(header[1]), header[2] == b"1"
    require_room(msh_sections.count_elements(data, version, binary), limit, "Coarsen the mesh.")
    if not binary:
        data = re.sub(rb"[ \t]*[\r\n]\s*", b"\n", data)
    elif header[0].endswith(b"\r") and b"\r\n$EndElements" in data:
        data = data.replace(b"\r\n", b"\n")  # A binary file that was copied as text.
    if b"$EndElements" not in data or not data.rpartition(b"\n")[2].startswith(b"$End"):
        raise ValueError("It is cut short, or has no $Elements section. Save or copy it again.")
    data, twins = msh_sections.take_periodic(data, version, binary)
    content = _load("load_mesh", data + b"\n", path=path, timeout=30 + len(data) / 1e6)
    if version < 3 and len({group for _, group, _, _ in content["groups"]}) > 1:
        elements, stated = msh_sections.physical_tags(data, binary, content["widths"]).T
        content["groups"] = [
            (name, group, None, corners[np.isin(tags, elements[stated == group])])
            for name, group, tags, corners in content["groups"]
        ]
    return _by_index(content | {"twins": twins})


def read_geo(path: Path, limit: CellLimit) -> MeshFile:
    """Run a Gmsh script and mesh its volumes or surfaces, unless that would give too many cells."""
    text = re.sub(rb"\r(?!\n)", b"\n", plain_bytes(path.read_bytes()))
    if not text.endswith(b"\n"):
        text += b"\n"  # Or Gmsh would silently drop the last statements.
    arguments = str(path.absolute()), text, limit.cells
    content = _load("load_script", *arguments, path=path, timeout=SECONDS_FOR_A_SCRIPT)
    if "exited" in content:
        raise ValueError(f"It reaches Exit before it has made a mesh. {EXIT_REMEDY}")
    require_room(content.get("forecast", 0), limit, f"Raise the mesh size in {path}.")
    for merged in content["merged"]:
        _refuse_moved_seam(merged)
    return _by_index(content)


def _refuse_moved_seam(path: Path) -> None:
    """Refuse a mesh that a script merged, if its periodic section makes Gmsh move its nodes."""
    data = path.read_bytes().replace(b"Periodic\r\n", b"Periodic\n") if path.is_file() else b""
    before, found, rest = data.partition(b"$Periodic\n")
    if not found:
        return
    moved, saved = (
        run_gmsh_apart("load_mesh", version, subject=str(path)).get("points", 0)
        for version in (data, before + rest.partition(b"$EndPeriodic\n")[2])
    )
    if np.abs(moved - saved).max() > ROUNDING * np.ptp(saved):
        raise ValueError(
            f"It merges {path.name}, whose periodic seam Gmsh moves on reading, as it does to a "
            "mesh saved with Mesh.ScalingFactor. Give that file to read_mesh itself, or save it "
            "unscaled and set the factor in this script."
        )


def plain_bytes(data: bytes) -> bytes:
    """Return a file's content without a byte-order mark, and UTF-16 or UTF-32 as UTF-8."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32").encode()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _load(job: str, *arguments: Any, path: Path, timeout: float) -> dict[str, Any]:
    try:
        return run_gmsh_apart(job, *arguments, subject=str(path), timeout=timeout)
    except GmshError as error:
        if isinstance(error, GmshExited) and job == "load_script":
            raise ValueError(
                f"It, or a file that it includes, ends Gmsh with Exit ({error}). {EXIT_REMEDY}"
            ) from None
        raise ValueError(
            f"Gmsh failed on it ({error}). Open it in Gmsh to find the fault."
        ) from None


def _by_index(content: dict[str, Any]) -> MeshFile:
    """Replace node tags, which may have gaps, by positions in the order of the tags."""
    order = np.argsort(content["tags"])
    tags = content["tags"][order]
    blocks = [Block(*block) for block in content["blocks"]]
    blocks = [block._replace(nodes=np.searchsorted(tags, block.nodes)) for block in blocks]
    twins = content["twins"][np.isin(content["twins"], tags).all(axis=1)]
    walls = [(name, np.searchsorted(tags, corners)) for name, _, _, corners in content["groups"]]
    return MeshFile(content["points"][order], blocks, np.searchsorted(tags, twins), walls)
