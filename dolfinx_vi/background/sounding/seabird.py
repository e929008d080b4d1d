"""Sea-Bird's converted data files, `.cnv`."""

from __future__ import annotations

import re

from . import cells
from .cast_columns import SEA
from .columns import Column
from .fills import Fills
from .table import Row, Table
from .text import Line

_FIELD_WIDTH = 11  # Numbers that fill their field touch each other.
# Sea-Bird's short names. The θ of sigma-θ00 is a byte that code pages read differently.
_QUANTITIES = {
    r"dep[SF][MF]": "depth",
    r"pr(DM|dM|SM|M)?": "pressure",
    r"(t[01]|t4|tv2|tnc)(90|68)[CF]": "temperature",
    r"potemp[01](90|68)C": "potential temperature",
    r"sal(00|11)": "salinity",
    r"gsw_saA[01]": "absolute salinity",
    r"(c|cond)[01](S/m|mS/cm|uS/cm)": "conductivity",
    r"sigma-[^\dt]{1,3}(00|11)|gsw_sigma0A[01]": "potential density",
    r"sigma-t(00|11)": "sigma-t",
}


def is_seabird(lines: list[Line]) -> bool:
    return any(re.match(r"\*\s*Sea-Bird|#\s*name 0 =", line.text.lstrip()) for line in lines)


def read_seabird(lines: list[Line], fills: Fills, remarks: list[str]) -> Table:
    """Read the first sensor of each quantity, in the scans that are not flagged as bad."""
    end = next((k for k, line in enumerate(lines) if line.text.strip() == "*END*"), 0)
    header = "\n".join(line.text for line in lines[:end])
    variables = re.findall(r"#\s*name \d+ = ([^:\n]+):(.*)", header)
    if not variables or re.search(r"file_type = binary", header):
        raise ValueError("this Sea-Bird file is not a whole ASCII .cnv. Convert it to one.")
    names = [name for name, _ in variables]
    rows = [_scan(line, len(names)) for line in lines[end + 1 :]]
    if (count := re.search(r"nvalues = (\d+)", header)) and int(count[1]) > len(rows):
        remarks.append(f"only {len(rows)} of {count[1]} scans are there: it may be cut short.")
    notation = cells.Notation((cell for _, row in rows for cell in row), cells.SPACES)
    if "flag" in names:
        place = names.index("flag")
        good = [(line, row) for line, row in rows if notation.read(line, "flag", row[place]) == 0]
        if len(good) < len(rows):
            remarks.append(f"{len(rows) - len(good)} scan(s) flagged as bad are left out.")
        rows = good
    return Table.of(rows, _columns(variables), notation, fills)


def _columns(variables: list[tuple[str, str]]) -> dict[int, Column]:
    first: dict[str, tuple[int, Column]] = {}
    for place, (name, description) in enumerate(variables):
        for pattern, quantity in _QUANTITIES.items():
            if re.fullmatch(pattern, name):
                unit = "".join(re.findall(r"\[(.*?)\]", description)[:1])
                # Only a temperature's scale matters in "[salt water, m]" and the like.
                unit = unit if "temperature" in quantity else unit.split(",")[-1].strip()
                first.setdefault(quantity, (place, Column(quantity, unit, SEA)))
    if not (needed := SEA.needed(first)):
        raise ValueError(SEA.lacking([name for name, _ in variables]))
    return dict(first[quantity] for quantity in needed)


def _scan(line: Line, count: int) -> Row:
    row, text = line.text.split(), line.text.rstrip()
    if len(row) != count and len(text) == count * _FIELD_WIDTH:
        row = [text[k : k + _FIELD_WIDTH].strip() for k in range(0, len(text), _FIELD_WIDTH)]
    if len(row) != count:
        raise line.error(f"{len(row)} value(s), but the header names {count} columns.")
    return line, row
