"""All mixing of a model as one operator, with its part in the budgets of energy and heat."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from numpy import ndarray

from ....parallel import reduce
from ....physics.problem import Problem
from ....physics.state import FLUX, THETA
from ....physics.terms import Smagorinsky
from ....physics.terms.mixing import GivenMixing
from .. import calculus
from ..equations import Contribution, Equations
from ..kernels.mixing import Boundary, MixingRates
from ..points import StateAtPoints
from .coefficients import Coefficients, by_direction
from .linear import LinearMixing
from .stiffness import fastest_decay, felt_in_cells
from .surface import Surface
from .walls import WallConditions


class Mixed(NamedTuple):
    """What mixing and the walls do to a state. The numbers are this rank's parts.

    Attributes:
        contribution: To the equations.
        powers: The energy added in unit time, for each of the problem's `work_names`.
        heats: The ∫ σ θ dx added in unit time, for each of its `heat_names`.
    """

    contribution: Contribution
    powers: ndarray
    heats: ndarray


class _Evaluation(NamedTuple):
    """The kernels' results for a state, with the eddy viscosity and gradients if there are any."""

    mixed: MixingRates
    eddies: ndarray | None
    gradients: ndarray | None


class Mixing:
    """−Gᵀ σ K G, where G is `calculus.gradient` and `Coefficients` defines K. Collective.

    It is symmetric and only ever dissipates. Where a wall holds a value, G takes in the whole jump
    from the fluid to the wall. The flux through that wall is then the one that the equations use,
    so the budgets close to round-off.

    Attributes:
        mixes_flux, mixes_scalars: Whether it acts on the velocity, and on θ and the tracers.
    """

    def __init__(self, equations: Equations, problem: Problem) -> None:
        self._equations, self._problem = equations, problem
        self._spaces = spaces = equations.spaces
        self.coefficients = given = Coefficients(spaces, problem)
        self.walls = walls = WallConditions(spaces, problem, given)
        self._kernels = given.kernels(walls.surface.numbers)

        self._closes = given.closure_term is not None
        closure = [] if given.closure_term is None else [given.closure_term]
        self._viscous = [*given.viscosities, *closure]
        self._diffusive = [*given.diffusivities, *closure]
        scalars = [THETA, *problem.tracers]
        self.mixes_flux = bool(self._viscous) or walls.acts_on(FLUX)
        self.mixes_scalars = bool(self._diffusive) or any(map(walls.acts_on, scalars))
        self._scalars = scalars if self.mixes_scalars else []
        self._variable = problem.lagrangian.variable_inertia

        # The kernels' fields are these rows of the walls'. θ′ is the kernels' field `_theta`.
        self._theta = spaces.components * self.mixes_flux
        start = spaces.components - self._theta
        self._rows = slice(start, spaces.components + len(self._scalars))
        conduction = np.zeros((len(spaces.axes), *spaces.measures.shape))
        conduction[-1] = given.diffusivity[1] * given.rest_slope
        held = walls.held[walls.rows[THETA].start]
        self._background_inflow = held * walls.surface.outflow(conduction)

    def __call__(self, flow: StateAtPoints, time: float) -> Mixed:
        """Return what mixing and the walls do to `flow`."""
        shared = max(len(self._viscous), len(self._diffusive)) > 1
        mixed, _, gradients = self._evaluate(flow, time, gradients=shared)
        loads, rates = mixed.force, dict(zip(self._scalars, mixed.rates, strict=True))
        powers, heats = (
            np.zeros(len(names)) for names in (self._problem.work_names, self._problem.heat_names)
        )
        if loads is not None:
            if self._variable and self.coefficients.is_curl:
                loads *= flow.inertia
            powers += self._viscous_powers(flow, time, mixed, gradients)
        if rates:
            powers += self._thermal_powers(flow, mixed, gradients)
        if rates and len(heats):
            heats[:-1] = self.walls.by_wall(THETA, self._heat_inflow(mixed))
            heats[-1] = -self._background_inflow.sum()
        return Mixed(Contribution(loads, rates), powers, heats)

    def frozen(self, flow: StateAtPoints, time: float) -> LinearMixing:
        """Return the linear part, with the coefficients of `flow` and nothing given on walls."""
        eddies, friction = None, np.zeros_like(self.walls.rest)
        if self._closes or self.walls.has_drag:
            mixed, eddies, _ = self._evaluate(flow, time)
            friction = self._friction(flow, time, mixed.on_walls)
        inertia = np.ascontiguousarray(flow.inertia) if self._variable else None
        speeds = np.zeros(self._spaces.facets.on_wall.shape)
        speeds.put(
            self.walls.surface.numbers,
            friction / (self._wall_inertia(flow) * self.walls.surface.measures),
        )
        return LinearMixing(
            self._kernels, self.coefficients, self.walls, inertia, eddies, friction, speeds
        )

    def held(self, name: str) -> ndarray:
        """Return where walls hold a field of the state, (facet points, cells)."""
        held = np.zeros_like(self._spaces.facets.on_wall)
        held.put(self.walls.surface.numbers, self.walls.held[self.walls.rows[name].start])
        return held

    def fastest_rate(self, flow: StateAtPoints, time: float, slack: ndarray | float = 0.0) -> float:
        """Return the greatest rate at which it damps any field near `flow`.

        `slack` is how much slower transport is in each cell than in the fastest. It is taken off
        the eddies' rate there, so that the result may be added to that of transport.
        """
        viscous, diffusive = self._given_rates
        if not (self._closes or self.walls.has_drag):
            return max(viscous, diffusive)
        linear = self.frozen(flow, time)
        eddy = np.zeros(self._spaces.cells)
        if linear.eddies is not None:
            eddy = felt_in_cells(self._spaces, linear.eddies) * self._wavenumbers_squared
        # The drag is quadratic, so a disturbance feels twice its coefficient.
        drag = 2 * linear.drag.max(axis=0) * self._wall_wavenumbers
        by_cell = np.maximum(
            viscous + eddy + drag, diffusive + self.coefficients.inverse_prandtl * eddy
        )
        own = (by_cell - slack).max(initial=max(viscous, diffusive))
        return float(reduce(self._spaces.comm, own, MPI.MAX))

    @property
    def given_rate(self) -> float:
        """The part of `fastest_rate` that does not depend on the flow."""
        return max(self._given_rates)

    def vertical_fluxes(self, flow: StateAtPoints, time: float) -> dict[str, ndarray]:
        """Return the upward fluxes that mixing carries, at the points, per unit of density.

        FLUX has that of each component of the velocity. That of θ includes the conduction −κ dθ̄/dz
        of the background. A field that is not mixed is left out.
        """
        _, eddies, gradients = self._evaluate(flow, time, gradients=True)
        assert gradients is not None
        given, eddy, fluxes = self.coefficients, 0.0 if eddies is None else eddies, {}
        if self.mixes_flux:
            viscosity = given.viscosity + eddy
            if given.is_curl:  # It differs from the true stress by a part that exerts no force.
                viscosity = np.abs(viscosity)
            fluxes[FLUX] = -given.stress(viscosity, gradients[: self._theta])[:, -1]
        kappa = given.diffusivity[1] + given.inverse_prandtl * eddy
        for name, gradient in zip(self._scalars, gradients[self._theta :], strict=True):
            rest = given.rest_slope if name == THETA else 0.0
            fluxes[name] = -kappa * (gradient[-1] + rest)
        return fluxes

    def traction(self, flow: StateAtPoints, time: float, wall: Surface) -> ndarray:
        """Return the viscous force and the drag of the fluid on each point of `wall`, with σ r."""
        spaces, given = self._spaces, self.coefficients
        force = np.zeros((spaces.components, len(wall.numbers)))
        if not self.mixes_flux:
            return force
        mixed, eddies, gradients = self._evaluate(flow, time, gradients=True)
        assert gradients is not None
        viscosity = given.viscosity + (0.0 if eddies is None else eddies)
        stress = flow.inertia * given.stress(viscosity, gradients[: self._theta])
        # A wall on which the fluid slips still bears the normal stress.
        axes, own = len(spaces.axes), wall.outflow(stress.swapaxes(0, 1))
        force[:axes] = (own[:axes] * wall.normals).sum(axis=0) * wall.normals
        here, there = self._common_points(wall)
        inflow = mixed.inflow[: self._theta, there]
        force[:, here] = np.where(self.walls.held[0, there], inflow, force[:, here] + inflow)
        return -force

    def heat_inflow(self, flow: StateAtPoints, time: float, wall: Surface) -> float:
        """Return this rank's part of ∮ σ F dA over `wall`, for the flux F of θ into the fluid."""
        if not self.mixes_scalars:
            return 0.0
        inflow = self._heat_inflow(self._evaluate(flow, time).mixed)
        return float(inflow[self._common_points(wall)[1]].sum())

    def _evaluate(
        self, flow: StateAtPoints, time: float, *, gradients: bool = False
    ) -> _Evaluation:
        spaces, data, rows, state = self._spaces, self.walls.at(time), self._rows, flow.state

        def inflow(on_walls: ndarray) -> ndarray:
            if not self.walls.has_drag:
                return data.fluxes[rows]
            fluxes = data.fluxes[rows].copy()
            fluxes[: self._theta] = -self._friction(flow, time, on_walls) * on_walls[: self._theta]
            return fluxes

        scalars = np.empty((len(self._scalars), *state[THETA].shape))
        for values, name in zip(scalars, self._scalars, strict=True):
            values[:] = state[name]
        shape = (rows.stop - rows.start, len(spaces.axes), *spaces.measures.shape)
        room = np.empty(shape) if gradients else None
        eddies = np.empty(spaces.measures.shape) if self._closes else None
        weighted = self._variable and self.mixes_flux and not self.coefficients.is_curl
        mixed = self._kernels(
            state[FLUX] if self.mixes_flux else None,
            scalars,
            Boundary(self.walls.held[rows], data.values[rows], inflow),
            inertia=np.ascontiguousarray(flow.inertia) if weighted else None,
            eddies=eddies,
            closes=self._closes,
            gradients=room,
        )
        return _Evaluation(mixed, eddies, room)

    def _friction(self, flow: StateAtPoints, time: float, on_walls: ndarray) -> ndarray:
        """σ r C |u| dA."""
        speeds = np.linalg.norm(on_walls[: self._theta], axis=0)
        return self.walls.at(time).drag * speeds * self._wall_inertia(flow)

    def _wall_inertia(self, flow: StateAtPoints) -> ndarray | float:
        if not self._variable:
            return 1.0
        theta = self.walls.rest + self.walls.surface.values(flow.state[THETA])
        return self._problem.lagrangian.inertia(theta)

    def _heat_inflow(self, mixed: MixingRates) -> ndarray:
        """A wall that holds θ also passes the conduction down the background's gradient."""
        return mixed.inflow[self._theta] + self._background_inflow

    def _common_points(self, wall: Surface) -> tuple[ndarray, ndarray]:
        """The places of the points with conditions: in `wall`, and among all such."""
        return np.intersect1d(wall.numbers, self.walls.surface.numbers, return_indices=True)[1:]

    def _viscous_powers(
        self, flow: StateAtPoints, time: float, mixed: MixingRates, gradients: ndarray | None
    ) -> ndarray:
        """A wall works with its own velocity, or against the fluid's. The rest is dissipation."""
        assert mixed.force is not None
        given, walls, count = self.coefficients, self.walls, self._theta
        velocity = np.where(walls.held[0], walls.at(time).values[:count], mixed.on_walls[:count])
        of_walls = walls.by_wall(FLUX, (velocity * mixed.inflow[:count]).sum(axis=0))
        of_terms = {}
        for k in self._viscous[:-1]:
            assert gradients is not None
            stress = given.stress(given.viscosities[k], gradients[:count])
            of_terms[k] = -np.vdot(stress, self._spaces.measures * flow.inertia * gradients[:count])
        return self._shares(np.vdot(mixed.force, flow.velocity), of_walls, of_terms, self._viscous)

    def _thermal_powers(
        self, flow: StateAtPoints, mixed: MixingRates, gradients: ndarray | None
    ) -> ndarray:
        """Heat brings the energy ψ that it has where it enters. Mixing then moves it across ψ."""
        spaces, walls = self._spaces, self.walls
        by_value = self._equations.energy_by_theta(flow)
        of_walls, of_terms = np.zeros(len(self._problem.walls)), {}
        potential = spaces.mass.solve(by_value)
        if walls.acts_on(THETA):
            inflow = mixed.inflow[self._theta]
            of_walls = walls.by_wall(THETA, walls.surface.values(potential) * inflow)
        if len(self._diffusive) > 1:
            assert gradients is not None
            slopes = spaces.measures * calculus.gradient(spaces, spaces.scalar(potential))
            for k in self._diffusive[:-1]:
                flux = by_direction(self.coefficients.diffusivities[k], gradients[self._theta])
                of_terms[k] = -np.vdot(flux, slopes)
        return self._shares(np.vdot(by_value, mixed.rates[0]), of_walls, of_terms, self._diffusive)

    def _shares(
        self, total: float, of_walls: ndarray, of_terms: dict[int, float], terms: list[int]
    ) -> ndarray:
        """Lay out powers as the `work_names`. The last of `terms` has what the others leave."""
        powers = np.concatenate([np.zeros(len(self._problem.terms)), of_walls])
        powers[list(of_terms)] = list(of_terms.values())
        powers[terms[-1:]] = total - powers.sum()
        return powers

    @cached_property
    def _given_rates(self) -> tuple[float, float]:
        """The fastest decay by the given viscosities, and by the given diffusivities."""
        given, held, first = self.coefficients, self.walls.held, self._spaces.components
        viscous = self._decay(given.viscosity[:2], held[0]) if given.viscosities else 0.0
        if not given.diffusivities:
            return viscous, 0.0
        return viscous, self._decay(given.diffusivity, held[first:].any(axis=0))

    def _decay(self, diffusivity: ndarray, held: ndarray) -> float:
        return fastest_decay(self._spaces, diffusivity, self.walls.surface.numbers, held)

    @cached_property
    def _wavenumbers_squared(self) -> ndarray:
        """The fastest decay that a unit diffusivity makes in each cell."""
        spaces = self._spaces
        by_shape = (spaces.inverse_jacobians**2).sum(axis=(0, 1)).max(axis=0)
        evening = np.broadcast_to(1 / by_shape, (2, *spaces.measures.shape))
        return by_shape * self._decay(evening, self.walls.held.any(axis=0))

    @cached_property
    def _wall_wavenumbers(self) -> ndarray:
        """A bound on ∮ u² dA over ∫ u² dx in each cell, for its walls."""
        spaces, surface = self._spaces, self.walls.surface
        degree, dimension = spaces.reference.degree, len(spaces.axes)
        factor = (degree + dimension) / dimension if spaces.reference.is_simplex else degree + 1
        areas = np.bincount(surface.cells, surface.measures, minlength=spaces.cells)
        return (degree + 1) * factor * areas / spaces.measures.sum(axis=0)


def mixing_of(equations: Equations, problem: Problem) -> Mixing | None:
    """Return the problem's mixing, or None if it has neither that nor walls. Collective."""
    mixes = any(isinstance(term, GivenMixing | Smagorinsky) for term in problem.terms)
    return Mixing(equations, problem) if mixes or problem.walls else None
