"""What all steppers do round a step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

from petsc4py import PETSc

from ..discretisation.interface import RK4_REACH, MethodOfLines, Step
from ..model.model import Model
from ..physics.state import State
from ..solvers.linear import LinearSolveError
from .sizes import relative_size

# `fastest_rate` is an estimate, and a flow may speed up during a step.
_SAFETY = 0.92


class StepError(RuntimeError):
    """A step found no solution. It is raised on all ranks, and the model keeps its last state."""


class Stepper(ABC):
    """Advances a model by one step. Collective, as are its methods.

    Attributes:
        snes: The solver of an implicit step, with the options prefix `vi_step_`; otherwise None.
        reach: The greatest rate that it can follow, times Δt.
        tolerance: The `_defect` that an adaptive step may have, as a part of the state. For a wave
            of frequency ω that part is (ωΔt)³/12. This one, ωΔt = 0.6, leaves a method of fourth
            order an error of 0.1 % in the frequency.
    """

    snes: PETSc.SNES | None = None
    reach = RK4_REACH
    tolerance = 0.02

    def __init__(self, model: Model, dt: float) -> None:
        self._model, self._dt, self._edits = model, dt, model.edits

    @property
    @abstractmethod
    def iterations(self) -> int:
        """How often the last step evaluated its equations."""

    @abstractmethod
    def _advance(self) -> Step:
        """Return the step from the model's state, or raise `StepError`."""

    @abstractmethod
    def _defect(self, step: Step) -> State:
        """Return by how much the step just attempted differs from the trapezoidal rule's."""

    @abstractmethod
    def forget(self) -> None:
        """Drop what was learnt from earlier steps."""

    def step(self) -> None:
        """Advance the state and `model.time`.

        Raises:
            StepError: If the implicit equations do not converge, a KSP fails, or it blows up.
        """
        self._model.accept(self.attempt(self._dt), self._dt)

    def attempt(self, dt: float) -> Step:
        """Return a step of this length, and leave the model as it is. It raises as `step` does."""
        model, self._dt = self._model, dt
        model.ranges.check()  # Before the step, since a warning may be set to raise.
        if self._edits != model.edits:
            self._edits = model.edits
            self.forget()
        try:
            return self._advance()
        except Exception as failure:
            self.forget()
            if isinstance(failure, LinearSolveError):
                message = f"The step from time t = {model.time:g} stopped. {failure}"
                raise StepError(message) from None
            raise

    def error(self, step: Step) -> float:
        """Return the defect of the step just attempted over the `tolerance`. It goes as Δt³."""
        defect = self._defect(step)
        part = relative_size(self._system, self._dt, defect, self._model.state, step.state)
        return part / self.tolerance

    def stable_step(self, state: State, time: float) -> float:
        """Return a length of step that is stable near `state`, with a little to spare."""
        return self._step_for(self._system.fastest_rate(state, time))

    def _step_for(self, rate: float) -> float:
        return _SAFETY * self.reach / rate if rate else math.inf

    @property
    def _system(self) -> MethodOfLines:
        assert isinstance(self._model.discretisation, MethodOfLines)
        return self._model.discretisation
