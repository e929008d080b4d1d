"""Accuracy for time, side by side with Dedalus, both on one core. Imports are not timed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..rows import Row
from .launch import DEDALUS, ROOT, by_turns, dedalus, job
from .scaling import CUBE

# The cheapest cells, degree and steps found for an error below so many per cent.
SETTINGS = {
    "deep": {
        5: ((8, 2), 5, 10),
        1: ((10, 3), 5, 14),
        0.3: ((10, 3), 7, 17),
        0.1: ((10, 3), 7, 24),
    },
    "deep3d": {
        5: ((4, 3, 3), 3, 7),
        1: ((5, 3, 3), 4, 11),
        0.4: ((5, 3, 3), 5, 14),
        0.15: ((5, 3, 3), 6, 17),
    },
}
SCHAER = {"cells": (24, 12), "degree": 3, "steps": 720}
FIGURES = ROOT / "out" / "bench"

type Curve = list[dict[str, float]]


def adjustment() -> Iterator[Row]:
    ours, *theirs = by_turns(
        partial(job, "stepping", nz=20, steps=400, paper=True),
        partial(dedalus, "adjustment"),
        partial(dedalus, "adjustment-unfiltered"),
    )
    seconds = 400 * ours["step_seconds"]
    filtered, plain = (run["stepping_seconds"] for run in theirs)
    yield Row("the paper's run: speed over Dedalus's cheapest", filtered / seconds)
    yield Row("over its cheapest without dissipation", plain / seconds)
    yield Row("stepping: ours / those two (s)", [seconds, filtered, plain])


def work_precision(case: str) -> Iterator[Row]:
    pairs = []
    for percent, (cells, degree, steps) in SETTINGS[case].items():
        pair = by_turns(
            partial(job, "deep", cells=cells, degree=degree, steps=steps),
            partial(dedalus, f"{case}-{percent}"),
        )
        pairs.append(pair)
        errors = [100 * run["error"] for run in pair]
        yield Row(f"to {percent} %: error, ours / Dedalus's (%)", errors, digits=3)
        for which in ("first", "second"):
            ours, theirs = (run[f"{which}_seconds"] for run in pair)
            yield Row(f"speed over Dedalus's, a process's {which} run", theirs / ours)
            yield Row("set-up plus stepping, ours / Dedalus's (s)", [ours, theirs], digits=3)
    draw(case, *map(list, zip(*pairs, strict=True)))


def evaluation() -> Iterator[Row]:
    """An evaluation is a quarter of an "rk4" step, with all its pressure solves."""
    theirs = dedalus("cube")["step_seconds"]
    (ours,) = by_turns(partial(job, "cube_steps", cells=CUBE))
    quarter, single = ours["step_seconds"] / 4, job("parts", cells=CUBE)["evaluation"]["seconds"]
    yield Row("64³: speed of an evaluation over a dealiased CNAB2 step", theirs / quarter)
    yield Row("its pressure solves", ours["solves"] / 4)
    yield Row("the speed if it has only one", theirs / single)
    yield Row("those two / Dedalus's (ms)", 1e3 * np.array([quarter, single, theirs]), digits=3)


def schaer() -> Iterator[Row]:
    (high,) = by_turns(partial(job, "schaer", **SCHAER))
    low = job("schaer", degree=0, steps=1500)
    yield Row("speed to 5 % over degree 0's to 10 %", low["seconds"] / high["seconds"], digits=3)
    yield Row("their errors (%)", [100 * high["error"], 100 * low["error"]], digits=3)
    yield Row("their set-up plus stepping (s)", [high["seconds"], low["seconds"]], digits=3)


def draw(case: str, ours: Curve, theirs: Curve) -> None:
    """The work–precision plot."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(6, 3.6), dpi=130, layout="constrained")
    axes = figure.subplots()
    for colour, name, runs in (("C0", "dolfinx_vi", ours), ("C1", "Dedalus", theirs)):
        for which, style in (("first", "o-"), ("second", "o--")):
            points = np.array([(run[f"{which}_seconds"], 100 * run["error"]) for run in runs])
            axes.loglog(*points.T, style, color=colour, label=f"{name}, {which} run")
    axes.set(xlabel="set-up plus stepping (s)", ylabel="L2 error of θ′ (%)", title=case)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3, which="both")
    axes.legend(frameon=False)
    FIGURES.mkdir(parents=True, exist_ok=True)
    figure.savefig(path := FIGURES / f"work_precision_{case}.png")
    print(f"Drew {path}.")


def _absent() -> Iterator[Row]:
    yield Row("left out", [], "run `make dedalus` first")


_WITH_DEDALUS: dict[str, Callable[[], Iterator[Row]]] = {
    **{case: partial(work_precision, case) for case in SETTINGS},
    "evaluation": evaluation,
    "adjustment": adjustment,
}
CASES = {name: case if DEDALUS.exists() else _absent for name, case in _WITH_DEDALUS.items()}
CASES["schaer"] = schaer
