"""A DOLFINx mesh with what the schemes need to know about it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import dolfinx
import numpy as np
from mpi4py import MPI

from .. import checks
from ..parallel import reduce, use_one_blas_thread
from .cells import WALL, Cells, read_cells, signed_areas
from .locate import locate
from .periodic import join_seam


class Grid:
    """A vertical slice of triangles or rectangles, with free-slip walls. Collective.

    Args:
        mesh: A 2D DOLFINx mesh in any ghost mode. Its second coordinate is height.
        period: If given, boundary facets that lie this far apart in x are joined.

    Attributes:
        centres: Where the values of this rank's own cells live, (n, 2), in P0 order.
        volumes: Their areas, (n,).
        corners: Their corners, counter-clockwise, (n, 3 or 4, 2).
        cell_ids, corner_ids: Numbers of the cells and their corners in the input mesh.
        num_cells: The number of cells on all ranks.
        bounds: [[least x, least z], [greatest x, greatest z]] of the whole mesh.
        on_wall: Whether side s of a cell, from corner s to s + 1, lies on a wall.
        dual: The circumcentric geometry, which all models on this grid share.
    """

    # The circumcentric discretisation supplies this, so that meshes need know nothing of it.
    make_dual: ClassVar[Callable[[MPI.Intracomm, Cells], Any]]

    def __init__(self, mesh: dolfinx.mesh.Mesh, *, period: float | None = None) -> None:
        if not isinstance(mesh, dolfinx.mesh.Mesh):
            raise TypeError(
                f"mesh must be a DOLFINx mesh, not {mesh!r}. For a file, use read_mesh."
            )
        use_one_blas_thread()
        self.mesh = mesh
        self.comm: MPI.Intracomm = mesh.comm
        self.period = None if period is None else checks.positive("period", period)
        cells, self.corner_vertices = read_cells(mesh)
        self.corner_ids = cells.vertices.copy()
        if self.period is not None:
            join_seam(self.comm, cells, self.period)
        self.corners, self.cell_ids = _read_only(cells.corners[:]), _read_only(cells.ids[:])
        self.volumes = _read_only(signed_areas(cells.corners))
        self.on_wall = _read_only(cells.across == WALL)
        self.num_cells = int(reduce(self.comm, len(cells.ids)))
        # Made now, not on first use: it is collective, and one rank alone may ask for `centres`.
        self.dual = Grid.make_dual(self.comm, cells)
        self.patch = self.dual.patch
        self.centres = _read_only(self.dual.centres[: len(cells.ids)])
        axes = [self.corners[..., axis] for axis in range(2)]
        extremes = [[(sign * x).max(initial=-np.inf) for x in axes] for sign in (-1, 1)]
        self.bounds = reduce(self.comm, extremes, MPI.MAX) * [[-1], [1]]

    def locate(self, points: np.typing.ArrayLike) -> np.ndarray:
        """Return the own cell that holds each point, or −1. Collective.

        All ranks pass the same points, (n, 2). One rank claims each point inside the mesh, for
        the same cell on any number of ranks.
        """
        return locate(self, np.asarray(checks.nan_where_masked(points), dtype=float).reshape(-1, 2))

    def distortion(self) -> float:
        """Return the paper's Δh: the worst ratio of a dual cell's longest to shortest edge.

        It is 1 for equilateral triangles, and huge for right ones. Collective.
        """
        return self.dual.distortion()

    def cell_distortion(self) -> np.ndarray:
        """Return the greatest Δh among the corners of each own cell."""
        return self.dual.cell_distortion()

    def quality(self) -> dict[str, float]:
        """Return the figures that decide accuracy and the time step. Collective."""
        return {"cells": self.num_cells, **self.dual.quality()}

    def __repr__(self) -> str:
        (x0, z0), (x1, z1) = self.bounds + 0.0
        shape = "triangles" if self.corners.shape[1] == 3 else "rectangles"
        ends = "closed" if self.period is None else f"period {self.period:g}"
        return f"Grid({self.num_cells} {shape}, x {x0:g} to {x1:g}, z {z0:g} to {z1:g}, {ends})"


def _read_only(view: np.ndarray) -> np.ndarray:
    view.flags.writeable = False
    return view
