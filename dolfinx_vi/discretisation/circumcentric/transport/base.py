"""The contract between a transport and its force."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy import ndarray
from scipy import sparse

from ....compiled import kernel
from .. import stencils
from ..dual import Profile
from ..operators import Operators


class Transport(ABC):
    """Carries a field, the sum of a fixed background and a perturbation.

    Two rules make a scheme conserve mass and energy, for every flux F with D F = 0:

        Σ W tendency(F) = 0    and    Σ W λ tendency(F) = F · force().

    W is the weighted volume of a cell, and λ = δℓ/δθ the field's conjugate. docs/extending.md has
    an example. Arrays cover the rank's patch; results need only be right on own cells and their
    facets.

    Args:
        operators: The grid's weighted operators.
        rises: The `background_differences`, (facet, 2): the background on each facet less that in
            its first cell, and that in its second cell less that on the facet.
        inertia: The Lagrangian's r in each cell at rest, which turns energy into speed.
    """

    def __init__(self, operators: Operators, rises: ndarray, inertia: ndarray) -> None:
        self.operators, self.patch = operators, operators.patch
        self.background_differences, self.inverse_masses = rises, 1 / operators.masses

    @property
    def rises(self) -> ndarray:
        """Another name for `background_differences`."""
        return self.background_differences

    @rises.setter
    def rises(self, values: ndarray) -> None:
        self.background_differences = values

    def take_background(self, theta: Profile) -> None:  # noqa: B027
        """Learn θ̄(z), if its differences are not enough. Only θ's transport is told. Collective."""

    def begin_step(self, values: ndarray, flux: ndarray) -> None:  # noqa: B027
        """Fix whatever is to stay the same through a step. Collective."""

    @abstractmethod
    def evaluate_at(self, values: ndarray, flux: ndarray, conjugate: ndarray | None) -> None:
        """Set the perturbation, the flux and λ. Without λ, no force will be asked for."""

    @abstractmethod
    def tendency(self, flux: ndarray) -> ndarray:
        """Return the perturbation's rate of change. It is linear in `flux`."""

    @abstractmethod
    def force(self) -> ndarray:
        """Return the force on each facet, as a line integral along the dual edge."""

    def guess_change(self, values: ndarray, flux: ndarray, dt: float) -> ndarray | None:
        """Return the change over a step in this flux, or None if no guess is cheap."""
        return None

    def background_matrix(self) -> sparse.csr_array:
        """Return the tendency at rest as a matrix, to precondition very long steps."""
        differences = stencils.pairs(
            self.patch.facet_cells, self.background_differences, self.patch.cells.size
        )
        return sparse.csr_array(sparse.diags_array(-self.inverse_masses) @ differences.T)


@kernel
def carry(cells: ndarray, inverse_masses: ndarray, differences: ndarray, flux: ndarray) -> ndarray:
    """The tendency −W⁻¹ Σ ±F (θₑ − θᵢ) of a field with these differences."""
    tendency = np.zeros(len(inverse_masses))
    for e in range(len(cells)):
        tendency[cells[e, 0]] -= flux[e] * differences[e, 0]
        tendency[cells[e, 1]] -= flux[e] * differences[e, 1]
    for i in range(len(tendency)):
        tendency[i] *= inverse_masses[i]
    return tendency


@kernel
def carry_adjoint(cells: ndarray, differences: ndarray, conjugate: ndarray) -> ndarray:
    """The force that goes with `carry`."""
    force = np.empty(len(cells))
    for e in range(len(cells)):
        force[e] = -(
            conjugate[cells[e, 0]] * differences[e, 0] + conjugate[cells[e, 1]] * differences[e, 1]
        )
    return force
