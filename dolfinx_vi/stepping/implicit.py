"""Steppers that solve a discretisation's implicit equations: their tolerances and failures."""

from __future__ import annotations

import numpy as np

from ..discretisation.interface import MethodOfLines, Step
from ..model.model import Model
from ..physics.state import FLUX, THETA
from ..solvers import petsc
from ..solvers.fixed_point import FixedPoint, NotConverged
from .collocation import TABLEAUX, Collocation
from .stepper import Errors, StepError, Stepper

# A displacement is known to about this part of the depth, and the buoyancy no better.
_DISPLACEMENT_ROUND_OFF = 1e-15


class ImplicitStepper(Stepper):
    """Finds each step as a fixed point.

    Attributes:
        name: By which the discretisation is asked for the equations.
        wave_limit: The N Δt up to which the step is stable, for the buoyancy frequency N.
    """

    name: str
    wave_limit = np.inf

    def __init__(self, model: Model, dt: float, options: petsc.Options) -> None:
        super().__init__(model, dt)
        system = model.discretisation
        if (equations := system.implicit_step(self.name, dt)) is None:
            assert isinstance(system, MethodOfLines)
            equations = Collocation(system, TABLEAUX[self.name], dt)
        self._equations = equations
        self._frequency = frequency = system.frequency
        speed = _DISPLACEMENT_ROUND_OFF * np.ptp(model.grid.bounds[:, -1]) * frequency
        noise = speed * max(1, frequency * dt) * self._equations.inertia**0.5
        # A step's energy error is the tolerance times its change squared, so about rtol (N Δt)².
        # The tolerance makes up for that from N Δt = 1/4, by two digits at most.
        rtol = equations.tolerance / min(max(4 * frequency * dt, 1.0), 10.0) ** 2

        tolerances = {name: value for name, value in options.items() if name == "snes_rtol"}
        self._solvers: list[FixedPoint] = []
        for unknowns in self._equations.unknowns:
            prefix, chosen = (
                ("vi_transport_", tolerances) if self._solvers else ("vi_step_", options)
            )
            floor = noise if {FLUX, THETA} & unknowns.keys() else 0.0
            self._solvers.append(FixedPoint(model.grid.comm, unknowns, prefix, chosen, rtol, floor))
        self.snes = self._solvers[0].snes

    @property
    def iterations(self) -> int:
        return self._solvers[0].evaluations

    def _advance(self) -> Step:
        self._solvers[0].evaluations = 0
        if isinstance(self._equations, Collocation):
            self._equations.prepare(self._dt, self._usual_dt if self._is_stiff() else None)
        try:
            return self._equations.take(self._model.state, self._model.time, self._solvers)
        except NotConverged as failure:
            raise StepError(self._report(failure)) from None

    def errors(self, step: Step) -> Errors:
        assert isinstance(self._equations, Collocation)
        defect = self._equations.defect(self._model.state, step.state, self._model.time)
        # A step beyond the estimate would only take more iterations, so none counts as smooth.
        return self._errors_from(defect, step)._replace(roughness=np.inf)

    def forget(self) -> None:
        self._equations.forget()
        for solver in self._solvers:
            solver.forget()

    def _report(self, failure: NotConverged) -> str:
        reason, dt, courant = str(failure), self._dt, self._model.courant(self._dt)
        what = "met a NaN or an infinity" if "NAN" in reason else "did not converge"
        if self._frequency * dt > self.wave_limit:
            longest = self.wave_limit / self._frequency
            remedy = f"Use dt below {self.wave_limit:g}/N = {longest:.3g}, or stepper='midpoint'."
        elif failure.linear_failure and (courant < 1 or not self._solvers[0].may_fall_back):
            remedy = failure.linear_failure
        elif reason == "DIVERGED_MAX_IT" and courant < 1 and not self._solvers[0].may_fall_back:
            remedy = "Raise snes_max_it, or use a smaller dt."
        else:
            shorter = dt / max(2, courant)
            fronts = "" if self._model.degree else "; for fronts, transport='upwind'"
            remedy = f"Use a smaller dt, such as {shorter:.3g}{fronts}."
            remedy = f"{remedy} {failure.linear_failure}".rstrip()
        return (
            f"The step from time t = {self._model.time:g} {what} ({reason}). With dt = {dt:g} the "
            f"Courant number is {courant:.3g} and N·dt is {self._frequency * dt:.3g}. {remedy}"
        )


class Midpoint(ImplicitStepper):
    """The implicit midpoint rule. It is second order, conserves energy, and has no wave limit."""

    name = "midpoint"
    # Its iteration gains ωΔt/2 each time, and it errs by (ωΔt)²/12 in a frequency ω.
    reach, tolerance = 2.0, 1e-3


class Gauss(ImplicitStepper):
    """Gauss's method with two stages. It is like the midpoint rule, but of fourth order."""

    name = "gauss"


class Cayley(ImplicitStepper):
    """The paper's variational step. It is first order, and its energy oscillates without drift."""

    name, wave_limit = "cayley", 2.0
