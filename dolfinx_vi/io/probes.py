"""The writer of time series at fixed points."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..mesh.ground import settle
from ..parallel import reduce
from .output import chosen_fields
from .point_values import values_at
from .table import TableOutput

if TYPE_CHECKING:
    from ..simulation import Simulation


class Probes(TableOutput):
    """Writes the values in the cells that hold some points, as rows of a CSV file.

    A point on curved ground, just outside the mesh's straight facets, takes the nearest cell.

    Args:
        points: The points, as pairs (x, z); the same on all ranks.
        path: The file. Its folder is made if need be.
        fields: Names from `model.field_names`.

    Example:
        >>> _ = simulation.add(vi.Probes([(500.0, 250.0)], "probes.csv", fields=["pressure"]))
    """

    def __init__(
        self,
        points: np.typing.ArrayLike,
        path: str | PathLike[str],
        *,
        fields: Sequence[str] = ("theta_perturbation", "velocity"),
    ) -> None:
        self.points = _checked(points)
        super().__init__(path)
        self._fields = fields

    def __repr__(self) -> str:
        return f"Probes({len(self.points)} points, {str(self.path)!r})"

    def _plan_columns(self, simulation: Simulation) -> list[str]:
        model, grid = simulation.model, simulation.model.grid
        self._names = chosen_fields(model, self._fields)
        self._cells, self._places = settle(grid, self.points)
        outside = self.points[reduce(grid.comm, self._cells >= 0) == 0]
        if len(outside):
            (left, bottom), (right, top) = grid.bounds
            raise ValueError(
                f"{len(outside)} of the probes lie outside the mesh, the first at "
                f"({outside[0, 0]:g}, {outside[0, 1]:g}). The mesh spans x = {left:g} to "
                f"{right:g} and z = {bottom:g} to {top:g}, less terrain and holes."
            )
        vectors = [name for name in self._names if self._values(simulation, name).ndim == 2]
        return [
            f"{name}[{component}x={x!r} z={z!r}]"
            for name in self._names
            for x, z in self.points.tolist()
            for component in (["u ", "w "] if name in vectors else [""])
        ]

    def _row(self, simulation: Simulation) -> np.ndarray:
        return np.concatenate([self._values(simulation, name).ravel() for name in self._names])

    def _values(self, simulation: Simulation, name: str) -> np.ndarray:
        return values_at(simulation.model, name, self._places, self._cells)


def _checked(points: np.typing.ArrayLike) -> np.ndarray:
    try:
        array = np.array(checks.nan_where_masked(points), dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.shape[1:] != (2,) or not array.size or not np.isfinite(array).all():
        raise ValueError(f"points must be pairs (x, z) of finite numbers, not {points!r}.")
    if len(np.unique(array, axis=0)) < len(array):
        raise ValueError("points holds the same point twice. Give each once.")
    return array
