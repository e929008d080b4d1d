"""Counts of iterations and messages at degree 1 and up. They do not depend on the machine."""

from __future__ import annotations

import ctypes
import tracemalloc
from typing import Any

import numpy as np
from mpi4py import MPI

from .elements import CUBE_STEP, cube_simulation

# The order of `vi_counts` in count_messages.c.
_COUNTS = ("messages", "bytes", "reductions", "all_to_alls")


def pressure_solves(cells: list[int], **setup: Any) -> dict[str, float]:
    """The solves of the first evaluation of `deep3d`, which has no guess to start from."""
    model = cube_simulation(cells, **setup).model
    projection = model.discretisation.equations.projection
    before = projection.solves
    model.discretisation.rates(model.state, 0.0)
    return {"solves": projection.solves - before}


def multigrid_solve(cells: list[int], **shape: Any) -> dict[str, float]:
    """CG's iterations with two-level multigrid, for a random force."""
    model = cube_simulation(cells, options={"pc_type": "mg"}, **shape).model
    force = np.random.default_rng(0).standard_normal(model.state["flux"].shape)
    model.discretisation.equations.projection.approximately(force)
    return {"iterations": model.ksp.getIterationNumber()}


def messages(cells: list[int], skip: int = 2, steps: int = 1, **setup: Any) -> dict[str, float]:
    """What the busiest rank sends in a step, and the most that Python and NumPy hold in one.

    `count_messages.c` must be preloaded.
    """
    tracemalloc.start()
    simulation = cube_simulation(cells, **setup)
    projection = simulation.model.discretisation.equations.projection
    simulation.run(skip * CUBE_STEP)
    counts = np.ctypeslib.as_array((ctypes.c_double * 4).in_dll(ctypes.CDLL(None), "vi_counts"))
    counts[:], before = 0, projection.solves
    tracemalloc.reset_peak()
    simulation.run((skip + steps) * CUBE_STEP)
    own = [*(counts / steps), tracemalloc.get_traced_memory()[1]]
    most = np.max(MPI.COMM_WORLD.allgather(own), axis=0)
    model = simulation.model
    return dict(zip((*_COUNTS, "held_bytes"), most, strict=True)) | {
        "solves": (projection.solves - before) / steps,
        "values": model.grid.num_cells * len(model.state["theta"]),
    }
