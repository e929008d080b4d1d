"""The cost of a step at degree 3, and how it changes with the mesh, the stepper and the ranks."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial

from ..rows import Row
from .launch import by_turns, job

# Hexahedra for 32 k, 64³, 1 M and 2 M values.
SMALL, CUBE, MILLION, LARGE = ([n] * 3 for n in (8, 16, 25, 32))
# For 30 k, 250 k and 1 M values on meshes that are not known as a lattice.
UNSTRUCTURED = {
    "tetrahedra": ([8, 8, 4], [16, 16, 8], [26, 26, 13]),
    "hexahedra": ([10, 10, 5], [20, 20, 10], [32, 32, 16]),
}
SLOPE = 0.3
# With these options, an evaluation in a flat box takes one pressure solve.
LOOSE = {"inertia_rtol": 2e-2}

steps = partial(partial, job, "cube_steps")


def terrain() -> Iterator[Row]:
    flat, hills, flat_pair, hills_pair, flat_loose, hills_loose = runs = by_turns(
        *(
            steps(ranks, cells=CUBE, slope=slope, options=options)
            for ranks, options in ((1, None), (2, None), (1, LOOSE))
            for slope in (0, SLOPE)
        )
    )
    costs = [_ratio(hills_loose, flat_loose), _ratio(hills, flat)]
    yield Row("64³: a step over terrain, over a flat one, loose / default", costs, digits=3)
    gains = [_ratio(flat, flat_pair), _ratio(hills, hills_pair)]
    yield Row("speed of 2 ranks over 1, flat / over terrain", gains, digits=3)
    seconds = [run["step_seconds"] for run in runs]
    yield Row("a step, flat / over terrain: 1 rank, 2 ranks, loose (s)", seconds, digits=3)
    yield Row("their pressure solves", [run["solves"] for run in runs], digits=3)


def gauss() -> Iterator[Row]:
    for label, cells in (("2D, 16 k", [64, 16]), ("3D, 32 k", SMALL)):
        run = partial(steps, cells=cells, dt=0.25, skip=12, steps=12)
        implicit, explicit = by_turns(run(stepper="gauss"), run(stepper="rk4"))
        yield Row(f'{label} values: a "gauss" step over an "rk4" step', _ratio(implicit, explicit))


def size() -> Iterator[Row]:
    (small,) = by_turns(steps(cells=SMALL))
    large, hills = steps(cells=LARGE)(), steps(cells=LARGE, steps=1, slope=SLOPE)()
    costs = [1e6 * run["step_seconds"] / run["values"] for run in (small, large)]
    yield Row("time for each value and step: 2 M values over 32 k", costs[1] / costs[0], digits=3)
    yield Row("that time at 32 k / 2 M (µs)", costs)
    yield Row("pressure solves in those steps", [small["solves"], large["solves"]], digits=3)
    peaks = [run["peak_bytes"] / 1e9 for run in (large, hills)]
    yield Row("peak memory at 2 M values, flat / over terrain (GB)", peaks, digits=3)


def kernels() -> Iterator[Row]:
    peak = job("machine")
    yield Row("this core: GFLOP/s / GB/s", [rate / 1e9 for rate in peak.values()], digits=3)
    for name, part in job("parts", cells=CUBE).items():
        shares = [100 * part[kind] / part["seconds"] / peak[kind] for kind in peak]
        yield Row(f"{name}: ns a value", 1e9 * part["seconds"] / 64**3, digits=3)
        yield Row("its least share of those two rates (%)", shares)


def unstructured() -> Iterator[Row]:
    for kind in UNSTRUCTURED:
        runs = [unstructured_step(kind, size) for size in (0, 1)]
        costs = [1e6 * run["step_seconds"] / run["values"] for run in runs]
        yield Row(f"{kind}, 30 k / 250 k values: µs for each value and step", costs, digits=3)
        yield Row("pressure solves in a step", [run["solves"] for run in runs])
        yield Row("set-up (s)", [run["setup_seconds"] for run in runs])
        yield Row("peak memory (GB)", [run["peak_bytes"] / 1e9 for run in runs])


@cache
def unstructured_step(kind: str, size: int) -> dict[str, float]:
    """The second step on one of the meshes in `UNSTRUCTURED`."""
    return steps(cells=UNSTRUCTURED[kind][size], kind=kind, skip=1, steps=1)()


def iterations() -> Iterator[Row]:
    def solves(cells: list[int], ranks: int = 1) -> int:
        return job("pressure_solves", ranks, cells=cells, slope=SLOPE)["solves"]

    by_size = [solves(cells) for cells in (SMALL, CUBE, MILLION)]
    yield Row("a box over terrain: solves at 32 k / 260 k / 1 M values", by_size)
    by_ranks = [by_size[0], *(solves(SMALL, ranks) for ranks in (2, 4, 8))]
    yield Row("at 32 k values on 1 / 2 / 4 / 8 ranks", by_ranks)
    yield Row("on 1:1 / 10:1 / 100:1 cells", [solves([8, 8, nz]) for nz in (4, 40, 400)])


def multigrid() -> Iterator[Row]:
    def count(kind: str, cells: list[int], ranks: int = 1, stretch: float = 1.0) -> int:
        shape = {"kind": kind, "slope": SLOPE, "stretch": stretch}
        return job("multigrid_solve", ranks, cells=cells, **shape)["iterations"]

    for kind, sizes in UNSTRUCTURED.items():
        by_size = [count(kind, cells) for cells in sizes]
        yield Row(f"{kind}: CG's iterations at 30 k / 250 k / 1 M values", by_size, digits=3)
        by_ranks = [by_size[0], *(count(kind, sizes[0], ranks) for ranks in (2, 4, 8))]
        yield Row("at 30 k values on 1 / 2 / 4 / 8 ranks", by_ranks, digits=3)
        by_shape = [by_size[0], *(count(kind, sizes[0], stretch=ratio) for ratio in (10, 100))]
        yield Row("on 1:1 / 10:1 / 100:1 cells", by_shape, digits=3)


def _ratio(run: dict[str, float], other: dict[str, float]) -> float:
    return run["step_seconds"] / other["step_seconds"]


CASES = {
    case.__name__: case
    for case in (terrain, gauss, size, kernels, unstructured, iterations, multigrid)
}
