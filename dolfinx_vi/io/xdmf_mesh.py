"""The two meshes that frames are written on: a grid's own cells, or their straight pieces."""

from __future__ import annotations

from typing import Any

import numpy as np
from mpi4py import MPI

from ..mesh.grid import Grid
from ..mesh.maps import determinants
from ..mesh.reference import middle
from ..mesh.subdivision import Subdivision
from ..parallel import reduce
from ..simulation.blocks import Block, Layout, route_to_blocks
from .xdmf_index import Description


class WholeCells:
    """Version 1: the grid's cells, with one value in each."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def places(self) -> np.ndarray:
        """Return the points by which each own cell is known, (cells, points, d)."""
        return self._grid.corners

    def saved_places(self, file: Any, about: Description, block: slice) -> np.ndarray:
        """Return the `places` of a block of the cells in an open mesh file."""
        cells = file["cells"][block]
        low, high = (cells.min(), cells.max() + 1) if cells.size else (0, 0)
        return np.asarray(file["points"][low:high][cells - low])

    def datasets(self, layout: Layout) -> dict[str, Block]:
        """Return this rank's blocks of the mesh file. Collective.

        Corners are one point if both id and place agree, so the two sides of the seam stay apart.
        """
        grid, comm = self._grid, self._grid.comm
        ids = grid.corner_ids.ravel().astype(np.int64)
        route = route_to_blocks(comm, ids, int(reduce(comm, ids.max(initial=0), MPI.MAX)) + 1)
        corners = route.send(np.column_stack([ids, grid.corners.reshape(-1, grid.dimension)]))
        order = np.lexsort(corners.T[::-1])
        is_new = np.diff(corners[order], axis=0, prepend=np.nan).any(axis=1)
        points = corners[order[is_new], 1:]
        first = comm.exscan(len(points)) or 0
        numbers = np.empty(len(corners), dtype=np.int64)
        numbers[order] = first + np.cumsum(is_new) - 1
        cells = route.reply(numbers).reshape(grid.corner_ids.shape)
        return {
            "points": Block(points, first, comm.allreduce(len(points))),
            "cells": layout.to_block(cells),
        }

    def block(self, layout: Layout, values: np.ndarray) -> Block:
        """Return this rank's block of a field's dataset, from its values by cell. Collective."""
        return layout.to_block(values)

    def details(self) -> dict[str, Any]:
        """Return what the `Description` says of this mesh, besides its sizes."""
        return {}


class CutCells:
    """Version 2: each cell cut into straight pieces, with values at points that are its own.

    The methods are those of `WholeCells`.
    """

    def __init__(self, grid: Grid, order: int) -> None:
        self._grid, self._order, self._cut = grid, order, Subdivision(grid.maps.cell_type, order)

    def places(self) -> np.ndarray:
        return self._grid.maps.positions(self._cut.points).T

    def saved_places(self, file: Any, about: Description, block: slice) -> np.ndarray:
        size = len(about.subdivision().points)
        points = file["points"][block.start * size : block.stop * size]
        return np.reshape(points, (-1, size, about.dimension))

    def datasets(self, layout: Layout) -> dict[str, Block]:
        maps, cut = self._grid.maps, self._cut
        volumes = determinants(maps.jacobians(middle(maps.cell_type)[None]))[0]
        volumes, first, total = layout.to_block(volumes)
        pieces = np.where(volumes[:, None, None] > 0, cut.pieces, cut.mirrored)
        pieces += len(cut.points) * (first + np.arange(len(volumes)))[:, None, None]
        return {
            "points": self.block(layout, self.places()),
            "cells": _unrolled(Block(pieces, first, total)),
        }

    def block(self, layout: Layout, values: np.ndarray) -> Block:
        return _unrolled(layout.to_block(values))

    def details(self) -> dict[str, Any]:
        grid = self._grid
        return {
            "format_version": 2,
            "shape": grid.maps.cell_type.name,
            "order": self._order,
            "map_degree": grid.maps.degree,
            "bounds": grid.bounds.tolist(),
            "period_y": grid.periods[1] if grid.dimension == 3 else None,
        }


def _unrolled(block: Block) -> Block:
    """Turn a block with several items in each row into one with a row for each item."""
    cells, size, *rest = block.rows.shape
    return Block(block.rows.reshape(cells * size, *rest), block.first * size, block.total * size)
