"""The operators as compiled loops over a patch. Tests hold them to the assembled matrices."""

from __future__ import annotations

import numpy as np
from numpy import ndarray

from ...compiled import kernel


@kernel
def facet_mean(cells: ndarray, shares: ndarray, values: ndarray) -> ndarray:
    """avg: the first cell counts by its share, the second by the rest."""
    mean = np.empty(len(cells))
    for e in range(len(cells)):
        second = values[cells[e, 1]]
        mean[e] = second + shares[e] * (values[cells[e, 0]] - second)
    return mean


@kernel
def cell_mean(
    sides: tuple[int, ...], facets: ndarray, weights: ndarray, values: ndarray
) -> ndarray:
    """A weighted sum over the facets of each cell."""
    mean = np.empty(len(facets))
    for i in range(len(facets)):
        total = 0.0
        for s in range(len(sides)):
            total += weights[i, s] * values[facets[i, s]]
        mean[i] = total
    return mean


@kernel
def neighbour_differences(
    sides: tuple[int, ...], neighbours: ndarray, weights: ndarray, values: ndarray
) -> ndarray:
    """Σⱼ wᵢⱼ (xᵢ − xⱼ), a Laplacian that is exactly zero on constants."""
    result = np.empty(len(neighbours))
    for i in range(len(neighbours)):
        total = 0.0
        for s in range(len(sides)):
            total += weights[i, s] * (values[i] - values[neighbours[i, s]])
        result[i] = total
    return result


@kernel
def vorticity(ends: ndarray, inverse_areas: ndarray, star: ndarray, flux: ndarray) -> ndarray:
    """ζ: the circulation of the one-form `star * flux` round each dual cell, over its area."""
    circulation = np.zeros(len(inverse_areas))
    for e in range(len(ends)):
        along = star[e] * flux[e]
        circulation[ends[e, 0]] -= along
        circulation[ends[e, 1]] += along
    for v in range(len(circulation)):
        circulation[v] *= inverse_areas[v]
    return circulation


@kernel
def downstream_change(
    sides: tuple[int, ...],
    facets: ndarray,
    vertices: ndarray,
    signs: ndarray,
    masses: ndarray,
    fading_flux_squared: ndarray,
    zeta: ndarray,
    flux: ndarray,
) -> ndarray:
    """How much ζ changes along the flow in each cell: about h û·∇ζ."""
    rise, size = np.empty(len(facets)), np.empty(len(facets))
    for i in range(len(facets)):
        # The fading flux and the term in ζ keep the direction smooth where the flow stagnates.
        carried, squared = 0.0, fading_flux_squared[i] + 1e-300
        for s in range(len(sides)):
            outward, here = signs[i, s] * flux[facets[i, s]], zeta[vertices[i, s]]
            carried += outward * (here + zeta[vertices[i, (s + 1) % len(sides)]])
            squared += outward * outward + (masses[i] * here) ** 2
        rise[i], size[i] = carried, squared
    for i in range(len(facets)):
        rise[i] /= 2 * np.sqrt(size[i])
    return rise


@kernel
def add_vortex_force(
    sides: tuple[int, ...],
    facets: ndarray,
    vertices: ndarray,
    corner_weights: ndarray,
    cell_factors: ndarray,
    part: float,
    zeta: ndarray,
    shifts: ndarray,
    flux: ndarray,
    force: ndarray,
) -> None:
    """V: each corner passes momentum from the facet that leaves it to the one that arrives."""
    for i in range(len(facets)):
        factor, shift = part * cell_factors[i], shifts[i]
        first, last = facets[i, 0], facets[i, len(sides) - 1]
        q = (zeta[vertices[i, 0]] - shift) * corner_weights[i, 0] * factor
        arriving, arriving_flux = first, flux[first]
        closing, pending = q * arriving_flux, -q * flux[last]
        for s in range(1, len(sides)):
            leaving = facets[i, s]
            leaving_flux = flux[leaving]
            q = (zeta[vertices[i, s]] - shift) * corner_weights[i, s] * factor
            force[arriving] += pending + q * leaving_flux
            arriving, arriving_flux, pending = leaving, leaving_flux, -q * arriving_flux
        force[last] += pending + closing


@kernel
def relax_flux(
    cells: ndarray,
    mobility: ndarray,
    residual: ndarray,
    multiplier: ndarray,
    flux: ndarray,
    inflow: ndarray,
) -> None:
    """F −= M⁻¹ (r + G P). `inflow` gets −D F, the right-hand side for the pressure."""
    for i in range(len(inflow)):
        inflow[i] = 0.0
    for e in range(len(cells)):
        i, j = cells[e, 0], cells[e, 1]
        value = flux[e] - mobility[e] * (residual[e] + (multiplier[j] - multiplier[i]))
        flux[e] = value
        inflow[i] -= value
        inflow[j] += value


@kernel
def apply_correction(
    cells: ndarray, mobility: ndarray, correction: ndarray, multiplier: ndarray, flux: ndarray
) -> None:
    """F −= M⁻¹ G δP, and P += δP."""
    for e in range(len(cells)):
        flux[e] -= mobility[e] * (correction[cells[e, 1]] - correction[cells[e, 0]])
    for i in range(len(multiplier)):
        multiplier[i] += correction[i]


@kernel
def halfway(before: ndarray, after: ndarray) -> ndarray:
    """The mean of two time levels."""
    mean = np.empty(len(before))
    for k in range(len(mean)):
        mean[k] = (before[k] + after[k]) / 2
    return mean


@kernel
def add_change(before: ndarray, dt: float, rate: ndarray) -> ndarray:
    """The next time level, written over `rate`."""
    for k in range(len(rate)):
        rate[k] = before[k] + dt * rate[k]
    return rate
