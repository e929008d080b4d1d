"""`Adaptive()` against the best fixed Δt, in a coarse or short form of every demo that takes it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import dolfinx_vi as vi

from ..cases.step_counts import Trial
from ..rows import Row, below

MOST_RATIO = 1.5
PAPER = {"degree": 3, "nx": 48, "nz": 3}
# For each demo, the time at which it ends here, and the options that make it small.
SMALL_DEMOS: dict[str, tuple[float, dict[str, Any]]] = {
    "agnesi_mountain": (9000.0, {"degree": 3, "size": 1000.0}),
    "anelastic": (100.0, PAPER | {"stepper": "rk4"}),
    "boussinesq": (100.0, PAPER | {"stepper": "rk4"}),
    "convective_layer": (4372.0, {"cells": 4}),
    "density_current": (900.0, {"degree": 3, "nz": 16}),
    "heated_cavity": (80.0, {"cells": 4, "degree": 3}),
    "internal_tide": (5 * 44712.0, {"nx": 30, "nz": 3}),
    "lock_exchange": (12.0, {"nz": 6}),
    "mountain_3d": (4800.0, {"nx": 8, "ny": 4, "nz": 3, "degree": 2}),
    "ocean_lock_exchange": (6 * 3600.0, {"nx": 32, "nz": 4}),
    "pseudo_incompressible": (100.0, PAPER | {"stepper": "rk4"}),
    "rayleigh_benard": (150.0, {"nz": 2, "degree": 5}),
    "rising_bubble": (1000.0, {"degree": 3, "nz": 32}),
    "schaer_mountain": (3600.0, {"degree": 3, "size": 500.0}),
    "skamarock_klemp": (3000.0, {"degree": 3, "nz": 16}),
    "taylor_green": (12.0, {"cells": 3}),
}


def steps_of(name: str) -> Iterator[Row]:
    demo = getattr(import_module(f"demos.{name}"), name)
    trial = Trial(demo, *SMALL_DEMOS[name])
    adaptive = trial.run(vi.Adaptive())
    fixed = trial.fewest_fixed_steps(adaptive)
    label = f"`{name}`: {adaptive.steps} adaptive steps over {fixed} fixed"
    yield replace(below(label, adaptive.steps / fixed, MOST_RATIO), digits=3)


def adaptive_steps() -> Iterator[Row]:
    for name in SMALL_DEMOS:
        yield from steps_of(name)


CASES = {"adaptive": adaptive_steps}
