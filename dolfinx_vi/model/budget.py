"""The books of a run: the work that each term and wall has done, and the heat through walls."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI

from ..discretisation.interface import Step
from ..parallel import reduce
from ..physics.problem import Problem


class Budget:
    """Each rank adds up its own part, so a step needs no message. Reading totals is collective.

    Attributes:
        energy_offset: What to add to the discretisation's energy, so that `energy − work` does not
            jump when that changes its zero, or when a restored run has lost a term.
    """

    def __init__(self, comm: MPI.Intracomm, problem: Problem) -> None:
        self._comm, self.energy_offset = comm, 0.0
        self._work_names, self._heat_names = problem.work_names, problem.heat_names
        self._work, self._heat = np.zeros(len(self._work_names)), np.zeros(len(self._heat_names))

    def add(self, step: Step) -> None:
        """Book a step."""
        self._work += step.work
        self._heat += step.heat
        self.energy_offset += step.energy_shift

    def work(self) -> dict[str, float]:
        """Return the energy that each term and wall has added since the start."""
        return self._totals(self._work_names, self._work)

    def heat(self) -> dict[str, float]:
        """Return the ∫ σθ that has come through each wall since the start."""
        return self._totals(self._heat_names, self._heat)

    def restore(self, saved: Mapping[str, float], booked_elsewhere: float) -> None:
        """Take the totals of a checkpoint, of whose work the limiter keeps `booked_elsewhere`."""
        work = [saved.get(name, 0.0) for name in self._work_names]
        heat = [saved.get(name, 0.0) for name in self._heat_names]
        all_work = sum(value for name, value in saved.items() if name.startswith("work_"))
        # What a term that is now gone had added stays out of the budget, so that it still closes.
        self.energy_offset = saved["energy_offset"] - (all_work - booked_elsewhere - sum(work))
        self._work[:], self._heat[:] = (work, heat) if self._comm.rank == 0 else (0.0, 0.0)

    def _totals(self, names: list[str], own: np.ndarray) -> dict[str, float]:
        return dict(zip(names, reduce(self._comm, own).tolist(), strict=True)) if names else {}
