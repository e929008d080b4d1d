"""Measurements of degree 0, on the paper's case."""

from __future__ import annotations

import cProfile
from collections.abc import Callable
from time import perf_counter

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import dolfinx_vi as vi

from ...cases import adjustment_case
from .elements import peak_bytes

_BATCH = 100


def paper_case(nz: int, paper: bool, multigrid: bool) -> vi.Simulation:
    """The paper's case on jitter 0.3, with `nz` rows and the paper's Courant number."""
    grid = adjustment_case.make_grid(round(adjustment_case.NX * nz / 20), nz, jitter=0.3)
    model = adjustment_case.make_model(
        vi.PseudoIncompressible,
        grid,
        scheme="centred" if paper else "balanced",
        petsc_options={"pc_type": "gamg"} if multigrid else {},
    )
    return vi.Simulation(model, 5 / nz, stepper="cayley" if paper else "midpoint", progress=False)


def unit_timer(model: vi.Model) -> Callable[[], float]:
    """A timer of one solve with PETSc's serial Cholesky, whose factors are in the cache."""
    laplacian, solver = model.ksp.getOperators()[0], PETSc.PC().create(MPI.COMM_SELF)
    solver.setOperators(laplacian)
    solver.setType("cholesky")
    solver.setFactorOrdering("nd")
    solution, right = laplacian.createVecs()
    right.setRandom()

    def seconds() -> float:
        solver.apply(right, solution)
        start = perf_counter()
        for _ in range(_BATCH):
            solver.apply(right, solution)
        return (perf_counter() - start) / _BATCH

    return seconds


def stepping(
    nz: int, steps: int, skip: int = 1, paper: bool = False, multigrid: bool = False
) -> dict[str, float]:
    """Mean costs of `steps` steps, after `skip` that are not timed."""
    simulation = paper_case(nz, paper, multigrid)
    simulation.run(skip * simulation.dt)
    residuals, ready = [], perf_counter()
    simulation.add(lambda _: residuals.append(simulation.stepper.iterations))
    simulation.run((skip + steps) * simulation.dt)
    return {
        "cells": simulation.model.grid.num_cells,
        "step_seconds": (perf_counter() - ready) / steps,
        "residuals": np.mean(residuals),
        "peak_bytes": peak_bytes(),
    }


def step_in_solves(paper: bool) -> dict[str, float]:
    """The paper's 400 steps. Solves are timed in between, since a shared machine's speed drifts."""
    paper_case(4, paper, multigrid=False).run(1.0)  # Loads the compiled loops.
    simulation = paper_case(20, paper, multigrid=False)
    unit, seconds = unit_timer(simulation.model), np.empty((40, 2))
    for block in seconds:
        start = perf_counter()
        simulation.run(simulation.time + 10 * simulation.dt)
        block[:] = (perf_counter() - start) / 10, unit()
    step, solve = seconds.mean(axis=0)
    return {"step_seconds": step, "solve_seconds": solve}


def multigrid_iterations(nz: int) -> dict[str, float]:
    """CG's iterations to cut a random residual by 1e-10."""
    model = paper_case(nz, paper=False, multigrid=True).model
    solution, right = model.ksp.getOperators()[0].createVecs()
    right.array_w[:] = np.sin(1e3 * model.grid.cell_ids.astype(float) ** 1.1)
    model.ksp.setTolerances(rtol=1e-10)
    model.ksp.solve(right, solution)
    return {"iterations": model.ksp.getIterationNumber()}


def traffic(nz: int, multigrid: bool, steps: int = 20) -> dict[str, float]:
    """Exchanges with neighbours and global operations in a step: PETSc's log, and our calls."""
    PETSc.Log.begin()
    simulation = paper_case(nz, paper=False, multigrid=multigrid)
    simulation.run(16 * simulation.dt)
    with PETSc.Log.Stage("stepping") as stage, cProfile.Profile() as profile:
        simulation.run(simulation.time + steps * simulation.dt)
    calls = {getattr(row.code, "co_qualname", ""): row.callcount for row in profile.getstats()}
    scatters, *sums = (
        PETSc.Log.Event(name).getPerfInfo(stage.id)
        for name in ("VecScatterBegin", "VecNorm", "VecTDot", "VecMDot")
    )
    ours = sum(calls.get(name, 0) for name in ("reduce", "Watch.run", "Substructuring.apply"))
    patch = simulation.model.grid.patch
    unknowns = calls["FixedPoint._exchange"]  # Each sends the flux and θ together.
    messages = (calls["update_together"] + unknowns) * patch.cells.neighbours
    return {
        "reductions": (ours + sum(event["count"] for event in sums)) / steps,
        "messages": (messages + scatters["numMessages"] / 2) / steps,  # It counts both ends.
        "neighbours": patch.cells.neighbours,
    }
