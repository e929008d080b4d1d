"""A PETSc KSP that takes a user's options, and never fails in silence."""

from __future__ import annotations

from collections.abc import Callable

from petsc4py import PETSc

from ..garbage import note_costly
from . import options
from .petsc import Options

_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
# Past this norm, inner products may overflow: the fault lies with what made the right-hand side.
_BLOWN_UP = 1e100


class LinearSolveError(RuntimeError):
    """A KSP found no solution. It is raised on all ranks."""


class LinearSolver:
    """Solves with one matrix many times, after one set-up. Collective, as are its methods.

    Args:
        matrix: Made by `petsc.matrix` or `petsc.distribute`.
        name: What it solves for, as in "the pressure solver".
        prefix: Of its options in PETSc's database.
        defaults, chosen: The package's options, and the user's.
        where: Where a user gives it options, if not only in the database.
        python_pc: The class of the preconditioner that `pc_type` "python" stands for.
        interpolation: Makes the matrix from the coarse level of `pc_type` "mg" to the fine one.

    Attributes:
        ksp: PETSc's solver.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        name: str,
        prefix: str,
        defaults: Options,
        chosen: Options,
        *,
        where: str | None = None,
        python_pc: type | None = None,
        interpolation: Callable[[], PETSc.Mat] | None = None,
    ) -> None:
        note_costly(self)
        self._matrix, self._name, self._prefix, self._python_pc = matrix, name, prefix, python_pc
        self._interpolation = interpolation
        self._where = where or f"PETSC_OPTIONS, with the prefix -{prefix}"
        self.ksp, self._read_late = self._make_ksp(defaults, chosen)
        given = options.all_given(prefix, chosen)
        wants_iteration = any(name.startswith("ksp_") for name in self._read_late)
        if wants_iteration and self.ksp.getType() == "preonly" and "ksp_type" not in given:
            # A direct solver reads no tolerance. As a preconditioner it takes one iteration.
            defaults = {**defaults, "ksp_type": "gmres"}
            self.ksp.destroy()
            self.ksp, self._read_late = self._make_ksp(defaults, chosen)
        solver = f"{name} solver ({_method(self.ksp)})"
        options.refuse_unknown(self._read_late, given, [defaults], self._trial_solve, solver)

    def solve(self, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Write the `solution`. A NaN or an infinity in `right` is handed on to it.

        Raises:
            LinearSolveError: If the KSP fails on a sound right-hand side.
        """
        if self._read_late:
            with options.in_database(self._prefix, {}, self._read_late):
                self.ksp.solve(right, solution)
        else:
            self.ksp.solve(right, solution)
        if self.ksp.getConvergedReason() >= 0:
            return
        if right.norm() < _BLOWN_UP:
            raise LinearSolveError(describe_failure(self.ksp, self._name, self._where))
        solution.array_w[:] = float("nan")

    def _make_ksp(self, defaults: Options, chosen: Options) -> tuple[PETSc.KSP, Options]:
        """Return a KSP that is set up, and those of the `chosen` options that it has not read."""
        ksp, prefix = PETSc.KSP().create(self._matrix.comm), self._prefix
        return ksp, options.configure(prefix, defaults, chosen, lambda: self._set_up(ksp, prefix))

    def _set_up(self, ksp: PETSc.KSP, prefix: str) -> None:
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self._matrix)
        ksp.setFromOptions()
        if self._python_pc and ksp.pc.getType() == "python" and ksp.pc.getPythonContext() is None:
            ksp.pc.setPythonContext(self._python_pc())
        if self._interpolation and ksp.pc.getType() == "mg" and ksp.pc.getMGLevels() == 2:
            ksp.pc.setMGInterpolation(1, self._interpolation())
        ksp.setUp()
        ksp.pc.setUpOnBlocks()

    def _trial_solve(self, prefix: str) -> None:
        ksp = PETSc.KSP().create(self._matrix.comm)
        self._set_up(ksp, prefix)
        solution, right = self._matrix.createVecs()
        right.set(1.0)
        ksp.setTolerances(max_it=1)
        ksp.solve(right, solution)


def describe_failure(ksp: PETSc.KSP, name: str, where: str) -> str:
    """Say why the `name` solver's last solve failed, and what to change in the options `where`."""
    reason = ksp.getConvergedReason()
    if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
        remedy = f"Raise ksp_max_it from {ksp.max_it}, or choose a stronger solver, in {where}."
    else:
        remedy = f"Look at grid.quality(), or choose another ksp_type or pc_type in {where}."
    return (
        f"The {name} solve failed: its KSP ({_method(ksp)}) stopped with "
        f"{_REASONS.get(reason, reason)} after {ksp.getIterationNumber()} iterations. {remedy}"
    )


def _method(ksp: PETSc.KSP) -> str:
    return f"ksp_type {ksp.getType()}, pc_type {ksp.pc.getType()}"
