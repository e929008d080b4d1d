"""The circumcentric schemes, behind the interface of all discretisations."""

from __future__ import annotations

from functools import cached_property

import dolfinx
import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ... import checks
from ...mesh.grid import Grid
from ...parallel import reduce
from ...physics.problem import Problem
from ...physics.state import CROSS, FLUX, THETA, State
from ...physics.terms import GridDissipation
from ...solvers.petsc import Options
from ..inputs import Field
from ..interface import Conversion, Discretisation, ImplicitStep, Interpolant
from . import inputs
from .balanced import BalancedEquations
from .equations import Equations
from .interpolation import Interpolation
from .mesh_fitness import warn_if_unfit
from .paper import PaperEquations
from .potential import overshoot
from .pressure import pressure
from .projection import Projection
from .steps import Cayley, Midpoint
from .terms import Terms
from .transport import TRANSPORTS, Transport, Upwind

SCHEMES: dict[str, type[Equations]] = {"balanced": BalancedEquations, "centred": PaperEquations}
# The state's one number, which chooses the Casimir. No tracer can have a blank name.
_OVERSHOOT = ""

# Without a limiter, a front that diffusion barely resolves overshoots by 8 % and is still usable;
# with one, fronts stay within 2 %.
_UNLIMITED = (
    0.1,
    "The mesh does not resolve a front. Use transport='upwind', more Diffusion, smaller cells, or "
    "degree=3 with transport='bounded'.",
)
_LIMITED = (
    0.05,
    "The limiter needs model.courant(dt) below 1, and triangles that are not much wider than "
    "high. Use a smaller dt, or rectangles or less flat triangles. "
    "Degree 1 and up with transport='bounded' keeps the range on cells of any shape.",
)


class Circumcentric(Discretisation):
    """A state has the flux on the facets of the rank's patch, and each scalar in its cells.

    Args:
        grid, problem: What to discretise.
        scheme, transport: As for `Model`.
        options: For the pressure's KSP.

    Attributes:
        equations: With the Casimir of rest; see `equations_of`.
    """

    degree, output_order, steppers = 0, 0, ("midpoint", "cayley")

    def __init__(
        self,
        grid: Grid,
        problem: Problem,
        scheme: str,
        transport: str | type[Transport] | None,
        options: Options,
    ) -> None:
        super().__init__(grid, problem)
        kind = SCHEMES[checks.one_of("scheme", scheme, SCHEMES)]
        transport = transport or kind.default_transport
        if transport == "bounded":
            raise ValueError(
                "Degree 0 has no transport='bounded'. Give the model degree=1 or more, or use "
                "transport='upwind', which stays near the range."
            )
        if not (isinstance(transport, type) and issubclass(transport, Transport)):
            transport = TRANSPORTS[checks.one_of("transport", transport, TRANSPORTS)]
        if any(isinstance(term, GridDissipation) for term in problem.terms):
            raise ValueError(
                "Degree 0 has no GridDissipation: it damps noise without losing energy. Give the "
                "model degree=1 or more, or use Viscosity."
            )
        if problem.walls:
            raise ValueError(
                "Degree 0 has no Wall conditions: its walls are free-slip and insulating. Give "
                "the model degree=1 or more."
            )
        warn_if_unfit(grid)
        self.operators = kind.operators_type(grid, problem.lagrangian.weight, problem.background)
        self.equations = self._last_equations = kind(self.operators, problem, transport)
        self.terms, self._patch = Terms(problem, self.operators), self.operators.patch
        self.projection = Projection(self._patch, self.equations.rest_inertia, options)
        self.rest, self.ksp = self.equations.rest, self.projection.ksp
        self.choices = {"scheme": scheme, "transport": transport.__name__.lower()}
        self.range_advice = _LIMITED if issubclass(transport, Upwind) else _UNLIMITED

    def equations_of(self, state: State) -> Equations:
        """Return the equations with the Casimir that `state` has chosen."""
        if (wanted := float(state[_OVERSHOOT])) != self._last_equations.overshoot:
            self._last_equations = self.equations.with_overshoot(wanted)
        return self._last_equations

    def follow_heating(self, state: State) -> tuple[State, float]:
        """Heating can outgrow a weak background. Change the Casimir, and give the energy's drop."""
        changed = state | self._casimir(state)
        if changed[_OVERSHOOT] <= state[_OVERSHOOT]:
            return state, 0.0
        return changed, self.totals(state)["energy"] - self.totals(changed)["energy"]

    def _casimir(self, state: State) -> State:
        return {_OVERSHOOT: np.array(overshoot(self._patch.cells.comm, self.rest, state[THETA]))}

    def state_of_rest(self) -> State:
        return self.equations.state_of_rest() | {_OVERSHOOT: np.zeros(())}

    def interpolate(self, name: str, field: Field, convert: Conversion | None = None) -> ndarray:
        values = inputs.cell_values(self.operators, name, field)
        return convert(values, self.rest) if convert else values

    def with_fields(
        self, state: State, scalars: State, velocity: Field | None, cross_velocity: Field | None
    ) -> State:
        state = state | scalars
        if cross_velocity is not None:
            state[CROSS] = self.interpolate(CROSS, cross_velocity)
        if velocity is not None:
            state[FLUX] = inputs.facet_fluxes(self.operators, "velocity", velocity)
            self.projection.project(state[FLUX])
        return state | self._casimir(state) if THETA in scalars else state

    def implicit_step(self, name: str, dt: float) -> ImplicitStep:
        return Midpoint(self, dt) if name == "midpoint" else Cayley(self, dt)

    def totals(self, state: State) -> dict[str, float]:
        equations, masses = self.equations_of(state), self.operators.masses
        kinetic = self.operators.kinetic(state[FLUX] ** 2)
        if CROSS in state:
            kinetic += state[CROSS] ** 2 / 2
        kinetic *= equations.cell_inertia(state[THETA])
        densities = (equations.energy(kinetic, state[THETA]), kinetic, self.rest + state[THETA])
        # NumPy's sum is pairwise, so its round-off does not grow with the mesh, unlike a dot's.
        sums = reduce(self.grid.comm, [self.own_values(masses * x).sum() for x in densities])
        return dict(zip(("energy", "kinetic_energy", "mass"), sums.tolist(), strict=True))

    def divergence_and_courant_rate(self, state: State) -> tuple[float, float]:
        outward = self.own_values(self._outward(state) / self.operators.masses[:, None])
        sides = np.ones(len(self._patch.sides))
        net, gross = np.abs(outward @ sides), np.abs(outward) @ sides
        rates = reduce(self.grid.comm, [net.max(initial=0), gross.max(initial=0) / 2], MPI.MAX)
        return float(rates[0]), float(rates[1])

    def _outward(self, state: State) -> ndarray:
        """The flux out of each cell, (cell, side)."""
        return self._patch.signs * state[FLUX][self._patch.cell_facets]

    def own_values(self, scalar: ndarray) -> ndarray:
        return scalar[: self._patch.cells.owned]

    def cell_values(self, name: str, state: State, time: float) -> ndarray:
        operators = self.operators
        match name:
            case "theta" | "buoyancy":
                values = self.problem.thermal_field(name, self.rest, state[THETA])
            case "velocity":
                values = operators.cell_velocity(state[FLUX])
            case "vorticity":
                zeta = operators.vertex_vorticity(operators.star, state[FLUX])
                values = zeta[self._patch.cell_vertices].mean(axis=1)
            case "pressure":
                with self.terms.at(time, state) as terms:
                    values = pressure(self.equations, terms, self.projection, state)
            case _:
                values = state[THETA if name == "theta_perturbation" else name].copy()
        return self.own_values(values)

    function_values = output_values = cell_values

    def interpolant(self, name: str, state: State, time: float) -> Interpolant:
        if name == "velocity":
            return self._interpolation.velocity(state[FLUX])
        if name not in (THETA, "buoyancy"):
            values = self._patch.cells.extended(self.cell_values(name, state, time))
            return self._interpolation.scalar(values)
        # The background is known at every height, so only the departure from it is interpolated.
        problem, perturbation = self.problem, self._interpolation.scalar(state[THETA])
        return lambda cells, points: problem.thermal_field(
            name, problem.background.theta(points[:, -1]), perturbation(cells, points)
        )

    @cached_property
    def _interpolation(self) -> Interpolation:
        return Interpolation(self.operators)

    def function_space(self, name: str) -> dolfinx.fem.FunctionSpace:
        if name == "velocity":
            return dolfinx.fem.functionspace(self.grid.mesh, ("DG", 0, (2,)))
        return self._scalar_space

    @cached_property
    def _scalar_space(self) -> dolfinx.fem.FunctionSpace:
        return dolfinx.fem.functionspace(self.grid.mesh, ("DG", 0))

    def probe(self, name: str, state: State, time: float) -> Interpolant:
        values = self.cell_values(name, state, time)
        return lambda cells, points: values[cells]

    def export_state(self, state: State) -> tuple[dict[str, ndarray], dict[str, float]]:
        arrays = {FLUX: self._outward(state)} | {name: state[name] for name in self.terms.scalars}
        own = {name: self.own_values(values) for name, values in arrays.items()}
        return own, {"overshoot": float(state[_OVERSHOOT])}

    def import_state(self, arrays: dict[str, ndarray], scalars: dict[str, float]) -> State:
        patch, own = self._patch, slice(self._patch.facets.owned)
        state = {name: patch.cells.extended(arrays[name]) for name in self.terms.scalars}
        flux = arrays[FLUX][patch.facet_cells[own, 0], patch.facet_sides[own, 0]]
        state[FLUX] = patch.facets.extended(flux)
        return state | {_OVERSHOOT: np.array(scalars["overshoot"])}

    def signature(self) -> dict[str, ndarray]:
        return {
            "background_theta": self.own_values(self.rest),
            "weighted_volume": self.own_values(self.operators.masses),
            "geopotential": self.problem.lagrangian.geopotential(self.grid.centres[:, -1]),
        }
