"""Fields at points, as probes and samples report them."""

from __future__ import annotations

import numpy as np

from ..model.model import Model
from ..parallel import reduce


def values_at(model: Model, name: str, points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return a field at `points` (n, d) on all ranks, with NaN outside the mesh. Collective.

    `cells` (n,) has the own cell of each point, or −1, as `Grid.locate` gives it.
    """
    own = cells >= 0
    found = model.discretisation.probe(name, model.state, model.time, cells[own], points[own])
    values = np.zeros((len(points), *found.shape[1:]))
    values[own] = found
    values = reduce(model.grid.comm, values)
    values[reduce(model.grid.comm, own) == 0] = np.nan
    return values
