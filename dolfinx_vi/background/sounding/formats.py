"""Reads a sounding from a WRF/CM1, University of Wyoming, SPC or plain table file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .air import KAPPA, REFERENCE_PRESSURE
from .ascent import from_the_ground, upwards
from .cast_columns import SEA, only_of_water
from .cells import SPACES, Notation, trimmed
from .columns import Column
from .fills import Fills
from .foreign import foreign_format
from .levels import Sounding
from .seabird import is_seabird
from .spc import has_spc_names, is_spc, read_spc
from .table import Header, Row, Table, find_header, is_comment, read_under, rows_without_header
from .text import Line, listed, read_lines
from .titles import NAME_THE_COLUMNS, require_titles

_USE_FROM_CAST = "this looks like an ocean cast. Read it with Background.from_cast."
_WATER_DENSITIES = 990, 1100  # In kg/m³. Air has such a θ only in a thin layer near 40 km.
_PLAIN = {0: Column("height"), 1: Column("theta")}
_WRF_SURFACE = {0: Column("pressure"), 1: Column("theta")}
_WRF_LEVEL = _PLAIN | {3: Column("u"), 4: Column("v")}


def read_sounding(path: Path, ground: float | None = None) -> Sounding:
    """Read a file in any of the formats, which is told from its content."""
    remarks: list[str] = []
    try:
        table = upwards(_read_table(read_lines(path), remarks), remarks)
        sounding = from_the_ground(path.name, table, ground, remarks)
    except ValueError as error:
        problem = foreign_format(path) or (_USE_FROM_CAST if _is_cast(path) else error)
        raise ValueError(f"Cannot read the sounding {path}: {problem}") from None
    if layers := sounding.unstable_layers():
        where = listed([f"{a:g} to {b:g} m (by {fall:.2g} K)" for a, b, fall in layers])
        remarks.append(f"θ falls with height from z = {where}. Unstable layers are kept as read.")
    return sounding


def is_sounding(path: Path) -> bool:
    """Whether a file can be read as a sounding."""
    try:
        _read_table(read_lines(path), [])
    except ValueError:
        return False
    return True


def _is_cast(path: Path) -> bool:
    try:
        lines = read_lines(path)
    except ValueError:
        return False
    header = find_header(lines, SEA)
    return is_seabird(lines) or (header is not None and only_of_water(header.quantities))


def _read_table(lines: list[Line], remarks: list[str]) -> Table:
    fills = Fills(lines, remarks)
    if is_spc(lines):
        return _with_theta_and_wind(read_spc(lines, fills, remarks))
    header = find_header(lines)
    if header and not is_comment(header.line):
        return _named_table(header, lines, fills, remarks)
    rows, delimiter = rows_without_header(lines)
    notation = Notation((cell for _, row in rows for cell in row), delimiter)
    widths = [len(trimmed(row)) for _, row in rows[:2]]
    if widths == [3, 5] and (header is None or delimiter == SPACES):
        return _input_sounding(rows, notation, fills, remarks)
    if header:
        return _named_table(header, lines, fills, remarks)
    if not rows:
        raise lines[0].error(
            "neither this nor a later line is a row of numbers, or a header that names height and "
            "theta. The formats are WRF/CM1 input_sounding, Wyoming CSV or text list, SPC text, "
            "and a table."
        )
    require_titles([line for line in lines if line.number < rows[0][0].number], remarks)
    _require_width(
        rows, 2, f"height and theta. {NAME_THE_COLUMNS}; "
        "an input_sounding needs one line of 3 numbers and then lines of 5",
    )  # fmt: skip
    table = Table.of(rows, _PLAIN, notation, fills)
    theta = table["theta"][~np.isnan(table["theta"])]
    if theta.size and _WATER_DENSITIES[0] < theta.min() <= theta.max() < _WATER_DENSITIES[1]:
        raise ValueError(f"{_USE_FROM_CAST} It needs a header, such as 'depth, potential density'.")
    return table


def _require_width(rows: list[Row], width: int, expected: str) -> None:
    for line, row in rows:
        if not len(trimmed(row)) <= width <= len(row):
            raise line.error(f"{len(trimmed(row))} value(s) instead of {width}: {expected}.")


def _input_sounding(rows: list[Row], notation: Notation, fills: Fills, remarks: list[str]) -> Table:
    _require_width(rows[1:], 5, "height, theta, vapour, u and v. Write NaN for a missing value")
    surface = Table.of(rows[:1], _WRF_SURFACE, notation, fills)
    surface.values["height"] = np.zeros(1)
    levels = upwards(Table.of(rows[1:], _WRF_LEVEL, notation, fills), remarks)
    if levels["height"][0] < 0:
        raise levels.lines[0].error("the heights of an input_sounding cannot be below the ground.")
    values = {name: np.append(surface[name], levels[name]) for name in (*levels.values, "pressure")}
    table = Table(surface.lines + levels.lines, values)
    if levels["height"][0] > 0:
        return table
    if abs(levels["theta"][0] - surface["theta"][0]) > 0.01:
        remarks.append(f"the first line and line {levels.lines[0].number} differ in θ at z = 0; "
                       "the latter is used.")  # fmt: skip
    table["pressure"][1] = surface["pressure"][0]
    return table.select(np.arange(1, len(table.lines)))


def _named_table(header: Header, lines: list[Line], fills: Fills, remarks: list[str]) -> Table:
    if any(name.lower().startswith(("salinity", "psal")) for name in header.names):
        raise header.line.error(_USE_FROM_CAST)
    for place, column in header.columns.items():
        if header.names[place].upper() == "WSPD" and has_spc_names(header.names):
            header.columns[place] = column.in_unit("knot")
    table = read_under(header, lines, fills)
    found = table.values.keys()
    if not found & {"theta", "pressure"}:
        raise header.line.error("temperature needs a pressure column. Add one, or give theta.")
    if "u" not in found and len(found & {"speed", "direction"}) == 1:
        raise header.line.error("wind needs both speed and direction. Or name the column u.")
    unknown = [
        repr(name) for k, name in enumerate(header.names) if name and k not in header.columns
    ]
    if unknown and not found & {"u", "speed"}:
        remarks.append(f"no column is named u, so u = 0. Not used: {listed(unknown)}.")
    return _with_theta_and_wind(table)


def _with_theta_and_wind(table: Table) -> Table:
    """Derive θ, u and v from what a radiosonde measures."""
    values = table.values
    if "theta" not in values:
        values["theta"] = table["temperature"] * (REFERENCE_PRESSURE / table["pressure"]) ** KAPPA
    if "u" not in values and "speed" in values:
        source = np.radians(table["direction"])
        values["u"], values["v"] = -table["speed"] * np.array([np.sin(source), np.cos(source)])
        values["u"][table["speed"] == 0] = values["v"][table["speed"] == 0] = 0.0
    return table
