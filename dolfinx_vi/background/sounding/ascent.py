"""Turns the rows of a table into levels that rise from the ground."""

from __future__ import annotations

import numpy as np

from .air import GRAVITY, HEAT_CAPACITY, KAPPA, REFERENCE_PRESSURE
from .levels import Sounding
from .table import Table
from .text import listed

_HEIGHT_ERROR = 50.0  # Metres by which neighbouring levels of a radiosonde can be out of order.


def upwards(table: Table, remarks: list[str]) -> Table:
    """Put the levels that have a height in rising order, each once."""
    z, lines = table["height"], table.lines
    if nowhere := [str(lines[k].number) for k in np.flatnonzero(np.isnan(z))]:
        remarks.append(f"the height is missing on line {listed(nowhere)}, which is left out.")
    measured = ~np.isnan([table[name] for name in ("theta", "u", "v")]).all(axis=0)
    if "pressure" not in table.values:
        measured[:] = True  # Only radiosondes list empty levels below the ground.
    order = np.flatnonzero(~np.isnan(z) & measured)
    if order.size == 0:
        raise ValueError("no line holds both a height and a temperature.")
    if np.sign(np.diff(z[order])).sum() < 0:
        order = order[::-1]
    rows = np.column_stack(list(table.values.values()))
    kept, dropped = [order[0]], []
    for k in order[1:]:
        last = kept[-1]
        if z[k] > z[last]:
            kept.append(k)
        elif np.array_equal(rows[k], rows[last], equal_nan=True):
            continue
        elif "temperature" in table.values and z[last] - z[k] <= _HEIGHT_ERROR:
            dropped.append(str(lines[k].number))
        else:
            raise lines[k].error(
                f"the height {z[k]:g} m is not above {z[last]:g} m on line {lines[last].number}. "
                "Levels must be in order, each height once, and of one ascent."
            )
    if dropped:
        remarks.append(f"the height does not rise on line {listed(dropped)}, which is left out.")
    return table.select(kept)


def from_the_ground(name: str, table: Table, ground: float | None, remarks: list[str]) -> Sounding:
    """Count the heights of a rising table from the ground, and remark on its gaps."""
    z, theta, pressure = table["height"], table["theta"], table["pressure"]
    if np.count_nonzero(~np.isnan(theta)) < 2:
        raise table.lines[0].error("a sounding needs θ at two heights or more.")
    if gaps := [str(table.lines[k].number) for k in np.flatnonzero(np.isnan(theta))]:
        remarks.append(f"θ is missing on line {listed(gaps)}; the other levels are used.")
    if ground is None:
        ground = 0.0 if 0 in z else float(z[0])
        if ground and "pressure" not in table.values:
            remarks.append(
                f"the lowest level, {ground:g} m, is taken as the ground and becomes z = 0. "
                "Pass ground=0 if the heights are above the ground already."
            )
    windy = z[~np.isnan(table["u"])]
    if "u" in table.values and (windy.size == 0 or z[-1] - windy[-1] > 1000):
        remarks.append(
            f"the wind ends at z = {windy[-1] - ground:g} m and is held constant above."
            if windy.size
            else "every wind value is missing, so the wind is zero."
        )
    surface = _pressure_at(ground, z, pressure, theta)
    if surface is not None and not 3e4 < surface < 1.2e5:
        raise table.lines[0].error(
            f"the pressure at the ground would be {surface / 100:g} hPa. Check its unit, and that "
            "the sounding starts at the ground."
        )
    return Sounding(name, z - ground, theta, table["u"], table["v"], surface, ground, remarks)


def _pressure_at(
    height: float, z: np.ndarray, pressure: np.ndarray, theta: np.ndarray
) -> float | None:
    """Carry the nearest measured pressure hydrostatically to a height."""
    measured = np.flatnonzero(~np.isnan(pressure))
    if measured.size == 0:
        return None
    nearest, known = measured[np.argmin(np.abs(z[measured] - height))], ~np.isnan(theta)
    layer_theta = np.interp((z[nearest] + height) / 2, z[known], theta[known])
    exner_gain = GRAVITY * (z[nearest] - height) / (HEAT_CAPACITY * layer_theta)
    ratio = 1 + exner_gain / (pressure[nearest] / REFERENCE_PRESSURE) ** KAPPA
    return float(pressure[nearest] * max(ratio, 0.0) ** (1 / KAPPA))
