"""Cells of a line, and numbers in cells, in the notations of different countries."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable

from .text import Line

SPACES = " "
DELIMITERS = (";", "|", "\t", SPACES, ",")

_MISSING = re.compile(r"|nan|#?n/?a|null|none|missing|m|\.|[-*/]+|-9{3,}([.,](0*|9+0*))?", re.I)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


def split(line: Line, delimiter: str) -> list[str]:
    """Cut a line into trimmed, unquoted cells."""
    if delimiter == SPACES:
        return [cell.strip('"') for cell in line.text.split()]
    cells = next(csv.reader([line.text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Drop the empty cells with which a spreadsheet pads a row."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


class Notation:
    """Reads numbers; whether `1,250` is above a thousand is told by the file's other cells."""

    def __init__(self, cells: Iterable[str], delimiter: str) -> None:
        marks = {
            mark
            for cell in cells
            if is_number(cell) and not _AMBIGUOUS.fullmatch(cell)
            for mark in re.findall(r"[.,]", cell)[-1:]
        }
        if not marks and delimiter != ";":
            marks = {".", "?"}  # A point is taken as decimal, but that says nothing of commas.
        self._decimal_marks = marks

    def read(self, line: Line, name: str, cell: str) -> float:
        """Return the cell's value, or NaN if it is marked as missing."""
        if is_missing(cell):
            return math.nan
        if not is_number(cell):
            raise line.error(
                f"{name} is {cell[:40]!r}, which is not a number. Correct it, or write NaN."
            )
        if (grouped := _GROUPED.fullmatch(cell)) and self._groups_thousands(line, name, cell):
            cell = cell.replace(grouped[1], "")
        return float(cell.replace(",", ".").lower().replace("d", "e"))

    def _groups_thousands(self, line: Line, name: str, cell: str) -> bool:
        if not (ambiguous := _AMBIGUOUS.fullmatch(cell)):
            return True
        if ambiguous[1] in self._decimal_marks:
            return False
        if len(self._decimal_marks) == 1:
            return True
        raise line.error(
            f"in the {name} {cell!r}, {ambiguous[1]!r} may mark decimals or thousands. "
            "Save the file without thousands separators, and with another number of decimals."
        )
