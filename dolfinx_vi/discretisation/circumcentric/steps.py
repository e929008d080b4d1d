"""The implicit equations of the midpoint step and of the paper's Cayley step."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ...parallel import reduce
from ...physics.state import FLUX, THETA, State
from ...solvers.fixed_point import FixedPoint, NotConverged, Unknown
from ..interface import ImplicitStep, Step
from .equations import Equations
from .kernels import add_change, halfway
from .projection import Projection
from .terms import Parts, TermsAtTime
from .waves import WaveProjection

if TYPE_CHECKING:
    from .scheme import Circumcentric

# Past this N Δt it pays to put the buoyancy into the preconditioner.
_LONG_STEP = 3.0
# Without stratification, buoyancy counts for the speed that it causes in so many steps.
_FEW_STEPS = 4
# Fields that a term couples are solved for in turn, until none moves by more than this part of
# its change over the step, or than its round-off.
_SWEEP_TOLERANCE, _ROUND_OFF, _MOST_SWEEPS = 1e-7, 1e-13, 50


@dataclass
class _Trial:
    """What the maps of one step share.

    Attributes:
        old, latest: The state at the start, and the best guess so far of that at the end.
        changes: Where to start each search, once there has been one.
        forces, sources: What the terms gave when they were last asked, which is at the solution.
    """

    equations: Equations
    terms: TermsAtTime
    old: State
    latest: State
    changes: State | None = None
    forces: Parts = field(default_factory=list)
    sources: dict[str, Parts] = field(default_factory=dict)


class _Step(ImplicitStep):
    """Solves for the flux and the `coupled` fields together, and for each other field alone."""

    def __init__(self, scheme: Circumcentric, dt: float, coupled: list[str]) -> None:
        self._scheme, self._dt = scheme, dt
        equations, patch = scheme.equations, scheme.operators.patch
        self._facets, self._cells = slice(patch.facets.owned), slice(patch.cells.owned)
        self._multiplier = np.zeros(patch.cells.size)  # P, from which the next search starts

        # The scales turn each field into the square root of an energy.
        speed = np.sqrt(scheme.operators.masses * equations.rest_cell_inertia)[self._cells]
        duration = 1 / (scheme.frequency + 1 / (_FEW_STEPS * dt))
        gravity = scheme.problem.buoyancy_per_kelvin(equations.rest[self._cells])
        fields = dict.fromkeys(equations.transports, Unknown(speed, patch.cells))
        fields[THETA] = Unknown(speed * gravity * duration, patch.cells)
        flux = Unknown(np.sqrt(np.abs(equations.rest_inertia[self._facets])), patch.facets)
        self._alone = [name for name in fields if name not in coupled]
        self.unknowns = [{FLUX: flux} | {name: fields[name] for name in coupled}]
        self.unknowns += [{name: fields[name]} for name in self._alone]
        self.inertia = float(reduce(scheme.grid.comm, speed @ speed))

    @abstractmethod
    def _sweep(self, trial: _Trial, solvers: Sequence[FixedPoint]) -> None:
        """Solve for each field once, and put it in `trial.latest`."""

    def forget(self) -> None:
        self._multiplier[:] = 0

    def take(self, old: State, time: float, solvers: Sequence[FixedPoint]) -> Step:
        scheme, equations = self._scheme, self._scheme.equations_of(old)
        fields = {name: old[name] for name in (FLUX, *equations.transports)}
        with scheme.terms.at(time + self._dt / 2, old) as terms:
            equations.begin_step(old)
            trial = _Trial(equations, terms, fields, dict(fields))
            with np.errstate(all="ignore"):
                self._sweep(trial, solvers)
                if scheme.terms.formulas and self._alone:
                    self._sweep_until_settled(trial, solvers)
        new = old | trial.latest
        if not scheme.problem.terms:
            return Step(new, np.zeros(0), {})
        added = {
            name: self._dt * sum((rate for _, rate in parts[1:]), parts[0][1])
            for name, parts in trial.sources.items()
            if parts
        }
        work = self._work(trial)
        new, energy_shift = scheme.follow_heating(new)
        return Step(new, work, added, energy_shift)

    def _sweep_until_settled(self, trial: _Trial, solvers: Sequence[FixedPoint]) -> None:
        """A formula may read any field. Solving for all at once would neglect a faint tracer."""
        for _ in range(_MOST_SWEEPS):
            before = dict(trial.latest)
            trial.changes = {name: before[name] - trial.old[name] for name in before}
            self._sweep(trial, solvers)
            squares = [
                [x[self._cells] @ x[self._cells] for x in (new - before[name], change, new)]
                for name in self._alone
                for new, change in [(trial.latest[name], trial.changes[name])]
            ]
            moved, changed, size = np.sqrt(reduce(self._scheme.grid.comm, squares)).T
            if (moved <= _SWEEP_TOLERANCE * changed + _ROUND_OFF * size).all():
                return
        raise NotConverged("DIVERGED_MAX_IT")

    def _work(self, trial: _Trial) -> ndarray:
        """Δt F · force − Δt Σ W λ source, for each term."""
        dt, facets, cells = self._dt, self._facets, self._cells
        work, masses = np.zeros(len(self._scheme.problem.terms)), self._scheme.operators.masses
        flux = halfway(trial.old[FLUX], trial.latest[FLUX])
        for k, force in trial.forces:
            work[k] += dt * flux[facets] @ force[facets]
        for name, conjugate in trial.equations.conjugates(trial.old, trial.latest).items():
            for k, rate in trial.sources[name]:
                work[k] -= dt * (masses * conjugate)[cells] @ rate[cells]
        return work

    def _add_terms(self, trial: _Trial, state: State, inertia: ndarray, force: ndarray) -> None:
        trial.forces = trial.terms.forces(state, inertia)
        for _, part in trial.forces:
            force += part

    def _stepped(self, trial: _Trial, name: str, middle: State, tendency: ndarray) -> ndarray:
        """The field after a step with this `tendency` and the terms' sources at `middle`."""
        trial.sources[name] = trial.terms.sources(name, middle)
        for _, part in trial.sources[name]:
            tendency += part
        return add_change(trial.old[name], self._dt, tendency)

    def _seen_by_terms(self, trial: _Trial) -> State:
        """All fields on cells at the middle of the step, if any term reads them."""
        names = trial.equations.transports if self._scheme.terms.formulas else ()
        return {name: halfway(trial.old[name], trial.latest[name]) for name in names}

    def _carry(self, trial: _Trial, flux: ndarray, solvers: Sequence[FixedPoint]) -> None:
        """Θ¹ = Cay(Δt A) Θ⁰ for each field that is solved for alone, with A from `flux`."""
        equations, old = trial.equations, trial.old

        def improve(new: State) -> State:
            (name,) = new
            middle = self._seen_by_terms(trial) | {FLUX: flux, name: halfway(old[name], new[name])}
            tendency = equations.transport(name, middle)(flux)
            return {name: self._stepped(trial, name, middle, tendency)}

        for name, solver in zip(self._alone, solvers[1:], strict=True):
            guess = trial.changes
            if not self._scheme.problem.terms:
                change = equations.transports[name].guess_change(old[name], flux, self._dt)
                guess = None if change is None else {name: change}
            trial.latest |= solver.solve(old, improve, guess)


class Midpoint(_Step):
    """Everything at the mean of both time levels, with λ as a discrete gradient."""

    def __init__(self, scheme: Circumcentric, dt: float) -> None:
        super().__init__(scheme, dt, coupled=scheme.equations.active)
        self._projection: Projection | WaveProjection = scheme.projection
        if scheme.frequency * dt > _LONG_STEP:
            self._projection = WaveProjection(scheme.equations, dt)

    def _sweep(self, trial: _Trial, solvers: Sequence[FixedPoint]) -> None:
        equations, old, dt = trial.equations, trial.old, self._dt
        cell_inertia0 = equations.cell_inertia(old[THETA])
        inertia0, tracers = equations.inertia(cell_inertia0), self._seen_by_terms(trial)

        def improve(new: State) -> State:
            flux, middle = new[FLUX], tracers | {n: halfway(old[n], new[n]) for n in new}
            cell_inertia = halfway(cell_inertia0, equations.cell_inertia(new[THETA]))
            inertia = equations.inertia(cell_inertia)

            tendencies, force = equations.transport_active(middle, equations.conjugates(old, new))
            equations.add_vortex_force(middle[FLUX], cell_inertia, inertia, force, 1.0)
            self._add_terms(trial, middle, cell_inertia, force)
            residual = equations.momentum_residual(inertia0, inertia, old[FLUX], flux, dt, force)
            self._projection.correct(flux, residual, self._multiplier)

            # Carrying with the corrected flux squares the rate at which buoyancy converges.
            equations.patch.facets.update(flux)
            carrier = halfway(old[FLUX], flux)
            return {FLUX: flux} | {
                name: self._stepped(trial, name, middle, tendency(carrier))
                for name, tendency in tendencies.items()
            }

        trial.latest |= solvers[0].solve(old, improve, trial.changes)
        if self._alone:
            self._carry(trial, halfway(old[FLUX], trial.latest[FLUX]), solvers)


class Cayley(_Step):
    """The paper's §5, "Time integration", with Cay(X) = (I − X/2)⁻¹ (I + X/2).

    First Θ¹ = Cay(Δt A⁰) Θ⁰, then m¹ − m⁰ = Δt [½ (V⁰ + V¹) + (Tᵀ W λ)¹ − G P].
    """

    def __init__(self, scheme: Circumcentric, dt: float) -> None:
        super().__init__(scheme, dt, coupled=[])

    def _sweep(self, trial: _Trial, solvers: Sequence[FixedPoint]) -> None:
        equations, old, dt = trial.equations, trial.old, self._dt
        self._carry(trial, old[FLUX], solvers)
        carried, scalars = trial.latest, self._seen_by_terms(trial)
        cell_inertia0, cell_inertia1 = (equations.cell_inertia(s[THETA]) for s in (old, carried))
        inertia0, inertia1 = equations.inertia(cell_inertia0), equations.inertia(cell_inertia1)
        inertia = halfway(inertia0, inertia1)
        old_vortex_force = np.zeros_like(old[FLUX])
        equations.add_vortex_force(old[FLUX], cell_inertia0, inertia0, old_vortex_force, 0.5)

        def improve(guess: State) -> State:
            new, flux = carried | guess, guess[FLUX]
            _, force = equations.transport_active(new, equations.conjugates(new, new))
            force += old_vortex_force
            equations.add_vortex_force(flux, cell_inertia1, inertia1, force, 0.5)
            if self._scheme.problem.terms:
                middle = scalars | {FLUX: halfway(old[FLUX], flux)}
                self._add_terms(trial, middle, cell_inertia1, force)
            residual = equations.momentum_residual(inertia0, inertia, old[FLUX], flux, dt, force)
            self._scheme.projection.correct(flux, residual, self._multiplier)
            return guess

        trial.latest |= solvers[0].solve(old, improve, trial.changes)
