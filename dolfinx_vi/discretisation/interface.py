"""All that the model, steppers, particles and writers know of a discretisation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import dolfinx
import numpy as np
from numpy import ndarray
from petsc4py import PETSc

from ..mesh.grid import Grid
from ..physics.problem import Problem
from ..physics.state import State
from ..solvers.fixed_point import FixedPoint, Unknown
from .inputs import Field

# Gives a field at points, (n,) or (n, d), from their own cells (n,) and coordinates (n, d).
type Interpolant = Callable[[ndarray, ndarray], ndarray]
# Turns a user's values into those to store, given θ̄ at the same points.
type Conversion = Callable[[ndarray, ndarray], ndarray]

# The classical Runge–Kutta method is stable for rates up to about this over Δt, whether they damp
# or oscillate.
RK4_REACH = 2.78


class Step(NamedTuple):
    """The result of one step.

    Attributes:
        state: The new state.
        work: The energy that each term and each wall added, on this rank.
        added: What the terms added to each scalar that has a source, laid out as the state.
        energy_shift: What to add to the energy from now on, if its formula changed in this step.
        heat: The ∫ σ θ dx added on this rank, for each of the problem's `heat_names`.
    """

    state: State
    work: ndarray
    added: State
    energy_shift: float = 0.0
    heat: ndarray = np.zeros(0)


class ImplicitStep(ABC):
    """The equations of one kind of step, of one length, as maps to find the fixed points of.

    Attributes:
        unknowns: The fields of each map. The first map is the main one, which holds the flux.
        inertia: ∫ σ r dx at rest. The scaled unknowns have the norm √inertia at unit speed.
        tolerance: The default `snes_rtol` of a short step.
    """

    unknowns: list[dict[str, Unknown]]
    inertia: float
    tolerance = 1e-8

    @abstractmethod
    def take(self, old: State, time: float, solvers: Sequence[FixedPoint]) -> Step:
        """Step from `old` at `time`, by handing each map to its solver. Collective."""

    @abstractmethod
    def forget(self) -> None:
        """Drop any first guess that was kept from earlier steps."""


class Range(NamedTuple):
    """The least and the greatest value that a scalar may have, from a zero of the limiter's own."""

    low: float
    high: float

    def joined(self, other: Range) -> Range:
        """Return the narrowest range that holds both."""
        return Range(min(self.low, other.low), max(self.high, other.high))


type Ranges = dict[str, Range]


class Limiter(ABC):
    """Keeps the whole θ and each tracer in a range, and keeps their totals. Collective."""

    @abstractmethod
    def start(
        self, name: str, scalar: ndarray, label: str, field: Field, convert: Conversion | None
    ) -> tuple[ndarray, Range]:
        """Return the scalar `name` brought into the range of a user's data, and that range.

        `scalar` is what `Discretisation.interpolate` gave for the other three arguments.
        """

    @abstractmethod
    def range_of(self, name: str, scalar: ndarray) -> Range:
        """Return the range that a scalar of a state spans."""

    @abstractmethod
    def limit(
        self, old: State, step: Step, ranges: Ranges, time: float, dt: float
    ) -> tuple[State, Ranges, float]:
        """Limit the `step` from `old` at `time`.

        Returns:
            The new state, the ranges as walls and sources have widened them, and this rank's part
            of the energy that limiting added.
        """


class Sampler(ABC):
    """Gives fields at fixed points in this rank's cells. Its methods are collective."""

    @abstractmethod
    def field(self, name: str, state: State, time: float) -> ndarray:
        """Return a field of `problem.units` at the points, (n,) or (n, d)."""

    def mixing_fluxes(self, state: State, time: float) -> dict[str, ndarray]:
        """Return what viscosity and diffusion carry upward of each field that they mix."""
        return {}


class _Interpolating(Sampler):
    def __init__(self, scheme: Discretisation, cells: ndarray, reference: ndarray) -> None:
        self._scheme, self._cells = scheme, cells
        self._points = scheme.grid.maps.positions_in(cells, reference).T

    def field(self, name: str, state: State, time: float) -> ndarray:
        return self._scheme.interpolant(name, state, time)(self._cells, self._points)


class Discretisation(ABC):
    """A `Problem` on a `Grid`. Its methods are collective, unless they say otherwise.

    A result depends on the arguments alone. The arrays of a state are never written to.

    Attributes:
        degree: Of its polynomials.
        output_order: Of the `Subdivision` on which results are written, or 0 for whole cells.
        steppers: The names of those that suit it. The first is the default.
        rest: θ̄ at the nodes of a scalar, laid out as in a state.
        ksp: The pressure solver.
        choices: What was chosen for it, as it is stored with results.
        range_advice: The part of its range by which a scalar may overshoot, and the remedy if more.
        frequency: The greatest buoyancy frequency N of the background.
        limiter: What the model applies after each step, if anything.
    """

    degree: int
    output_order: int
    steppers: tuple[str, ...]
    rest: ndarray
    ksp: PETSc.KSP
    choices: dict[str, object]
    range_advice: tuple[float, str]
    limiter: Limiter | None = None

    def __init__(self, grid: Grid, problem: Problem) -> None:
        self.grid, self.problem = grid, problem
        self.frequency = problem.greatest_frequency(*grid.bounds[:, -1])

    @abstractmethod
    def state_of_rest(self) -> State:
        """Return the fluid at rest in its background."""

    @abstractmethod
    def interpolate(self, name: str, field: Field, convert: Conversion | None = None) -> ndarray:
        """Return a user's scalar at the nodes, laid out as in a state. Errors call it `name`."""

    @abstractmethod
    def with_fields(
        self, state: State, scalars: State, velocity: Field | None, cross_velocity: Field | None
    ) -> State:
        """Return `state` with new `scalars`, and any velocity projected onto the constraint."""

    def implicit_step(self, name: str, dt: float) -> ImplicitStep | None:
        """Return its own equations for the stepper `name`. A `MethodOfLines` needs none."""
        return None

    @abstractmethod
    def totals(self, state: State) -> dict[str, float]:
        """Return "energy", "kinetic_energy" and "mass"."""

    @abstractmethod
    def divergence_and_courant_rate(self, state: State) -> tuple[float, float]:
        """Return the largest |div(σu)|/σ, and the largest Courant number per unit of time."""

    def wall_force(self, name: str, state: State, time: float) -> ndarray:
        """Return the force of the fluid on a named wall, along each axis and then that of v."""
        raise ValueError("Degree 0 has no wall_force. Give the model degree=1 or more.")

    def wall_heat_flux(self, name: str, state: State, time: float) -> float:
        """Return the rate at which ∫ σ θ dx enters through a named wall."""
        raise ValueError("Degree 0 has no wall_heat_flux. Give the model degree=1 or more.")

    def wall_values(self, name: str, state: State) -> ndarray:
        """Return the values to which walls take the whole θ, or a tracer. Not collective."""
        return np.zeros(0)

    @abstractmethod
    def own_values(self, scalar: ndarray) -> ndarray:
        """Return this rank's own nodal values of a scalar, in one dimension. Not collective."""

    def sampled(self, name: str, state: State, time: float) -> ndarray:
        """Return a field at enough points of own cells to show its extremes, as (..., points)."""
        return self.cell_values(name, state, time).T

    @abstractmethod
    def cell_values(self, name: str, state: State, time: float) -> ndarray:
        """Return a new array of a field of `problem.units` at `grid.centres`."""

    @abstractmethod
    def interpolant(self, name: str, state: State, time: float) -> Interpolant:
        """Return a field as a function of points. Calling that function is not collective."""

    def sampler(self, cells: ndarray, reference: ndarray) -> Sampler:
        """Return what gives fields at one point ξ (n, d) of `grid.maps` in each of own `cells`."""
        return _Interpolating(self, cells, reference)

    def probe(self, name: str, state: State, time: float) -> Interpolant:
        """Return a field as probes and samples report it."""
        return self.interpolant(name, state, time)

    @abstractmethod
    def function_space(self, name: str) -> dolfinx.fem.FunctionSpace:
        """Return the space in which users get a field."""

    @abstractmethod
    def function_values(self, name: str, state: State, time: float) -> ndarray:
        """Return this rank's own coefficients of a field in its `function_space`."""

    @abstractmethod
    def output_values(self, name: str, state: State, time: float) -> ndarray:
        """Return a field by own cell: one value, or one at each point of the cell's subdivision."""

    @abstractmethod
    def export_state(self, state: State) -> tuple[dict[str, ndarray], dict[str, float]]:
        """Return arrays with a row for each own cell, and global numbers: alike on any ranks."""

    @abstractmethod
    def import_state(self, arrays: dict[str, ndarray], scalars: dict[str, float]) -> State:
        """Return the state that `export_state` was given."""

    @abstractmethod
    def signature(self) -> dict[str, ndarray]:
        """Return the background by own cell, which a saved state must share to make sense here."""


class Rates(NamedTuple):
    """How a state changes.

    Attributes:
        change: Its derivative in time.
        powers: The energy that each term and each wall adds in unit time, on this rank.
        sources: The terms' part in the `change` of each scalar that has a source.
        heats: The rate of a step's `heat`.
    """

    change: State
    powers: ndarray
    sources: State
    heats: ndarray = np.zeros(0)


class FastestRates(NamedTuple):
    """Estimates of the largest eigenvalues of the equations near a state.

    Attributes:
        transport: Of transport, and of terms such as sponges and rotation.
        waves: Of buoyancy.
        mixing: What viscosity, diffusion and drag add to `transport`.
        eddies: The part of `mixing` whose coefficients follow the flow.
        wind: Of transport by the mean wind alone. Unlike `transport`, it is no overestimate.
    """

    transport: float
    waves: float
    mixing: float
    eddies: float
    wind: float


class StiffPart(ABC):
    """Mixing near one state y₀, as the rate g(t) − L (y − y₀). Collective, as are its methods.

    g is the true rate of mixing at y₀, and L is linear. The solves are for one weight τ.
    """

    @abstractmethod
    def increment(self, push: State, time: float, guess: State | None) -> State:
        """Return the d for which d = `push` + τ (g − L d), by iterating from a `guess` of it."""

    @abstractmethod
    def damped(self, change: State) -> State:
        """Return (1 + τ L)⁻¹ `change`, roughly, but with the right total of each scalar."""

    @abstractmethod
    def heats(self, change: State) -> ndarray:
        """Return the `Rates.heats` of −L `change`."""


class MethodOfLines(Discretisation):
    """A discretisation that is a system of ODEs, for any Runge–Kutta method to step.

    Sums of its states and rates obey the constraint, and no array has a halo.

    Attributes:
        has_quadratic_energy: Whether the energy is a polynomial of second degree in the state.
        inertia: ∫ σ r dx at rest.
    """

    steppers: tuple[str, ...] = ("rk4", "gauss", "midpoint")
    has_quadratic_energy: bool
    inertia: float

    @abstractmethod
    def rates(
        self, state: State, time: float, guess: State | None = None, gain: float = 0.0
    ) -> Rates:
        """Return the rates of `state`.

        Any iteration starts from a `guess` of the flux's change. If a `gain` is given, it is
        enough to make the error of that guess smaller by this factor.
        """

    @abstractmethod
    def scales(self, dt: float) -> State:
        """Return factors that turn each field into the square root of an energy."""

    def buoyancy_duration(self, dt: float) -> float:
        """Return for how long buoyancy acts, in `scales`: 1/N, or else a few steps."""
        return 1 / (self.frequency + 1 / (4 * dt))

    @abstractmethod
    def fastest_rates(self, state: State, time: float) -> FastestRates:
        """Return what limits a step from `state`."""

    @abstractmethod
    def rates_without_mixing(self, state: State, time: float) -> Rates:
        """Return the `rates` less those of mixing and of the walls."""

    @abstractmethod
    def stiff_part(self, state: State, time: float, weight: float, usual: float) -> StiffPart:
        """Return mixing near `state`, if "imex" is among the `steppers`.

        Its solves are for the `weight` τ. They are fastest if that is the `usual` one.
        """

    @property
    @abstractmethod
    def implicit_cost(self) -> float:
        """How many times longer a step must be for the solves of a `StiffPart` to pay."""

    @abstractmethod
    def with_energy_gain(self, old: State, new: State, gain: float) -> State:
        """Return `new`, changed slightly so that it has `gain` more energy than `old`.

        `gain` is this rank's part. Mass is kept.
        """
