"""A model's inside: its equations, terms, pressure solver and state."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ..discretisation.circumcentric import diagnostics
from ..discretisation.circumcentric.equations import Equations
from ..discretisation.circumcentric.pressure import pressure
from ..discretisation.circumcentric.projection import Projection
from ..discretisation.circumcentric.terms.base import Terms
from ..physics.state import CROSS, FLUX, THETA, State
from ..solvers import petsc
from .functions import LiveFunctions
from .ranges import Ranges


class System:
    """What the steppers advance and the writers read. Its methods are collective.

    Attributes:
        state: Its arrays are replaced, never written to.
        edits: How often the state was replaced by other means than a step.
        ranges: Warns when θ or a tracer leaves the range that it could have.
        units: The unit of each field that `cell_values` offers.
    """

    def __init__(self, equations: Equations, terms: Terms, options: petsc.Options) -> None:
        self.equations, self.terms = equations, terms
        self.patch, self._grid = equations.patch, equations.operators.grid
        self.projection = Projection(self.patch, equations.rest_inertia, options)
        self.state = equations.state_of_rest()
        self.time, self.edits = 0.0, 0
        self.functions = LiveFunctions(self._grid.mesh, self.cell_values)
        self.ranges = Ranges(equations, terms)
        self._energy_offset = 0.0
        self.units = {
            "theta": "K",
            "theta_perturbation": "K",
            "velocity": "m s-1",
            "pressure": "Pa",
            "vorticity": "s-1",
        }
        if equations.lagrangian.datum:
            self.units["buoyancy"] = "m s-2"
        for name in equations.transports:
            self.units.setdefault(name, "m s-1" if name == CROSS else "1")

    def advance_to(self, state: State, dt: float) -> None:
        """Take the result of a step."""
        self.state, self.time = state, self.time + dt
        self.ranges.record(self.time, state, dt)
        if self.terms:
            self._follow_heating()
        self.functions.refresh()

    def replace(self, changes: State) -> None:
        """Take fields that the user has set."""
        self.ranges.check(now=True)
        self.ranges.start(changes)
        self.state = self.state | changes
        if THETA in changes:
            self._choose_casimir(diagnostics.overshoot(self.equations, self.state))
            self._energy_offset = 0.0
        self.edits += 1
        self.functions.refresh()

    def _choose_casimir(self, overshoot: float) -> None:
        if overshoot != self.equations.overshoot:
            self.equations.set_overshoot(overshoot)

    def _follow_heating(self) -> None:
        """Heating can outgrow a weak background. Change the Casimir, but not the energy."""
        overshoot = diagnostics.overshoot(self.equations, self.state)
        if overshoot > self.equations.overshoot:
            energy = self.totals()["energy"]
            self._choose_casimir(overshoot)
            self._energy_offset += energy - self.totals()["energy"]

    def totals(self) -> dict[str, float]:
        """Energy, kinetic energy and mass."""
        totals = diagnostics.totals(self.equations, self.state)
        totals["energy"] += self._energy_offset
        return totals

    def cell_values(self, name: str) -> ndarray:
        """The field `name` on this rank's own cells."""
        equations, state = self.equations, self.state
        operators, theta0 = equations.operators, equations.lagrangian.datum
        match name:
            case "theta":
                values = equations.rest + state[THETA]
            case "theta_perturbation":
                values = state[THETA].copy()
            case "buoyancy":
                values = equations.background.g / theta0 * (equations.rest - theta0 + state[THETA])
            case "velocity":
                values = operators.cell_velocity(state[FLUX])
            case "vorticity":
                zeta = operators.vertex_vorticity(operators.star, state[FLUX])
                values = zeta[self.patch.cell_vertices].mean(axis=1)
            case "pressure":
                self.terms.at_time(self.time)
                values = pressure(equations, self.terms, self.projection, state)
            case _:
                values = state[name].copy()
        return values[: self.patch.cells.owned]

    def export_state(self) -> tuple[dict[str, ndarray], dict[str, float]]:
        """The state in a form that does not depend on the ranks: by cell, and global numbers."""
        patch = self.patch
        arrays = self.state | {FLUX: patch.signs * self.state[FLUX][patch.cell_facets]}
        scalars = {"overshoot": self.equations.overshoot, "energy_offset": self._energy_offset}
        own = {name: values[: patch.cells.owned] for name, values in arrays.items()}
        return own, scalars | self.terms.total_work()

    def import_state(self, arrays: dict[str, ndarray], scalars: dict[str, float]) -> None:
        """The inverse of `export_state`."""
        patch, own = self.patch, slice(self.patch.facets.owned)
        state = {name: patch.cells.extended(arrays[name]) for name in self.equations.transports}
        flux = arrays[FLUX][patch.facet_cells[own, 0], patch.facet_sides[own, 0]]
        self._choose_casimir(scalars["overshoot"])
        self._energy_offset = scalars["energy_offset"]
        work = [scalars.get(f"work_{name}", 0.0) for name in self.terms.names]
        # What a term that is now gone had added stays out of the budget, so that it still closes.
        self._energy_offset -= sum(v for k, v in scalars.items() if k.startswith("work_")) - sum(
            work
        )
        self.terms.work[:] = work if self._grid.comm.rank == 0 else np.zeros(len(work))
        self.state = {FLUX: patch.facets.extended(flux), **state}
        self.ranges.start(self.state)
        self.edits += 1
        self.functions.refresh()

    def signature(self) -> dict[str, ndarray]:
        """The background by cell, which a saved state must share to make sense here."""
        equations, own = self.equations, slice(self.patch.cells.owned)
        return {
            "background_theta": equations.rest[own],
            "weighted_volume": equations.operators.masses[own],
            "geopotential": equations.lagrangian.geopotential(equations.heights[own]),
        }
