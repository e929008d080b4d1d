"""The semi-discrete equations of any Lagrangian, in the pieces that the steps combine."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy import ndarray

from ...compiled import kernel
from ...physics.problem import Problem
from ...physics.state import CROSS, FLUX, THETA, State
from .kernels import halfway
from .operators import Operators
from .potential import Potential
from .transport import Transport

# A field's rate of change, as a linear function of the flux that carries it.
type Tendency = Callable[[ndarray], ndarray]


class Equations(ABC):
    """dΘ/dt = T F and dm/dt = V + Tᵀ W λ − G P, with D F = 0. Collective.

    These are the discrete Euler–Poincaré equations of the paper's §4. Θ is θ in the cells, T its
    transport, and λ = δℓ/δΘ its conjugate. m = avg(r) H F is the momentum, for the Lagrangian's
    inertia r; V is the vortex force and P the multiplier of the constraint. `Operators` defines
    the rest. `PaperEquations` and `BalancedEquations` fill in what tells the schemes apart.

    Attributes:
        rest: θ̄ in the cells.
        rest_cell_inertia, rest_inertia: r and avg(r) H at rest.
        active: The fields on cells that exert a force.
        transports: The transport of each field on cells.
        overshoot: Chooses the Casimir; see `Potential`.
    """

    operators_type: type[Operators]
    default_transport: type[Transport]

    def __init__(self, operators: Operators, problem: Problem, transport: type[Transport]) -> None:
        self.operators, self.patch, self.problem = operators, operators.patch, problem
        self.lagrangian, self.background = problem.lagrangian, problem.background
        self.heights = operators.grid.dual.centres[:, -1].copy()
        self.rest = self.background.theta(self.heights)
        self.rest_cell_inertia = self.lagrangian.inertia(self.rest)
        self.rest_inertia = operators.facet_mean(self.rest_cell_inertia) * operators.star
        self._ones = np.ones_like(self.rest)

        differences = {THETA: self._background_differences()}
        if problem.coriolis is not None:
            # v + f x is carried unchanged, so f x is the background of v. The Coriolis force is
            # the adjoint of that transport, and so does no work.
            arms = self.patch.on_facets(operators.grid.dual.arms()[..., 0])
            differences[CROSS] = problem.coriolis * arms * [1, -1]
        self.active = list(differences)
        differences |= {name: np.zeros_like(differences[THETA]) for name in problem.tracers}
        self.transports = {
            name: transport(operators, values, self.rest_cell_inertia)
            for name, values in differences.items()
        }
        self._plain_transport = self.transports[THETA]
        self._plain_transport.take_background(self.background.theta)
        self.overshoot = 0.0
        self.potential, self.transports[THETA] = self._potential_and_transport(0.0)

    @abstractmethod
    def _background_differences(self) -> ndarray:
        """θ̄ on each facet less θ̄ in its first cell, and θ̄ in its second less θ̄ on the facet."""

    @abstractmethod
    def _potential_and_transport(self, overshoot: float) -> tuple[Potential, Transport]:
        """The potential energy for this `overshoot`, and the transport of θ that goes with it."""

    @abstractmethod
    def _flux_squared(self, before: ndarray, after: ndarray) -> ndarray:
        """What stands for F² in the kinetic energy k of λ, sign included."""

    @abstractmethod
    def energy(self, kinetic: ndarray, theta: ndarray) -> ndarray:
        """The invariant per unit of weighted volume, from r k and θ′."""

    @abstractmethod
    def add_vortex_force(
        self, flux: ndarray, cell_inertia: ndarray, inertia: ndarray, force: ndarray, part: float
    ) -> None:
        """Add `part` of V to `force`, given r and avg(r) H."""

    def with_overshoot(self, overshoot: float) -> Self:
        """Return these equations with another Casimir."""
        other = copy.copy(self)
        other.potential, transport = self._potential_and_transport(overshoot)
        other.overshoot, other.transports = overshoot, self.transports | {THETA: transport}
        return other

    def _potential(self, overshoot: float | None) -> Potential:
        span = self.operators.grid.bounds[:, -1]
        return Potential(self.lagrangian, self.background, self.heights, span, overshoot)

    def state_of_rest(self) -> State:
        """Return zero flux and zero perturbations."""
        cells = {name: np.zeros(self.patch.cells.size) for name in self.transports}
        return {FLUX: np.zeros(self.patch.facets.size), **cells}

    def cell_inertia(self, theta: ndarray) -> ndarray:
        """Return the inertia r in each cell, for the perturbation `theta`."""
        return _reciprocal(self.rest, theta) if self.lagrangian.variable_inertia else self._ones

    def inertia(self, cell_inertia: ndarray) -> ndarray:
        """Return avg(r) H, which turns flux into momentum."""
        if not self.lagrangian.variable_inertia:
            return self.rest_inertia
        inertia = self.operators.facet_mean(cell_inertia)
        inertia *= self.operators.star
        return inertia

    def conjugates(self, before: State, after: State) -> State:
        """Return λ = δℓ/δΘ for each active field, as a discrete gradient between two states."""
        kinetic = None
        if self.lagrangian.variable_inertia:
            kinetic = self.operators.kinetic(self._flux_squared(before[FLUX], after[FLUX]))
            if CROSS in self.active:
                kinetic += (before[CROSS] ** 2 + after[CROSS] ** 2) / 4
        result = {THETA: self.potential.conjugate(before[THETA], after[THETA], kinetic)}
        if CROSS in self.active:
            inertia = halfway(self.cell_inertia(before[THETA]), self.cell_inertia(after[THETA]))
            result[CROSS] = -inertia * halfway(before[CROSS], after[CROSS])
        return result

    # A `Transport` keeps what it was last told. Only the next three methods tell it anything, so
    # a tendency that they return holds until the same field is transported again.

    def begin_step(self, old: State) -> None:
        """Fix the choices, such as upwind sides, that hold through the step from `old`."""
        for name, transport in self.transports.items():
            transport.begin_step(old[name], old[FLUX])

    def transport(self, name: str, state: State, conjugate: ndarray | None = None) -> Tendency:
        """Return T(Θ) for the field `name` of `state`."""
        self.transports[name].evaluate_at(state[name], state[FLUX], conjugate)
        return self.transports[name].tendency

    def transport_active(
        self, state: State, conjugates: State
    ) -> tuple[dict[str, Tendency], ndarray]:
        """Return T(Θ) for each active field, and the sum of their forces Tᵀ W λ."""
        tendencies = {name: self.transport(name, state, conjugates[name]) for name in self.active}
        force = self.transports[THETA].force()
        if CROSS in self.active:
            force += self.transports[CROSS].force()
        return tendencies, force

    def momentum_residual(
        self,
        inertia0: ndarray,
        mean_inertia: ndarray,
        flux0: ndarray,
        flux1: ndarray,
        dt: float,
        force: ndarray,
    ) -> ndarray:
        """Return avg(r) H (F¹ − F⁰) − Δt `force`, in the place of `force`."""
        return _residual(mean_inertia, flux0, flux1, dt, force)


@kernel
def _reciprocal(rest: ndarray, perturbation: ndarray) -> ndarray:
    result = np.empty(len(rest))
    for i in range(len(result)):
        result[i] = 1 / (rest[i] + perturbation[i])
    return result


@kernel
def _residual(
    inertia: ndarray, flux0: ndarray, flux1: ndarray, dt: float, force: ndarray
) -> ndarray:
    for e in range(len(force)):
        force[e] = inertia[e] * (flux1[e] - flux0[e]) - dt * force[e]
    return force
