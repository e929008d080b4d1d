"""Points found in the mesh of saved frames, and the values of those frames there. Serial."""

from __future__ import annotations

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl
from mpi4py import MPI

from ..mesh.build import MeshArrays, build_grid
from ..mesh.finder import Finder
from ..mesh.maps import CellMaps
from ..mesh.reference import ChebyshevBasis
from ..mesh.sides import Periods, Sides
from .results import FieldSeries

# A curved cell bulges beyond its saved points by less than this part of its extent.
_BULGE = 0.1


class SavedPoints:
    """Points (..., d) in the cells of a `FieldSeries`. A periodic mesh repeats.

    Attributes:
        inside: Whether each lies in the mesh.
    """

    def __init__(self, series: FieldSeries, points: np.ndarray) -> None:
        listed = points.reshape(-1, series.dimension)
        self._found = (_InPolynomials if series.order else _InCells)(series, listed)
        self.inside = self._found.inside.reshape(points.shape[:-1])

    def values(self, saved: np.ndarray) -> np.ndarray:
        """Return a field that `FieldSeries.read` gave at the points, with NaN outside the mesh."""
        values = np.full((*self.inside.shape, *saved.shape[1:]), np.nan)
        values[self.inside] = self._found.values(saved)
        return values


class _InCells:
    """Degree 0: a point has the value of its cell."""

    def __init__(self, series: FieldSeries, points: np.ndarray) -> None:
        arrays = MeshArrays(series.points, series.cells, series.period)
        grid = build_grid(MPI.COMM_SELF, lambda: arrays)
        cells = grid.locate(points)
        self.inside = cells >= 0
        self._cells = grid.cell_ids[cells[self.inside]]

    def values(self, saved: np.ndarray) -> np.ndarray:
        return np.asarray(saved[self._cells])


class _InPolynomials:
    """Higher degrees: the saved values in each of the model's cells fix a polynomial there."""

    def __init__(self, series: FieldSeries, points: np.ndarray) -> None:
        about, cut = series.description, series.description.subdivision()
        element = _lagrange(about.cell_type, about.order)
        self._basis, nodes = ChebyshevBasis(element), np.asarray(element.points)
        rows = np.arange(about.num_points).reshape(-1, len(cut.points))
        rows = rows[_may_hold(series.points[rows], points, series.periods)][:, cut.rows_at(nodes)]

        geometry = _lagrange(about.cell_type, about.map_degree)
        table = np.asarray(element.tabulate(0, np.asarray(geometry.points)))[0, :, :, 0]
        origins = series.points[rows[:, :1]]  # So that a mesh far from zero loses no digits.
        mesh = _loose_cells(geometry, origins + table @ (series.points[rows] - origins))
        maps, ids = CellMaps(mesh), np.asarray(mesh.topology.original_cell_index)
        sides = Sides(mesh, maps, (None,) * about.dimension)
        finder = Finder(mesh, maps, sides, series.periods, series.bounds, ids)
        cells, reference = finder.find(points)

        self.inside = cells >= 0
        self._rows, self._cells = rows[ids], cells[self.inside]
        self._reference = _as_saved(maps, self._cells, reference[self.inside])

    def values(self, saved: np.ndarray) -> np.ndarray:
        nodal = saved.reshape(len(saved), -1)[self._rows].T
        # Taking a constant out keeps the digits of a weak signal, as in θ.
        coefficients = self._basis.coefficients(nodal - nodal[:, :1])
        values = self._basis.evaluate(coefficients, self._cells, self._reference)[:, 0]
        return np.reshape((values + nodal[:, 0, self._cells]).T, (-1, *saved.shape[1:]))


def _lagrange(cell_type: basix.CellType, degree: int) -> basix.finite_element.FiniteElement:
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, cell_type, degree, variant)


def _may_hold(cells: np.ndarray, points: np.ndarray, periods: Periods) -> np.ndarray:
    """Return which `cells` (n, p, d) span a point's coordinate on every axis: few, for a slice."""
    low, high = cells.min(axis=1), cells.max(axis=1)
    low, high = low - _BULGE * (high - low), high + _BULGE * (high - low)
    chosen = np.ones(len(cells), dtype=bool)
    for axis, period in enumerate(periods):
        starts, x = low[:, axis], np.unique(points[:, axis])
        if period is not None:
            starts, x = starts % period, np.sort(np.append(x % period, x % period + period))
        ends = starts + (high - low)[:, axis]
        chosen &= np.searchsorted(x, starts) < np.searchsorted(x, ends, side="right")
    chosen[0] |= not chosen.any()  # A mesh needs a cell.
    return chosen


def _loose_cells(
    element: basix.finite_element.FiniteElement, nodes: np.ndarray
) -> dolfinx.mesh.Mesh:
    """Return a mesh of cells that share no nodes, from those at the points of `element`."""
    count, size, d = nodes.shape
    vectors = basix.ufl.blocked_element(basix.ufl.wrap_element(element), shape=(d,))
    cells = np.arange(count * size, dtype=np.int64).reshape(count, size)
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, ufl.Mesh(vectors), nodes.reshape(-1, d))


def _as_saved(maps: CellMaps, cells: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Undo the turn that `maps` may have given each of `cells`, for one point (n, d) in each."""
    saved = np.empty_like(reference)
    for alike, (origin, *ends) in maps.orientations(np.eye(maps.dimension + 1)[:, 1:]):
        chosen = np.isin(cells, alike)
        saved[chosen] = (reference[chosen] - origin) @ np.linalg.inv(np.array(ends) - origin)
    return saved
