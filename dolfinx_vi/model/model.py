"""The interface that all models share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
from petsc4py import PETSc

from .. import checks
from ..background.background import Background
from ..discretisation.circumcentric import diagnostics, inputs
from ..discretisation.circumcentric.equations import Equations
from ..discretisation.circumcentric.inputs import Field
from ..discretisation.circumcentric.mesh_fitness import warn_if_unfit
from ..discretisation.circumcentric.operators import Operators
from ..discretisation.circumcentric.terms import Rotation, Term
from ..discretisation.circumcentric.terms.base import Terms
from ..discretisation.circumcentric.transport import TRANSPORTS, Transport
from ..mesh.grid import Grid
from ..parallel import raising_together
from ..physics.lagrangians import Lagrangian
from ..physics.state import CROSS, FLUX, THETA, State
from ..solvers import petsc
from ..solvers.options import checked_options
from .system import System

_SCHEMES = {"balanced": "filtered", "centred": "centred"}
# Where cells turn over at less than so many times N, buoyancy rules and upwinding fades out.
_SLOW = 2.0
_TAKEN_NAMES = {FLUX, THETA, CROSS, "theta_perturbation", "velocity", "pressure", "vorticity"}
_TAKEN_NAMES |= {"buoyancy", "time", "x", "z", "u", "w"}


class Model(ABC):
    """A fluid on a grid, at rest in its background until `set`. All methods are collective.

    Args:
        grid: The mesh.
        background: The state of rest.
        scheme: "balanced", or the paper's "centred".
        transport: "filtered", "upwind" for sharp fronts, "centred", or a subclass of `Transport`.
            By default "filtered" for the balanced scheme and "centred" for the paper's.
        terms: Extra physics, such as `Viscosity` or `Rotation`.
        tracers: Names of passive tracers.
        petsc_options: For the pressure KSP, without its prefix `vi_pressure_`.

    Attributes:
        operators: The discrete operators as PETSc matrices.
        ksp: The pressure solver.
    """

    def __init__(
        self,
        grid: Grid,
        background: Background,
        *,
        scheme: str = "balanced",
        transport: str | type[Transport] | None = None,
        terms: Sequence[Term] = (),
        tracers: Sequence[str] = (),
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        checks.instance("grid", grid, Grid, "Wrap a DOLFINx mesh in Grid(mesh).")
        checks.instance("background", background, Background, "Wrap profiles in Background(...).")
        self.grid, self.background = grid, background
        self.scheme = checks.one_of("scheme", scheme, _SCHEMES)
        transport = transport or _SCHEMES[scheme]
        if not (isinstance(transport, type) and issubclass(transport, Transport)):
            transport = TRANSPORTS[checks.one_of("transport", transport, TRANSPORTS)]
        terms = [terms] if isinstance(terms, Term) else list(terms)
        for term in terms:
            checks.instance("Each of terms", term, Term, "An example is Viscosity(75.0).")
        self._tracers = _tracer_names(tracers)
        options = checked_options(petsc_options, "ksp|pc|mat|mg|sub|redundant", "Simulation")
        with raising_together(grid.comm):
            background.check(*grid.bounds[:, -1])
        warn_if_unfit(grid)

        lagrangian = self.lagrangian()
        self.operators = Operators(
            grid,
            lagrangian.weight,
            balanced=scheme == "balanced",
            slow_rate=lambda z: _SLOW * np.abs(background.buoyancy_frequency_squared(z)) ** 0.5,
        )
        rotations = [term.coriolis for term in terms if isinstance(term, Rotation)]
        coriolis = sum(rotations) if rotations else None
        equations = Equations(
            self.operators, lagrangian, background, transport, coriolis, self._tracers
        )
        self._system = System(equations, Terms(terms, self.operators, background), options)
        self.ksp: PETSc.KSP = self._system.projection.ksp
        self._description = {"transport": transport.__name__.lower(), "terms": [*map(repr, terms)]}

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
        """Set fields from constants, Functions, or callables of `x` (`x[1]` is height).

        A field left out keeps its value, and after an error all do.

        Args:
            theta: The whole potential temperature.
            theta_perturbation: Instead of `theta`, its departure from the background.
            buoyancy: Instead of `theta`, in the Boussinesq model.
            velocity: (u, w). It is projected onto the constraint.
            cross_velocity: v, in a model with `Rotation`.
            tracers: Fields by the names that the model was given.
        """
        changes: State = {}
        thermal = {"theta": theta, "theta_perturbation": theta_perturbation, "buoyancy": buoyancy}
        for name, field in thermal.items():
            if field is not None:
                if THETA in changes:
                    raise ValueError(f"Give only one of {', '.join(thermal)}.")
                changes[THETA] = self._perturbation(name, field)
        if cross_velocity is not None:
            if CROSS not in self.field_names:
                raise ValueError("cross_velocity needs a model with terms=[Rotation(f)].")
            changes[CROSS] = inputs.cell_values(self.grid, CROSS, cross_velocity)
        for name, field in (tracers or {}).items():
            if name not in self._tracers:
                raise ValueError(f"There is no tracer {name!r}. Give the model tracers=[{name!r}].")
            changes[name] = inputs.cell_values(self.grid, name, field)
        if velocity is not None:
            changes[FLUX] = inputs.facet_fluxes(self.operators, "velocity", velocity)
            self._system.projection.project(changes[FLUX])
        self._system.replace(changes)

    def _perturbation(self, name: str, field: Field) -> np.ndarray:
        rest, lagrangian = self._system.equations.rest, self._system.equations.lagrangian
        if name not in self.field_names:
            raise ValueError(f"Only the Boussinesq model has {name}. Set theta instead.")
        values = inputs.cell_values(self.grid, name, field)
        if name == "buoyancy":
            values = lagrangian.datum * (1 + values / self.background.g)
        if name != "theta_perturbation":
            values = values - rest
        with raising_together(self.grid.comm):
            if not lagrangian.datum and (rest + values <= 0).any():
                raise ValueError(
                    f"theta must be positive, but falls to {(rest + values).min():g}. It is the "
                    "whole potential temperature; set theta_perturbation to give a departure."
                )
        return values

    @property
    def time(self) -> float:
        """The time of the state. Every simulation of this model goes on from it."""
        return self._system.time

    @time.setter
    def time(self, time: float) -> None:
        self._system.time = checks.finite("time", time)

    @property
    def theta(self) -> dolfinx.fem.Function:
        """Potential temperature. Like the other Functions it is P0, and follows the run."""
        return self.function("theta")

    @property
    def velocity(self) -> dolfinx.fem.Function:
        """(u, w)."""
        return self.function("velocity")

    @property
    def pressure(self) -> dolfinx.fem.Function:
        """The pressure perturbation p′, with zero mean."""
        return self.function("pressure")

    @property
    def vorticity(self) -> dolfinx.fem.Function:
        """∂w/∂x − ∂u/∂z."""
        return self.function("vorticity")

    @property
    def flux(self) -> PETSc.Vec:
        """A copy of the weighted fluxes F, on which `operators` act."""
        own = self._system.state[FLUX][: self.grid.patch.facets.owned]
        return petsc.vector(self.grid.comm, own.copy())

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names that `function`, `cell_values` and the writers take."""
        return tuple(self._system.units)

    def function(self, name: str) -> dolfinx.fem.Function:
        """Return a field as a Function that follows the run. Change it only through `set`."""
        return self._system.functions[checks.one_of("name", name, self.field_names)]

    def cell_values(self, name: str) -> np.ndarray:
        """Return a copy of a field at `grid.centres`."""
        return self._system.cell_values(checks.one_of("name", name, self.field_names))

    def units(self, name: str) -> str:
        """Return the unit of a field, if the model was set up in SI units."""
        return self._system.units[checks.one_of("name", name, self.field_names)]

    def energy(self) -> float:
        """Return the scheme's invariant: kinetic plus available potential energy.

        For the paper's scheme it includes the potential energy of the background.
        """
        return self._system.totals()["energy"]

    def kinetic_energy(self) -> float:
        """Return the kinetic energy."""
        return self._system.totals()["kinetic_energy"]

    def mass(self) -> float:
        """Return ∫ σ θ, which the paper calls mass."""
        return self._system.totals()["mass"]

    def courant(self, dt: float) -> float:
        """Return the largest part of a cell's content that flows out of it in `dt`."""
        return dt * diagnostics.turnover_rates(self._system.equations, self._system.state)[1]

    def diagnostics(self) -> dict[str, float]:
        """Return energy, kinetic energy, mass, the largest |div(σu)/σ|, and the work of terms.

        `energy − work` stays constant.
        """
        system = self._system
        divergence, _ = diagnostics.turnover_rates(system.equations, system.state)
        figures = system.totals() | {"divergence": divergence}
        if system.terms:
            work = system.terms.total_work()
            figures |= {"work": sum(work.values()), **work}
        return figures

    def settings(self) -> dict[str, Any]:
        """Return what was chosen for this model, as it is stored with results."""
        constants = {"g": self.background.g, "cp": self.background.cp}
        choices = {"model": type(self).__name__, "scheme": self.scheme, **self._description}
        return choices | constants | {"tracers": list(self._tracers)}

    def __repr__(self) -> str:
        chosen = self.settings()
        shown = [
            f"{key}={chosen[key]}" for key in ("scheme", "transport", "tracers") if chosen[key]
        ]
        parts = [repr(self.grid), repr(self.background), ", ".join(shown), *chosen["terms"]]
        return "\n  ".join([f"{type(self).__name__} at t = {self.time:g}", *parts])


def _tracer_names(tracers: Sequence[str]) -> list[str]:
    names = [tracers] if isinstance(tracers, str) else list(tracers)
    for name in names:
        checks.instance("Each of tracers", name, str, "Give the values with set(tracers=...).")
        if (
            not name.strip()
            or not name.isprintable()
            or name in _TAKEN_NAMES
            or names.count(name) > 1
        ):
            raise ValueError(
                f"The tracer name {name!r} is blank, unprintable or taken. Choose another."
            )
    return names
