"""The buoyancy of a column of sea water, from its density or through TEOS-10."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .table import Table

_MID_LATITUDE = 45.0  # Gravity there is within 0.3 % of that anywhere.
_COMPRESSION = 4.4e-3  # kg/m³ per metre of depth: ρ g / c², with c the speed of sound.
_LARGEST_SIGMA = 300.0  # kg/m³. A "density" below this is σ = ρ − 1000.
_LIGHTEST_WATER = 950.0  # kg/m³, at the boil.


class Position(NamedTuple):
    """Degrees north and east, where the file gives them."""

    latitude: float | None
    longitude: float | None

    @property
    def latitude_for_gravity(self) -> float:
        return _MID_LATITUDE if self.latitude is None else self.latitude


def depths(table: Table, position: Position) -> np.ndarray:
    """The depth of each row in m, positive below the surface."""
    if "pressure" in table.values:
        import gsw

        return -gsw.z_from_p(table["pressure"], position.latitude_for_gravity)
    if "depth" in table.values:
        return table["depth"] if (table["depth"] > 0).any() else -table["depth"]
    if np.nanmax(table["z"]) > -np.nanmin(table["z"]):
        raise ValueError(
            "z is positive, so it may be a depth or a height above the bottom. Name the column "
            "depth, or give z as negative below the surface."
        )
    return -table["z"]


def stratification(
    table: Table, depth: np.ndarray, position: Position, remarks: list[str]
) -> tuple[np.ndarray, float]:
    """Return b/g at growing depths, which is zero at the first, and the density ρ₀ there."""
    for name in ("potential density", "sigma-t", "density"):
        if name in table.values:
            density = _potential_density(table, name, depth, remarks)
            return 1 - density / density[0], float(density[0])
    return _through_teos10(table, depth, position)


def _through_teos10(
    table: Table, depth: np.ndarray, position: Position
) -> tuple[np.ndarray, float]:
    """Sum the density steps between levels, each taken at the pressure midway between them.

    So db/dz is the true N² at any depth. Density referred to the surface is not good enough: in
    the abyss its gradient can have the wrong sign.
    """
    import gsw

    p = gsw.p_from_z(-depth, position.latitude_for_gravity)
    if "absolute salinity" in table.values:
        salinity = table["absolute salinity"]
    else:
        practical = table["salinity"]
        if "conductivity" in table.values:
            practical = gsw.SP_from_C(table["conductivity"], table["temperature"], p)
        salinity = gsw.SR_from_SP(practical)
        if None not in position:
            local = gsw.SA_from_SP(practical, p, position.longitude, position.latitude)
            salinity = local if np.isfinite(local).all() else salinity  # The atlas has edges.
    if "temperature" in table.values:
        warmth = gsw.CT_from_t(salinity, table["temperature"], p)
    elif "potential temperature" in table.values:
        warmth = gsw.CT_from_pt(salinity, table["potential temperature"])
    else:
        warmth = table["conservative temperature"]
    if (bad := np.flatnonzero(~np.isfinite(warmth))).size:
        raise table.lines[bad[0]].error("TEOS-10 has no such water. Remove the row.")
    midway = (p[:-1] + p[1:]) / 2
    above = gsw.rho(salinity[:-1], warmth[:-1], midway)
    below = gsw.rho(salinity[1:], warmth[1:], midway)
    steps = 2 * (above - below) / (above + below)
    return np.append(0.0, np.cumsum(steps)), float(gsw.rho(salinity[0], warmth[0], 0.0))


def _potential_density(
    table: Table, name: str, depth: np.ndarray, remarks: list[str]
) -> np.ndarray:
    given = table[name]
    density = given + 1000 if np.median(given) < _LARGEST_SIGMA else given
    if (
        bad := np.flatnonzero((density < _LIGHTEST_WATER) | (density > 1000 + _LARGEST_SIGMA))
    ).size:
        raise table.lines[bad[0]].error(
            f"{name} = {given[bad[0]]:g} is not possible. Write NaN if the value is missing."
        )
    if name == "sigma-t":
        remarks.append("sigma-t is taken as potential density, which holds in the upper ocean.")
    if name == "density":
        if (np.abs(given - 1) < 0.3).all():
            raise ValueError("a density near 1 needs its unit, as in 'density (g/cm3)'.")
        _require_uncompressed(density, depth, remarks)
    return density


def _require_uncompressed(density: np.ndarray, depth: np.ndarray, remarks: list[str]) -> None:
    """In stable water, in-situ density grows at least as fast as compression makes it."""
    quarters = np.linspace(depth[0], depth[-1], 5)
    weakest = (np.diff(np.interp(quarters, depth, density)) / np.diff(quarters)).min()
    share = _COMPRESSION / weakest if weakest > 0 else np.inf  # Of the weakest gradient.
    remedy = "Name the column 'potential density' if it is that, or give temperature and salinity."
    if 0.5 < share < 1.3:
        raise ValueError(
            f"the density grows by {weakest:.2g} kg/m³ a metre or more, much as compression alone "
            f"makes it. It looks like in-situ density, which would give a false N². {remedy}"
        )
    if 0.01 < share <= 0.5:
        remarks.append(
            "'density' is taken as potential density. If it is in-situ density, compression makes "
            f"up to {share:.0%} of N². {remedy}"
        )
