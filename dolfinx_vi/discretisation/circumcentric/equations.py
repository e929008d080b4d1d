"""The semi-discrete equations of any Lagrangian, in the pieces that the steppers combine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ...background.background import Background
from ...compiled import kernel
from ...parallel import reduce
from ...physics.lagrangians import Lagrangian
from ...physics.state import CROSS, FLUX, THETA, State, halfway
from .operators import Operators
from .potential import Potential
from .transport import Transport
from .transport.resting import Resting


class Equations:
    """dΘ/dt = T F and dm/dt = V + Tᵀ W λ − G P, for the momentum m = avg(r) H F. Collective.

    Where the inertia r varies, the paper takes the vorticity of m. The balanced scheme takes
    that of the velocity, avg(r) H dF/dt = r V + ..., in which a uniform wind has none. The two
    differ in the sign of k in λ, and both conserve the same energy.

    Attributes:
        active: The fields on cells that exert a force.
        transports: The transport of each field on cells.
        plain_transport: That of θ, without the correction that keeps rest.
        rest_inertia: avg(r) H at rest.
    """

    def __init__(
        self,
        operators: Operators,
        lagrangian: Lagrangian,
        background: Background,
        transport: type[Transport],
        coriolis: float | None,
        tracers: Sequence[str],
    ) -> None:
        self.operators, self.lagrangian, self.background = operators, lagrangian, background
        self.patch, self._grid = operators.patch, operators.grid
        self.coriolis = coriolis
        self.heights = self._grid.dual.centres[:, -1].copy()
        self.rest = background.theta(self.heights)
        self.rest_cell_inertia = lagrangian.inertia(self.rest)
        self.rest_inertia = operators.facet_mean(self.rest_cell_inertia) * operators.star
        self._ones = np.ones_like(self.rest)

        rises = {THETA: self._background_rises()}
        if coriolis is not None:
            # v + f x is carried unchanged, so f x is the background of v.
            arms = self.patch.on_facets(self._grid.dual.arms()[..., 0])
            rises[CROSS] = coriolis * arms * [1, -1]
        self.active = list(rises)
        rises |= {name: np.zeros_like(rises[THETA]) for name in tracers}
        self.transports = {
            name: transport(operators, rise, self.rest_cell_inertia) for name, rise in rises.items()
        }
        self.plain_transport = self.transports[THETA]
        self.plain_transport.take_background(background.theta)
        self._stratified = bool(reduce(self._grid.comm, rises[THETA].any()))
        self.set_overshoot(0.0)

    def _background_rises(self) -> ndarray:
        first, second = self.rest[self.patch.facet_cells].T
        if not self.operators.balanced:
            return np.stack([(second - first) / 2] * 2, axis=1)
        # The σ-weighted mean over the facet, with which a uniform wind carries nothing.
        theta, weight = self.background.theta, self.operators.weight
        base = theta(self._grid.bounds[0, -1])
        excess = self._grid.dual.facet_means(lambda z: weight(z) * (theta(z) - base))
        excess /= self.operators.facet_weights
        return np.stack([excess - (first - base), (second - base) - excess], axis=1)

    def set_overshoot(self, overshoot: float) -> None:
        """Choose the Casimir; see `Potential`. Collective."""
        balanced = self.operators.balanced
        self.overshoot = overshoot
        self.potential = Potential(
            self.lagrangian,
            self.background,
            self.heights,
            self._grid.bounds[:, -1],
            overshoot if balanced else None,
        )
        self.transports[THETA] = self.plain_transport
        if balanced and self._stratified and not self.potential.complete:
            rest = self.state_of_rest()
            self.transports[THETA] = Resting(
                self.plain_transport, self.conjugates(rest, rest)[THETA]
            )

    def greatest_frequency(self) -> float:
        """The greatest buoyancy frequency N of the background."""
        bottom, top = self._grid.bounds[:, -1]
        z = np.linspace(bottom, top, 1025)
        theta = self.background.theta(z)
        gradient = np.abs(np.diff(theta) / np.diff(z)) / (self.lagrangian.datum or theta[1:])
        return float(np.sqrt(self.background.g * gradient.max()))

    def state_of_rest(self) -> State:
        """All zeros."""
        cells = {name: np.zeros(self.patch.cells.size) for name in self.transports}
        return {FLUX: np.zeros(self.patch.facets.size), **cells}

    def cell_inertia(self, theta: ndarray) -> ndarray:
        """r, for the perturbation `theta`."""
        return _reciprocal(self.rest, theta) if self.lagrangian.variable_inertia else self._ones

    def inertia(self, cell_inertia: ndarray) -> ndarray:
        """avg(r) H, which turns flux into momentum."""
        if not self.lagrangian.variable_inertia:
            return self.rest_inertia
        inertia = self.operators.facet_mean(cell_inertia)
        inertia *= self.operators.star
        return inertia

    def conjugates(self, before: State, after: State) -> State:
        """λ = δℓ/δΘ for each active field, as a discrete gradient between two states."""
        kinetic = None
        if self.lagrangian.variable_inertia:
            fluxes = (before[FLUX], after[FLUX])
            kinetic = self.operators.kinetic(_flux_squared(*fluxes, self.operators.balanced))
            if CROSS in self.active:
                kinetic += (before[CROSS] ** 2 + after[CROSS] ** 2) / 4
        result = {THETA: self.potential.conjugate(before[THETA], after[THETA], kinetic)}
        if CROSS in self.active:
            inertia = halfway(self.cell_inertia(before[THETA]), self.cell_inertia(after[THETA]))
            result[CROSS] = -inertia * halfway(before[CROSS], after[CROSS])
        return result

    def transport_force(self, state: State, conjugates: State) -> ndarray:
        """Tᵀ W λ. Leaves the active transports evaluated at `state`."""
        for name in self.active:
            self.transports[name].evaluate_at(state[name], state[FLUX], conjugates[name])
        force = self.transports[THETA].force()
        if CROSS in self.active:
            force += self.transports[CROSS].force()
        return force

    def add_vortex_force(
        self,
        flux: ndarray,
        cell_inertia: ndarray,
        inertia: ndarray,
        force: ndarray,
        part: float = 1.0,
    ) -> None:
        """Add `part` of V."""
        operators = self.operators
        star, factors = (
            (operators.star, cell_inertia) if operators.balanced else (inertia, self._ones)
        )
        zeta = operators.vertex_vorticity(star, flux)
        operators.add_vortex_force(zeta, factors, flux, force, part)

    def momentum_residual(
        self,
        inertia0: ndarray,
        mean_inertia: ndarray,
        flux0: ndarray,
        flux1: ndarray,
        dt: float,
        force: ndarray,
    ) -> ndarray:
        """The change of momentum between two time levels, less dt times `force`, in its place."""
        if not self.operators.balanced and self.lagrangian.variable_inertia:
            return _residual_of_m(inertia0, mean_inertia, flux0, flux1, dt, force)
        return _residual_of_u(mean_inertia, flux0, flux1, dt, force)


@kernel
def _reciprocal(rest: ndarray, perturbation: ndarray) -> ndarray:
    result = np.empty(len(rest))
    for i in range(len(result)):
        result[i] = 1 / (rest[i] + perturbation[i])
    return result


@kernel
def _flux_squared(before: ndarray, after: ndarray, balanced: bool) -> ndarray:
    """What stands for F² in the k of λ, sign included."""
    result = np.empty(len(before))
    for e in range(len(result)):
        result[e] = (before[e] ** 2 + after[e] ** 2) / 2 if balanced else -before[e] * after[e]
    return result


@kernel
def _residual_of_u(
    inertia: ndarray, flux0: ndarray, flux1: ndarray, dt: float, force: ndarray
) -> ndarray:
    for e in range(len(force)):
        force[e] = inertia[e] * (flux1[e] - flux0[e]) - dt * force[e]
    return force


@kernel
def _residual_of_m(
    inertia0: ndarray, inertia: ndarray, flux0: ndarray, flux1: ndarray, dt: float, force: ndarray
) -> ndarray:
    for e in range(len(force)):
        inertia1 = 2 * inertia[e] - inertia0[e]
        force[e] = inertia1 * flux1[e] - inertia0[e] * flux0[e] - dt * force[e]
    return force
