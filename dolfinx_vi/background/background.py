"""The hydrostatic state of rest about which the soundproof models are written."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Self

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import checks
from ..files import user_path
from ..parallel import on_root, raising_together
from .calculus import Integral, derivative
from .profile import Profile, ProfileLike, WindLike, as_profile, as_wind
from .sounding.air import GRAVITY, HEAT_CAPACITY, KAPPA, REFERENCE_PRESSURE
from .sounding.cast import read_cast
from .sounding.formats import read_sounding
from .sounding.levels import Curve

_CHECKED_HEIGHTS = 4097  # More than any mesh has levels, so that a thin bad layer is found.
_WATER_THETA = 300.0  # θ₀ of an ocean. Boussinesq flows do not depend on it.
_BAD_THETA = "Give the whole potential temperature, not a perturbation, or change the domain."
_BAD_BUOYANCY = "Buoyancy must be finite and above −g."
_BAD_DENSITY = "Change the profile or the height of the domain."
_OUT_OF_AIR = "The hydrostatic atmosphere ends below that height: lower the lid, or give `density`."


class Background:
    """Potential temperature, density, Exner pressure and wind as functions of height.

    Every profile method takes a number or an array and returns a float array of that shape.

    Args:
        theta: Potential temperature θ̄: a number or a function of z.
        density: Density ρ̄, likewise. By default that of an ideal gas in hydrostatic balance.
        g: Acceleration of gravity.
        cp: Specific heat at constant pressure.
        gas_constant: R; by default 2/7 of `cp`, as for dry air.
        surface_pressure: Pressure at z = 0, in Pa. The Exner pressure is 1 at 1000 hPa.
        wind: u or (u, v), as numbers or functions of z, or one function that returns either.

    Attributes:
        reference_theta: θ₀ of a background made by `from_buoyancy` or `from_cast`, or None.

    Example:
        >>> float(vi.Background(lambda z: 300 + 0.003 * z, wind=10.0).theta(1000.0))
        303.0
    """

    def __init__(
        self,
        theta: ProfileLike,
        density: ProfileLike | None = None,
        *,
        g: float = GRAVITY,
        cp: float = HEAT_CAPACITY,
        gas_constant: float | None = None,
        surface_pressure: float = REFERENCE_PRESSURE,
        wind: WindLike | None = None,
    ) -> None:
        for name, profile in (("theta", theta), ("density", density)):
            if profile is not None and np.isscalar(profile):
                checks.positive(name, profile)
        self.g = checks.positive("g", g)
        self.cp = checks.positive("cp", cp)
        self.gas_constant = checks.positive(
            "gas_constant", KAPPA * self.cp if gas_constant is None else gas_constant
        )
        self.surface_pressure = checks.positive("surface_pressure", surface_pressure)
        self.reference_theta: float | None = None
        self._theta = as_profile("theta", theta)
        self._density = None if density is None else as_profile("density", density)
        self._wind = as_wind(wind)
        # The named backgrounds replace these two by closed forms.
        self._slope: Profile = partial(derivative, self._theta)
        self._integral_of_inverse: Profile = Integral(lambda z: 1 / self._theta(z))
        self._description = "given profiles"
        self._require_fit: Callable[[float, float], None] | None = None

    @classmethod
    def neutral(
        cls,
        theta: float = 300.0,
        *,
        surface_pressure: float = REFERENCE_PRESSURE,
        g: float = GRAVITY,
        cp: float = HEAT_CAPACITY,
        gas_constant: float | None = None,
        wind: WindLike | None = None,
    ) -> Self:
        """An atmosphere with the same potential temperature `theta` (K) at every height."""
        return cls.constant_n(
            0.0, theta, surface_pressure=surface_pressure, g=g, cp=cp,
            gas_constant=gas_constant, wind=wind,
        )  # fmt: skip

    @classmethod
    def constant_n(
        cls,
        n: float = 0.01,
        theta: float = 300.0,
        *,
        surface_pressure: float = REFERENCE_PRESSURE,
        g: float = GRAVITY,
        cp: float = HEAT_CAPACITY,
        gas_constant: float | None = None,
        wind: WindLike | None = None,
    ) -> Self:
        """An atmosphere with buoyancy frequency `n` (1/s) and θ̄ = `theta` (K) at z = 0."""
        n, theta = checks.non_negative("n", n), checks.positive("theta", theta)
        rate = n**2 / checks.positive("g", g)
        self = cls(
            lambda z: theta * np.exp(rate * z),
            surface_pressure=surface_pressure, g=g, cp=cp, gas_constant=gas_constant, wind=wind,
        )  # fmt: skip
        self._slope = lambda z: rate * self._theta(z)
        self._integral_of_inverse = as_profile(
            "theta", lambda z: (-np.expm1(-rate * z) / rate if rate else z) / theta
        )
        self._description = f"N = {n:g} 1/s, θ(0) = {theta:g} K" if n else f"neutral, {theta:g} K"
        return self

    @classmethod
    def isothermal(
        cls,
        temperature: float = 250.0,
        *,
        surface_pressure: float = REFERENCE_PRESSURE,
        g: float = GRAVITY,
        cp: float = HEAT_CAPACITY,
        gas_constant: float | None = None,
        wind: WindLike | None = None,
    ) -> Self:
        """An atmosphere with the same `temperature` (K) at every height, so N² = g²/(cp T)."""
        temperature = checks.positive("temperature", temperature)
        air = cls(1.0, surface_pressure=surface_pressure, g=g, cp=cp, gas_constant=gas_constant)
        self = cls.constant_n(
            air.g / np.sqrt(air.cp * temperature), temperature / float(air.exner(0.0)),
            surface_pressure=surface_pressure, g=g, cp=cp, gas_constant=gas_constant, wind=wind,
        )  # fmt: skip
        self._description = f"isothermal, {temperature:g} K"
        return self

    @classmethod
    def from_buoyancy(
        cls,
        buoyancy: ProfileLike,
        *,
        reference_theta: float = _WATER_THETA,
        density: float = 1025.0,
        g: float = GRAVITY,
        cp: float = HEAT_CAPACITY,
        wind: WindLike | None = None,
    ) -> Self:
        """An ocean or a tank of constant `density`, with θ̄ = θ₀ (1 + b/g).

        Args:
            buoyancy: b in m/s²: a number or a function of z, such as `lambda z: N**2 * z`.
            reference_theta: θ₀. Boussinesq velocities and buoyancy do not depend on it.
            density: In kg/m³.
            g: Acceleration of gravity.
            cp: Only scales the Exner pressure.
            wind: The current, in any form that `Background` takes.
        """
        b, g = as_profile("buoyancy", buoyancy), checks.positive("g", g)
        theta = checks.positive("reference_theta", reference_theta)
        self = cls(lambda z: theta * (1 + b(z) / g), density, g=g, cp=cp, wind=wind)
        self.reference_theta = theta
        self._description = f"from buoyancy, θ₀ = {theta:g}"
        return self

    @classmethod
    def from_sounding(
        cls,
        path: str | PathLike[str],
        *,
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        extend: bool = False,
        ground: float | None = None,
        surface_pressure: float | None = None,
        g: float = GRAVITY,
        cp: float = HEAT_CAPACITY,
        gas_constant: float | None = None,
    ) -> Self:
        """Read θ and the wind from a WRF/CM1, Wyoming, SPC or plain table file. Collective.

        z = 0 is the ground, u is eastward and moisture is ignored. Rank 0 reads the file, and
        warns of unstable layers, which it keeps, and of levels that it cannot use.

        Args:
            path: The file. Its format is told from its content.
            comm: The ranks that call.
            extend: Allow a domain that reaches beyond the levels. There θ goes on linearly (or
                stays constant, if the end layer is unstable) and the wind stays constant.
            ground: The height in the file, in m, that becomes z = 0. By default 0 if the file has
                a level there, otherwise its lowest level with a measurement.
            surface_pressure: In Pa. By default the file's, or 1000 hPa if it has none.
            g: Acceleration of gravity.
            cp: Specific heat at constant pressure.
            gas_constant: R; by default 2/7 of `cp`.
        """
        ground = None if ground is None else checks.finite("ground", ground)
        sounding = on_root(comm, lambda: read_sounding(user_path(path), ground))
        _warn(comm, f"the sounding {sounding.name}", sounding.remarks)
        if surface_pressure is None:
            surface_pressure = sounding.surface_pressure or REFERENCE_PRESSURE
        theta = sounding.curve(sounding.theta, rising=True)
        self = cls(
            theta, wind=(sounding.curve(sounding.u), sounding.curve(sounding.v)),
            surface_pressure=surface_pressure, g=g, cp=cp, gas_constant=gas_constant,
        )  # fmt: skip
        self._slope = theta.slope
        self._require_fit = None if extend else sounding.require_span
        self._description = str(sounding)
        return self

    @classmethod
    def from_cast(
        cls,
        path: str | PathLike[str],
        *,
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        extend: bool = False,
        surface: float = 0.0,
        mix_unstable: bool = False,
        g: float = GRAVITY,
        wind: WindLike | None = None,
    ) -> Self:
        """Read an ocean from a plain table, a CastAway CSV or a Sea-Bird `.cnv`. Collective.

        The file gives depth or pressure, with potential density or with temperature and salinity
        (through TEOS-10). The result is like that of `from_buoyancy`, with b = 0 at the top of the
        cast. Rank 0 reads the file, and warns of unstable layers and of rows that it leaves out.

        Args:
            path: The file. Its format is told from its content.
            comm: The ranks that call.
            extend: Allow a domain that reaches beyond the levels, though not out of the water.
                There b goes on linearly, or stays constant if the end layer is unstable.
            surface: The z of the sea surface; for a `channel`, its height.
            mix_unstable: Mix the unstable layers until N² ≥ 0, instead of keeping them.
            g: Acceleration of gravity.
            wind: The current, in any form that `Background` takes.
        """
        surface, g = checks.finite("surface", surface), checks.positive("g", g)
        cast = on_root(comm, lambda: read_cast(user_path(path), surface, mix_unstable))
        _warn(comm, f"the cast {cast.name}", cast.remarks)
        buoyancy = Curve(cast.heights, g * cast.lightness, rising=True)
        self = cls.from_buoyancy(buoyancy, density=cast.density, g=g, wind=wind)
        self._slope = lambda z: _WATER_THETA / g * buoyancy.slope(z)
        self._require_fit = cast.require_water if extend else cast.require_span
        self._description = str(cast)
        return self

    def theta(self, z: ArrayLike) -> np.ndarray:
        """Potential temperature θ̄."""
        return self._theta(z)

    def exner(self, z: ArrayLike) -> np.ndarray:
        """Exner pressure Π̄, from hydrostatic balance: cp θ̄ dΠ̄/dz = −g."""
        surface = (self.surface_pressure / REFERENCE_PRESSURE) ** (self.gas_constant / self.cp)
        return np.asarray(surface - self.g / self.cp * self._integral_of_inverse(z))

    def density(self, z: ArrayLike) -> np.ndarray:
        """Density ρ̄. That of an ideal gas is zero above the height where Π̄ reaches zero."""
        if self._density is not None:
            return self._density(z)
        compression = np.maximum(self.exner(z), 0.0) ** (self.cp / self.gas_constant - 1)
        return np.asarray(REFERENCE_PRESSURE * compression / (self.gas_constant * self.theta(z)))

    def wind(self, z: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The wind (u, v) along and across the slice; zeros if none was given."""
        return self._wind[0](z), self._wind[1](z)

    def buoyancy_frequency_squared(self, z: ArrayLike) -> np.ndarray:
        """N² = (g/θ̄) dθ̄/dz; db/dz for one made by `from_buoyancy` or `from_cast`."""
        return np.asarray(self.g * self._slope(z) / (self.reference_theta or self.theta(z)))

    def check(self, bottom: float, top: float) -> None:
        """Raise ValueError unless this background can fill the heights from `bottom` to `top`."""
        bottom, top = checks.finite("bottom", bottom), checks.finite("top", top)
        if self._require_fit is not None:
            self._require_fit(bottom, top)
        z = np.linspace(bottom, top, _CHECKED_HEIGHTS)
        with np.errstate(all="ignore"):
            remedy = _BAD_THETA if self.reference_theta is None else _BAD_BUOYANCY
            _require_positive("theta", z, self.theta(z), remedy)
            remedy = _OUT_OF_AIR if self._density is None else _BAD_DENSITY
            _require_positive("density", z, self.density(z), remedy)
            inside = z[1:-1]  # A logarithmic wind has no value on the ground, and needs none.
            if (gaps := inside[~np.isfinite(self.wind(inside)).all(axis=0)]).size:
                raise ValueError(
                    f"wind is masked, NaN or infinite at z = {gaps[0]:g}. Give finite values."
                )

    def __repr__(self) -> str:
        density = "ideal-gas" if self._density is None else "given"
        return f"Background({self._description}; {density} density, g={self.g:g}, cp={self.cp:g})"


def _warn(comm: MPI.Intracomm, source: str, remarks: list[str]) -> None:
    with raising_together(comm):  # A filter can turn the warning into an error.
        for remark in remarks if comm.rank == 0 else ():
            warnings.warn(f"In {source}, {remark}", stacklevel=3)


def _require_positive(name: str, z: np.ndarray, values: np.ndarray, remedy: str) -> None:
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if bad.size:
        raise ValueError(
            f"{name} must be positive and finite throughout the domain, "
            f"but is {values[bad[0]]:g} at z = {z[bad[0]]:g}. {remedy}"
        )
