"""Modes along one axis of a box, in which mass and mixing are diagonal or nearly so."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy import ndarray

from ..projection.modes import joins_of, line_of
from ..reference import ReferenceCell


class Axis(NamedTuple):
    """One axis of a flat box. The arrays are (cell, point).

    Attributes:
        spacings: ∂x/∂ξ.
        weights, inertias: This axis's factors of σ and of r.
        along: The coefficient of mixing along this axis.
        beside: Its factor of the coefficient along the horizontal axes, if it is the vertical.
        held: Whether a wall holds the field at the lower end, and at the upper.
    """

    spacings: ndarray
    weights: ndarray
    inertias: ndarray
    along: ndarray
    beside: ndarray
    held: tuple[bool, bool]
    periodic: bool


class Family(NamedTuple):
    """Modes, with the diagonals of three matrices for the field f that each stands for.

    Attributes:
        modes: As columns of coefficients.
        mass, beside, stiffness: ∫ σ r f², the same with `Axis.beside`, and ∫ σ r ν (df/dx)².
    """

    modes: ndarray
    mass: ndarray
    beside: ndarray
    stiffness: ndarray


class AxisModes:
    """Finds the modes of one axis.

    Every matrix is kept as its square root, since thin cells spread the eigenvalues over more
    digits than a number has.
    """

    def __init__(self, reference: ReferenceCell, axis: Axis) -> None:
        self._axis, self._line, self._reference = axis, line_of(reference), reference
        self._measures = (self._line.weights * axis.spacings * axis.weights * axis.inertias).ravel()

    def of_scalar(self) -> Family:
        """Return the modes in which a scalar's lumped mass and its mixing are both diagonal."""
        values = self._everywhere(self._line.scalar)
        masses = self._measures @ values
        scaled = self._root_of_stiffness(values, self._axis.held) / np.sqrt(masses)
        _, roots, rows = np.linalg.svd(scaled, full_matrices=False)
        modes = rows.T / np.sqrt(masses)[:, None]
        beside = (self._measures * self._axis.beside.ravel()) @ values @ modes**2
        return Family(modes, np.ones(len(masses)), beside, roots**2)

    def of_flux(self, weight: float) -> tuple[Family, Family, ndarray]:
        """Return the modes φ of the flux along the axis, χ of those across it, and k: φ′ = k χ.

        In φ the mass is diagonal, and so is the mass plus `weight` times the mixing of φ′. These
        are the modes of a beam that is clamped at a no-slip wall. The other matrices lie between
        those two, and are therefore close to their diagonals however thin the cells are.
        """
        axis, line = self._axis, self._line
        cells, width = len(axis.spacings), line.scalar.shape[1]
        joins = joins_of(cells, width, axis.periodic)
        derivative = np.kron(np.eye(cells), line.derivative) @ joins
        along = self._everywhere(line.flux) / axis.weights.reshape(-1, 1)
        across = self._everywhere(line.scalar) / (axis.weights * axis.spacings).reshape(-1, 1)
        roots = np.sqrt(self._measures)[:, None]
        mixing = np.sqrt(weight) * self._root_of_stiffness(across, axis.held)
        resistance = np.linalg.qr(np.vstack([roots * across, mixing]), mode="r")
        inertia = np.linalg.qr(roots * along @ joins, mode="r")
        scaled = scipy.linalg.solve_triangular(inertia, (resistance @ derivative).T, trans="T")
        modes = scipy.linalg.solve_triangular(inertia, np.linalg.svd(scaled)[0])

        # One χ is no derivative. It is taken at right angles to the others. Its φ is a uniform
        # wind, or none between walls.
        size = cells * width
        uniform = np.full((len(joins), 1), float(axis.periodic))
        totals = np.tile(line.weights @ line.scalar, cells)
        mean = scipy.linalg.cho_solve((resistance, False), totals)
        slopes = np.column_stack([derivative @ modes[:, : size - 1], mean])
        sizes = np.linalg.norm(roots * across @ slopes, axis=0)
        fluxes = np.hstack([joins @ modes[:, : size - 1], uniform])
        return (
            self._family(fluxes, along, (False, False)),
            self._family(slopes / sizes, across, axis.held),
            np.append(sizes[:-1], 0.0),
        )

    def _family(self, modes: ndarray, table: ndarray, held: tuple[bool, bool]) -> Family:
        values = table @ modes
        mass, beside = (
            self._measures * each @ values**2 for each in (1, self._axis.beside.ravel())
        )
        return Family(modes, mass, beside, (self._root_of_stiffness(values, held) ** 2).sum(axis=0))

    def _everywhere(self, table: ndarray) -> ndarray:
        return np.kron(np.eye(len(self._axis.spacings)), table)

    def _root_of_stiffness(self, values: ndarray, held: tuple[bool, bool]) -> ndarray:
        """√(σ r ν dx) df/dx for each column f, with jumps lifted as in `calculus.gradient`."""
        axis, tables = self._axis, self._reference.factor_tables()
        values = values.reshape(*axis.spacings.shape, -1)
        left, right = (tables["trace"] @ values).swapaxes(0, 1)
        after = (np.roll(left, -1, axis=0) - right) / 2
        before = np.roll(after, 1, axis=0)
        if not axis.periodic:
            before[0], after[-1] = held[0] * left[0], held[1] * -right[-1]
        lifts = (tables["trace"] / self._line.weights).T
        slopes = tables["slopes"][0] @ values + lifts @ np.stack([before, after], axis=1)
        factors = np.sqrt(self._measures * axis.along.ravel()) / axis.spacings.ravel()
        return factors[:, None] * slopes.reshape(len(factors), -1)
