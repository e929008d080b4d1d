"""Convection driven by walls, each case run through its demo."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import dolfinx_vi as vi
from demos import convective_layer, heated_cavity, rayleigh_benard

from ..rows import Row, near
from .published import run

# The critical Rayleigh number and wavenumber, by whether the plates are free-slip.
ONSETS = {False: (1707.76, 3.1163), True: (27 * np.pi**4 / 4, np.pi / np.sqrt(2))}
# The Nusselt number of steady rolls by Rayleigh number, from Wen, Goluskin and Doering (2022).
ROLLS = {2e3: 1.212037, 5e3: 2.111714, 1e4: 2.648664}
# The part of the four codes' variance of w that was below their grid's scale, over w*².
SUBGRID_VARIANCE = 0.06


def growth_rate(rayleigh: float, wavenumber: float, *, free_slip: bool) -> float:
    """Return that of tiny rolls, once all faster modes have decayed."""
    fluid = rayleigh_benard.heated_layer(
        rayleigh, 2 * np.pi / wavenumber, nz=2, degree=5, free_slip=free_slip, seed=1e-6
    )
    simulation, energies = vi.Simulation(fluid, vi.Adaptive(), progress=False), []
    for time in (20.0, 30.0):
        simulation.run(time)
        energies.append(fluid.kinetic_energy())
    return float(np.log(energies[1] / energies[0]) / (2 * 10.0))


def onsets() -> Iterator[Row]:
    for free_slip, (critical, wavenumber) in ONSETS.items():
        tried = critical * np.array([0.98, 0.995, 1.02])
        rates = [growth_rate(each, wavenumber, free_slip=free_slip) for each in tried]
        onset = np.polynomial.Polynomial.fit(rates, tried, 2)(0.0)
        label = f"{'free' if free_slip else 'no'}-slip: Rayleigh number of onset"
        yield replace(near(label, onset, critical, 1e-3 * critical), digits=6)


def rolls() -> Iterator[Row]:
    for rayleigh, nusselt in ROLLS.items():
        result = run(rayleigh_benard, f"_{rayleigh:.0f}", rayleigh=rayleigh)
        row = near(f"Ra = {rayleigh:.0f}: Nu at both plates", result.values(), nusselt, 1e-4)
        yield replace(row, reference=f"{nusselt} ± 0.0001", digits=7)


def cavities() -> Iterator[Row]:
    square = run(heated_cavity).values()
    yield replace(near("square, Ra = 10⁶: Nu on both sides", square, 8.825, 8.825e-3), digits=5)
    cube = run(heated_cavity, "_cube", cube=True, rayleigh=1e5, cells=3).values()
    yield replace(near("cube, Ra = 10⁵: Nu on both sides", cube, 4.3371, 3 * 4.3371e-3), digits=5)


def nieuwstadt() -> Iterator[Row]:
    result = run(convective_layer)
    variance = result["peak_w_variance"] + SUBGRID_VARIANCE
    yield between("least heat flux over the ground's", result["least_heat_flux"], -0.18, -0.09)
    yield between("peak variance of w over w*², with the subgrid part", variance, 0.41, 0.48)
    yield between("its height over the layer's depth", result["height_of_peak"], 0.3, 0.4)
    yield Row("that depth (m)", result["depth"], digits=4)


def between(label: str, value: float, least: float, greatest: float) -> Row:
    """`value` must lie in a range."""
    return Row(label, value, f"{least:g} to {greatest:g}", least <= value <= greatest, digits=3)


CASES = {case.__name__: case for case in (onsets, rolls, cavities, nieuwstadt)}
