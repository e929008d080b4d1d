"""Side by side with Dedalus, both on one core. Imports are not timed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..rows import Row
from .launch import DEDALUS, ROOT, dedalus, job

# The cheapest (nx, nz, steps) found for an error below so many per cent.
SETTINGS = {
    10: (48, 16, 24),
    5: (72, 22, 32),
    2: (136, 44, 46),
    1: (204, 62, 66),
    0.3: (400, 120, 120),
}
FIGURE = ROOT / "out" / "bench" / "work_precision.png"
_ABSENT = Row("left out", [], "run `make dedalus` first")


def median_of_three(measure: Callable[[], dict[str, Any]]) -> dict[str, float]:
    runs = [measure() for _ in range(3)]
    figures = [key for key, value in runs[0].items() if isinstance(value, float)]
    return {key: float(np.median([run[key] for run in runs])) for key in figures}


def adjustment() -> Iterator[Row]:
    if not DEDALUS.exists():
        yield _ABSENT
        return
    ours = (
        400
        * median_of_three(partial(job, "stepping", nz=20, steps=400, paper=True))["step_seconds"]
    )
    filtered, plain = (
        median_of_three(partial(dedalus, name))["stepping_seconds"]
        for name in ("adjustment", "adjustment-unfiltered")
    )
    yield Row("the paper's run: speed over Dedalus's cheapest", filtered / ours)
    yield Row("over its cheapest without dissipation", plain / ours)
    yield Row("stepping: ours / those two (s)", [ours, filtered, plain])


def deep() -> Iterator[Row]:
    if not DEDALUS.exists():
        yield _ABSENT
        return
    ours, theirs = {}, {}
    for percent, (nx, nz, steps) in SETTINGS.items():
        ours[percent] = median_of_three(partial(job, "deep", nx=nx, nz=nz, steps=steps))
        theirs[percent] = median_of_three(partial(dedalus, f"deep-{percent}"))
    for percent in (5, 1):
        pair = ours[percent], theirs[percent]
        yield Row(
            f"to {percent} %: error, ours / Dedalus's (%)",
            [100 * run["error"] for run in pair],
            digits=3,
        )
        for which in ("first", "second"):
            seconds = [run[f"{which}_seconds"] for run in pair]
            label, ratio = f"speed over Dedalus's, a process's {which} run", seconds[1] / seconds[0]
            yield Row(label, ratio)
            yield Row("set-up plus stepping, ours / Dedalus's (s)", seconds)
    draw({"dolfinx_vi": list(ours.values()), "Dedalus": list(theirs.values())})


def draw(curves: dict[str, list[dict[str, float]]]) -> None:
    """The work–precision plot."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.8), dpi=130, layout="constrained")
    axes = figure.subplots()
    for colour, (name, runs) in zip(("C0", "C1"), curves.items(), strict=True):
        for which, style in (("first", "o-"), ("second", "o--")):
            points = np.array([(run[f"{which}_seconds"], 100 * run["error"]) for run in runs])
            axes.loglog(*points.T, style, color=colour, label=f"{name}, {which} run")
    axes.set(xlabel="set-up plus stepping (s)", ylabel="L2 error of θ′ at t = 10 (%)")
    axes.grid(alpha=0.3, which="both")
    axes.legend(frameon=False)
    FIGURE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(FIGURE)
    print(f"Drew {FIGURE}.")


CASES = {"adjustment": adjustment, "deep": deep}
