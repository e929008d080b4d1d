"""The circumcentric dual of a patch. With the vorticity term, the only part that is 2D."""

from __future__ import annotations

import numpy as np
from mpi4py import MPI

from ...mesh.cells import Cells, cross, side_vectors, signed_areas
from ...parallel import reduce
from ...physics.lagrangians import Profile
from .patch import Patch

# Two right triangles share a circumcentre. Their dual edge gets this fraction of the facet's
# length: too short to affect accuracy, long enough to divide by.
SHORTEST_DUAL = 1e-6
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)
GAUSS_RULE = list(zip((1 + _GAUSS_POINTS) / 2, _GAUSS_WEIGHTS / 2, strict=True))


class Dual:
    """Lengths and areas of the mesh and its dual. Collective.

    Attributes:
        patch: The cells that the arrays cover.
        volumes: The area Ω of each cell.
        centres: Circumcentres; centroids for the cells whose circumcentre lies beyond a wall
            or beyond a neighbour's.
        facet_lengths: f.
        distances: Signed distances dᵢ, dⱼ from the two circumcentres to each facet.
        dual_lengths: h = dᵢ + dⱼ, negative where the mesh is not Delaunay.
    """

    def __init__(self, comm: MPI.Intracomm, own: Cells) -> None:
        self._comm = comm
        self.patch = patch = Patch(comm, own)
        corners = patch.corners
        self.volumes = signed_areas(corners)
        circumcentres = _circumcentres(corners)
        lengths, distances = _lengths_and_distances(corners, circumcentres)
        self.facet_lengths = patch.on_facets(lengths)[:, 0].copy()
        self.distances = patch.on_facets(distances)
        h, shortest = self.distances.sum(axis=1), SHORTEST_DUAL * self.facet_lengths
        self.dual_lengths = np.where(np.abs(h) < shortest, shortest, h)

        astray = (patch.walls & (distances < -SHORTEST_DUAL * lengths)).any(axis=1)
        astray[patch.facet_cells[self.dual_lengths < 0]] = True
        patch.cells.update(astray)
        self.centres = circumcentres
        self.centres[astray] = corners[astray].mean(axis=1)

    def corner_areas(self) -> np.ndarray:
        """The part of each cell that lies in the dual cell of each of its corners."""
        corners = self.patch.corners
        lengths, distances = _lengths_and_distances(corners, _circumcentres(corners))
        half_kites = lengths * distances / 4
        return half_kites + np.roll(half_kites, 1, axis=1)

    def circumcentre_strays(self) -> np.ndarray:
        """How far each circumcentre lies outside its cell, over the cell's thickness that way."""
        corners = self.patch.corners
        lengths, distances = _lengths_and_distances(corners, _circumcentres(corners))
        return np.maximum(-distances * lengths, 0).max(axis=1) / (2 * self.volumes)

    def arms(self) -> np.ndarray:
        """Vectors from each cell's centre to the middle of each side, (cell, side, axis)."""
        corners = self.patch.corners
        return corners - self.centres[:, None] + side_vectors(corners) / 2

    def facet_means(self, profile: Profile) -> np.ndarray:
        """The mean over each facet of a function of height."""
        tail, head = self.patch.facet_ends()[..., -1].T
        rise = head - tail
        return np.sum([weight * profile(tail + s * rise) for s, weight in GAUSS_RULE], axis=0)

    def cell_means(self, profile: Profile) -> np.ndarray:
        """The mean over each cell of a function of height, exact for quadratics."""
        z = self.patch.corners[..., -1]
        middle = z.mean(axis=1, keepdims=True)
        towards_corners = 0.5 if z.shape[1] == 3 else 3**-0.5
        return profile(middle + towards_corners * (z - middle)).mean(axis=1)

    def cell_distortion(self) -> np.ndarray:
        """The greatest Δh, a dual cell's longest edge over its shortest, at each own cell."""
        patch, h = self.patch, np.abs(self.dual_lengths)[:, None]
        longest = np.zeros(len(patch.inner_vertices))
        shortest = np.full_like(longest, np.inf)
        np.maximum.at(longest, patch.facet_vertices, h)
        np.minimum.at(shortest, patch.facet_vertices, h)
        return (longest / shortest)[patch.cell_vertices[: patch.cells.owned]].max(axis=1)

    def distortion(self) -> float:
        """The greatest Δh of the whole mesh. Collective."""
        return float(reduce(self._comm, self.cell_distortion().max(initial=1.0), MPI.MAX))

    def non_delaunay_facets(self) -> int:
        """How many facets of the whole mesh have h < 0. Collective."""
        return int(reduce(self._comm, (self.dual_lengths[: self.patch.facets.owned] < 0).sum()))

    def quality(self) -> dict[str, float]:
        """The extremes of f, Δh and h/f over the whole mesh. Collective."""
        own = slice(self.patch.facets.owned)
        lengths = self.facet_lengths[own]
        ratios = self.dual_lengths[own] / lengths
        least = [values.min(initial=np.inf) for values in (ratios, lengths, -lengths)]
        ratio, shortest, longest = reduce(self._comm, least, MPI.MIN) * [1, 1, -1]
        return {
            "shortest_facet": float(shortest),
            "longest_facet": float(longest),
            "distortion": self.distortion(),
            "least_dual_ratio": float(ratio),
            "non_delaunay_facets": self.non_delaunay_facets(),
        }


def _circumcentres(corners: np.ndarray) -> np.ndarray:
    a, b = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    v = np.einsum("cx,cx->c", a, a)[:, None] * b - np.einsum("cx,cx->c", b, b)[:, None] * a
    return corners[:, 0] + np.stack([v[:, 1], -v[:, 0]], axis=1) / (2 * cross(a, b))[:, None]


def _lengths_and_distances(
    corners: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sides = side_vectors(corners)
    lengths = np.sqrt(np.einsum("csx,csx->cs", sides, sides))
    return lengths, cross(sides, points[:, None] - corners) / lengths
