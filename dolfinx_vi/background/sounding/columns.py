"""The quantities a sounding can hold: their names in headers, their units and their ranges."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

from .text import Line

type Units = dict[str, tuple[float, float]]  # Spellings → factor and offset to working units.

LENGTH: Units = {"m gpm meter meters metre metres": (1, 0), "km": (1e3, 0), "ft feet": (0.3048, 0)}
_WARMTH: Units = {
    "K kelvin degk": (1, 0),
    "C degc celsius degreec degreesc": (1, 273.15),
    "F degf fahrenheit": (5 / 9, 459.67 * 5 / 9),
}
_PRESSURE: Units = {"hPa mb mbar": (100, 0), "Pa": (1, 0), "kPa": (1e3, 0)}
_SPEED: Units = {
    "m/s ms-1 ms mps": (1, 0),
    "knot knots kt kts kn": (1852 / 3600, 0),
    "km/h kmh kph": (1 / 3.6, 0),
    "mph": (0.44704, 0),
}
_ANGLE: Units = {"deg degree degrees": (1, 0)}


@dataclass(frozen=True)
class Quantity:
    """Something measured. Its first unit is the one assumed.

    Its range is in the working unit, which is SI for air. It is `ordered` if it only rises, or
    only falls, from level to level.
    """

    names: str
    units: Units
    lowest: float
    highest: float
    ordered: bool = False


_QUANTITIES = {
    "height": Quantity(
        "z h height heights hght hgt alt altitude geopotentialheight",
        LENGTH,
        -2e3,
        2e5,
        ordered=True,
    ),
    "theta": Quantity("theta θ th thta pt potentialtemperature pottemp", _WARMTH, 150, 5e4),
    "temperature": Quantity("t temp temperature airtemperature", _WARMTH, 100, 400),
    "pressure": Quantity("p pres press pressure airpressure", _PRESSURE, 1e-3, 1.2e5, ordered=True),
    "u": Quantity("u uwind uwnd windu wind zonalwind eastwardwind", _SPEED, -250, 250),
    "v": Quantity("v vwind vwnd windv meridionalwind northwardwind", _SPEED, -250, 250),
    "speed": Quantity("speed windspeed wspd sped sknt", _SPEED, 0, 250),
    "direction": Quantity("direction winddirection winddir dir wdir drct", _ANGLE, 0, 360),
}
_WYOMING_UNITS = {"sknt": "knot", "temp": "C"}
_LONGEST_HEADING = 60  # Characters. Anything longer is prose.


class Vocabulary:
    """The quantities that the headers of one kind of file name.

    Args:
        quantities: Each under the name that messages use.
        units: The units that some names imply.
    """

    def __init__(self, quantities: dict[str, Quantity], units: dict[str, str] | None = None):
        self.quantities, self._units = quantities, units or {}
        self._by_name = {
            name: key for key, quantity in quantities.items() for name in quantity.names.split()
        }

    def is_header(self, found: Collection[str]) -> bool:
        """Whether a line that names these quantities is a header."""
        return "height" in found and ("theta" in found or "temperature" in found)

    def needed(self, found: Collection[str]) -> Collection[str]:
        """Those of a header's quantities that are read."""
        return found

    def recognise(self, heading: str) -> Column | None:
        """Understand a heading such as `z`, `theta (K)` or `wind speed_m/s`."""
        if len(heading) > _LONGEST_HEADING:
            return None
        cuts = [cut.start() for cut in re.finditer(r"[ _/,(\[]", heading)]
        for cut in [len(heading), *reversed(cuts)]:
            name, rest = _plain(heading[:cut]), heading[cut:].strip(" _/,")
            if name in self._by_name:
                unit = rest.strip("()[] ").removeprefix("in ")
                column = Column(self._by_name[name], self._units.get(name, ""), self).in_unit(unit)
                # An unknown suffix is another quantity, as in `theta_e`, unless it is in brackets.
                if column.conversion or rest.startswith(("(", "[")):
                    return column
        return None

    def headings(self, text: str) -> list[str]:
        """Cut a header at its spaces, keeping `wind speed (m/s)` and the like in one piece."""
        words = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+', text)
        joined: list[str] = []
        for word in (word.strip('"') for word in words):
            pair = self.recognise(f"{joined[-1]} {word}") if joined else None
            # `p T` is two columns, though `pt` is a name.
            if pair and pair.conversion and len(joined[-1] + word) > 2:
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        return joined


AIR = Vocabulary(_QUANTITIES, _WYOMING_UNITS)


@dataclass(frozen=True)
class Column:
    """A quantity in a unit, as the file spells it."""

    quantity: str
    unit: str = ""
    vocabulary: Vocabulary = AIR

    @property
    def kind(self) -> Quantity:
        return self.vocabulary.quantities[self.quantity]

    def in_unit(self, unit: str) -> Column:
        return replace(self, unit=unit) if _plain(unit) else self

    @cached_property
    def conversion(self) -> tuple[float, float] | None:
        """The factor and offset to the working unit, or None if the unit is not known."""
        unit = re.sub(r"(agl|asl|a?msl)$", "", _plain(self.unit))
        for spellings, conversion in self.kind.units.items():
            if not unit or unit in spellings.lower().split():
                return conversion
        return None

    def is_possible(self, value: float) -> bool:
        """Whether a value in the file's unit is in the quantity's range."""
        factor, offset = self.conversion or (1, 0)
        return self.kind.lowest <= value * factor + offset <= self.kind.highest

    def converted(self, line: Line, value: float) -> float:
        """Convert a value to the working unit, and refuse one that cannot occur."""
        units = [spellings.split()[0] for spellings in self.kind.units]
        if (conversion := self.conversion) is None:
            raise line.error(
                f"the header gives {self.quantity} the unknown unit {self.unit!r}. "
                f"Use one of {', '.join(units)}."
            )
        if not (math.isnan(value) or self.is_possible(value)):
            raise line.error(
                f"{self.quantity} = {value:g} {self.unit or units[0]} is not possible. Check the "
                f"order of the columns, name the unit in the header ({', '.join(units)}), "
                "or write NaN if the value is missing."
            )
        return value * conversion[0] + conversion[1]


def is_sentence(text: str) -> bool:
    """Tell a title such as `Height and theta at noon` from a header."""
    return bool(re.search(r"\s(and|of|at|for|from|with|against|versus|vs\.?)\s", text))


def _plain(text: str) -> str:
    return re.sub(r"[\s_.°^*()\[\]]|-(?!1)", "", text.lower())
