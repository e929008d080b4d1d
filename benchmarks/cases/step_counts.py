"""How many steps a demo takes with `Adaptive()`, and how few it could take with a fixed Δt."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import script

# The search changes the number of steps by this factor, and then narrows it to the second.
_STRIDE, _RESOLUTION = 1.25, 1.06
# A run that does not blow up has still failed if its kinetic energy ends so far from the adaptive
# run's. A step can be stable and yet damp the waves that the demo is about.
_MOST_ENERGY_ERROR = 0.03


class Outcome(NamedTuple):
    steps: int
    kinetic_energy: float


@dataclass(frozen=True)
class Trial:
    """A demo's function, the time at which to end it, and the keywords that make it small."""

    demo: Callable[..., object]
    until: float
    options: dict[str, Any]

    def run(self, dt: float | vi.Adaptive) -> Outcome:
        """Run the demo, and leave out what it does after the last step.

        Diagnostics are written at every step: on coarse cells, their schedule would set the step.
        """
        outcomes, simulate = [], script.simulate

        def counted(simulation: vi.Simulation, run: script.Run, **schedules: Any) -> bool:
            simulate(simulation, run, fields_every=schedules["fields_every"])
            outcomes.append(Outcome(simulation.steps, simulation.model.kinetic_energy()))
            return False

        with TemporaryDirectory() as folder, mock.patch.object(script, "simulate", counted):
            self.demo(script.Run(output=Path(folder), dt=dt, until=self.until), **self.options)
        return outcomes[0]

    def fewest_fixed_steps(self, adaptive: Outcome) -> int:
        """Return the fewest equal steps that get to the end, searching from the adaptive run's."""

        def succeeds(steps: int) -> bool:
            try:
                with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                    energy = self.run(self.until / steps).kinetic_energy
            except vi.StepError:
                return False
            return abs(energy / adaptive.kinetic_energy - 1) < _MOST_ENERGY_ERROR

        return fewest(succeeds, round(adaptive.steps / _STRIDE))


def fewest(succeeds: Callable[[int], bool], guess: int) -> int:
    """Return about the least count that `succeeds`, given that all greater ones do."""
    failing, enough, count = 0, math.inf, guess
    while enough > max(_RESOLUTION * failing, failing + 1):
        if count > 20 * guess:
            raise RuntimeError(f"Even {failing} fixed steps do not give the adaptive run's result.")
        failing, enough = (failing, count) if succeeds(count) else (count, enough)
        if enough == math.inf:
            count = math.ceil(failing * _STRIDE)
        else:
            count = round(math.sqrt(failing * enough)) if failing else int(enough / _STRIDE)
    return int(enough)
