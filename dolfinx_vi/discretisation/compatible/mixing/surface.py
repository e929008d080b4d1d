"""The quadrature of a part of the boundary."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy import ndarray

from ..places import Scattered
from ..spaces import Spaces, determinants, inverses


class Surface:
    """The n facet points of a rank's cells that `chosen`, (facet points, cells), marks.

    Attributes:
        numbers: Their flat numbers among all facet points, in rising order.
        points, cells: Which facet point of which cell each is.
        places: For evaluating fields there.
        positions: (n, d).
        normals: Of unit length, out of the fluid, (d, n).
        areas: dA, the weights of a quadrature over the surface.
        measures: σ dA.
    """

    def __init__(self, spaces: Spaces, chosen: ndarray) -> None:
        self._spaces, reference = spaces, spaces.reference
        self.numbers = np.flatnonzero(chosen)
        self.points, self.cells = np.nonzero(chosen)
        inside = reference.facet_points[self.points]
        self.places = Scattered(spaces.maps, self.cells, inside)
        self.positions = spaces.maps.positions_in(self.cells, inside).T
        jacobians = self.places.jacobians()
        normals = np.einsum(
            "ain,an->in", inverses(jacobians), reference.facet_normals[:, self.points]
        )
        lengths = np.linalg.norm(normals, axis=0)
        self.normals = normals / lengths
        volumes = np.abs(determinants(jacobians))
        self.areas = reference.facet_weights[self.points, 0] * volumes * lengths
        self.measures = self.areas * spaces.weight(self.positions[:, -1])

    @classmethod
    def of_wall(cls, spaces: Spaces, name: str) -> Surface:
        """Return a named wall, or refuse the name. Collective."""
        return cls(spaces, points_of_wall(spaces, name))

    def values(self, scalar: ndarray) -> ndarray:
        """Return a field of DG_k, (values, cells), on the surface."""
        return np.einsum("bn,bn->n", self._table, scalar.take(self.cells, axis=1))

    def outflow(self, vectors: ndarray) -> ndarray:
        """Return σ S·n dA, for S at the quadrature points, (axis, ..., points, cells)."""
        spaces = self._spaces
        along_axes = np.einsum("aipc,i...pc->a...pc", spaces.inverse_jacobians, vectors)
        outward = spaces.reference.normal_traces(along_axes / spaces.dilutions)
        return (spaces.reference.facet_weights * outward)[..., self.points, self.cells]

    @cached_property
    def _table(self) -> ndarray:
        reference = self._spaces.reference
        return reference.scalar.tabulate(reference.facet_points).T.take(self.points, axis=1)


def points_of_wall(spaces: Spaces, name: str) -> ndarray:
    """Return which facet points lie on a named wall, (facet points, cells). Collective."""
    return spaces.grid.named_walls.mask(name)[:, spaces.reference.facet_of_point].T
