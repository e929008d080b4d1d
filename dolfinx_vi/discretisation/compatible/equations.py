"""The semi-discrete equations of any Lagrangian. docs/elements.md derives them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...arrays import add_scaled
from ...background.background import Background
from ...parallel import reduce
from ...physics.lagrangians import Lagrangian
from ...physics.state import FLUX, THETA, State
from ...solvers import petsc
from .kernels.binding import one_row_if_alike
from .kernels.ideal import IdealKernels, Medium
from .points import StateAtPoints
from .projection import Projection
from .spaces import Spaces
from .stratification import Stratification


class Contribution(NamedTuple):
    """What an extra term adds to the equations.

    Attributes:
        loads: Its force σ r (du/dt) dx at the quadrature points, by component; or None.
        rates: Of some of θ′ and the tracers, at the nodes.
    """

    loads: ndarray | None
    rates: dict[str, ndarray]


class Equations:
    """W dq′/dt = T(q′) m + B m and M dm/dt = V(m) + Gᵀq′ − Cᵀp, with C m = 0. Collective.

    T is the upwind transport and V the vortex force, both in `kernels/ideal.c`. `Stratification`
    defines q′, B and G; `Spaces` defines m and W; and `Projection` defines M, C and p.

    Args:
        spaces, lagrangian, background: The model.
        dissipates: Whether jumps in the velocity lose their energy, or hand it back to the flow.
        options: For the pressure's KSP.

    Attributes:
        rest_inertia: The Lagrangian's r at rest, at the quadrature points.
        mean_inertia: r₀, its mean. The pressure p holds r₀ |u|²/2.
    """

    def __init__(
        self,
        spaces: Spaces,
        lagrangian: Lagrangian,
        background: Background,
        *,
        dissipates: bool,
        options: petsc.Options,
    ) -> None:
        self.spaces, self.lagrangian = spaces, lagrangian
        self.stratification = stratification = Stratification(spaces, lagrangian, background)
        self.rest_inertia, on_facets = (
            one_row_if_alike(lagrangian.inertia(background.theta(heights)))
            for heights in (spaces.heights, spaces.heights_at(spaces.reference.facet_points))
        )
        parts = [(spaces.measures * self.rest_inertia).sum(), spaces.measures.sum()]
        weighted, total = reduce(spaces.comm, parts)
        self.mean_inertia = float(weighted / total)
        medium = Medium(
            mean_inertia=self.mean_inertia,
            variable_inertia=lagrangian.variable_inertia,
            dissipates=dissipates,
            rest_inertia=self.rest_inertia,
            rest_facet_inertia=on_facets,
            flux_per_speed=_flux_per_speed(spaces),
            geopotential_slopes=stratification.geopotential_slopes,
            stiffness=stratification.stiffness,
        )
        stratification.release()
        self.kernels = IdealKernels(spaces, medium)
        self.projection = Projection(spaces, self.rest_inertia, self.kernels.momentum, options)

    def rates(
        self, flow: StateAtPoints, terms: list[Contribution], guess: ndarray | None, gain: float
    ) -> tuple[State, ndarray, float]:
        """Return the rate of change of a state, and this rank's part of two kinds of power.

        Args:
            flow: The state.
            terms: What each extra term adds.
            guess, gain: For the flux's rate; see `Projection`.

        Returns:
            The rates, the power of each term, and that of the grid's dissipation.
        """
        stratification, state, flux = self.stratification, flow.state, flow.state[FLUX]
        variable = self.lagrangian.variable_inertia
        tracers = [name for name in state if name not in (FLUX, THETA)]
        buoyant = stratification.buoyant(state[THETA])
        carried = [buoyant, *(state[name] for name in tracers)]
        ideal = self.kernels.rates(flux, np.array(carried) if tracers else buoyant[None])
        force, rate, spin_up = ideal.force, ideal.transport[0], 0.0

        sensitivity = stratification.sensitivity(state[THETA])
        if stratification.frequency or variable:
            rate += ideal.background
            energy = stratification.energy(ideal.background)
            rate += stratification.levelling(rate, sensitivity, energy)
        if variable:
            # In the kinetic energy, V and the transport of r = −q cancel up to a truncation error.
            # Scaling the flow removes it.
            error = np.vdot(force, flux) - ideal.buoyancy_power - ideal.dissipation_power
            error -= np.vdot(ideal.kinetic_gradient, rate)
            error, kinetic = reduce(self.spaces.comm, [error, ideal.kinetic_energy])
            spin_up = -error / (2 * kinetic) if kinetic else 0.0
            rate /= sensitivity

        rates = dict(zip([THETA, *tracers], ideal.transport, strict=True))
        powers = np.zeros(len(terms))
        for k, term in enumerate(terms):
            if term.loads is not None:
                powers[k] += np.vdot(term.loads, flow.velocity)
            for name, added in term.rates.items():
                rates[name] += added
            if THETA in term.rates:
                added = sensitivity * term.rates[THETA]
                powers[k] += stratification.energy(added)
                powers[k] -= np.vdot(ideal.kinetic_gradient, added) if variable else 0.0
        if loads := [term.loads for term in terms if term.loads is not None]:
            force += self.spaces.test_velocity(sum(loads[1:], start=loads[0]))
        dissipation = ideal.dissipation_power
        del ideal, sensitivity  # A run's memory peaks in the projection.
        if guess is not None:
            guess = add_scaled(guess.copy(), -spin_up, flux) if spin_up else guess.copy()
        rates[FLUX] = self.projection(force, buoyant if variable else None, guess, gain)
        if spin_up:
            add_scaled(rates[FLUX], spin_up, flux)
        return rates, powers, dissipation

    def inertia(self, theta: ndarray) -> ndarray:
        """Return r at the quadrature points, for θ′."""
        if not self.lagrangian.variable_inertia:
            return self.rest_inertia
        return self.rest_inertia - self.spaces.scalar(self.stratification.buoyant(theta))

    def energy_by_theta(self, flow: StateAtPoints) -> ndarray:
        """Return the derivative of the energy by each value of θ′."""
        spaces, gradient = self.spaces, self.stratification.energy_gradient
        if not self.lagrangian.variable_inertia:
            return gradient
        squares = np.einsum("ipc,ipc->pc", flow.velocity, flow.velocity)
        gradient = gradient - spaces.scalar.T(spaces.measures * squares) / 2
        return self.stratification.sensitivity(flow.state[THETA]) * gradient

    def energies(self, state: State) -> tuple[float, float]:
        """Return the kinetic and the potential energy on this rank."""
        buoyant = self.stratification.buoyant(state[THETA])
        momentum = self.kernels.momentum(state[FLUX], buoyant)
        return float((momentum * state[FLUX]).sum()) / 2, self.stratification.energy(buoyant)

    def with_energy_gain(self, old: State, new: State, gain: float) -> State:
        """Return `new`, levelled so that it has `gain` more energy than `old`. Collective.

        Args:
            old, new: States before and after a step.
            gain: This rank's part of the work of the step.
        """
        stratification, theta = self.stratification, new[THETA]
        kinetic, potential = self.energies(new)
        excess = kinetic + potential - sum(self.energies(old)) - gain
        sensitivity = stratification.sensitivity(theta)
        change = stratification.levelling(np.zeros_like(theta), sensitivity, excess)
        new = new | {THETA: theta + change / sensitivity}
        # The inertia has changed with θ, so the flow is scaled to keep its kinetic energy.
        kinetic, changed = reduce(self.spaces.comm, [kinetic, self.energies(new)[0]])
        return new | {FLUX: new[FLUX] * np.sqrt(kinetic / changed)} if changed else new


def _flux_per_speed(spaces: Spaces) -> ndarray:
    """The flux m·n that a unit speed makes along a cell's longest axis, at the facets' points.

    It tells when the flow across a facet is slow, and does so alike for flat and square cells.
    """
    reference, size = spaces.reference, len(spaces.axes)
    longest = np.linalg.norm(spaces.jacobians[:size, :size], axis=0).max(axis=0)
    by_cell = (spaces.measures / longest).sum(axis=0) / reference.weights.sum()
    here = np.tile(by_cell, (len(reference.facet_points), 1))
    return (here + spaces.facets.across(here)) / 2
