"""Counts of iterations and messages at degree 1 and up. They do not depend on the machine."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from mpi4py import MPI

from .elements import CUBE_STEP, cube_simulation

# The order of `vi_counts` in count_messages.c.
_COUNTS = ("messages", "bytes", "reductions", "all_to_alls")


def pressure_iterations(cells: list[int], **setup: Any) -> dict[str, float]:
    """The pressure solves of the first evaluation of `deep3d`, which has no guess to start from.

    Also the mean iterations of the KSP in each, which are none for a direct solver.
    """
    model = cube_simulation(cells, **setup).model
    projection, steps = model.discretisation.equations.projection, []
    model.ksp.setMonitor(lambda _, iteration, __: steps.append(iteration > 0))
    before = projection.solves
    model.discretisation.rates(model.state, 0.0)
    solves = projection.solves - before
    inner = 0 if model.ksp.getType() == "preonly" else sum(steps) / solves
    return {"solves": solves, "iterations": inner}


def messages(cells: list[int], skip: int = 3, steps: int = 2, **setup: Any) -> dict[str, float]:
    """What the busiest rank sends in a step. `count_messages.c` must be preloaded."""
    simulation = cube_simulation(cells, **setup)
    projection = simulation.model.discretisation.equations.projection
    simulation.run(skip * CUBE_STEP)
    counts = np.ctypeslib.as_array((ctypes.c_double * 4).in_dll(ctypes.CDLL(None), "vi_counts"))
    counts[:], before = 0, projection.solves
    simulation.run((skip + steps) * CUBE_STEP)
    most = np.max(MPI.COMM_WORLD.allgather(counts / steps), axis=0)
    return dict(zip(_COUNTS, most, strict=True)) | {"solves": (projection.solves - before) / steps}
