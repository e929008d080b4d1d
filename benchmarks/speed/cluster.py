"""What a step of degree 3 sends, and an estimate from that of its time on a cluster."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from ..rows import Row
from .launch import job, tool
from .scaling import CUBE, LOOSE, SLOPE, UNSTRUCTURED, steps, unstructured_step

# Assumed for estimates: seconds for a message between two machines, and a rank's bytes a second.
LATENCY, BANDWIDTH = 5e-6, 1e9
# Assumed too: the ranks, each one's neighbours, and the values along each edge of a cube.
RANKS, NEIGHBOURS, EDGES = 1000, 12, np.array([216, 464, 1000])
# Traffic is counted on so many ranks.
COUNTED = 4
GRIDS = {
    "flat box": {"cells": CUBE},
    "box over terrain": {"cells": CUBE, "slope": SLOPE},
    "hexahedra": {
        "cells": UNSTRUCTURED["hexahedra"][1],
        "kind": "hexahedra",
        "options": {"pc_type": "mg"},
    },
}


def traffic() -> Iterator[Row]:
    kinds = ("messages", "reductions", "all_to_alls", "solves")
    for name in GRIDS:
        counts = _traffic_of(name)
        label = f"{name}, a step of one of {COUNTED} ranks: {' / '.join(kinds)}"
        yield Row(label, [counts[kind] for kind in kinds], digits=5)
        yield Row("the bytes that it sends (MB)", counts["bytes"] / 1e6, digits=3)


def growth() -> Iterator[Row]:
    """The mesh grows with the ranks, so a rank's memory should not."""
    meshes = {2: [8, 8, 8], 4: [16, 8, 8], 8: [16, 16, 8]}
    for name in ("box over terrain", "hexahedra"):
        setup = GRIDS[name] | {"options": GRIDS[name].get("options", {}) | LOOSE, "skip": 0}
        runs = [_count(ranks, **setup | {"cells": cells}) for ranks, cells in meshes.items()]
        held = [run["held_bytes"] / 1e6 for run in runs]
        yield Row(f"{name}, 16 k values on each of 2 / 4 / 8 ranks: MB held", held, digits=3)
        yield Row("kB sent in a solve", [r["bytes"] / r["solves"] / 1e3 for r in runs], digits=4)


def estimate() -> Iterator[Row]:
    solve = job("parts", cells=CUBE)["pressure solve"]
    rate = job("machine")["operations"]
    for name, setup in GRIDS.items():
        counts = _traffic_of(name)
        if name == "hexahedra":
            work, waiting = _with_multigrid(unstructured_step(name, 1), counts)
            seconds = work + waiting
        else:
            work, seconds = _in_a_box(steps(**setup)(), counts, solve, rate)
        seconds += LATENCY * 2 * np.log2(RANKS) * counts["reductions"]
        label = f"ESTIMATE, {name}, {RANKS} ranks, 10 M / 100 M / 1000 M values"
        yield Row(f"{label}: a step (s)", seconds)
        yield Row("parallel efficiency (%)", 100 * work / seconds)


def _with_multigrid(
    serial: dict[str, float], counts: dict[str, float]
) -> tuple[np.ndarray, np.ndarray]:
    """A rank's seconds of work, and of exchanges with neighbours, which go with its surface."""
    own = EDGES**3 / RANKS
    sent = counts["bytes"] * (own * COUNTED / counts["values"]) ** (2 / 3)
    messages = NEIGHBOURS * counts["messages"] / (COUNTED - 1)
    return own * serial["step_seconds"] / serial["values"], LATENCY * messages + sent / BANDWIDTH


def _in_a_box(
    serial: dict[str, float], counts: dict[str, float], solve: dict[str, float], rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """A rank's even share of the work, and the seconds of the busiest rank.

    A solve's operations for each value grow with the edge. Only as many ranks as there are cells
    along x hold a slab. All of a solve is charged to them, though its products along x are shared.
    """
    growth = EDGES**3 / serial["values"]
    one_solve = solve["seconds"] + (EDGES / 64 - 1) * solve["operations"] / rate
    solving = growth * serial["solves"] * one_solve
    rest = growth * (serial["step_seconds"] - serial["solves"] * solve["seconds"])
    slabs = np.minimum(EDGES // 4, RANKS)
    # A rank keeps 1/COUNTED of its values for itself, which on many ranks it would send.
    sent = growth * counts["bytes"] * COUNTED**2 / (COUNTED - 1) / slabs
    waiting = LATENCY * RANKS * counts["all_to_alls"] + sent / BANDWIDTH
    return (rest + solving) / RANKS, rest / RANKS + solving / slabs + waiting


@cache
def _traffic_of(name: str) -> dict[str, float]:
    return _count(COUNTED, skip=1 if name == "hexahedra" else 2, **GRIDS[name])


def _count(ranks: int, **setup: object) -> dict[str, float]:
    """Run `messages` with the library that counts them."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("count_messages.c"), f"{folder}/count.so"
        subprocess.run([tool("mpicc"), "-shared", "-fPIC", source, "-o", library], check=True)
        return job("messages", ranks, preload=library, **setup)


CASES = {case.__name__: case for case in (traffic, growth, estimate)}
