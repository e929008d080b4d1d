"""The writer of fields on a rectangular lattice of points: slices, columns, or the whole domain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ...mesh.grid import Grid
from ...parallel import reduce
from ...simulation.blocks import block_of, route_to_blocks
from .. import cf
from ..output import chosen_fields
from .classic import DOUBLE, Schema, Variable
from .lines import checked_line, chosen_line
from .series import NetCDFSeries, components

if TYPE_CHECKING:
    from ...model.model import Model

# Every rank looks at every point once, but holds only so many at a time.
_POINTS_AT_ONCE = 200_000


class NetCDFOutput(NetCDFSeries):
    """Writes slices or whole fields, or their means in time, as CF NetCDF.

    The values are those at the points where lines of x, y and true height z cross, and NaN outside
    the fluid. Each rank writes its own share.

    Args:
        path: The file, which ends in .nc. Its folder is made if need be.
        x, y, z: A number for a slice there, or rising coordinates. An axis that is left out has
            degree + 1 points to a cell.
        fields: Names from `model.field_names`.
        average_from: A time. If given, each record is the mean over all steps since the record
            before it, and the first is the mean since this time.

    Example:
        >>> _ = simulation.add(vi.NetCDFOutput("at_500m.nc", z=500.0), every=60.0)
        >>> _ = simulation.add(vi.NetCDFOutput("hourly.nc", average_from=0.0), every=3600.0)
    """

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        x: np.typing.ArrayLike | None = None,
        y: np.typing.ArrayLike | None = None,
        z: np.typing.ArrayLike | None = None,
        fields: Sequence[str] | None = ("theta_perturbation", "velocity"),
        average_from: float | None = None,
    ) -> None:
        super().__init__(path, average_from)
        self._given = {
            "x": checked_line("x", x),
            "y": checked_line("y", y),
            "z": checked_line("z", z),
        }
        self._fields = fields

    def _describe(self, model: Model) -> Schema:
        grid = model.grid
        if grid.dimension == 2 and self._given["y"] is not None:
            raise ValueError(f"{self} is given y, but this grid has only x and z. Leave y out.")
        self._names = chosen_fields(model, self._fields)
        axes = enumerate("xz" if grid.dimension == 2 else "xyz")
        lines = {
            name: chosen_line(grid, model.degree, axis, name, self._given[name])
            for axis, name in reversed(list(axes))
        }
        self._total = math.prod(line.size for line in lines.values())
        self._refuse_if_too_large(self._total * len(self._names) * DOUBLE.itemsize)
        ids, cells, reference = _find_lattice(grid, [line.ravel() for line in lines.values()])
        if not reduce(grid.comm, len(ids)):
            raise ValueError(f"No point of {self} lies in the fluid. Move them off the terrain.")
        self._sampler = model.discretisation.sampler(cells, reference)
        self._route = route_to_blocks(grid.comm, ids, self._total)
        self._places = self._route.send(ids) - block_of(grid.comm, self._total).start

        dimensions = {name: len(line) for name, line in lines.items() if line.ndim}
        constants = [
            Variable(name, (name,) * line.ndim, cf.ATTRIBUTES[name], line)
            for name, line in lines.items()
        ]
        fixed = " ".join(name for name in lines if name not in dimensions)
        where = {"coordinates": fixed} if fixed else {}
        recorded = [
            Variable(name, tuple(dimensions), attributes | where)
            for field in self._names
            for name, attributes in components(model, field)
        ]
        return Schema(dimensions, constants, recorded)

    def _share(self, model: Model, size: int) -> slice:
        return block_of(model.grid.comm, size)

    def _measure(self, model: Model) -> ndarray:
        own = np.column_stack(
            [self._sampler.field(name, model.state, model.time) for name in self._names]
        )
        share = self._share(model, self._total)
        values = np.full((own.shape[1], share.stop - share.start), np.nan)
        values[:, self._places] = self._route.send(own).T
        return values.ravel()


def _find_lattice(grid: Grid, lines: list[ndarray]) -> tuple[ndarray, ...]:
    """Return the number, cell and ξ of this rank's points, given the lines from z to x."""
    shape, found = [len(line) for line in lines], []
    for start in range(0, math.prod(shape), _POINTS_AT_ONCE):
        ids = np.arange(start, min(start + _POINTS_AT_ONCE, math.prod(shape)))
        coordinates = [line[k] for line, k in zip(lines, np.unravel_index(ids, shape), strict=True)]
        cells, reference = grid.find(np.column_stack(coordinates[::-1]))
        found.append((ids[cells >= 0], cells[cells >= 0], reference[cells >= 0]))
    return tuple(map(np.concatenate, zip(*found, strict=True)))
