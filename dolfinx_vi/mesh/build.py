"""From arrays of points and cells on rank 0 to a distributed `Grid`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from ..parallel import Route, private, raising_together
from .cells import place
from .grid import Grid
from .sides import Period


class MeshArrays(NamedTuple):
    """A whole mesh on one rank.

    Attributes:
        points: (n, d).
        cells: Indices of points. With a `shape` they are in Basix's order. Without, they are the
            corners of triangles or rectangles for degree 0, in order round them.
        period: As `Grid` takes it.
        walls: Pairs of a name and the corners of its facets. A name may come more than once.
        shape, order: Basix's name of the cells, and their order.
    """

    points: np.ndarray
    cells: np.ndarray
    period: Period = None
    walls: Sequence[tuple[str, np.ndarray]] = ()
    shape: str | None = None
    order: int = 1


def build_grid(comm: MPI.Intracomm, make: Callable[[], MeshArrays]) -> Grid:
    """Call `make` on rank 0 and share its mesh out. Its errors reach every rank. Collective."""
    mesh, as_drawn, options = _distribute(comm, make)  # The whole arrays are freed on return.
    return Grid.for_higher_degree(mesh, **options) if as_drawn else Grid(mesh, **options)


def _distribute(
    comm: MPI.Intracomm, make: Callable[[], MeshArrays]
) -> tuple[dolfinx.mesh.Mesh, bool, dict[str, Any]]:
    """Return the mesh, whether it was given a `shape`, and the other arguments of its `Grid`."""
    points, cells = np.empty((0, 2)), np.empty((0, 3), dtype=np.int64)
    tags, header = np.empty((0, 3), dtype=np.int32), None
    with raising_together(comm):
        if comm.rank == 0:
            points, cells, period, walls, given_shape, order = make()
            shape = given_shape or ("triangle" if cells.shape[1] == 3 else "quadrilateral")
            if not given_shape and shape == "quadrilateral":
                cells = cells[:, [0, 1, 3, 2]]  # DOLFINx orders a quadrilateral like a Z.
            tags, names = _tag_sides(cells, shape, walls)
            header = shape, order, points.shape[1], bool(given_shape), period, names
    shape, order, d, as_drawn, period, names = comm.bcast(header)
    spacing = basix.LagrangeVariant.equispaced if order > 1 else basix.LagrangeVariant.unset
    element = basix.ufl.element("Lagrange", shape, order, spacing, shape=(d,))
    cells, points = cells.reshape(-1, element.basix_element.dim), points.reshape(-1, d)
    mesh = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(element), points)
    options = {"period": period}
    if names:
        options |= {"facet_tags": _facet_tags(mesh, tags), "walls": names}
    return mesh, as_drawn, options


def _tag_sides(
    cells: np.ndarray, shape: str, walls: Sequence[tuple[str, np.ndarray]]
) -> tuple[np.ndarray, dict[str, list[int]]]:
    """Return a tag for each side, (cells, facets), and the tags of each name.

    Walls may overlap, so each set of names that occurs has a tag of its own. 0 is for no name.
    """
    vertices = np.array(basix.topology(basix.CellType[shape])[-2])
    tags = np.zeros((len(cells), len(vertices)), dtype=np.int32)
    walls = [(name, facets) for name, facets in walls if facets.shape[1] == vertices.shape[1]]
    if not walls:
        return tags, {}
    names = list(dict.fromkeys(name for name, _ in walls))
    facets = np.vstack([facets for _, facets in walls])
    columns = np.concatenate([np.full(len(rows), names.index(name)) for name, rows in walls])

    cell, side = np.nonzero(np.isin(cells, facets)[:, vertices].all(axis=2))
    corners = np.vstack([cells[cell[:, None], vertices[side]], facets])
    _, facet = np.unique(np.sort(corners), axis=0, return_inverse=True)
    named = np.zeros((len(corners) + 1, len(names)), dtype=bool)  # The last row keeps 0 for none.
    named[facet[len(cell) :], columns] = True
    sets, tag_of_facet = np.unique(named, axis=0, return_inverse=True)
    tags[cell, side] = tag_of_facet[facet[: len(cell)]]
    return tags, {name: np.flatnonzero(sets[:, k]).tolist() for k, name in enumerate(names)}


def _facet_tags(mesh: dolfinx.mesh.Mesh, side_tags: np.ndarray) -> dolfinx.mesh.MeshTags:
    """Fetch the tags of the own cells' sides from rank 0's `side_tags`. Collective."""
    topology, d = mesh.topology, mesh.topology.dim
    topology.create_entities(d - 1)
    topology.create_connectivity(d, d - 1)
    ids = topology.original_cell_index[: topology.index_map(d).size_local]
    sides = len(basix.topology(mesh.basix_cell())[-2])
    route = Route(private(mesh.comm), np.zeros(len(ids), dtype=np.int64))
    tags = route.reply(side_tags.reshape(-1, sides)[route.send(ids)]).ravel()
    tagged = np.flatnonzero(tags)
    facets, first = np.unique(topology.connectivity(d, d - 1).array[tagged], return_index=True)
    return dolfinx.mesh.meshtags(mesh, d - 1, facets, tags[tagged[first]])


def count_and_place(points: np.ndarray, cells: np.ndarray) -> str:
    """Say how many `cells` there are and where the first one is, for an error message."""
    where = f"near {place(points[cells[0]].mean(axis=0)[:2])}"
    return f"1 cell, {where}" if len(cells) == 1 else f"{len(cells)} cells, the first {where}"
