"""A DOLFINx mesh with what the schemes need to know about it."""

from __future__ import annotations

import dolfinx
import numpy as np
from mpi4py import MPI

from .. import checks
from ..parallel import reduce, use_one_blas_thread
from .cells import read_cells
from .dual import Dual
from .locate import locate
from .patch import Patch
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
    """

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
        self.patch = Patch(self.comm, cells)
        self.dual = Dual(self.patch)

        own = slice(self.patch.cells.owned)
        self.centres = _read_only(self.dual.centres[own])
        self.volumes = _read_only(self.dual.volumes[own])
        self.corners = _read_only(self.patch.corners[own])
        self.cell_ids = _read_only(self.patch.cell_ids[own])
        self.num_cells = self.patch.cells.total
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
        return float(reduce(self.comm, self.cell_distortion().max(initial=1.0), MPI.MAX))

    def cell_distortion(self) -> np.ndarray:
        """Return the greatest Δh among the corners of each own cell."""
        patch, h = self.patch, np.abs(self.dual.dual_lengths)[:, None]
        longest = np.zeros(len(patch.inner_vertices))
        shortest = np.full_like(longest, np.inf)
        np.maximum.at(longest, patch.facet_vertices, h)
        np.minimum.at(shortest, patch.facet_vertices, h)
        return (longest / shortest)[patch.cell_vertices[: patch.cells.owned]].max(axis=1)

    def quality(self) -> dict[str, float]:
        """Return the figures that decide accuracy and the time step. Collective."""
        own = slice(self.patch.facets.owned)
        lengths = self.dual.facet_lengths[own]
        ratios = self.dual.dual_lengths[own] / lengths
        least = [values.min(initial=np.inf) for values in (ratios, lengths, -lengths)]
        ratio, shortest, longest = reduce(self.comm, least, MPI.MIN) * [1, 1, -1]
        return {
            "cells": self.num_cells,
            "shortest_facet": float(shortest),
            "longest_facet": float(longest),
            "distortion": self.distortion(),
            "least_dual_ratio": float(ratio),
            "non_delaunay_facets": int(reduce(self.comm, np.count_nonzero(ratios < 0))),
        }

    def __repr__(self) -> str:
        (x0, z0), (x1, z1) = self.bounds + 0.0
        shape = "triangles" if self.corners.shape[1] == 3 else "rectangles"
        ends = "closed" if self.period is None else f"period {self.period:g}"
        return f"Grid({self.num_cells} {shape}, x {x0:g} to {x1:g}, z {z0:g} to {z1:g}, {ends})"


def _read_only(view: np.ndarray) -> np.ndarray:
    view.flags.writeable = False
    return view
