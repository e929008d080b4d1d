"""Solves x = g(x) for some fields of a state, with a PETSc SNES."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy import ndarray
from petsc4py import PETSc

from ..compiled import kernel
from ..mesh.halo import Halo, update_together
from ..parallel import private, reduce
from ..physics.state import State
from . import petsc
from .linear import LinearSolveError, describe_failure
from .options import (
    all_given,
    appending,
    configure,
    in_database,
    prints_to_file,
    refuse_unknown,
)
from .predictor import Predictor

TOLERANCES = {"snes_atol": 0.0, "snes_stol": 0.0, "snes_max_funcs": 100_000}
# Most steps converge so fast that acceleration would cost more than it saves.
PLAIN = {"snes_type": "ngs", "snes_max_it": 12}
ACCELERATED = {"snes_type": "anderson", "snes_anderson_m": 5, "snes_max_it": 60}
# For steps too stiff for that: Newton's method, with differences of g for the Jacobian.
NEWTON = {
    "snes_type": "newtonls",
    "snes_mf": True,
    "snes_max_it": 20,
    "snes_max_funcs": 1000,
    "ksp_type": "gmres",
    "ksp_rtol": 1e-4,
    "ksp_gmres_restart": 100,
    "ksp_max_it": 300,
}
_ROUND_OFF = 1e-14
# The most by which quick convergence may widen the tolerance.
_MOST_SLACK = 20.0
_REASONS = {code: name for name, code in vars(PETSc.SNES.ConvergedReason).items() if name.isupper()}


class NotConverged(Exception):
    """Raised on all ranks, with PETSc's reason.

    Attributes:
        linear_failure: What went wrong in Newton's KSP, if that was the reason.
    """

    def __init__(self, reason: str, linear_failure: str = "") -> None:
        super().__init__(reason)
        self.linear_failure = linear_failure


@dataclass
class Unknown:
    """A field to solve for.

    Attributes:
        scale: Times this, all fields have the same unit. It has the shape of the rank's own values.
        halo: If the field's array goes on with copies of other ranks' values, their layout.
    """

    scale: ndarray
    halo: Halo | None = None


class FixedPoint:
    """Finds the fields at the end of a step. Collective, as are its methods.

    The SNES works on the scaled increment over the step. It stops when the residual is below
    `snes_rtol` times that increment, so a weak signal on a strong background is solved as well as
    any other; or when it is down to the round-off of the state. The result is g(x), one iteration
    better than that residual. So where an iteration gains over a digit, the tolerance is widened.

    It starts as a plain iteration, and turns to Anderson's acceleration for good once that is too
    slow. A step that fails with both gets a last try with Newton's method.

    Args:
        comm, unknowns: The ranks, and the fields by name.
        prefix, options: For the SNES, in each of its methods. If `options` choose its type or its
            iteration limit, no other method is tried.
        rtol: The default `snes_rtol`.
        noise: A residual that round-off in the background may cause.

    Attributes:
        evaluations: Counts the calls of g. The caller may set it back.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        unknowns: dict[str, Unknown],
        prefix: str,
        options: petsc.Options,
        rtol: float,
        noise: float,
    ) -> None:
        self._comm, self._prefix, self._noise = private(comm), prefix, noise
        self._scales = {name: unknown.scale.ravel() for name, unknown in unknowns.items()}
        self._halos = {name: unknown.halo for name, unknown in unknowns.items() if unknown.halo}
        self._tolerances = {**TOLERANCES, "snes_rtol": rtol}
        ends = np.cumsum([0, *map(len, self._scales.values())])
        self._parts = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(unknowns)}
        self._increment, self._residual = np.zeros(ends[-1]), np.zeros(ends[-1])
        self._increment_vec = petsc.vector(self._comm, self._increment)
        self._residual_vec = petsc.vector(self._comm, self._residual)
        self._predictor = Predictor(self._comm, ends[-1])
        self._state_size, self._drift, self._slack = 0.0, np.inf, 1.0
        self._improve: Callable[[State], State] = _unchanged
        self._old: State = {}
        self._newest: State = {}
        self.evaluations = 0
        self._failure: LinearSolveError | None = None

        given = all_given(prefix, options)
        self.may_fall_back = not given.keys() & {"snes_type", "snes_max_it"}
        if self.may_fall_back:
            methods = [PLAIN, ACCELERATED, NEWTON]
        else:
            is_newton = str(given.get("snes_type")).startswith("newton")
            methods = [ACCELERATED | NEWTON if is_newton else ACCELERATED]
        self._options = options
        self.snes, self._read_late = self._make_snes(prefix, methods[0], options)
        refuse_unknown(self._read_late, given, methods, _trial_solve, "step's solver")
        self.snes.setConvergenceHistory(reset=True)
        self._newton: PETSc.SNES | None = None

    def _make_snes(
        self, prefix: str, defaults: petsc.Options, chosen: petsc.Options
    ) -> tuple[PETSc.SNES, petsc.Options]:
        """Return a SNES, and those of the `chosen` options that it has not read yet."""
        snes = PETSc.SNES().create(petsc.communicator(self._comm))
        snes.setOptionsPrefix(prefix)
        snes.setFunction(_weakly(self._evaluate), self._residual_vec)
        snes.setNGS(_take_improvement)
        return snes, configure(prefix, self._tolerances | {**defaults}, chosen, snes.setFromOptions)

    def _accelerate(self) -> None:
        """Turn the SNES into Anderson's method."""
        chosen = dict(self._read_late)
        # Reading options again keeps the monitors, but drops this one unless it is given anew.
        if (name := "snes_converged_reason") in (given := all_given(self._prefix, self._options)):
            chosen[name] = appending(given[name])
        configure(self._prefix, ACCELERATED, chosen, self.snes.setFromOptions)

    def _last_resort(self) -> PETSc.SNES:
        """Newton's method, with the first method's options and tolerances."""
        if self._newton is None:
            chosen = {
                name: value
                for name, value in self._options.items()
                if name in self._read_late or not prints_to_file(name, value)
            }
            self._newton, _ = self._make_snes(f"{self._prefix}newton_", NEWTON, chosen)
        self._newton.setTolerances(rtol=self.snes.rtol, atol=self.snes.atol)
        return self._newton

    def forget(self) -> None:
        """Drop what was learnt from earlier steps."""
        self._predictor.forget()
        self._drift, self._slack = np.inf, 1.0

    def solve(
        self, old: State, improve: Callable[[State], State], guess: State | None = None
    ) -> State:
        """Return the fixed point of `improve`, which may write into the arrays that it gets.

        `improve` was last called at that point. The search starts from a `guess` of the change in
        each field, or else from a prediction out of the earlier steps.

        Raises:
            NotConverged: If there is none to be found.
            LinearSolveError: If `improve` raises it.
        """
        self._old, self._improve = old, improve
        try:
            self._search(guess)
        finally:
            self._improve = _unchanged  # It refers to the stepper: a cycle would outlive the run.

        self._measure_slack()
        if guess is None:
            self._predictor.record(self._increment, self._residual)
        self._exchange(self._newest)
        return self._newest

    def _search(self, guess: State | None) -> None:
        """Try one method after the other."""
        snes = self.snes
        reason = self._run(snes, self._start(guess))
        if reason < 0 and self.may_fall_back and snes.getType() == PLAIN["snes_type"]:
            self._accelerate()
            reason = self._run(snes, self._start(guess))
        if reason < 0 and self.may_fall_back:
            snes = self._last_resort()
            self._increment[:] = 0
            reason = self._run(snes, self._predictor.last_size)
        if reason < 0:
            self.forget()
            raise NotConverged(_REASONS[reason], _linear_failure(snes))

    def _start(self, guess: State | None) -> float:
        """Set the first increment, and return the size that the increment is expected to have."""
        if guess is None:
            self._predictor.predict(self._increment)
            return self._predictor.last_size
        for name, part in self._parts.items():
            scale = self._scales[name]
            np.multiply(scale, guess[name].ravel()[: len(scale)], out=self._increment[part])
        return float(reduce(self._comm, self._increment @ self._increment)) ** 0.5

    def _run(self, snes: PETSc.SNES, increment: float) -> int:
        atol = snes.atol
        snes.atol = max(atol, snes.rtol * self._slack * increment, self._round_off(increment))
        try:
            with in_database(snes.getOptionsPrefix(), {}, self._read_late):
                snes.solve(None, self._increment_vec)
        finally:
            snes.atol = atol
            failure, self._failure = self._failure, None
        if failure:
            raise failure
        return snes.getConvergedReason()

    def _measure_slack(self) -> None:
        norms, _ = self.snes.getConvergenceHistory()
        if self.snes.getType() != PLAIN["snes_type"]:
            self._slack = 1.0
        elif len(norms) > 1 and norms[-1]:
            # Always less than the gain. Flows that converge slowly also amplify errors: no slack.
            gain = norms[-2] / norms[-1]
            self._slack = min(max(gain / 10, 1.0), _MOST_SLACK**0.5) ** 2

    def _round_off(self, increment: float) -> float:
        """The least residual to hope for. The state is measured again once it may have doubled."""
        self._drift += increment
        if self._drift > self._state_size:
            scaled = [s * self._old[name].ravel()[: len(s)] for name, s in self._scales.items()]
            self._state_size = float(reduce(self._comm, sum(x @ x for x in scaled))) ** 0.5
            self._drift = 0.0
        return _ROUND_OFF * self._state_size + self._noise + 1e-150

    def _evaluate(self, _: PETSc.SNES, increment: PETSc.Vec, residual: PETSc.Vec) -> None:
        x, r, old = increment.array_r, residual.array_w, self._old
        guess = {
            name: _unpack(old[name].ravel(), scale, x[self._parts[name]]).reshape(old[name].shape)
            for name, scale in self._scales.items()
        }
        self._exchange(guess)
        try:
            self._newest = new = self._improve(guess)
        except LinearSolveError as failure:
            # An exception would leave PETSc's vectors locked. A NaN stops the SNES in good order.
            self._failure, r[:] = failure.with_traceback(None), np.nan
            return
        for name, part in self._parts.items():
            _difference(old[name].ravel(), self._scales[name], x[part], new[name].ravel(), r[part])
        self.evaluations += 1

    def _exchange(self, state: State) -> None:
        update_together(*((halo, state[name]) for name, halo in self._halos.items()))


def _unchanged(state: State) -> State:
    return state


def _take_improvement(snes: PETSc.SNES, increment: PETSc.Vec, _: PETSc.Vec) -> None:
    """x ← g(x), from the residual that the SNES has just evaluated."""
    increment.axpy(-1.0, snes.getFunction()[0])


def _linear_failure(snes: PETSc.SNES) -> str:
    if snes.getConvergedReason() != PETSc.SNES.ConvergedReason.DIVERGED_LINEAR_SOLVE:
        return ""
    return describe_failure(snes.ksp, "Newton", "the simulation's petsc_options")


def _trial_solve(prefix: str) -> None:
    """Solve x = cos x on this rank, to see which options a SNES reads."""

    def evaluate(_: PETSc.SNES, x: PETSc.Vec, residual: PETSc.Vec) -> None:
        residual.array_w[:] = x.array_r - np.cos(x.array_r)

    x, residual = (petsc.vector(MPI.COMM_SELF, np.zeros(1)) for _ in range(2))
    snes = PETSc.SNES().create(MPI.COMM_SELF)
    snes.setOptionsPrefix(prefix)
    snes.setFunction(evaluate, residual)
    snes.setNGS(_take_improvement)
    snes.setFromOptions()
    snes.solve(None, x)


def _weakly(method: Callable[..., None]) -> Callable[..., None]:
    """PETSc would otherwise keep the solver, and with it the whole model, alive for good."""
    reference = weakref.WeakMethod(method)
    return lambda *arguments: reference()(*arguments)  # type: ignore[misc]


@kernel
def _unpack(old: ndarray, scale: ndarray, increment: ndarray) -> ndarray:
    new = np.empty_like(old)
    for k in range(len(increment)):
        new[k] = old[k] + increment[k] / scale[k]
    return new


@kernel
def _difference(
    old: ndarray, scale: ndarray, increment: ndarray, new: ndarray, residual: ndarray
) -> None:
    for k in range(len(increment)):
        residual[k] = increment[k] - scale[k] * (new[k] - old[k])
