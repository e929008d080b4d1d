"""The fields that users see, from a state, at any point and at full accuracy."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy import ndarray

from ...parallel import reduce
from ...physics.problem import Problem
from ...physics.state import CROSS, FLUX, THETA
from .equations import Contribution, Equations
from .places import Places
from .points import StateAtPoints
from .pressure import PressureRecovery
from .spaces import determinants

# Gives a field's values, with a vector's component first. It does not communicate.
type Evaluator = Callable[[Places], ndarray]


class Fields:
    """Turns states into fields. Collective, as is `evaluator`."""

    def __init__(self, equations: Equations, problem: Problem) -> None:
        self._equations, self._spaces, self._problem = equations, equations.spaces, problem

    def evaluator(
        self, name: str, flow: StateAtPoints, terms: Callable[[], list[Contribution]]
    ) -> Evaluator:
        """Return the field `name` of a state. Only the pressure calls for the `terms`."""
        problem, spaces, state = self._problem, self._spaces, flow.state

        def polynomial(coefficients: ndarray) -> Evaluator:
            return lambda places: places.polynomial(spaces.reference.scalar, coefficients)

        match name:
            case "velocity" | "cross_velocity":
                return lambda places: self.velocity(name, state[FLUX], places)
            case "theta" | "buoyancy":
                departure, rest = polynomial(state[THETA]), problem.background.theta
                return lambda at: problem.thermal_field(name, rest(at.heights), departure(at))
            case "vorticity":
                return polynomial(self._vorticity(flow))
            case "pressure":
                potential = polynomial(self._pressure(flow, terms()))
                unit = problem.lagrangian.pressure_unit
                return lambda places: unit * spaces.weight(places.heights) * potential(places)
        return polynomial(state[THETA if name == "theta_perturbation" else name])

    def velocity(self, name: str, flux: ndarray, places: Places) -> ndarray:
        """Return the "velocity" or the "cross_velocity" of a flux. Not collective."""
        spaces, jacobians = self._spaces, places.jacobians()
        pairs = zip(spaces.flux_bases, spaces.flux.parts, strict=True)
        reference = np.array([places.polynomial(basis, flux[part]) for basis, part in pairs])
        reference /= spaces.weight(places.heights) * np.abs(determinants(jacobians))
        if name == CROSS:
            return reference[-1]
        return np.einsum("ia...,a...->i...", jacobians, reference[: len(spaces.axes)])

    def _vorticity(self, flow: StateAtPoints) -> ndarray:
        """The curl in DG_k, with the vortex sheets on facets. In a slice it is ∂w/∂x − ∂u/∂z."""
        gradient = flow.velocity_gradient
        planes = [(0, 1)] if len(gradient) == 2 else [(1, 2), (2, 0), (0, 1)]
        curl = np.array([gradient[a, b] - gradient[b, a] for a, b in planes])
        return self._spaces.reference.projection(curl[0] if len(planes) == 1 else curl)

    def _pressure(self, flow: StateAtPoints, terms: list[Contribution]) -> ndarray:
        """φ = p′/σ in DG_k, with zero mean, where r Du/Dt = q′ ∇Z − ∇φ + r times the terms."""
        spaces, equations, state = self._spaces, self._equations, flow.state
        buoyant = equations.stratification.buoyant(state[THETA])
        loads = np.empty_like(flow.velocity)
        force = equations.kernels.rates(state[FLUX], buoyant[None], loads).force
        on_velocity = np.zeros_like(loads)
        for term in terms:
            if term.loads is not None:
                on_velocity += term.loads
        force += spaces.test_velocity(on_velocity)
        variable = equations.lagrangian.variable_inertia
        acceleration = equations.projection(force, buoyant if variable else None)
        on_velocity -= spaces.measures * flow.inertia * spaces.velocity(acceleration)
        loads += spaces.dilutions * np.einsum("iapc,ipc->apc", spaces.jacobians, on_velocity)
        kinetic = spaces.reference.projection((flow.velocity**2).sum(axis=0) / 2)
        potential = self._recovery(loads) - equations.mean_inertia * kinetic
        masses = spaces.mass.row_sums
        moment, total = reduce(spaces.comm, [np.vdot(masses, potential), masses.sum()])
        return potential - moment / total

    @cached_property
    def _recovery(self) -> PressureRecovery:
        return PressureRecovery(self._spaces)
