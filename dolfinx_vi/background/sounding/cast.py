"""Reads an ocean cast from a plain table, a CastAway CSV or a Sea-Bird file."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .cast_columns import SEA
from .descent import one_pass
from .fills import Fills
from .foreign import foreign_format
from .formats import is_sounding
from .levels import ROUND_OFF, falling_layers
from .seabird import is_seabird, read_seabird
from .seawater import Position, depths, stratification
from .table import Table, find_header, read_under
from .text import Line, listed, read_lines

_MIXED_DEPTH = 10.0  # Metres. Casts start a little below the surface, in water that waves mix.
_SMALL_GAP = 0.05  # Of the cast's depth. A larger gap at the surface gets a warning.


@dataclass(frozen=True)
class Cast:
    """Levels from the deepest up.

    Attributes:
        heights: z in m.
        lightness: Buoyancy over g; zero at the top.
        density: The potential density at the top, in kg/m³.
        surface: The z of the sea surface.
        remarks: What the user should be warned of.
    """

    name: str
    heights: np.ndarray
    lightness: np.ndarray
    density: float
    surface: float
    remarks: list[str]

    def require_water(self, bottom: float, top: float) -> None:
        """Refuse a domain that reaches above the surface."""
        if top > self.surface + ROUND_OFF:
            raise ValueError(
                f"The cast {self.name} has the sea surface at z = {self.surface:g} m, below the "
                f"top of the domain. Lower the mesh, or pass surface={top:g} to "
                "Background.from_cast."
            )

    def require_span(self, bottom: float, top: float) -> None:
        """Refuse a domain that reaches beyond the levels."""
        self.require_water(bottom, top)
        lowest, highest = self.heights[[0, -1]]
        if bottom < lowest - ROUND_OFF or top > highest + ROUND_OFF:
            raise ValueError(
                f"The cast {self.name} spans z = {lowest:g} to {highest:g} m, but the domain "
                f"{bottom:g} to {top:g} m. Change the domain, or pass extend=True to "
                "Background.from_cast to continue the buoyancy linearly."
            )

    def __str__(self) -> str:
        return f"{self.name}, z from {self.heights[0]:g} to {self.heights[-1]:g} m"


def read_cast(path: Path, surface: float = 0.0, mix_unstable: bool = False) -> Cast:
    """Read a file in any of the formats, which is told from its content."""
    remarks: list[str] = []
    try:
        lines = read_lines(path)
        position = Position(_degrees(lines, "lat", 90), _degrees(lines, "lon", 360))
        table = _complete_rows(_read_table(lines, remarks), remarks)
        depth = depths(table, position)
        wet = np.flatnonzero(depth >= 0)
        if np.unique(depth[wet]).size < 2:
            raise ValueError("a cast needs measurements at two depths or more.")
        rows = wet[one_pass(depth[wet], table.select(wet).lines, remarks)]
        depth = depth[rows]
        lightness, density = stratification(table.select(rows), depth, position, remarks)
    except ValueError as error:
        problem = foreign_format(path) or error
        if is_sounding(path):
            problem = "this is an atmospheric sounding. Read it with Background.from_sounding."
        raise ValueError(f"Cannot read the cast {path}: {problem}") from None
    if mix_unstable:
        lightness = _mixed(depth, lightness)
    if 0 < depth[0] <= _MIXED_DEPTH:
        if depth[0] > _SMALL_GAP * depth[-1]:
            remarks.append(
                f"the water above the first level, at {depth[0]:g} m, is taken as mixed."
            )
        depth, lightness = np.append(0.0, depth), np.append(lightness[0], lightness)
    z, lightness = surface - depth[::-1], lightness[::-1]
    if layers := falling_layers(z, lightness):
        low, high, fall = max(layers, key=lambda layer: layer[2])
        remarks.append(
            f"dense water lies above light in {len(layers)} layer(s), most from z = {low:g} to "
            f"{high:g} m (by {fall * density:.2g} kg/m³). They are kept as read, and can "
            "overturn; pass mix_unstable=True to mix them first."
        )
    return Cast(path.name, z, lightness, density, surface, remarks)


def _read_table(lines: list[Line], remarks: list[str]) -> Table:
    fills = Fills(lines, remarks)
    if is_seabird(lines):
        return read_seabird(lines, fills, remarks)
    if (header := find_header(lines, SEA)) is None:
        raise lines[0].error(
            "neither this nor a later line is a known header, and the meaning of the columns is "
            f"not guessed from {lines[0].text[:80]!r}. Put a header such as 'depth, potential "
            "density' or 'pressure, temperature, salinity' above the numbers."
        )
    if not SEA.needed(header.quantities):
        raise header.line.error(SEA.lacking(header.names))
    return read_under(header, lines, fills)


def _complete_rows(table: Table, remarks: list[str]) -> Table:
    missing = np.isnan(list(table.values.values())).any(axis=0)
    if missing.all():
        raise ValueError(f"no line holds all of {', '.join(table.values)}.")
    if gaps := [str(line.number) for line in table.select(np.flatnonzero(missing)).lines]:
        remarks.append(f"a value is missing on line {listed(gaps)}, which is left out.")
    return table.select(np.flatnonzero(~missing))


def _degrees(lines: list[Line], name: str, largest: float) -> float | None:
    """Find `% Start latitude,-36.22`, `* NMEA Latitude = 39 16.23 N` or `# lat: 30`."""
    pattern = re.compile(
        rf"\W*(?:NMEA |Start )?{name}(?:g?itude)?[\s:=,;]+(-?\d+[.,]?\d*)[ °]*(\d+\.?\d*)?'? *"
        r"([NSEW])?(?:\s*[\t,;](?!\d).*)?\s*",
        re.IGNORECASE,
    )
    for line in lines:
        if match := pattern.fullmatch(line.text.replace('"', "")):
            degrees = abs(float(match[1].replace(",", "."))) + float(match[2] or 0) / 60
            negative = match[1].startswith("-") or (match[3] or "N").upper() in "SW"
            if degrees <= largest:
                return -degrees if negative else degrees
    return None


def _mixed(depth: np.ndarray, lightness: np.ndarray) -> np.ndarray:
    """Mix each unstable layer with as much of its neighbours as makes it neutral, keeping mass."""
    from scipy.optimize import isotonic_regression

    faces = np.concatenate([depth[:1], (depth[:-1] + depth[1:]) / 2, depth[-1:]])
    return isotonic_regression(lightness, weights=np.diff(faces), increasing=False).x
