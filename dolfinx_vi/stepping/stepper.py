"""What all steppers do round a step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from petsc4py import PETSc

from ..discretisation.interface import RK4_REACH, FastestRates, MethodOfLines, Step
from ..model.model import Model
from ..physics.state import State
from ..solvers.linear import LinearSolveError
from .sizes import part_of_change, relative_size

# The fastest rates are estimates, and a flow may speed up during a step.
_SAFETY = 0.92
# Mixing is not worth solving for while it takes up less than this part of a stepper's reach.
_STIFF_SHARE = 0.1
# An eddy viscosity is frozen for a step, so it may be only this many times stiffer than the rest.
_EDDY_REACH = 1e4


class StepError(RuntimeError):
    """A step found no solution. It is raised on all ranks, and the model keeps its last state."""


class Errors(NamedTuple):
    """How good a step was.

    Attributes:
        error: Its defect as a part of the state, over what is tolerable. It goes as Δt³.
        roughness: Its defect as a part of its own change. That is (ωΔt)²/12 for a frequency ω, but
            over 1 for an unstable mode, which therefore shows long before it does harm.
    """

    error: float
    roughness: float


class Stepper(ABC):
    """Advances a model by one step. Collective, as are its methods.

    Attributes:
        snes: The solver of an implicit step, with the options prefix `vi_step_`; otherwise None.
        reach: The greatest rate that it can follow, times Δt.
        tolerance: The defect that an adaptive step may have, as a part of the state. For a wave
            of frequency ω that part is (ωΔt)³/12. This one, ωΔt = 0.6, leaves a method of fourth
            order an error of 0.1 % in the frequency.
        solves_mixing: Whether it can step over the time that mixing takes to cross a cell.
        boldness: How many times too fast the estimate of transport has proved to be in this run.
    """

    snes: PETSc.SNES | None = None
    reach = RK4_REACH
    tolerance = 0.02
    solves_mixing = True
    boldness = 1.0

    def __init__(self, model: Model, dt: float) -> None:
        self._model, self._dt, self._edits = model, dt, model.edits
        self._usual_dt = dt
        self._known: tuple[State, FastestRates] | None = None

    @property
    @abstractmethod
    def iterations(self) -> int:
        """How often the last step evaluated its equations."""

    @abstractmethod
    def _advance(self) -> Step:
        """Return the step from the model's state, or raise `StepError`."""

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

    @abstractmethod
    def errors(self, step: Step) -> Errors:
        """Return those of the step just attempted."""

    def _errors_from(self, defect: State, step: Step) -> Errors:
        """The `defect` is such as the difference from the trapezoidal rule's step."""
        given = (self._system, self._dt, defect, self._model.state, step.state)
        return Errors(relative_size(*given) / self.tolerance, part_of_change(*given))

    def stable_step(self, state: State, time: float) -> float:
        """Return a length of step that is stable near `state`, with a little to spare."""
        return self._step_for(state, time, implicit=self._can_be_implicit)

    def best_step(self, state: State, time: float, *, bold: bool = True) -> float:
        """Return the `stable_step`, or a shorter one that would cost less in all."""
        explicit = self._step_for(state, time, implicit=False, bold=bold)
        stable = self._step_for(state, time, implicit=self._can_be_implicit, bold=bold)
        worth_it = stable > explicit and stable > self._system.implicit_cost * explicit
        return stable if worth_it else explicit

    def _blown_up(self) -> StepError:
        model, dt = self._model, self._dt
        stable = self.stable_step(model.state, model.time)
        remedy = f"The stable step is about dt = {stable:.3g}. Use less than that"
        if not stable < dt:
            remedy = (
                f"A term may be stiff: the stable step is below dt = {dt:.3g}. Try {dt / 4:.3g}"
            )
        remedy += ", or dt=vi.Adaptive()."
        if self._step_for(model.state, model.time, implicit=True) > 2 * stable:
            remedy += " Mixing sets that limit: leave out stepper=, and it is solved implicitly."
        return StepError(
            f"The step from time t = {model.time:g} blew up. With dt = {dt:g} the Courant number "
            f"is {model.courant(dt):.3g} and N·dt is {self._system.frequency * dt:.3g}. {remedy}"
        )

    def _step_for(self, state: State, time: float, *, implicit: bool, bold: bool = True) -> float:
        if implicit and bold and self._system.limiter:
            # A limiter keeps an instability too small to roughen the step, and leaves it as noise.
            timid = self._step_for(state, time, implicit=True, bold=False)
            return max(timid, self._step_for(state, time, implicit=False))
        rates = self._fastest_rates(state, time)
        mixing = rates.eddies / _EDDY_REACH if implicit else rates.mixing
        # Transport and mixing limit the step by damping, and waves by turning.
        transport = rates.transport
        if bold:
            transport = max(transport / self.boldness, min(rates.wind, transport))
        rate = math.hypot(transport + mixing, rates.waves)
        return _SAFETY * self.reach / rate if rate else math.inf

    def _is_stiff(self) -> bool:
        """Return whether mixing is what makes the present step too long to be explicit."""
        state, time = self._model.state, self._model.time
        if not self._can_be_implicit:
            return False
        if self._dt * self._fastest_rates(state, time).mixing < _STIFF_SHARE * self.reach:
            return False
        return _SAFETY * self._dt > self._step_for(state, time, implicit=False)

    def _fastest_rates(self, state: State, time: float) -> FastestRates:
        """The check of one step also serves to choose the next."""
        if self._known is None or self._known[0] is not state:
            self._known = state, self._system.fastest_rates(state, time)
        return self._known[1]

    @property
    def _can_be_implicit(self) -> bool:
        return self.solves_mixing and "imex" in self._model.discretisation.steppers

    @property
    def _system(self) -> MethodOfLines:
        assert isinstance(self._model.discretisation, MethodOfLines)
        return self._model.discretisation
