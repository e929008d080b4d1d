"""The XML half of our XDMF: one grid for each time, with all fields on it and no includes."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import basix

from ..mesh.subdivision import Subdivision
from .atomic import replacing
from .hdf5 import escape

MESH_FILE = "mesh.h5"
FORMAT_VERSION = 2
_SINCE_VERSION_2 = ("format_version", "shape", "order", "map_degree", "bounds", "period_y")
_FOOTER = b"</Grid>\n</Domain>\n</Xdmf>\n"


@dataclass
class Description:
    """What a series says of itself.

    `settings` are those of the last frame. Where they have changed, their key `earlier` lists the
    former `settings` in order, each with the time `until` of its last frame.

    From version 2, the model's cells are cut into the pieces of a `Subdivision` of this `order`.
    The sizes then count pieces, and `map_degree` is the degree of the cells' own shapes. `bounds`
    are the grid's, to the last digit.
    """

    run_id: str
    folder: str
    num_cells: int
    num_corners: int
    num_points: int
    period: float | None
    units: dict[str, str]
    vectors: list[str]
    settings: dict[str, Any]
    format_version: int = 1
    shape: str = ""
    order: int = 0
    map_degree: int = 1
    bounds: list[list[float]] | None = None
    period_y: float | None = None

    def __post_init__(self) -> None:
        self.shape = self.shape or {3: "triangle", 4: "quadrilateral"}[self.num_corners]
        self.cell_type = basix.CellType[self.shape]
        self.dimension = len(basix.topology(self.cell_type)) - 1

    def subdivision(self) -> Subdivision:
        """Return how the cells were cut. For version 2."""
        return Subdivision(self.cell_type, self.order)

    def as_json(self) -> str:
        """Return the keys that its version has, and their values."""
        absent = _SINCE_VERSION_2 if self.format_version == 1 else ()
        return json.dumps({key: value for key, value in asdict(self).items() if key not in absent})

    def settings_at(self, time: float) -> dict[str, Any]:
        """Return the settings of the frame at `time`."""
        for stretch in self.settings.get("earlier", []):
            if time <= stretch["until"]:
                return stretch["settings"]
        return {key: value for key, value in self.settings.items() if key != "earlier"}

    def cut_back(self, time: float) -> Description:
        """Return the description of the frames up to the one at `time`."""
        earlier = [each for each in self.settings.get("earlier", []) if each["until"] < time]
        history = {"earlier": earlier} if earlier else {}
        return replace(self, settings=self.settings_at(time) | history)

    def going_on_with(self, settings: dict[str, Any], after: float) -> Description:
        """Return the description once frames with `settings` follow the last, at time `after`."""
        before, settings = self.settings_at(after), json.loads(json.dumps(settings))
        if all(settings.get(key, value) == value for key, value in before.items()):
            return self
        earlier = [*self.settings.get("earlier", []), {"until": after, "settings": before}]
        return replace(self, settings=settings | {"earlier": earlier})


def frame_file(number: int) -> str:
    """Return the name of the HDF5 file with the fields of frame `number`."""
    return f"{number:06d}.h5"


def write_index(path: Path, description: Description, times: Iterable[float]) -> None:
    """Replace the index at `path` with one of the frames at `times`."""
    about = Element("Information", Name="dolfinx_vi", Value=description.as_json())
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(b'<?xml version="1.0" encoding="utf-8"?>\n<Xdmf Version="3.0">\n<Domain>\n')
        file.write(_line(about))
        file.write(b'<Grid Name="fields" GridType="Collection" CollectionType="Temporal">\n')
        file.writelines(_line(_frame(description, *frame)) for frame in enumerate(times))
        file.write(_FOOTER)


def extend_index(path: Path, description: Description, number: int, time: float) -> None:
    """Replace the index at `path` with one that also has frame `number`."""
    with replacing(path) as draft:
        shutil.copyfile(path, draft)
        with draft.open("rb+") as file:
            file.seek(-len(_FOOTER), 2)
            file.write(_line(_frame(description, number, time)) + _FOOTER)


def read_index(path: Path) -> tuple[Description, list[float]]:
    """Return the description and the times of the index at `path`."""
    description, times, version = None, [], 1
    try:
        with path.open("rb") as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag == "Information" and element.get("Name") == "dolfinx_vi":
                    keys = dict(json.loads(element.attrib["Value"]))
                    if (version := keys.get("format_version", 1)) > FORMAT_VERSION:
                        break
                    description = Description(**keys)
                elif element.tag == "Time" and description is not None:
                    times.append(float(element.attrib["Value"]))
                element.clear()
    except (ElementTree.ParseError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or is not XDMF: {error}.") from None
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has a newer format, version {version}; this release reads up to version "
            f"{FORMAT_VERSION}. Upgrade dolfinx_vi."
        )
    if description is None:
        raise ValueError(f"{path} was not written by XDMFOutput. Open it in ParaView instead.")
    return description, times


def _frame(about: Description, number: int, time: float) -> Element:
    def refer(parent: Element, file: str, name: str, *shape: int, kind: str = "Float") -> None:
        dimensions = " ".join(map(str, shape))
        item = SubElement(
            parent, "DataItem", Dimensions=dimensions, NumberType=kind, Precision="8", Format="HDF"
        )
        item.text = f"{about.folder}/{file}:/{escape(name)}"

    grid = Element("Grid", Name="fields", GridType="Uniform")
    SubElement(grid, "Time", Value=repr(time))
    topology = SubElement(
        grid,
        "Topology",
        TopologyType=about.shape.capitalize(),
        NumberOfElements=str(about.num_cells),
    )
    refer(topology, MESH_FILE, "cells", about.num_cells, about.num_corners, kind="Int")
    geometry = SubElement(grid, "Geometry", GeometryType="XYZ"[: about.dimension])
    refer(geometry, MESH_FILE, "points", about.num_points, about.dimension)
    centre, rows = ("Node", about.num_points) if about.order else ("Cell", about.num_cells)
    for name in about.units:
        kind, width = ("Vector", [3]) if name in about.vectors else ("Scalar", [])
        attribute = SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center=centre)
        refer(attribute, frame_file(number), name, rows, *width)
    return grid


def _line(element: Element) -> bytes:
    return ElementTree.tostring(element, encoding="unicode").encode() + b"\n"
