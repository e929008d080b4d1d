"""Names for the parts of a mesh's boundary: from tags on its facets, or from where they lie."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from numbers import Integral

import dolfinx
import numpy as np
from mpi4py import MPI

from ..parallel import reduce
from .cells import WALL, side_vectors
from .maps import CellMaps
from .sides import Sides

UNNAMED = -1
# A side lies in a face of the bounding box if it is within this part of its own width from it.
_IN_PLANE = 1e-6

type TagsOfWalls = Mapping[str, int | Collection[int]]


class Walls:
    """The named walls of a mesh. A name that covers no wall on any rank is dropped. Collective.

    Args:
        comm: The ranks.
        masks: For each name, which sides it covers, (cells, facets).
        sides: Which tells walls from seams and inner facets.

    Attributes:
        names: The same on all ranks.
        numbers: The position in `names` of each side's wall, (cells, facets). It is −1 for a side
            that is no wall or has no name. Where walls overlap it is the first; `mask` has all.
    """

    def __init__(self, comm: MPI.Intracomm, masks: dict[str, np.ndarray], sides: Sides) -> None:
        masks = {name: mask & (sides.rank == WALL) for name, mask in masks.items()}
        self.names = _in_use(comm, masks)
        self._masks = masks
        self.numbers = np.full(sides.rank.shape, UNNAMED)
        for number, name in reversed(list(enumerate(self.names))):
            self.numbers[masks[name]] = number

    def mask(self, name: str) -> np.ndarray:
        """Return which sides the wall of that name covers, (cells, facets)."""
        if name not in self.names:
            known = (
                f"Its walls are {', '.join(map(repr, self.names))}; periodic ends are not walls."
                if self.names
                else "Name its walls with physical groups in Gmsh, or with Grid's facet_tags."
            )
            raise ValueError(f"The grid has no wall named {name!r}. {known}")
        return self._masks[name]


def walls_by_place(comm: MPI.Intracomm, maps: CellMaps, sides: Sides, bounds: np.ndarray) -> Walls:
    """Name the walls as a box's, if the mesh is shaped like one. Collective."""
    on_wall = np.nonzero(sides.rank == WALL)
    nodes, normals = maps.side_nodes(*on_wall), maps.outward_normals()[on_wall]
    masks = {}
    for name, chosen in _faces_of_a_box(comm, nodes, normals, bounds).items():
        masks[name] = np.zeros(sides.rank.shape, dtype=bool)
        masks[name][on_wall] = chosen
    return Walls(comm, masks, sides)


def slice_wall_names(
    comm: MPI.Intracomm, corners: np.ndarray, on_wall: np.ndarray, bounds: np.ndarray
) -> tuple[str, ...]:
    """Return the names that `walls_by_place` gives, from counter-clockwise corners. Collective."""
    cell, side = np.nonzero(on_wall)
    tails, along = corners[cell, side], side_vectors(corners[cell])[np.arange(len(cell)), side]
    normals = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
    faces = _faces_of_a_box(comm, np.stack([tails, tails + along], axis=1), normals, bounds)
    return _in_use(comm, faces)


def _faces_of_a_box(
    comm: MPI.Intracomm, nodes: np.ndarray, normals: np.ndarray, bounds: np.ndarray
) -> dict[str, np.ndarray]:
    """Sort wall sides, by `nodes` (n, k, d) and `normals` (n, d), into a box's faces. Collective.

    The ends are upright and the top is flat. If what is left for the bottom does not all face
    down, the mesh is no box and there are no faces.
    """
    tolerance = _IN_PLANE * np.ptp(nodes, axis=1).max(axis=1)
    planes = {"top": (-1, 1), "left": (0, 0), "right": (0, 1)}  # An axis, and which of its ends.
    if nodes.shape[2] == 3:
        planes |= {"front": (1, 0), "back": (1, 1)}
    faces = {
        name: (np.abs(nodes[..., axis] - bounds[end, axis]).max(axis=1) <= tolerance)
        & (np.rint(normals[:, axis]) == 2 * end - 1)
        for name, (axis, end) in planes.items()
    }
    bottom = ~np.any(list(faces.values()), axis=0)
    if reduce(comm, np.count_nonzero(normals[bottom, -1] > -_IN_PLANE)):
        return {}
    return {"bottom": bottom} | faces


def _in_use(comm: MPI.Intracomm, masks: dict[str, np.ndarray]) -> tuple[str, ...]:
    counts = reduce(comm, [np.count_nonzero(mask) for mask in masks.values()])
    return tuple(name for name, count in zip(masks, counts, strict=True) if count)


def walls_by_tag(
    comm: MPI.Intracomm, sides: Sides, tags: dolfinx.mesh.MeshTags, names: TagsOfWalls | None
) -> Walls:
    """Name the walls by the `tags` on their facets. Without `names`, tag 3 is "3". Collective."""
    if names is None:
        values = np.unique(np.concatenate(comm.allgather(np.unique(tags.values))))
        names = {str(value): value for value in values.tolist()}
    masks = {
        name: np.isin(sides.mesh_facet, tags.indices[np.isin(tags.values, _listed(values))])
        for name, values in names.items()
    }
    return Walls(comm, masks, sides)


def check_tags(mesh: dolfinx.mesh.Mesh, tags: object, names: object) -> None:
    """Refuse facet tags, or names for them, that cannot be meant for this mesh."""
    if tags is None:
        if names is not None:
            raise ValueError("walls names the values of facet_tags, so give those too.")
        return
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise TypeError(f"facet_tags must be DOLFINx MeshTags, not {tags!r:.80}.")
    if tags.dim != mesh.topology.dim - 1:
        raise ValueError(
            f"facet_tags must mark facets, of dimension {mesh.topology.dim - 1}, not {tags.dim}."
        )
    d = mesh.topology.dim
    if tags.topology.index_map(d) is not mesh.topology.index_map(d):
        raise ValueError("facet_tags belong to another mesh. Make them on this one.")
    if names is not None and not (
        isinstance(names, Mapping)
        and all(isinstance(name, str) for name in names)
        and all(isinstance(tag, Integral) for tags in names.values() for tag in _listed(tags))
    ):
        raise ValueError(
            "walls must give each name its tag or tags, as in {'ground': 1, 'sides': (2, 3)}, "
            f"not {names!r:.80}."
        )


def _listed(tags: int | Collection[int]) -> list[int]:
    return list(tags) if isinstance(tags, Collection) else [tags]
