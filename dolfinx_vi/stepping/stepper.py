"""What all steppers do round a step."""

from __future__ import annotations

from abc import ABC, abstractmethod

from petsc4py import PETSc

from ..discretisation.interface import Step
from ..model.model import Model
from ..solvers.linear import LinearSolveError


class StepError(RuntimeError):
    """A step found no solution. It is raised on all ranks, and the model keeps its last state."""


class Stepper(ABC):
    """Advances a model by a fixed step. Collective, as are its methods.

    Attributes:
        snes: The solver of an implicit step, with the options prefix `vi_step_`; otherwise None.
    """

    snes: PETSc.SNES | None = None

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
    def _forget(self) -> None:
        """Drop what was learnt from earlier steps."""

    def step(self) -> None:
        """Advance the state and `model.time`.

        Raises:
            StepError: If the implicit equations do not converge, a KSP fails, or it blows up.
        """
        model = self._model
        model.ranges.check()  # Before the step, since a warning may be set to raise.
        if self._edits != model.edits:
            self._edits = model.edits
            self._forget()
        try:
            step = self._advance()
        except Exception as failure:
            self._forget()
            if isinstance(failure, LinearSolveError):
                message = f"The step from time t = {model.time:g} stopped. {failure}"
                raise StepError(message) from None
            raise
        model.accept(step, self._dt)
