"""What the steppers share: their unknowns, the transport solve and the report of a failure."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy import ndarray
from petsc4py import PETSc

from ..model.model import Model
from ..parallel import reduce
from ..physics.state import CROSS, FLUX, THETA, State, add_change, halfway
from ..solvers import petsc
from ..solvers.fixed_point import FixedPoint, NotConverged, Unknown
from ..solvers.linear import LinearSolveError


class StepError(RuntimeError):
    """A step found no solution. It is raised on all ranks, and the model keeps its last state."""


class Stepper(ABC):
    """Advances a model by a fixed step. Collective, as are its methods.

    Attributes:
        snes: The solver of the implicit step, with the options prefix `vi_step_`.
    """

    def __init__(self, model: Model, dt: float, options: petsc.Options) -> None:
        self._model, self._system, self._dt = model, model._system, dt
        self._equations, self._terms = self._system.equations, self._system.terms
        self._patch = self._system.patch
        bottom, top = model.grid.bounds[:, -1]
        self._frequency = self._equations.greatest_frequency()

        coupled = self._coupled_fields()
        scales = self._scales()
        # A displacement is known to about 1e-16 of the depth, and the buoyancy no better.
        mass = reduce(model.grid.comm, scales[CROSS] @ scales[CROSS])
        noise = 1e-15 * (top - bottom) * self._frequency * max(1, self._frequency * dt) * mass**0.5
        # A step's energy error is the tolerance times its change squared, so about rtol (N Δt)².
        rtol = 1e-8 / min(max(4 * self._frequency * dt, 1.0), 10.0) ** 2

        def solver(names: list[str], prefix: str, chosen: petsc.Options) -> FixedPoint:
            halos = {
                name: self._patch.facets if name == FLUX else self._patch.cells for name in names
            }
            unknowns = {
                name: Unknown(halos[name], scales.get(name, scales[CROSS])) for name in names
            }
            floor = noise if {FLUX, THETA} & {*names} else 0.0
            return FixedPoint(unknowns, prefix, chosen, rtol, floor)

        self._solver = solver([FLUX, *coupled], "vi_step_", options)
        tolerances = {name: value for name, value in options.items() if name == "snes_rtol"}
        self._carriers = {
            name: solver([name], "vi_transport_", tolerances)
            for name in self._equations.transports
            if name not in coupled
        }
        self.snes: PETSc.SNES = self._solver.snes
        self._multiplier = np.zeros(self._patch.cells.size)
        self._edits = self._system.edits

    @property
    def iterations(self) -> int:
        """The number of residuals, each with one pressure solve, that the last step took."""
        return self._solver.evaluations

    @abstractmethod
    def _coupled_fields(self) -> list[str]:
        """The fields on cells that are solved for together with the flux."""

    @abstractmethod
    def _advance(self, old: State) -> State:
        """Return the new state."""

    @abstractmethod
    def _longest_step(self) -> float:
        """The limit that buoyancy sets on the step."""

    def step(self) -> None:
        """Advance the state and `model.time`.

        Raises:
            StepError: If the implicit equations do not converge, a KSP fails, or a NaN appears.
        """
        system, old = self._system, self._system.state
        system.ranges.check()  # Before the step, since a warning may be set to raise.
        if self._edits != system.edits:
            self._start_afresh()
        self._terms.at_time(system.time + self._dt / 2)
        for name, transport in self._equations.transports.items():
            transport.begin_step(old[name], old[FLUX])
        try:
            with np.errstate(all="ignore"):
                new = self._advance(old)
        except NotConverged as failure:
            self._start_afresh()
            raise StepError(self._report(failure)) from None
        except LinearSolveError as failure:
            self._start_afresh()
            raise StepError(f"The step from time t = {system.time:g} stopped. {failure}") from None
        if self._terms:
            conjugates = self._equations.conjugates(old, new)
            self._terms.book(self._dt, halfway(old[FLUX], new[FLUX]), conjugates)
        system.advance_to(new, self._dt)

    def _start_afresh(self) -> None:
        self._edits = self._system.edits
        self._multiplier[:] = 0
        for solver in (self._solver, *self._carriers.values()):
            solver.forget()

    def _stepped(self, name: str, old: State, middle: ndarray, flux: ndarray) -> ndarray:
        """The field after a step, with its transport already evaluated at `middle`."""
        tendency = self._equations.transports[name].tendency(flux)
        self._terms.add_rate(name, middle, tendency)
        return add_change(old[name], self._dt, tendency)

    def _carry(self, old: State, flux: ndarray) -> State:
        """Θ¹ = Cay(Δt A) Θ⁰ for each field that is not solved for with the flux."""

        def improve(new: State) -> State:
            (name,) = new
            middle = halfway(old[name], new[name])
            self._equations.transports[name].evaluate_at(middle, flux, None)
            return {name: self._stepped(name, old, middle, flux)}

        carried: State = {}
        for name, solver in self._carriers.items():
            transport = self._equations.transports[name]
            change = None if self._terms else transport.guess_change(old[name], flux, self._dt)
            carried |= solver.solve(old, improve, None if change is None else {name: change})
        return carried

    def _scales(self) -> dict[str, ndarray]:
        """Factors that turn each field into the square root of an energy."""
        equations, cells = self._equations, slice(self._patch.cells.owned)
        speed = np.sqrt(equations.operators.masses * equations.rest_cell_inertia)[cells]
        # Buoyancy counts for the speed that it can cause: in 1/N, or else in a few steps.
        duration = 1 / (self._frequency + 1 / (4 * self._dt))
        theta0 = equations.lagrangian.datum or equations.rest[cells]
        return {
            FLUX: np.sqrt(np.abs(equations.rest_inertia[: self._patch.facets.owned])),
            THETA: speed * equations.background.g / theta0 * duration,
            CROSS: speed,
        }

    def _report(self, failure: NotConverged) -> str:
        reason, dt, courant = str(failure), self._dt, self._model.courant(self._dt)
        what = "met a NaN or an infinity" if "NAN" in reason else "did not converge"
        if dt > self._longest_step():
            remedy = f"Use dt below 2/N = {self._longest_step():.3g}, or stepper='midpoint'."
        elif failure.linear_failure and (courant < 1 or not self._solver.may_fall_back):
            remedy = failure.linear_failure
        elif reason == "DIVERGED_MAX_IT" and courant < 1 and not self._solver.may_fall_back:
            remedy = "Raise snes_max_it, or use a smaller dt."
        else:
            shorter = dt / max(2, courant)
            remedy = f"Use a smaller dt, such as {shorter:.3g}; for fronts, transport='upwind'."
            remedy = f"{remedy} {failure.linear_failure}".rstrip()
        return (
            f"The step from time t = {self._system.time:g} {what} ({reason}). With dt = {dt:g} the "
            f"Courant number is {courant:.3g} and N·dt is {self._frequency * dt:.3g}. {remedy}"
        )
