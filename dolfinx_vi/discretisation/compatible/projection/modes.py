"""Bases along one axis in which the mass matrices and the derivative are all diagonal.

A product of such bases diagonalises the pressure problem of a box, or of one rectangular cell
("fast diagonalisation").
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy import ndarray

from ..reference import ReferenceCell


class Line(NamedTuple):
    """The polynomials along one axis of a quadrilateral or a hexahedron.

    Attributes:
        flux, scalar: Those of degree k + 1 and k at the quadrature points, (point, function). The
            first two of degree k + 1 are one at the left and at the right end.
        weights: The quadrature's.
        derivative: From coefficients of degree k + 1 to those of degree k.
    """

    flux: ndarray
    scalar: ndarray
    weights: ndarray
    derivative: ndarray


class Modes(NamedTuple):
    """Orthonormal modes, as columns, with d(fluxᵢ)/dξ = wavenumberᵢ × scalarᵢ.

    There may be one flux mode more than there are scalar ones, or one fewer.
    """

    flux: ndarray
    scalar: ndarray
    wavenumbers: ndarray


def line_of(reference: ReferenceCell) -> Line:
    """Return the tables along one axis of `reference`."""
    along, across = reference.flux[0].factors[:2]
    points = reference.factor_points
    weights = reference.weights.reshape(len(points), -1).sum(axis=1)
    flux, scalar = (np.asarray(each.tabulate(0, points))[0, ..., 0] for each in (along, across))
    derivative = np.asarray(along.tabulate(1, np.asarray(across.points)))[1, ..., 0]
    return Line(flux, scalar, weights, derivative)


def modes_of(flux_mass: ndarray, scalar_mass: ndarray, derivative: ndarray) -> Modes:
    """Return the modes for these mass matrices, from the singular values of the derivative."""
    flux_root, scalar_root = np.linalg.cholesky(flux_mass), np.linalg.cholesky(scalar_mass)
    scaled = scipy.linalg.solve_triangular(flux_root, derivative.T @ scalar_root, lower=True)
    flux, wavenumbers, scalar = np.linalg.svd(scaled)
    return Modes(
        scipy.linalg.solve_triangular(flux_root.T, flux),
        scipy.linalg.solve_triangular(scalar_root.T, scalar.T),
        wavenumbers,
    )


def joins_of(cells: int, width: int, periodic: bool) -> ndarray:
    """Return the continuous fluxes along an axis that are zero at its walls, as columns.

    A flux has `width` + 1 coefficients in each of the `cells`.
    """
    # Each cell owns its left end and its inner nodes; its right end is the next cell's left.
    nodes = width * np.arange(cells)[:, None] + [0, width, *range(1, width)]
    return np.eye(cells * width)[nodes.ravel() % (cells * width)][:, 0 if periodic else 1 :]
