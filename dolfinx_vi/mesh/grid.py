"""A DOLFINx mesh with what the schemes need to know about it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import dolfinx
import numpy as np
from mpi4py import MPI

from .. import checks
from ..parallel import reduce, use_one_blas_thread
from . import soundness
from .cells import WALL, Cells, cell_ids, corner_nodes, read_cells, signed_areas
from .finder import HAIR, Finder
from .kinds import describe_cells, refuse_unsupported, suits_degree_zero
from .locate import locate
from .maps import CellMaps
from .periodic import join_seam
from .shapes import shape_quality
from .sides import Period, Sides, periods_of
from .walls import TagsOfWalls, Walls, check_tags, slice_wall_names, walls_by_place, walls_by_tag

# Where a grid is not made for degree 0. Cubics give most accuracy for the time in most flows.
HIGHER_DEGREE = 3


class Lattice(NamedTuple):
    """Where the cells of a box of boxes stand.

    Attributes:
        shape: The number of cells along each axis.
        index: The position of each own cell along each axis, (cells, d).
        edges: The cell edges along each axis, before any terrain lifts them.
        flat: Whether there is no terrain, so that `edges` are the cells' own.
    """

    shape: tuple[int, ...]
    index: np.ndarray  # type: ignore[assignment]
    edges: tuple[np.ndarray, ...]
    flat: bool


class Grid:
    """A vertical slice or a 3D domain, of straight or curved cells. Collective.

    Args:
        mesh: A DOLFINx mesh of triangles, quadrilaterals, tetrahedra or hexahedra, in any ghost
            mode. Its last coordinate is height.
        period: If given, boundary facets that lie this far apart in x are joined. In 3D, a pair
            gives the periods in x and y, and either may be None.
        facet_tags: Marks on the mesh's facets, which name its walls. Without them, a mesh that
            is shaped like a box has a box's names.
        walls: The tag or tags of each name, as in `{"ground": 1}`. By default tag 1 is "1".

    Attributes:
        dimension: d, which is 2 or 3.
        periods: For each coordinate, its period or None. `period` is the first.
        default_degree: The degree of a model that is given none.
        centres: Where the values of this rank's own cells live, (n, d), in P0 order. They are
            centroids, unless the grid can run degree 0.
        volumes: Their areas or volumes, (n,).
        corners: Their corners, (n, corners, d). In 2D they run counter-clockwise, and in 3D they
            are those of `maps`.
        cell_ids, corner_ids: Numbers of the cells and their corners in the input mesh.
        num_cells: The number of cells on all ranks.
        bounds: The least and the greatest coordinates of the whole mesh, (2, d).
        walls: The names of the walls.
        lattice: Where the cells stand, if `box` made them and did not cut them. Otherwise None.
        obstacle_to_degree_zero: A sentence that says why degree 0 cannot run here, or None.
        on_wall: For degree 0, whether side s of a cell, from corner s to s + 1, lies on a wall.
    """

    # The circumcentric discretisation supplies this, so that meshes need know nothing of it.
    make_dual: ClassVar[Callable[[MPI.Intracomm, Cells], Any]]

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        *,
        period: Period = None,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        walls: TagsOfWalls | None = None,
    ) -> None:
        self._take(mesh, period, facet_tags, walls, prefer_degree_zero=True)

    @classmethod
    def for_higher_degree(
        cls,
        mesh: dolfinx.mesh.Mesh,
        *,
        period: Period = None,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        walls: TagsOfWalls | None = None,
        lattice: Lattice | None = None,
    ) -> Grid:
        """Make a grid whose default degree is not 0, whatever its cells. Collective."""
        grid = cls.__new__(cls)
        cls._take(grid, mesh, period, facet_tags, walls, prefer_degree_zero=False)
        grid.lattice = lattice
        return grid

    def _take(
        self,
        mesh: dolfinx.mesh.Mesh,
        period: Period,
        facet_tags: dolfinx.mesh.MeshTags | None,
        names: TagsOfWalls | None,
        prefer_degree_zero: bool,
    ) -> None:
        if not isinstance(mesh, dolfinx.mesh.Mesh):
            raise TypeError(
                f"mesh must be a DOLFINx mesh, not {mesh!r}. For a file, use read_mesh."
            )
        use_one_blas_thread()
        refuse_unsupported(mesh)
        check_tags(mesh, facet_tags, names)
        self.mesh = mesh
        self.comm: MPI.Intracomm = mesh.comm
        self.dimension = int(mesh.topology.dim)
        self.periods = periods_of(period, self.dimension)
        self.period = self.periods[0]
        self.lattice: Lattice | None = None
        self._tags, self._names = facet_tags, names

        suitable = suits_degree_zero(mesh)
        self._kind = describe_cells(mesh, suitable)
        self.default_degree = 0 if suitable and prefer_degree_zero else HIGHER_DEGREE
        self.obstacle_to_degree_zero = (
            None if suitable else f"It needs straight triangles or rectangles, not {self._kind}."
        )
        if self.default_degree == 0:
            self._take_circumcentric()
        else:
            self._take_any_cells()
            if suitable:
                self.obstacle_to_degree_zero = self._try_circumcentric()

        self.num_cells = int(reduce(self.comm, len(self.cell_ids)))
        nodes = mesh.geometry.x.T[: self.dimension]
        extremes = [[(sign * x).max(initial=-np.inf) for x in nodes] for sign in (-1, 1)]
        self.bounds = reduce(self.comm, extremes, MPI.MAX) * [[-1], [1]]
        if self.default_degree == 0 and facet_tags is None:  # Spares us `maps` and `sides`.
            self.walls = slice_wall_names(self.comm, self.corners, self.on_wall, self.bounds)
        else:
            self.walls = self.named_walls.names
        for array in (self.corners, self.cell_ids, self.volumes, self.centres):
            array.flags.writeable = False

    def _take_any_cells(self) -> None:
        soundness.refuse_misshapen_cells(self.comm, self.maps)
        soundness.refuse_folds(self.comm, self.maps, self.sides)
        soundness.refuse_separate_pieces(self.comm, self.maps, self.sides)
        nodes, _ = corner_nodes(self.mesh, self.maps.vertex_order if self.dimension == 3 else None)
        self.corners = self.mesh.geometry.x[nodes, : self.dimension]
        self.corner_ids = self.mesh.geometry.input_global_indices[nodes]
        self.cell_ids = cell_ids(self.mesh, self.corners)
        self.volumes, self.centres = self.maps.volumes_and_centroids()

    def _take_circumcentric(self) -> None:
        """Make the dual now: that is collective, and one rank alone may ask for `centres`."""
        cells, self.corner_vertices = read_cells(self.mesh)
        self.corner_ids = cells.vertices.copy()
        if self.period is not None:
            join_seam(self.comm, cells, self.period)
        self._dual = Grid.make_dual(self.comm, cells)
        self.corners, self.cell_ids = cells.corners[:], cells.ids[:]
        self.volumes = signed_areas(cells.corners)
        self.centres = self._dual.centres[: len(cells.ids)]
        self.on_wall = cells.across == WALL

    def _try_circumcentric(self) -> str | None:
        """Make the dual of sound triangles or rectangles, or say why there is none. Collective."""
        widest = reduce(self.comm, np.ptp(self.corners[..., 0], axis=1).max(initial=0), MPI.MAX)
        if self.period is not None and np.isclose(widest, self.period, atol=0):
            return "It needs two cells or more in a period."
        if reduce(self.comm, len(self.corners)) == 1:
            return "It needs two cells or more."
        try:
            self._take_circumcentric()
        except ValueError as error:  # Raised on all ranks alike.
            return str(error)
        return None

    @property
    def dual(self) -> Any:
        """The circumcentric geometry, which all models of degree 0 on this grid share."""
        if self.obstacle_to_degree_zero:
            raise ValueError(
                f"Degree 0 cannot run on this grid. {self.obstacle_to_degree_zero} Give the model "
                f"degree=1 or more, or leave degree= out for {self.default_degree}."
            )
        return self._dual

    @property
    def patch(self) -> Any:
        """The connectivity that goes with `dual`."""
        return self.dual.patch

    @cached_property
    def maps(self) -> CellMaps:
        """The map from the reference cell to each own cell."""
        return CellMaps(self.mesh)

    @cached_property
    def sides(self) -> Sides:
        """What lies across each side of the cells of `maps`. Collective on first use."""
        return Sides(self.mesh, self.maps, self.periods)

    @cached_property
    def named_walls(self) -> Walls:
        """Which of `sides` belong to each of `walls`. Collective on first use."""
        if self._tags is not None:
            tagged = walls_by_tag(self.comm, self.sides, self._tags, self._names)
            if tagged.names:
                return tagged
        return walls_by_place(self.comm, self.maps, self.sides, self.bounds)

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self.mesh, self.maps, self.sides, self.periods, self.bounds, self.cell_ids)

    def locate(self, points: np.typing.ArrayLike) -> np.ndarray:
        """Return the own cell that holds each point, or −1. Collective.

        All ranks pass the same points, (n, d). One rank claims each point inside the mesh, for
        the same cell on any number of ranks.
        """
        if self.obstacle_to_degree_zero:
            return self.find(points)[0]
        return locate(self, np.asarray(checks.nan_where_masked(points), dtype=float).reshape(-1, 2))

    def find(
        self, points: np.typing.ArrayLike, reach: float = HAIR
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each point's own cell, as `locate` does, and its ξ in `maps`, (n, d). Collective.

        A point up to `reach` widths of a facet beyond a sloping or curved wall is taken to lie on
        it. Where straight facets stand for a curve, about 0.25 finds all points on that curve.
        """
        places = np.asarray(checks.nan_where_masked(points), dtype=float)
        if places.size and places.shape[-1:] != (self.dimension,):
            axes = "x, z" if self.dimension == 2 else "x, y, z"
            raise ValueError(f"Each point must be a row ({axes}), but the shape is {places.shape}.")
        return self._finder.find(places.reshape(-1, self.dimension), reach)

    def distortion(self) -> float:
        """Return the paper's Δh: the worst ratio of a dual cell's longest to shortest edge.

        It is 1 for equilateral triangles, and huge for right ones. Only a grid that can run
        degree 0 has it. Collective.
        """
        return self.dual.distortion()

    def cell_distortion(self) -> np.ndarray:
        """Return the greatest Δh among the corners of each own cell."""
        return self.dual.cell_distortion()

    def quality(self) -> dict[str, float]:
        """Return the figures that decide accuracy and the time step. Collective."""
        dual = {} if self.obstacle_to_degree_zero else self.dual.quality()
        shapes = shape_quality(self.comm, self.maps) if self.default_degree else {}
        return {"cells": self.num_cells, **shapes, **dual}

    def __repr__(self) -> str:
        names = "xz" if self.dimension == 2 else "xyz"
        spans = [
            f"{name} {low:g} to {high:g}"
            for name, low, high in zip(names, *self.bounds + 0.0, strict=True)
        ]
        seams = [
            f"period {period:g}" + f" in {name}" * (self.dimension == 3)
            for name, period in zip(names, self.periods, strict=True)
            if period is not None
        ]
        return f"Grid({self.num_cells} {self._kind}, {', '.join(spans + (seams or ['closed']))})"
