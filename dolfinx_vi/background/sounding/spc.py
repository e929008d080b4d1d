"""The text soundings of the Storm Prediction Center and SHARPpy."""

from __future__ import annotations

import re

from . import cells
from .columns import Column
from .fills import Fills
from .table import Table, is_comment
from .text import Line

_NAMES = ["HGHT", "TEMP", "DWPT", "WDIR", "WSPD"]  # After the pressure, LEVEL or PRES.
_COLUMNS = {
    0: Column("pressure", "hPa"),
    1: Column("height", "m"),
    2: Column("temperature", "C"),
    4: Column("direction", "deg"),
    5: Column("speed", "knot"),
}


def is_spc(lines: list[Line]) -> bool:
    return bool(_marked(lines, "%RAW%"))


def has_spc_names(names: list[str]) -> bool:
    """Whether a header is SPC's, whose `WSPD` is in knots."""
    return set(_NAMES) <= {name.upper() for name in names}


def read_spc(lines: list[Line], fills: Fills, remarks: list[str]) -> Table:
    """Read the levels between %RAW% and %END%."""
    start, *others = _marked(lines, "%RAW%")
    if others:
        raise lines[others[0]].error("a second sounding starts here. Keep one in the file.")
    for line in lines[:start]:
        names = re.findall(r"[^\s,;|\"]+", line.text.upper())
        if "HGHT" in names and names[1:6] != _NAMES:
            raise line.error(f"the columns of SPC text must be LEVEL, {', '.join(_NAMES)}.")
    ends = [k for k in _marked(lines, "%END%") if k > start]
    if not ends:
        remarks.append("there is no %END%, so the file may be cut short.")
    body = [line for line in lines[start + 1 : min(ends, default=None)] if not is_comment(line)]
    delimiter = next((mark for mark in ";," if body and mark in body[0].text), cells.SPACES)
    rows = [(line, cells.split(line, delimiter)) for line in body]
    for line, row in rows:
        if len(row) < 6 or len(cells.trimmed(row)) > 7:  # SHARPpy may add the vertical velocity.
            raise line.error(f"{len(row)} value(s) instead of the 6 of SPC text.")
    notation = cells.Notation((cell for _, row in rows for cell in row), delimiter)
    return Table.of(rows, _COLUMNS, notation, fills)


def _marked(lines: list[Line], mark: str) -> list[int]:
    return [k for k, line in enumerate(lines) if line.text.strip(' \t,;"').upper() == mark]
