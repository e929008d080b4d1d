"""Measured figures beside their references, and the table that they make."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

type Figures = float | Iterable[float]


@dataclass(frozen=True)
class Row:
    """`passed` tells whether a figure is within its bound, and is None if it has none."""

    label: str
    values: Figures
    reference: str = ""
    passed: bool | None = None
    digits: int = 2

    def __str__(self) -> str:
        measured = " / ".join(f"{value:.{self.digits}g}" for value in _array(self.values))
        verdict = {True: "ok", False: "**FAILED**", None: ""}[self.passed]
        return f"{self.label} | {measured} | {self.reference} | {verdict}"


def below(label: str, values: Figures, limit: float) -> Row:
    """All of `values` must be below `limit`."""
    return Row(label, values, f"< {limit:g}", bool((_array(values) < limit).all()))


def above(label: str, values: Figures, limit: float) -> Row:
    """All of `values` must be above `limit`."""
    return Row(label, values, f"> {limit:g}", bool((_array(values) > limit).all()), digits=3)


def near(label: str, values: Figures, reference: float, within: float) -> Row:
    """All of `values` must be `within` of `reference`."""
    passed = bool((np.abs(_array(values) - reference) <= within).all())
    return Row(label, values, f"{reference:g} ± {within:.3g}", passed, 5 if reference > 1e4 else 3)


def print_table(description: str, cases: Mapping[str, Callable[[], Iterator[Row]]]) -> int:
    """Run the cases named on the command line, or all. Return the number of failed checks."""
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(cases))
    names = parser.parse_args().cases or list(cases)
    if unknown := set(names) - set(cases):
        parser.error(f"there is no case {', '.join(unknown)}; choose from {', '.join(cases)}")
    if MPI.COMM_WORLD.size > 1:
        parser.error("run it on one rank, without mpirun")

    failed = 0
    print("| Case | Figure | Measured | Reference | Check |\n|---|---|---|---|---|", flush=True)
    for name in names:
        start = time.perf_counter()
        with redirect_stdout(sys.stderr):
            rows = list(cases[name]())
            print(f"{name} took {time.perf_counter() - start:.0f} s")
        for row in rows:
            print(f"| {name} | {row} |", flush=True)
        failed += sum(row.passed is False for row in rows)
    return failed


def _array(values: Figures) -> np.ndarray:
    return np.array(list(values) if isinstance(values, Iterable) else [values], dtype=float)
