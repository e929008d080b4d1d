"""A rank's own cells with several layers of their neighbours, and how they connect."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from mpi4py import MPI

from ...mesh.cells import WALL, Cells, refuse_any
from ...mesh.halo import Halo
from ...mesh.soundness import components
from ...parallel import Route, reduce

# The reach of the widest stencil, the filtered transport. With so many layers a whole residual
# is computed without a message.
LAYERS = 5
_VORTICITY_LAYERS = 2


class Patch:
    """Connectivity in local numbers; own cells and own facets come first. Collective.

    Only facets between two cells count. Each points from the cell with the lower id to the
    other, and belongs to the rank of the first. Indices are unsigned, which spares compiled
    loops the check for negative ones.

    Attributes:
        cells, facets: The halos of arrays on cells and on facets.
        sides: 0, 1, 2 or 0, 1, 2, 3: a tuple, so that compiled loops over it are unrolled.
        corners: Coordinates, (cell, corner, axis), counter-clockwise and unwrapped.
        walls: Whether a side lies on the boundary, (cell, side).
        neighbours: The cell across each side; the cell itself if there is none.
        cell_facets, signs: The facet of each side; +1 if it points out, −1 if in, 0 if none.
        cell_vertices: The vertex at each corner; seam twins are one vertex.
        facet_cells, facet_sides: The two cells of each facet, and which of their sides it is.
        facet_vertices: Its tail and head, with the first cell on the left.
        inner_vertices: Whether cells of the patch close all round a vertex.
    """

    def __init__(self, comm: MPI.Intracomm, own: Cells) -> None:
        starts = np.cumsum([0, *comm.allgather(len(own.index))])

        def owner(index: np.ndarray) -> np.ndarray:
            return np.searchsorted(starts, index, side="right") - 1

        cells = _with_layers(comm, own, owner) if comm.size > 1 else own
        owned, sides = len(own.index), own.sides
        self.sides = tuple(range(sides))
        copied = cells.index[owned:]
        self.cells = Halo(comm, own.index, copied, owner(copied))
        self.corners, self.cell_ids = cells.corners, cells.ids
        self.walls = cells.across == WALL

        other = _position(cells.index, cells.across // sides)
        itself = np.arange(len(other))[:, None]
        self.neighbours = np.where(other < 0, itself, other).astype(np.uint32)

        first, side = np.nonzero(cells.ids[:, None] < cells.ids[self.neighbours])
        second, second_side = other[first, side], cells.across[first, side] % sides
        self.facet_cells = np.stack([first, second], axis=1).astype(np.uint32)
        self.facet_sides = np.stack([side, second_side], axis=1).astype(np.uint8)
        keys, mine = cells.index[first] * sides + side, first < owned
        self.facets = Halo(comm, keys[mine], keys[~mine], owner(keys[~mine] // sides))

        self.cell_facets = np.zeros(other.shape, dtype=np.uint32)
        self.cell_facets[self.facet_cells, self.facet_sides] = np.arange(len(first))[:, None]
        self.signs = np.zeros(other.shape, dtype=np.int8)
        self.signs[self.facet_cells, self.facet_sides] = [1, -1]

        names, numbers = np.unique(cells.vertices, return_inverse=True)
        self.cell_vertices = numbers.reshape(other.shape).astype(np.uint32)
        ends = np.stack([side, (side + 1) % sides], axis=1)
        self.facet_vertices = self.cell_vertices[first[:, None], ends]
        self.inner_vertices = np.ones(len(names), dtype=bool)
        self.inner_vertices[self.cell_vertices[self.signs == 0]] = False

        # Two counter-clockwise cells run along their facet in opposite senses, unless they overlap.
        folded = mine & (self.cell_vertices[second, second_side] != self.facet_vertices[:, 1])
        remedy = "Move the vertices back (less jitter), or mesh again."
        places = self.corners[first[folded]].mean(axis=1)
        refuse_any(comm, places, "facets where cells are folded over each other", remedy)
        self._refuse_separate_pieces(comm)

    def facet_ends(self) -> np.ndarray:
        """Tail and head of each facet, (facet, end, axis), as its first cell has them."""
        side = self.facet_sides[:, :1]
        return self.corners[self.facet_cells[:, :1], (side + np.arange(2)) % len(self.sides)]

    def vertex_heights(self) -> np.ndarray:
        """The height of each vertex."""
        heights = np.empty(len(self.inner_vertices))
        heights[self.cell_vertices] = self.corners[..., -1]
        return heights

    def on_facets(self, side_values: np.ndarray) -> np.ndarray:
        """Rearrange values from (cell, side, ...) to (facet, which cell, ...)."""
        return side_values[self.facet_cells, self.facet_sides]

    def _refuse_separate_pieces(self, comm: MPI.Intracomm) -> None:
        """Each piece would add a null vector to the pressure Laplacian."""
        count, piece = components(self.facet_cells, self.cells.size)
        piece = piece + (comm.exscan(count) or 0)
        owned = self.cells.owned
        links = np.stack([piece, self.cells.extended(piece[:owned])], axis=1)[owned:]
        links = np.concatenate(comm.allgather(np.unique(links, axis=0)))
        pieces, whole = components(links, int(reduce(comm, count)))
        if pieces > 1 or self.facets.total == 0:
            apart = (whole[piece[:owned]] != whole[0]) | (pieces == 1)
            remedy = "Merge coincident nodes (in Gmsh, Coherence), or run each piece by itself."
            places = self.corners[:owned][apart].mean(axis=1)
            refuse_any(comm, places, "cells that are not connected to the rest", remedy)


def _position(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where each wanted number stands in `values`, or −1."""
    order = np.argsort(values, kind="stable")
    found = order[np.minimum(np.searchsorted(values[order], wanted), len(values) - 1)]
    return np.where(values[found] == wanted, found, -1)


def _with_layers(
    comm: MPI.Intracomm, own: Cells, owner: Callable[[np.ndarray], np.ndarray]
) -> Cells:
    """Add LAYERS layers of cells, and more where a vertex of the first two is not surrounded."""
    cells, near = own, own.vertices
    for layer in itertools.count():
        follow = cells.across != WALL
        if layer <= _VORTICITY_LAYERS:
            near = cells.vertices
        elif layer >= LAYERS:
            at_near_vertex = np.isin(cells.vertices, near)
            follow &= at_near_vertex | np.roll(at_near_vertex, -1, axis=1)
        beyond = cells.across[follow] // own.sides
        missing = np.unique(beyond[~np.isin(beyond, cells.index)])
        if not reduce(comm, len(missing)):
            break
        route = Route(comm, owner(missing))
        rows = np.searchsorted(own.index, route.send(missing))
        pairs = zip(cells.columns(), own.columns(), strict=True)
        cells = Cells(*(np.concatenate([have, route.reply(mine[rows])]) for have, mine in pairs))
    owned = len(own.index)
    order = np.concatenate([np.arange(owned), owned + np.argsort(cells.index[owned:])])
    return Cells(*(column[order] for column in cells.columns()))
