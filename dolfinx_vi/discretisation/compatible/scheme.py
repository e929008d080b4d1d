"""Compatible finite elements, behind the interface of all discretisations."""

from __future__ import annotations

import copy
from functools import cached_property

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ...arrays import reuse_freed_memory
from ...background.profile import as_profile
from ...mesh.grid import Grid
from ...mesh.subdivision import Subdivision
from ...parallel import raising_together, reduce
from ...physics.problem import Problem
from ...physics.state import CROSS, FLUX, THETA, State
from ...physics.terms import GridDissipation
from ...solvers.petsc import Options
from ..inputs import Field, evaluate_field
from ..interface import (
    RK4_REACH,
    Conversion,
    FastestRates,
    Interpolant,
    MethodOfLines,
    Rates,
    StiffPart,
)
from . import limits
from .bounded import Lattice, ScalingLimiter
from .equations import Contribution, Equations
from .fields import Evaluator, Fields
from .implicit import ImplicitMixing, Preconditioners
from .mixing import mixing_of
from .mixing.surface import Surface
from .places import InEveryCell, Scattered
from .points import StateAtPoints
from .reference import reference_cell
from .sampler import CompatibleSampler
from .spaces import Spaces
from .stability import GravityWaves, MeanWind, courant_rates
from .terms import discretise

# Polynomials ring at a front, and their nodes may miss a smooth peak by a tenth.
_RANGE_ADVICE = (
    0.15,
    "The cells do not resolve a front. Use transport='bounded', more Diffusion or smaller cells.",
)
# Values of θ on a rank, from which the allocator's habits slow a step.
_LARGE = 50_000


class Compatible(MethodOfLines):
    """A state has the coefficients of `Spaces` on a rank's own cells, as (values, cells).

    Args:
        grid, problem: What to discretise.
        degree: k, which is 1 or more.
        transport: As for `Model`.
        options: For the pressure's KSP.
    """

    def __init__(
        self, grid: Grid, problem: Problem, degree: int, transport: object, options: Options
    ) -> None:
        super().__init__(grid, problem)
        if degree > (highest := limits.HIGHEST_DEGREE[grid.dimension]):
            raise ValueError(
                f"degree must be at most {highest} in {grid.dimension}D, not {degree}."
            )
        if transport not in (None, "upwind", "bounded"):
            raise ValueError(
                f"At degree {degree} transport must be 'upwind' or 'bounded', not {transport!r}. "
                "The others are for degree=0."
            )
        limits.refuse_if_too_large(grid, reference_cell(grid.maps.cell_type, degree))
        weight = as_profile("weight", problem.lagrangian.weight)
        self.spaces = spaces = Spaces(grid, degree, weight, cross=problem.has_cross_velocity)
        limits.refuse_if_too_curved(spaces)
        self._terms = [discretise(copy.copy(term), spaces, problem) for term in problem.terms]
        sinks = [k for k, term in enumerate(problem.terms) if isinstance(term, GridDissipation)]
        if len(sinks) > 1:
            raise ValueError("terms has GridDissipation more than once. Give it once.")
        self._sinks = sinks
        self.equations = Equations(
            spaces, problem.lagrangian, problem.background, dissipates=bool(sinks), options=options
        )
        self.mixing = mixing_of(self.equations, problem)
        if self.mixing:
            self.steppers = ("auto", "imex", *self.steppers)
        self.fields = Fields(self.equations, problem)
        self.degree, self.rest = degree, self.equations.stratification.rest
        # Enough for the velocity, which is one degree higher along itself, and for the cell's map.
        self.output_order = max(degree + 1, grid.maps.degree)
        self.ksp, self.range_advice = self.equations.projection.ksp, _RANGE_ADVICE
        self.choices = {"scheme": "compatible", "degree": degree, "transport": "upwind"}
        if transport == "bounded":
            self.choices["transport"] = transport
            self.limiter = ScalingLimiter(self.equations, self.fields, problem, self._lattice)
        self.has_quadratic_energy = not problem.lagrangian.variable_inertia
        self.inertia = float(
            reduce(grid.comm, (spaces.measures * self.equations.rest_inertia).sum())
        )
        rest = problem.background.theta(spaces.heights)
        self._rest_mass = float((spaces.measures * rest).sum())

    def state_of_rest(self) -> State:
        scalars = {name: np.zeros_like(self.rest) for name in (THETA, *self.problem.tracers)}
        return {FLUX: np.zeros((self.spaces.flux.columns, self.spaces.cells)), **scalars}

    def interpolate(self, name: str, field: Field, convert: Conversion | None = None) -> ndarray:
        values = self._at_points(name, field, 1)[0]
        if convert:
            values = convert(values, self.problem.background.theta(self.spaces.heights))
        return self.spaces.reference.projection(values)

    def with_fields(
        self, state: State, scalars: State, velocity: Field | None, cross_velocity: Field | None
    ) -> State:
        state, spaces, axes = state | scalars, self.spaces, len(self.spaces.axes)
        if velocity is None and cross_velocity is None:
            return state
        wanted = np.zeros((spaces.components, *spaces.measures.shape))
        if velocity is not None:
            wanted[:axes] = self._at_points("velocity", velocity, axes)
        if cross_velocity is not None:
            wanted[axes:] = self._at_points(CROSS, cross_velocity, 1)
        loads = spaces.measures * self.equations.rest_inertia * wanted
        flux = self.equations.projection.thoroughly(spaces.test_velocity(loads))
        along, across = spaces.constrained, slice(spaces.constrained.stop, None)
        for given, rows in ((velocity, along), (cross_velocity, across)):
            if given is None:
                flux[rows] = state[FLUX][rows]
        return state | {FLUX: flux}

    def _at_points(self, name: str, field: Field, components: int) -> ndarray:
        with raising_together(self.grid.comm):
            values = evaluate_field(
                self.grid, name, field, *self.spaces.listed_points(), components
            )
        return values.reshape(components, *self.spaces.measures.shape)

    def rates(
        self, state: State, time: float, guess: State | None = None, gain: float = 0.0
    ) -> Rates:
        return self._rates(state, time, guess, gain, mixes=True)

    def rates_without_mixing(self, state: State, time: float) -> Rates:
        return self._rates(state, time, None, 0.0, mixes=False)

    def _rates(
        self, state: State, time: float, guess: State | None, gain: float, *, mixes: bool
    ) -> Rates:
        flow = self._flow(state)
        parts, mixing_powers, heats = self._contributions(flow, time, mixes=mixes)
        start = None if guess is None else guess[FLUX]
        change, powers, dissipation = self.equations.rates(flow, parts, start, gain)
        powers[self._sinks] = dissipation
        mixing_powers[: len(self._terms)] += powers[: len(self._terms)]
        sources: State = {}
        for part in parts:
            sources |= {name: sources.get(name, 0) + rate for name, rate in part.rates.items()}
        return Rates(change, mixing_powers, sources, heats)

    def _contributions(
        self, flow: StateAtPoints, time: float, *, mixes: bool = True
    ) -> tuple[list[Contribution], ndarray, ndarray]:
        """What each term adds and then all mixing, with the powers and heats of the latter."""
        parts = [term(flow, time) for term in self._terms]
        if self.mixing is None or not mixes:
            return parts, np.zeros(len(parts)), np.zeros(0)
        mixed = self.mixing(flow, time)
        return [*parts, mixed.contribution], mixed.powers, mixed.heats

    def _flow(self, state: State) -> StateAtPoints:
        return StateAtPoints(self.spaces, state, self.equations.inertia)

    def with_energy_gain(self, old: State, new: State, gain: float) -> State:
        return self.equations.with_energy_gain(old, new, gain)

    def scales(self, dt: float) -> State:
        return self._scales | {THETA: self._scales[THETA] * self.buoyancy_duration(dt)}

    @cached_property
    def _scales(self) -> State:
        spaces, inertia = self.spaces, self.equations.rest_inertia
        flux = np.sqrt(self.equations.projection.masses())
        speed = np.sqrt((spaces.measures * inertia).sum(axis=0) / len(self.rest)) + 0 * self.rest
        # Buoyancy counts for the speed that it can cause.
        theta = speed * self.problem.buoyancy_per_kelvin(self.rest)
        spaces.release()  # A stepper asks for this last before it runs.
        if self.rest.size > _LARGE:
            reuse_freed_memory()
        return {FLUX: flux, THETA: theta, **dict.fromkeys(self.problem.tracers, speed)}

    def fastest_rates(self, state: State, time: float) -> FastestRates:
        spaces, (waves, mean_wind, dilutions, of_terms) = self.spaces, self._for_stability
        flux = spaces.flux(state[FLUX])
        by_cell = RK4_REACH * courant_rates(spaces.reference, flux, dilutions)
        wind = RK4_REACH * mean_wind.courant_rate(flux, dilutions)
        own = [by_cell.max(initial=0), by_cell.max(initial=0) + of_terms]
        fastest, transport = reduce(self.grid.comm, own, MPI.MAX).tolist()
        slack = fastest - by_cell
        mixing = self.mixing.fastest_rate(self._flow(state), time, slack) if self.mixing else 0.0
        eddies = mixing - self.mixing.given_rate if self.mixing else 0.0
        return FastestRates(transport, waves.frequency(state[THETA]), mixing, eddies, wind)

    @cached_property
    def _for_stability(self) -> tuple[GravityWaves, MeanWind, ndarray, float]:
        of_terms = sum(term.fastest_rate() for term in self._terms)
        waves = GravityWaves(self.equations, self.problem)
        kept = waves, MeanWind(self.spaces), self.spaces.dilutions, of_terms
        self.spaces.release()
        return kept

    def stiff_part(self, state: State, time: float, weight: float, usual: float) -> StiffPart:
        assert self.mixing is not None
        return ImplicitMixing(self._preconditioners, self._flow(state), time, weight, usual)

    @property
    def implicit_cost(self) -> float:
        return self._preconditioners.cost

    @cached_property
    def _preconditioners(self) -> Preconditioners:
        assert self.mixing is not None
        return Preconditioners(
            self.equations, self.mixing, self.scales(1.0), self.problem.heat_names
        )

    def totals(self, state: State) -> dict[str, float]:
        kinetic, potential = self.equations.energies(state)
        mass = self._rest_mass + (self.spaces.mass.row_sums * state[THETA]).sum()
        sums = reduce(self.grid.comm, [kinetic + potential, kinetic, mass])
        return dict(zip(("energy", "kinetic_energy", "mass"), sums.tolist(), strict=True))

    def divergence_and_courant_rate(self, state: State) -> tuple[float, float]:
        spaces, reference = self.spaces, self.spaces.reference
        flux = spaces.flux(state[FLUX])
        inside = sum(slope(part) for slope, part in zip(reference.derivatives, flux, strict=False))
        outflow = reference.normal_traces(flux)
        leaks = np.abs(outflow + spaces.facets.across(outflow)).max(axis=0) / 2
        divergence = ((np.abs(inside) + leaks) * spaces.dilutions).max(initial=0)
        courant = courant_rates(reference, flux, spaces.dilutions).max(initial=0)
        rates = reduce(self.grid.comm, [divergence, courant], MPI.MAX)
        return float(rates[0]), float(rates[1])

    def wall_force(self, name: str, state: State, time: float) -> ndarray:
        wall, axes = Surface.of_wall(self.spaces, name), len(self.spaces.axes)
        force = np.zeros((self.spaces.components, len(wall.areas)))
        pressure = self.evaluator("pressure", state, time)(wall.places)
        force[:axes] = pressure * wall.areas * wall.normals
        if self.mixing:
            traction = self.mixing.traction(self._flow(state), time, wall)
            force += self.problem.lagrangian.pressure_unit * traction
        return reduce(self.grid.comm, force.sum(axis=1))

    def wall_heat_flux(self, name: str, state: State, time: float) -> float:
        wall = Surface.of_wall(self.spaces, name)
        own = self.mixing.heat_inflow(self._flow(state), time, wall) if self.mixing else 0.0
        return float(reduce(self.grid.comm, own))

    def wall_values(self, name: str, state: State) -> ndarray:
        return self.mixing.walls.reach(name, state[name]) if self.mixing else np.zeros(0)

    def own_values(self, scalar: ndarray) -> ndarray:
        return scalar.ravel()

    def evaluator(self, name: str, state: State, time: float) -> Evaluator:
        """Return a field as a function of places."""
        flow = self._flow(state)
        return self.fields.evaluator(name, flow, lambda: self._contributions(flow, time)[0])

    def cell_values(self, name: str, state: State, time: float) -> ndarray:
        return np.ascontiguousarray(self.evaluator(name, state, time)(self._centres).T)

    def sampled(self, name: str, state: State, time: float) -> ndarray:
        field = self.evaluator(name, state, time)
        shared = field(InEveryCell(self.grid.maps, self._lattice.shared))
        return np.concatenate([*np.moveaxis(shared, -2, 0), field(self._centres)], axis=-1)

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(self.spaces, self._centres.points)

    @cached_property
    def _centres(self) -> Scattered:
        # A circumcentre may lie outside its cell, where the cell's polynomial means nothing.
        maps, cells = self.grid.maps, np.arange(self.spaces.cells)
        points = maps.pull_back(cells, self.grid.centres)
        outside = (self.spaces.reference.vertex_weights(points) < -1e-9).any(axis=1)
        points[outside] = self.spaces.reference.vertices.mean(axis=0)
        return Scattered(maps, cells, points)

    def interpolant(self, name: str, state: State, time: float) -> Interpolant:
        field, maps = self.evaluator(name, state, time), self.grid.maps
        return lambda cells, x: field(Scattered(maps, cells, maps.pull_back(cells, x))).T

    def sampler(self, cells: ndarray, reference: ndarray) -> CompatibleSampler:
        return CompatibleSampler(self, cells, reference)

    def function_space(self, name: str) -> dolfinx.fem.FunctionSpace:
        is_vector = name == "velocity" or (name == "vorticity" and self.grid.dimension == 3)
        return self._vector_space if is_vector else self._scalar_space

    @cached_property
    def _scalar_space(self) -> dolfinx.fem.FunctionSpace:
        return dolfinx.fem.functionspace(self.grid.mesh, ("DG", self.degree + 1))

    @cached_property
    def _vector_space(self) -> dolfinx.fem.FunctionSpace:
        element = ("DG", self.degree + 1, (self.grid.dimension,))
        return dolfinx.fem.functionspace(self.grid.mesh, element)

    def function_values(self, name: str, state: State, time: float) -> ndarray:
        space, field = self.function_space(name), self.evaluator(name, state, time)
        values = np.empty((space.dofmap.index_map.size_local, *space.value_shape))
        for cells, nodes in self.grid.maps.orientations(space.element.interpolation_points):
            values[space.dofmap.list[cells]] = field(InEveryCell(self.grid.maps, nodes)).T[cells]
        return values

    def output_values(self, name: str, state: State, time: float) -> ndarray:
        return self.evaluator(name, state, time)(self._output_places).T

    @cached_property
    def _output_places(self) -> InEveryCell:
        maps = self.grid.maps
        return InEveryCell(maps, Subdivision(maps.cell_type, self.output_order).points)

    def export_state(self, state: State) -> tuple[dict[str, ndarray], dict[str, float]]:
        return {name: np.ascontiguousarray(values.T) for name, values in state.items()}, {}

    def import_state(self, arrays: dict[str, ndarray], scalars: dict[str, float]) -> State:
        return {name: np.ascontiguousarray(arrays[name].T) for name in self.state_of_rest()}

    def signature(self) -> dict[str, ndarray]:
        heights = self.spaces.heights_at(self.spaces.reference.scalar.nodes)
        return {
            "background_theta": self.rest.T.copy(),
            "weight": self.spaces.weight(heights).T.copy(),
            "geopotential": self.problem.lagrangian.geopotential(heights).T.copy(),
        }
