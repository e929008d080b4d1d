"""The cost of a 3D step at degree 3, and how it changes with the mesh, the stepper and the ranks."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..rows import Row
from .launch import by_turns, job, tool

# Hexahedra for 32 k, 64³, 1 M and 2 M values.
SMALL, CUBE, MILLION, LARGE = ([n] * 3 for n in (8, 16, 25, 32))
SLOPE = 0.3
# Assumed for estimates: seconds for a message between two machines, and a rank's bytes a second.
LATENCY, BANDWIDTH = 5e-6, 1e9

steps = partial(partial, job, "cube_steps")


def terrain() -> Iterator[Row]:
    flat, hills, flat_pair, hills_pair = runs = by_turns(
        *(steps(ranks, cells=CUBE, slope=slope) for ranks in (1, 2) for slope in (0, SLOPE))
    )
    yield Row("64³: a step over slopes of 0.3, over the flat box's", _ratio(hills, flat), digits=3)
    yield Row("pressure solves in those steps", [hills["solves"], flat["solves"]], digits=3)
    gains = [_ratio(flat, flat_pair), _ratio(hills, hills_pair)]
    yield Row("speed of 2 ranks over 1, flat / over terrain", gains, digits=3)
    seconds = [run["step_seconds"] for run in runs]
    yield Row("a step, flat / over terrain, on 1 and then 2 ranks (s)", seconds, digits=3)


def gauss() -> Iterator[Row]:
    for label, cells in (("2D, 16 k", [64, 16]), ("3D, 32 k", SMALL)):
        implicit, explicit = by_turns(
            *(steps(cells=cells, skip=12, steps=20, stepper=name) for name in ("gauss", "rk4"))
        )
        yield Row(f'{label} values: a "gauss" step over an "rk4" step', _ratio(implicit, explicit))


def size() -> Iterator[Row]:
    (small,) = by_turns(steps(cells=SMALL, steps=3))
    large, hills = steps(cells=LARGE, steps=3)(), steps(cells=LARGE, skip=1, steps=1, slope=SLOPE)()
    costs = [1e6 * run["step_seconds"] / run["values"] for run in (small, large)]
    yield Row("time for each value and step: 2 M values over 32 k", costs[1] / costs[0], digits=3)
    yield Row("that time at 32 k / 2 M (µs)", costs)
    peaks = [run["peak_bytes"] / 1e9 for run in (large, hills)]
    yield Row("peak memory at 2 M values, flat / over terrain (GB)", peaks, digits=3)


def kernels() -> Iterator[Row]:
    peak, parts = job("machine"), job("parts", cells=CUBE)
    yield Row(
        "this core: GFLOP/s / GB/s", [peak["operations"] / 1e9, peak["bytes"] / 1e9], digits=3
    )
    for name, part in parts.items():
        if part["operations"]:
            shares = [100 * part[kind] / part["seconds"] / peak[kind] for kind in peak]
            yield Row(f"{name}: ns a value", 1e9 * part["seconds"] / 64**3)
            yield Row("its least share of those two rates (%)", shares)


def unstructured() -> Iterator[Row]:
    for label, kind, cells in (
        ("tetrahedra", "simplices", [13] * 3),
        ("hexahedra", "unstructured", CUBE),
    ):
        run = steps(cells=cells, skip=2, steps=1, kind=kind)()
        yield Row(f"260 k values on {label}: set-up (s)", run["setup_seconds"])
        yield Row("time for each value and step (µs)", 1e6 * run["step_seconds"] / run["values"])
        yield Row("peak memory (GB)", run["peak_bytes"] / 1e9)


def iterations() -> Iterator[Row]:
    def solves(cells: list[int], ranks: int = 1, **shape: float) -> int:
        return job("pressure_iterations", ranks, cells=cells, slope=SLOPE, **shape)["solves"]

    by_size = [solves(cells) for cells in (SMALL, CUBE, MILLION)]
    yield Row("hexahedra over terrain: solves at 32 k / 260 k / 1 M values", by_size)
    by_ranks = [by_size[0], *(solves(SMALL, ranks) for ranks in (2, 4, 8))]
    yield Row("at 32 k values on 1 / 2 / 4 / 8 ranks", by_ranks)
    yield Row("on 1:1 / 10:1 / 100:1 cells", [solves([4, 4, nz]) for nz in (2, 20, 200)])


def multigrid() -> Iterator[Row]:
    def count(kind: str, cells: list[int], ranks: int = 1, **shape: float) -> float:
        setup = {"cells": cells, "kind": kind, "iterative": True, **shape}
        return job("pressure_iterations", ranks, **setup)["iterations"]

    for label, kind, sizes in (
        ("tetrahedra", "simplices", ([8, 8, 4], [16, 16, 8], [26, 26, 13])),
        ("hexahedra", "unstructured", ([10, 10, 5], [20, 20, 10], [32, 32, 16])),
    ):
        by_size = [count(kind, cells) for cells in sizes]
        yield Row(f"{label}: CG's iterations at 30 k / 250 k / 1 M values", by_size, digits=3)
        by_ranks = [by_size[0], *(count(kind, sizes[0], ranks) for ranks in (2, 4, 8))]
        yield Row("at 30 k values on 1 / 2 / 4 / 8 ranks", by_ranks, digits=3)
        by_shape = [by_size[0], *(count(kind, sizes[0], stretch=ratio) for ratio in (10, 100))]
        yield Row("on 1:1 / 10:1 / 100:1 cells", by_shape, digits=3)


def traffic() -> Iterator[Row]:
    with _message_counter() as counter:
        for label, setup in (
            ("flat box", {"cells": CUBE}),
            ("box over terrain", {"cells": CUBE, "slope": SLOPE}),
            ("tetrahedra", {"cells": [8, 8, 4], "kind": "simplices", "iterative": True}),
        ):
            counts = job("messages", 4, preload=counter, steps=1, **setup)
            figures = [counts[name] for name in ("messages", "reductions", "all_to_alls", "solves")]
            kinds = "messages / reductions / all-to-alls / solves"
            yield Row(f"{label}, a step of one of 4 ranks: {kinds}", figures, digits=4)
            yield Row("the bytes that it sends (MB)", counts["bytes"] / 1e6, digits=3)


@contextmanager
def _message_counter() -> Iterator[str]:
    """Compile the library that counts messages, and yield its path."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("count_messages.c"), f"{folder}/count.so"
        subprocess.run([tool("mpicc"), "-shared", "-fPIC", source, "-o", library], check=True)
        yield library


def _ratio(run: dict[str, float], other: dict[str, float]) -> float:
    return run["step_seconds"] / other["step_seconds"]


CASES = {
    case.__name__: case
    for case in (terrain, gauss, size, kernels, unstructured, iterations, multigrid, traffic)
}
