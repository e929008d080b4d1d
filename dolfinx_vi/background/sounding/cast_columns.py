"""The quantities an ocean cast can hold, and those that its stratification is made from."""

from __future__ import annotations

from collections.abc import Collection

from .columns import LENGTH, Quantity, Units, Vocabulary
from .text import listed

# Values are converted to the units of TEOS-10: m, dbar, °C (ITS-90), mS/cm and kg/m³.
_WARMTH: Units = {
    "C degc celsius degreec degreesc degreescelsius its90 its90,degc degc,its90": (1, 0),
    "IPTS-68 ipts68 its68 its68,degc ipts68,degc": (1 / 1.00024, 0),
    "K kelvin": (1, -273.15),
    "F degf fahrenheit its90,degf": (5 / 9, -32 * 5 / 9),
}
_PRACTICAL: Units = {
    "psu pss pss78 ppt 1 practicalsalinityscale": (1, 0),
    "g/kg gkg-1": (35 / 35.16504, 0),
}
_CONDUCTIVITY: Units = {
    "mS/cm mscm-1 millisiemenspercentimeter": (1, 0),
    "S/m sm-1": (10, 0),
    "uS/cm μs/cm microsiemenspercentimeter": (1e-3, 0),
}
_DENSITY: Units = {"kg/m3 kgm3 kilogramspercubicmeter": (1, 0), "g/cm3 gcm3 g/ml": (1e3, 0)}


def _temperature(names: str) -> Quantity:
    return Quantity(names, _WARMTH, -5, 45)


def _density(names: str) -> Quantity:
    return Quantity(names, _DENSITY, -50, 1300, ordered=True)  # σ = ρ − 1000, or ρ up to brine.


_QUANTITIES = {
    "depth": Quantity("depth depths dep deph", LENGTH, -11e3, 11e3, ordered=True),
    "z": Quantity("z height elevation", LENGTH, -11e3, 11e3, ordered=True),
    "pressure": Quantity(
        "p pres press pressure seapressure", {"dbar db decibar decibars": (1, 0)}, -20, 11.5e3, True
    ),
    "temperature": _temperature("t temp temperature insitutemperature watertemperature"),
    "conservative temperature": _temperature("ct conservativetemperature"),
    "potential temperature": _temperature("theta pt ptemp potemp pottemp potentialtemperature"),
    "salinity": Quantity("s sp sal salt psal salinity practicalsalinity", _PRACTICAL, 0, 50),
    "absolute salinity": Quantity("sa absolutesalinity", {"g/kg gkg-1": (1, 0)}, 0, 50),
    "conductivity": Quantity("cond cndc conductivity", _CONDUCTIVITY, -1, 100),
    "potential density": _density(
        "potentialdensity potentialdensityanomaly potdensity potdens pden rhotheta "
        "sigmatheta sigma0 sig0 σθ σ0"
    ),
    "sigma-t": _density("sigmat σt"),
    "density": _density("density dens rho ρ sigma densityanomaly"),
    "in-situ density": _density("insitudensity densityinsitu rhoinsitu"),
}
# Each in the order of preference.
_VERTICAL = ("depth", "z", "pressure")
_TEMPERATURES = ("temperature", "conservative temperature", "potential temperature")
_SALINITIES = ("salinity", "absolute salinity", "conductivity")
_DENSITIES = ("potential density", "sigma-t", "density")


class _Sea(Vocabulary):
    def is_header(self, found: Collection[str]) -> bool:
        return any(name in found for name in _VERTICAL) and not set(found) <= set(_VERTICAL)

    def needed(self, found: Collection[str]) -> Collection[str]:
        def best(choices: tuple[str, ...]) -> list[str]:
            return [name for name in choices if name in found][:1]

        water = best(_TEMPERATURES) + best(_SALINITIES)
        if len(water) < 2 or ("conductivity" in water and "temperature" not in water):
            water = best(_DENSITIES)
        return best(_VERTICAL) + water if water and best(_VERTICAL) else []

    def lacking(self, names: list[str]) -> str:
        """Say that these columns do not make a cast."""
        return (
            "a cast needs depth or pressure, with potential density or with temperature and "
            f"salinity, but the columns are {listed([repr(name) for name in names])}. "
            "In-situ density will not do: it includes the compression of the water."
        )


SEA = _Sea(_QUANTITIES)


def only_of_water(found: Collection[str]) -> bool:
    """Whether a header with these quantities cannot be that of an atmosphere."""
    if "density" in found and not set(found) & set(_TEMPERATURES):
        return True
    return bool(set(found) & {"depth", "potential density", "sigma-t", *_SALINITIES})
