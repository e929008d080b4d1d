"""The writer of time series at fixed points."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..model.points import LocatedPoints
from .output import chosen_fields
from .table import TableOutput

if TYPE_CHECKING:
    from ..simulation import Simulation


class Probes(TableOutput):
    """Writes fields at some points, as rows of a CSV file.

    Degree 0 gives the value of the cell that holds a point, and higher degrees that at the point.
    A point on curved ground, just outside the mesh's straight facets, takes the nearest cell.

    Args:
        points: The points, as pairs (x, z) or triples (x, y, z); the same on all ranks.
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
        model = simulation.model
        self._names = chosen_fields(model, self._fields)
        self._located = LocatedPoints(model.grid, self.points)
        axes, speeds = ("xz", "uw") if model.grid.dimension == 2 else ("xyz", "uvw")
        places = [
            " ".join(f"{axis}={x!r}" for axis, x in zip(axes, point, strict=True))
            for point in self.points.tolist()
        ]
        columns = []
        for name in self._names:
            parts = [""]
            if self._values(simulation, name).ndim == 2:
                parts = [f"{part} " for part in (speeds if name == "velocity" else axes)]
            columns += [f"{name}[{part}{place}]" for place in places for part in parts]
        return columns

    def _row(self, simulation: Simulation) -> np.ndarray:
        return np.concatenate([self._values(simulation, name).ravel() for name in self._names])

    def _values(self, simulation: Simulation, name: str) -> np.ndarray:
        model = simulation.model
        return self._located.gather(model.discretisation.probe(name, model.state, model.time))


def _checked(points: np.typing.ArrayLike) -> np.ndarray:
    try:
        array = np.array(checks.nan_where_masked(points), dtype=np.float64, ndmin=2)
    except (TypeError, ValueError):
        array = np.empty((0, 0))
    if array.shape[1:] not in [(2,), (3,)] or not array.size or not np.isfinite(array).all():
        raise ValueError(
            f"points must be pairs (x, z) of finite numbers, or triples (x, y, z), not {points!r}."
        )
    if len(np.unique(array, axis=0)) < len(array):
        raise ValueError("points holds the same point twice. Give each once.")
    return array
