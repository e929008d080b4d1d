"""What all models share: their making, their state, and what users can ask of it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from .. import checks
from ..background.background import Background
from ..discretisation.circumcentric.operators import Operators
from ..discretisation.circumcentric.scheme import Circumcentric
from ..discretisation.circumcentric.transport import Transport
from ..discretisation.compatible.scheme import Compatible
from ..discretisation.inputs import Field
from ..discretisation.interface import Conversion, Discretisation, Range, Step
from ..mesh.grid import Grid
from ..parallel import raising_together, reduce, warn_together
from ..physics.lagrangians import Lagrangian, recognise_boussinesq
from ..physics.problem import Problem
from ..physics.state import CROSS, FLUX, THETA, State
from ..physics.terms import Term
from ..physics.tracers import checked_tracers
from ..physics.walls import Wall, checked_walls
from ..solvers import petsc
from ..solvers.options import checked_options
from .bounds import Bounds
from .budget import Budget
from .points import LocatedPoints
from .ranges import Ranges


class Model(ABC):
    """A fluid on a grid, at rest in its background until `set`. All methods are collective.

    Args:
        grid: The mesh.
        background: The state of rest.
        degree: 0 for the circumcentric schemes, or 1 and up for compatible finite elements. By
            default `grid.default_degree`.
        scheme: At degree 0, "balanced" or the paper's "centred".
        transport: At degree 0, "filtered", "upwind" for sharp fronts, "centred", or a subclass
            of `Transport`; by default the first, and "centred" in the paper's scheme. Higher
            degrees have "upwind", and "bounded", which keeps θ and each tracer in the range of
            their start, walls and sources.
        terms: Extra physics, such as `Viscosity` or `Rotation`.
        walls: A `Wall` for some of `grid.walls`, by name. Others are free-slip and insulating.
        tracers: Names of passive tracers.
        petsc_options: For the pressure KSP, without its prefix `vi_pressure_`. Degree 1 and up
            also takes `inertia_rtol`; see docs/performance.md.

    Attributes:
        degree: Of the polynomials in each cell.
        ksp: The pressure solver.

    Example:
        >>> model = vi.PseudoIncompressible(grid, background, tracers=["smoke"])
        >>> model.set(velocity=(10.0, 0.0), tracers={"smoke": lambda x: 1.0 * (x[1] < 500)})
        >>> model.cell_values("velocity").shape == grid.centres.shape
        True
    """

    def __init__(
        self,
        grid: Grid,
        background: Background,
        *,
        degree: int | None = None,
        scheme: str = "balanced",
        transport: str | type[Transport] | None = None,
        terms: Sequence[Term] = (),
        walls: Mapping[str, Wall] | None = None,
        tracers: Sequence[str] = (),
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        checks.instance("grid", grid, Grid, "Wrap a DOLFINx mesh in Grid(mesh).")
        checks.instance("background", background, Background, "Wrap profiles in Background(...).")
        self.grid, self.background = grid, background
        self.degree = grid.default_degree if degree is None else checks.count("degree", degree, 0)
        terms = [terms] if isinstance(terms, Term) else list(terms)
        for term in terms:
            checks.instance("Each of terms", term, Term, "An example is Viscosity(75.0).")
        names = checked_tracers(tracers, grid.dimension)
        if isinstance(tracers, Mapping):
            warn_together(
                grid.comm,
                f"A model takes only the names of its tracers, as tracers={list(names)}, and "
                "starts them at zero. Give their values to model.set(tracers=...).",
            )
        walls = checked_walls(walls, names)
        kinds = "ksp|pc|mat|mg|sub|redundant" + "|inertia" * bool(self.degree)
        options = checked_options(petsc_options, kinds, "Simulation")
        with raising_together(grid.comm):
            background.check(*grid.bounds[:, -1])

        lagrangian = recognise_boussinesq(self.lagrangian(), background.g, grid.bounds[:, -1])
        self._problem = Problem(background, lagrangian, tuple(terms), names, grid.dimension, walls)
        if self._problem.balances_no_wind(*grid.bounds[:, -1]):
            warn_together(
                grid.comm,
                "Rotation(geostrophic=True) adds no pressure gradient, as the background has no "
                "wind. Give the Background wind=; a velocity from `set` is not balanced.",
            )
        self._units, self._term_descriptions = self._problem.units, [*map(repr, terms)]
        discretisation: Discretisation
        if not self.degree:
            discretisation = Circumcentric(grid, self._problem, scheme, transport, options)
        elif scheme in ("balanced", "compatible"):
            discretisation = Compatible(grid, self._problem, self.degree, transport, options)
        else:
            raise ValueError(f"scheme={scheme!r} needs degree=0, but the degree is {self.degree}.")
        self.scheme = str(discretisation.choices["scheme"])
        self.ksp: PETSc.KSP = discretisation.ksp

        # For steppers, checkpoints and particles, with `accept`, `export_state` and `import_state`.
        self.discretisation = discretisation
        self.state = discretisation.state_of_rest()  # Its arrays are replaced, never written to.
        self.edits = 0  # How often the state was replaced by other means than a step
        self.ranges = Ranges(discretisation)
        limiter = discretisation.limiter
        self._bounds = Bounds(discretisation, limiter) if limiter else None
        self._time, self._budget = 0.0, Budget(grid.comm, self._problem)
        self._functions: dict[str, dolfinx.fem.Function] = {}

    @abstractmethod
    def lagrangian(self) -> Lagrangian:
        """Return the weight and the Lagrangian that define this model."""

    def set(
        self,
        *,
        theta: Field | None = None,
        theta_perturbation: Field | None = None,
        buoyancy: Field | None = None,
        velocity: Field | None = None,
        cross_velocity: Field | None = None,
        tracers: Mapping[str, Field] | None = None,
    ) -> None:
        """Set fields from constants, Functions, or callables of `x` (height comes last).

        A field left out keeps its value, and after an error all do.

        Args:
            theta: The whole potential temperature.
            theta_perturbation: Instead of `theta`, its departure from the background.
            buoyancy: Instead of `theta`, in the Boussinesq model.
            velocity: (u, w) in a slice, or (u, v, w). It is projected onto the constraint.
            cross_velocity: v, in a slice with `Rotation`.
            tracers: Fields by the names that the model was given.
        """
        changes: State = {}
        ranges: dict[str, Range] = {}
        thermal = {"theta": theta, "theta_perturbation": theta_perturbation, "buoyancy": buoyancy}
        for name, field in thermal.items():
            if field is not None:
                if THETA in changes:
                    raise ValueError(f"Give only one of {', '.join(thermal)}.")
                changes[THETA] = self._perturbation(name, field, ranges)
        if cross_velocity is not None and CROSS not in self.field_names:
            raise ValueError(
                "cross_velocity needs a model with terms=[Rotation(f)]."
                if self.grid.dimension == 2
                else "cross_velocity is for slices. In 3D, give velocity=(u, v, w)."
            )
        for name, field in (tracers or {}).items():
            if name not in self._problem.tracers:
                raise ValueError(f"There is no tracer {name!r}. Give the model tracers=[{name!r}].")
            changes[name] = self._scalar(name, name, field, None, ranges)
        state = self.discretisation.with_fields(self.state, changes, velocity, cross_velocity)
        self.ranges.check(now=True)
        if THETA in changes:
            self._budget.energy_offset = 0.0
        if self._bounds:
            self._bounds.ranges |= ranges
        self._replace(state, changes)

    def _scalar(
        self,
        name: str,
        label: str,
        field: Field,
        convert: Conversion | None,
        ranges: dict[str, Range],
    ) -> np.ndarray:
        """A user's `field` as the state's scalar `name`. A limiter's range goes into `ranges`."""
        values = self.discretisation.interpolate(label, field, convert)
        if limiter := self.discretisation.limiter:
            values, ranges[name] = limiter.start(name, values, label, field, convert)
        return values

    def _perturbation(self, name: str, field: Field, ranges: dict[str, Range]) -> np.ndarray:
        rest, theta0 = self.discretisation.rest, self._problem.lagrangian.theta0
        if name not in self.field_names:
            raise ValueError(f"Only the Boussinesq model has {name}. Set theta instead.")

        def departure(values: np.ndarray, rest: np.ndarray) -> np.ndarray:
            if theta0 and name == "buoyancy":
                values = theta0 * (1 + values / self.background.g)
            return values - rest

        whole = name != "theta_perturbation"
        values = self._scalar(THETA, name, field, departure if whole else None, ranges)
        with raising_together(self.grid.comm):
            if not theta0 and (rest + values <= 0).any():
                raise ValueError(
                    f"theta must be positive, but falls to {(rest + values).min():g}. It is the "
                    "whole potential temperature; set theta_perturbation to give a departure."
                )
        return values

    @property
    def time(self) -> float:
        """The time of the state. Every simulation of this model goes on from it."""
        return self._time

    @time.setter
    def time(self, time: float) -> None:
        self._time = checks.finite("time", time)

    @property
    def theta(self) -> dolfinx.fem.Function:
        """Potential temperature. Like the other Functions it is DG, and follows the run."""
        return self.function("theta")

    @property
    def velocity(self) -> dolfinx.fem.Function:
        """(u, w) in a slice, or (u, v, w)."""
        return self.function("velocity")

    @property
    def pressure(self) -> dolfinx.fem.Function:
        """The pressure perturbation p′, with zero mean."""
        return self.function("pressure")

    @property
    def vorticity(self) -> dolfinx.fem.Function:
        """∂w/∂x − ∂u/∂z in a slice, or the curl of the velocity."""
        return self.function("vorticity")

    @property
    def operators(self) -> Operators:
        """The discrete operators of degree 0, as PETSc matrices."""
        if not isinstance(self.discretisation, Circumcentric):
            raise AttributeError(
                f"Only degree 0 has operators and flux, and this model has degree {self.degree}. "
                "Use model.velocity in a UFL form, or give the model degree=0."
            )
        return self.discretisation.operators

    @property
    def flux(self) -> PETSc.Vec:
        """A copy of the weighted fluxes F, on which `operators` act."""
        own = self.state[FLUX][: self.operators.patch.facets.owned]
        return petsc.vector(self.grid.comm, own.copy())

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names that `function`, `cell_values` and the writers take."""
        return tuple(self._units)

    def function(self, name: str) -> dolfinx.fem.Function:
        """Return a field as a Function that follows the run. Change it only through `set`."""
        if checks.one_of("name", name, self.field_names) not in self._functions:
            function = dolfinx.fem.Function(self.discretisation.function_space(name), name=name)
            self._fill({name: function})
            self._functions[name] = function
        return self._functions[name]

    def cell_values(self, name: str) -> np.ndarray:
        """Return a copy of a field at `grid.centres`."""
        checks.one_of("name", name, self.field_names)
        return self.discretisation.cell_values(name, self.state, self.time)

    def evaluate(self, name: str, points: np.typing.ArrayLike) -> np.ndarray:
        """Return a field at `points`, (n, d), as (n,) or (n, d), on all ranks.

        All ranks pass the same points. A periodic grid repeats, and a point outside is refused.

        Example:
            >>> vi.Anelastic(grid, background).evaluate("velocity", [(500.0, 250.0)])
            array([[0., 0.]])
        """
        checks.one_of("name", name, self.field_names)
        located = LocatedPoints(self.grid, points)
        return located.gather(self.discretisation.interpolant(name, self.state, self.time))

    def extremes(self, name: str) -> np.ndarray:
        """Return a field's least and greatest value, or a row of them for each component.

        They are taken at the points where transport="bounded" holds, with or without it, and at
        degree 0 in the cells.

        Example:
            >>> least_w, greatest_w = vi.Anelastic(grid, background).extremes("velocity")[-1]
        """
        checks.one_of("name", name, self.field_names)
        values = self.discretisation.sampled(name, self.state, self.time)
        ends = np.stack([(sign * values).max(axis=-1, initial=-np.inf) for sign in (-1, 1)], -1)
        return reduce(self.grid.comm, ends, MPI.MAX) * (-1, 1)

    def units(self, name: str) -> str:
        """Return the unit of a field, if the model was set up in SI units."""
        return self._units[checks.one_of("name", name, self.field_names)]

    def energy(self) -> float:
        """Return the scheme's invariant: kinetic plus potential energy.

        docs/physics.md says from what each scheme measures the latter.
        """
        return self._totals()["energy"]

    def kinetic_energy(self) -> float:
        """Return the kinetic energy."""
        return self._totals()["kinetic_energy"]

    def mass(self) -> float:
        """Return ∫ σ θ, which the paper calls mass."""
        return self._totals()["mass"]

    def courant(self, dt: float) -> float:
        """Return the largest Courant number of a step `dt`.

        At degree 0 it is the part of a cell's content that flows out of it. At higher degrees it
        is scaled so that the "rk4" stepper is stable up to about 1.
        """
        return dt * self.discretisation.divergence_and_courant_rate(self.state)[1]

    def diagnostics(self) -> dict[str, float]:
        """Return energy, kinetic energy, mass, the largest |div(σu)/σ|, and the work of terms.

        `energy − work` stays constant. With `walls` there is also the heat through each, and
        `mass − heat` stays constant unless a term is a source of θ.
        """
        divergence, _ = self.discretisation.divergence_and_courant_rate(self.state)
        figures = self._totals() | {"divergence": divergence}
        for name, parts in ("work", self._total_work()), ("heat", self._budget.heat()):
            if parts:
                figures |= {name: sum(parts.values()), **parts}
        return figures

    def wall_force(self, name: str, *, cross: bool = False) -> np.ndarray:
        """Return the force of the fluid on a named wall, in N, or in N/m in a slice.

        It is that of the pressure p′, the viscous stress and the drag, as (x, z) or (x, y, z).

        Args:
            name: One of `grid.walls`.
            cross: Give (x, y, z) in a slice too. With `Rotation`, y is the stress of v.

        Example:
            >>> vi.Anelastic(grid, background, degree=1).wall_force("bottom").shape
            (2,)
        """
        force = self.discretisation.wall_force(name, self.state, self.time)
        if self.grid.dimension == 3:
            return force
        return np.insert(force[:2], 1, force[2:].sum()) if cross else force[:2]

    def wall_heat_flux(self, name: str) -> float:
        """Return ∮ σ F dA over a named wall, where F is the flux of θ into the fluid in K m/s.

        It is the rate of that wall's heat in `diagnostics`.
        """
        return self.discretisation.wall_heat_flux(name, self.state, self.time)

    def settings(self) -> dict[str, Any]:
        """Return what was chosen for this model, as it is stored with results."""
        constants = {"g": self.background.g, "cp": self.background.cp}
        choices = {"model": type(self).__name__, **self.discretisation.choices}
        terms, tracers = list(self._term_descriptions), list(self._problem.tracers)
        walls = {name: repr(wall) for name, wall in self._problem.walls.items()}
        physics = {"terms": terms, "walls": walls} if walls else {"terms": terms}
        return choices | physics | constants | {"tracers": tracers}

    def accept(self, step: Step, dt: float) -> None:
        """Take the result of a step. For steppers."""
        if self._bounds:
            step = self._bounds.limited(self.state, step, self._time, dt)
        self.state, self._time = step.state, self._time + dt
        self._budget.add(step)
        if not self._bounds:
            self.ranges.record(self._time, step, dt)
        self._fill(self._functions)

    def export_state(self) -> tuple[dict[str, np.ndarray], dict[str, float]]:
        """Return the state by own cell, and global numbers such as the work. For checkpoints."""
        arrays, scalars = self.discretisation.export_state(self.state)
        if self._bounds:
            scalars = scalars | self._bounds.export_ranges()
        offset = {"energy_offset": self._budget.energy_offset}
        return arrays, scalars | offset | self._total_work() | self._budget.heat()

    def import_state(self, arrays: dict[str, np.ndarray], scalars: dict[str, float]) -> None:
        """Take what `export_state` gave, on any number of ranks."""
        state = self.discretisation.import_state(arrays, scalars)
        self._budget.restore(scalars, self._bounds.restore(state, scalars) if self._bounds else 0.0)
        self._replace(state, state)

    def _replace(self, state: State, changes: State) -> None:
        self.state, self.edits = state, self.edits + 1
        self.ranges.start(changes)
        self._fill(self._functions)

    def _fill(self, functions: dict[str, dolfinx.fem.Function]) -> None:
        """Only Functions that were asked for are kept up to date, so the others cost nothing."""
        for name, function in functions.items():
            values = self.discretisation.function_values(name, self.state, self.time)
            function.x.array[: values.size] = values.ravel()
            function.x.scatter_forward()

    def _totals(self) -> dict[str, float]:
        totals = self.discretisation.totals(self.state)
        return totals | {"energy": totals["energy"] + self._budget.energy_offset}

    def _total_work(self) -> dict[str, float]:
        of_limiter = self._bounds.work() if self._bounds else {}
        return self._budget.work() | of_limiter

    def __repr__(self) -> str:
        chosen = self.settings()
        keys = ("scheme", "degree", "transport", "tracers")
        shown = [f"{key}={chosen[key]}" for key in keys if chosen.get(key)]
        parts = [repr(self.grid), repr(self.background), ", ".join(shown), *chosen["terms"]]
        parts += [f"{name}: {wall}" for name, wall in chosen.get("walls", {}).items()]
        return "\n  ".join([f"{type(self).__name__} at t = {self.time:g}", *parts])
