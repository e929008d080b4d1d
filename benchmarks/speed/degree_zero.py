"""The cost of a step at degree 0, and how it changes with the mesh and the number of ranks."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from time import perf_counter

import numpy as np

from ..rows import Row
from .cluster import LATENCY
from .launch import ROOT, job, python

# Rows of the paper's channel for 15 k, 148 k and 983 k cells.
SMALL, MEDIUM, LARGE = 20, 62, 160
# Assumed for the estimate: the neighbours of a rank.
NEIGHBOURS = 6
RELEASE = "c7fa96b"


def step() -> Iterator[Row]:
    for label, paper in (("paper's scheme", True), ("default", False)):
        runs = [job("step_in_solves", paper=paper) for _ in range(5)]
        times = 1e3 * np.array([[run["step_seconds"], run["solve_seconds"]] for run in runs])
        solves = times[:, 0] / times[:, 1]
        yield Row(f"{label}: a step, in solves", np.median(solves), digits=3)
        yield Row("least / greatest of five runs", [solves.min(), solves.max()], digits=3)
        yield Row("the step / the solve (ms)", np.median(times, axis=0))


def release() -> Iterator[Row]:
    """Against the last release that had only degree 0: the quickest of six runs, by turns."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        yield Row("left out", [], f"this clone has no commit {RELEASE}")
        return
    with tempfile.TemporaryDirectory() as before:
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=before, check=True)
        for label, paper in (("paper's scheme", True), ("default", False)):
            measure = partial(job, "stepping", nz=SMALL, skip=16, steps=150, paper=paper)
            roots = 6 * [ROOT, before]
            seconds = np.reshape([measure(root=root)["step_seconds"] for root in roots], (-1, 2))
            now, then = seconds.min(axis=0)
            yield Row(f"{label}: time of a step over that of {RELEASE}", now / then, digits=3)
            yield Row("their medians (ms)", 1e3 * np.median(seconds, axis=0), digits=3)


def ranks() -> Iterator[Row]:
    def seconds(count: int) -> float:
        return job("stepping", count, nz=MEDIUM, skip=16, steps=48)["step_seconds"]

    one, two = np.median([[seconds(1), seconds(2)] for _ in range(3)], axis=0)
    yield Row("148 k cells: speed of 2 ranks over 1", one / two, digits=3)
    yield Row("a step on 1 / 2 ranks (ms)", [1e3 * one, 1e3 * two], digits=3)


def size() -> Iterator[Row]:
    small = job("stepping", nz=SMALL, steps=400)
    large = job("stepping", nz=LARGE, skip=16, steps=64)
    costs = [1e6 * run["step_seconds"] / run["cells"] for run in (small, large)]
    yield Row("time per cell and step: 983 k cells over 15 k", costs[1] / costs[0], digits=3)
    yield Row("that time at 15 k / 983 k (µs)", costs)
    yield Row("residuals in a step at 15 k / 983 k", [small["residuals"], large["residuals"]])
    yield Row("peak memory at 983 k cells (GB)", large["peak_bytes"] / 1e9)


def demo() -> Iterator[Row]:
    def seconds(count: int, *flags: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            start = perf_counter()
            script = "demos/pseudo_incompressible.py"
            python(count, script, "--jitter", 0.3, "--output", folder, *flags)
            return perf_counter() - start

    seconds(1, "--quick")  # Fills the caches of compiled code.
    one, eight = seconds(1), seconds(8)
    yield Row("the full demo: time on 8 ranks over 1", eight / one)
    yield Row("the demo on 1 / 8 ranks (s)", [one, eight])


def multigrid() -> Iterator[Row]:
    def iterations(count: int, nz: int) -> int:
        return job("multigrid_iterations", count, nz=nz)["iterations"]

    by_size = [iterations(1, nz) for nz in (SMALL, MEDIUM, LARGE)]
    yield Row("iterations to 1e-10 at 15 k / 148 k / 983 k cells", by_size)
    by_ranks = [by_size[1], *(iterations(count, MEDIUM) for count in (2, 4, 8))]
    yield Row("the same at 148 k cells on 1 / 2 / 4 / 8 ranks", by_ranks)


def cluster() -> Iterator[Row]:
    direct, iterative = (job("traffic", 4, nz=MEDIUM, multigrid=choice) for choice in (False, True))
    exchanges = [run["messages"] / run["neighbours"] for run in (direct, iterative)]
    reductions = [run["reductions"] for run in (direct, iterative)]
    yield Row("4 ranks, direct / multigrid: messages to a neighbour in a step", exchanges, digits=3)
    yield Row("the same: global reductions in a step", reductions, digits=3)

    serial = job("stepping", nz=MEDIUM, skip=16, steps=20, multigrid=True)
    cost = serial["step_seconds"] / serial["cells"]
    yield Row("multigrid on 1 rank: time per cell and step (µs)", 1e6 * cost)
    waiting = LATENCY * (NEIGHBOURS * exchanges[1] + 2 * np.log2(1000) * reductions[1])
    work = cost * np.array([1e3, 1e4, 1e5])
    label = "ESTIMATE for 1000 ranks and 1 M / 10 M / 100 M cells"
    yield Row(f"{label}: a step (ms)", 1e3 * (work + waiting), digits=3)
    yield Row(f"{label}: parallel efficiency", work / (work + waiting))


CASES = {
    f"zero-{case.__name__}": case for case in (step, release, ranks, size, demo, multigrid, cluster)
}
