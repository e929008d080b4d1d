"""Accuracy for time, side by side with Dedalus, both on one core. Imports are not timed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from ..rows import Row
from .launch import DEDALUS, ROOT, by_turns, dedalus, job
from .scaling import CUBE, LOOSE, SLOPE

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
        1: ((5, 3, 3), 4, 10),
        0.4: ((5, 3, 3), 5, 14),
        0.15: ((5, 3, 3), 6, 16),
    },
}
# Here the default tolerance needs one step more than the loose one, to stay below the error.
ONE_STEP_MORE = {("deep3d", 1), ("deep3d", 0.15)}
SCHAER = {"cells": (18, 8), "degree": 4, "steps": 560}
FIGURES = ROOT / "out" / "bench"

type Curve = Iterable[dict[str, float]]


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
    points = []
    for percent, (cells, degree, steps) in SETTINGS[case].items():
        ours = partial(job, "deep", cells=cells, degree=degree, steps=steps)
        default = partial(ours, steps=steps + ((case, percent) in ONE_STEP_MORE))
        runs = by_turns(
            partial(ours, options=LOOSE), default, partial(dedalus, f"{case}-{percent}")
        )
        points.append(runs)
        errors = [100 * run["error"] for run in runs]
        yield Row(f"to {percent} %: error, loose / default / Dedalus (%)", errors, digits=3)
        for which in ("first", "second"):
            seconds = np.array([run[f"{which}_seconds"] for run in runs])
            yield Row(f"a process's {which} run: set-up plus stepping (s)", seconds, digits=3)
            yield Row("speed over Dedalus's, loose / default", seconds[2] / seconds[:2])
    draw(case, zip(*points, strict=True))


def tolerance() -> Iterator[Row]:
    """What the loose tolerance does to conservation."""
    run = partial(job, "drifts", cells=[6, 4, 4], dt=0.25)
    for stepper, slope in (("rk4", 0), ("rk4", SLOPE), ("gauss", SLOPE)):
        runs = [run(stepper=stepper, slope=slope, options=options) for options in (LOOSE, None)]
        for name in runs[0]:
            label = f'"{stepper}", slope {slope}: error of {name}, loose / default'
            yield Row(label, [drifts[name] for drifts in runs])


def evaluation() -> Iterator[Row]:
    """An evaluation is a quarter of an "rk4" step, with all its pressure solves."""
    theirs = dedalus("cube")["step_seconds"]
    runs = by_turns(*(partial(job, "cube_steps", cells=CUBE, options=o) for o in (LOOSE, None)))
    ours = np.array([run["step_seconds"] / 4 for run in runs])
    yield Row("64³: an evaluation's speed over a CNAB2 step's, loose / default", theirs / ours)
    yield Row("its pressure solves", [run["solves"] / 4 for run in runs])
    yield Row("loose / default / Dedalus (ms)", 1e3 * np.append(ours, theirs), digits=3)


def schaer() -> Iterator[Row]:
    (high,) = by_turns(partial(job, "schaer", **SCHAER))
    low = job("schaer", degree=0, steps=1500)
    yield Row("speed to 5 % over degree 0's to 10 %", low["seconds"] / high["seconds"], digits=3)
    yield Row("their errors (%)", [100 * high["error"], 100 * low["error"]], digits=3)
    yield Row("their set-up plus stepping (s)", [high["seconds"], low["seconds"]], digits=3)


def draw(case: str, curves: Iterable[Curve]) -> None:
    """The work–precision plot of a process's first run."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure(figsize=(5.5, 3.3), dpi=110, layout="constrained")
    axes = figure.subplots()
    styles = {"dolfinx_vi, loose": "C0o-", "dolfinx_vi, default": "C0o--", "Dedalus": "C1s-"}
    for (name, style), runs in zip(styles.items(), curves, strict=True):
        points = np.array([(run["first_seconds"], 100 * run["error"]) for run in runs])
        axes.loglog(*points.T, style, label=name)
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
CASES |= {"tolerance": tolerance, "schaer": schaer}
