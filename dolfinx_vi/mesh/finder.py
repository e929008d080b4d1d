"""Finds the cell and the reference point of any point, in straight or curved cells."""

from __future__ import annotations

import basix
import dolfinx
import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..parallel import reduce
from .cells import WALL
from .maps import CellMaps, solve_each
from .reference import confined, excess, facet_corners, is_simplex, middle
from .sides import Periods, Sides

# How far beyond a sloping or curved wall a point still counts as on it, in widths of the side:
# the side only approximates the true surface. This part of its sag, over the square of its
# degree, is added: it covers a quarter circle.
HAIR = 1e-3
_PART_OF_SAG = 0.2
# Likewise beyond a level or upright wall: only by rounding, as of single precision.
_ROUNDING = 1e-4
_INSIDE = 1e-9  # In reference coordinates.
# Between its nodes, a map strays from a straight one by at most this many times as much as at them.
_OVERSHOOT = 3.0
# The nearest side is among those with the nearest middles, unless their widths vary wildly.
_NEAREST_SIDES = 12
_PROJECTION_STEPS = 6
_POINTS_AT_ONCE = 20_000


class Finder:
    """Locates points in this rank's own cells. Collective.

    Args:
        mesh: The mesh of `maps` and `sides`.
        maps: Its cells.
        sides: Its walls.
        periods: For each coordinate, its period or None.
        bounds: The least and the greatest coordinates of the whole mesh, (2, d).
        cell_ids: Numbers of the own cells that do not depend on the ranks.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        maps: CellMaps,
        sides: Sides,
        periods: Periods,
        bounds: np.ndarray,
        cell_ids: np.ndarray,
    ) -> None:
        self._comm, self._maps, self._cell_ids = mesh.comm, maps, cell_ids
        self._periods, self._bounds = periods, bounds
        self._walls = _WallSides(maps, *np.nonzero(sides.rank == WALL))

        # The tangent map at each cell's middle rules most candidates out cheaply.
        self._middle = middle(maps.cell_type)
        self._centres = maps.positions(self._middle[None])[:, 0].T
        self._inverses = np.linalg.inv(
            maps.jacobians(self._middle[None])[:, :, 0].transpose(2, 0, 1)
        )
        nodes = maps.nodes().T
        guesses = self._middle + (nodes - self._centres[:, None]) @ self._inverses.swapaxes(1, 2)
        errors = np.abs(guesses - maps.element.points).sum(axis=2).max(axis=1)
        self._margins = _OVERSHOOT * errors + _ROUNDING

        # DOLFINx's boxes hold a cell's nodes, and a curved cell bulges a little beyond them.
        padding = _sags(maps, nodes).max(initial=0) + _INSIDE * np.ptp(bounds, axis=0).max()
        self._bulge = float(reduce(self._comm, padding, MPI.MAX))
        own = np.arange(len(maps), dtype=np.int32)
        self._tree = dolfinx.geometry.bb_tree(mesh, maps.dimension, entities=own, padding=padding)

    def find(self, points: np.ndarray, reach: float = HAIR) -> tuple[np.ndarray, np.ndarray]:
        """Return the own cell (n,) of each point (n, d), or −1, and its ξ (n, d). Collective.

        All ranks pass the same points. Of the cells that hold one, that with the lowest id claims
        it. A point up to `reach` widths of a side beyond a sloping wall is moved onto that wall.
        Where the cell is −1, ξ is 0.
        """
        cells, reference = np.full(len(points), -1), np.zeros(points.shape)
        sources, images = self._images(points)

        def claim(point: np.ndarray, cell: np.ndarray, where: np.ndarray) -> np.ndarray:
            """Settle the candidates, and return which points no rank has one for."""
            lowest = self._least(len(points), point, self._cell_ids[cell])
            won = np.flatnonzero(self._cell_ids[cell] == lowest[point])
            won = won[np.unique(point[won], return_index=True)[1]]  # A cell may hold two images.
            cells[point[won]] = cell[won]
            reference[point[won]] = confined(where[won], is_simplex(self._maps.cell_type))
            return np.isinf(lowest)

        image, cell, where = self._in_cells(images)
        strays = np.flatnonzero(claim(sources[image], cell, where)[sources])
        if len(strays):
            image, cell, where, distances = self._walls.near(images[strays], reach)
            point = sources[strays[image]]
            nearest = distances <= self._least(len(points), point, distances)[point] * (1 + 1e-6)
            claim(point[nearest], cell[nearest], where[nearest])
        return cells, reference

    def _least(self, count: int, point: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The least of the `values` of each of `count` points, over all ranks. Collective."""
        least = np.full(count, np.inf)
        np.minimum.at(least, point, values.astype(np.float64))
        return reduce(self._comm, least, MPI.MIN)

    def _images(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which point each periodic image in the mesh's extent is of, and the images."""
        sources = np.flatnonzero(np.isfinite(points).all(axis=1))
        images = points[sources]
        for axis, period in enumerate(self._periods):
            if period is not None:
                low, high = self._bounds[:, axis] + [-self._bulge, self._bulge]
                images[:, axis] -= period * np.floor((images[:, axis] - low) / period)
                # A point on the seam has two images, as has one where the seam is crooked.
                twice = images[:, axis] + period <= high
                sources = np.concatenate([sources, sources[twice]])
                shift = period * np.eye(len(self._periods))[axis]
                images = np.concatenate([images, images[twice] + shift])
        return sources, images

    def _in_cells(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the point, the cell and the ξ of each case of a point in an own cell."""
        maps = self._maps
        found = [(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, maps.dimension)))]
        in_space = np.pad(points, [(0, 0), (0, 3 - maps.dimension)])
        for start in range(0, len(points) if len(maps) else 0, _POINTS_AT_ONCE):
            batch = in_space[start : start + _POINTS_AT_ONCE]
            boxes = dolfinx.geometry.compute_collisions_points(self._tree, batch)
            point, cell = start + np.repeat(range(len(batch)), np.diff(boxes.offsets)), boxes.array
            arms = points[point] - self._centres[cell]
            guesses = self._middle + np.einsum("nax,nx->na", self._inverses[cell], arms)
            likely = excess(maps.cell_type, guesses) <= self._margins[cell]
            point, cell = point[likely], cell[likely]
            reference = maps.pull_back(cell, points[point])
            inside = excess(maps.cell_type, reference) <= _INSIDE
            found.append((point[inside], cell[inside], reference[inside]))
        point, cell, reference = map(np.concatenate, zip(*found, strict=True))
        return point, cell, reference


class _WallSides:
    """This rank's sides on walls, each a `cell` and a `facet`, and the points nearest on them."""

    def __init__(self, maps: CellMaps, cell: np.ndarray, facet: np.ndarray) -> None:
        self._maps, self._cell, self._facet = maps, cell, facet
        nodes = maps.side_nodes(cell, facet)
        extents = np.ptp(nodes, axis=1)
        self._widths = np.linalg.norm(extents, axis=1)
        self._level = extents.min(axis=1) <= _INSIDE * self._widths
        sags = _sags(maps, maps.nodes().T[cell])
        self._errors = _PART_OF_SAG / maps.degree**2 * sags
        self._low, self._high = nodes.min(axis=1), nodes.max(axis=1)
        self._sags = sags
        self._middles = KDTree(nodes.mean(axis=1))

    def near(
        self, points: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return point, cell, nearest ξ and distance, for each side within reach of a point."""
        reaches = np.where(
            self._level, _ROUNDING * self._widths, reach * self._widths + self._errors
        )
        # A neighbour that does not exist has the index after the last, and an infinite distance.
        radii = np.append(self._widths + reaches, 0)
        gaps, sides = self._middles.query(points, _NEAREST_SIDES, distance_upper_bound=radii.max())
        point, rank = np.nonzero(gaps <= radii[sides])
        side = sides[point, rank]
        beyond = np.maximum(self._low[side] - points[point], points[point] - self._high[side])
        likely = beyond.max(axis=1) <= (reaches + self._sags)[side]
        point, side = point[likely], side[likely]
        reference, distances = self._project(points[point], side)
        near = distances <= reaches[side]
        return point[near], self._cell[side[near]], reference[near], distances[near]

    def _project(self, points: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the ξ on each `side` nearest to its point, by Gauss–Newton, and the distance."""
        maps, cell = self._maps, self._cell[side]
        corners = facet_corners(maps.cell_type)[self._facet[side]]
        origins, axes = corners[:, 0], corners[:, 1 : maps.dimension] - corners[:, :1]
        along = np.full(axes.shape[:2], 1 / maps.dimension)
        for _ in range(_PROJECTION_STEPS):
            reference = origins + np.einsum("nt,nta->na", along, axes)
            gaps = points.T - maps.positions_in(cell, reference)
            tangents = np.einsum("xan,nta->txn", maps.jacobians_in(cell, reference), axes)
            metric = np.einsum("sxn,txn->stn", tangents, tangents)
            pulls = np.einsum("txn,xn->tn", tangents, gaps)
            steps = pulls / metric[0] if maps.dimension == 2 else solve_each(metric, pulls)
            along = confined(along + steps.T, is_simplex(maps.cell_type))
        return reference, np.linalg.norm(gaps, axis=0)


def _sags(maps: CellMaps, nodes: np.ndarray) -> np.ndarray:
    """Return how far each cell's `nodes` (cells, nodes, d) are from a straight cell's, at most."""
    straight = basix.create_element(basix.ElementFamily.P, maps.cell_type, 1)
    weights = np.asarray(straight.tabulate(0, np.asarray(maps.element.points)))[0, :, :, 0]
    return np.linalg.norm(nodes - weights @ nodes[:, : straight.dim], axis=2).max(axis=1)
