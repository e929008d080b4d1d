"""Reads a section of terrain from a text table."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ...background.sounding import cells
from ...background.sounding.table import Row, is_comment, rows_without_header
from ...background.sounding.text import Line, read_lines
from .quantities import as_heights, in_metres, meaning, metres_in

_BRACKETED = r"[(\[][^)\]]*[)\]]"
# With no header to go by, these words in a title mean that the default would be a wrong guess.
_TELLING = re.compile(
    r"\b(km|kilomet\w+|ft|feet|miles?|depths?|bathy\w*|lon|lat|\w+itude)\b(?<!altitude)", re.I
)
_MOST_TITLE_LINES = 200
_EXAMPLE = "Put a header such as 'x (km), height (m)' above the numbers."


class _Heading(NamedTuple):
    name: str
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> _Heading:
        """Read "x (km)", "x [km]", "x/km", "x in km" or "x_km"."""
        if found := re.fullmatch(rf"(.*?)\s*({_BRACKETED})(.*)", text):
            return cls(found[1] + found[3], found[2][1:-1])
        found = re.fullmatch(r"(.+?)(/| in )(.+)", text) or re.fullmatch(
            r"(.+)([ _,.-])(\w+)", text
        )
        if found and (found[2] in ("/", " in ") or metres_in(found[3])):
            return cls(found[1], found[3])
        return cls(text)


def read_table(path: Path, variable: str | None, positive: str | None) -> tuple[ndarray, ndarray]:
    """Return x and the heights, in metres and in the file's order."""
    lines = read_lines(path)
    rows, delimiter, width = _rows_with_text(lines) or _rows_of_numbers(lines)
    headings = _headings([line for line in lines if line.number < rows[0][0].number], width)
    for line, row in rows:
        if not len(cells.trimmed(row)) <= width <= len(row):
            raise line.error(f"{len(row)} value(s), but the table has {width}. Mark a gap by NaN.")
    notation = cells.Notation((cell for _, row in rows for cell in row), delimiter)
    columns = _chosen_columns(headings, variable)
    x, h = (
        np.array([notation.read(line, headings[k].name, row[k]) for line, row in rows])
        for k in columns
    )
    steps = np.diff(x)
    if len(x) > 1 and (faulty := ~(steps * np.nanmedian(np.sign(steps)) > 0)).any():
        raise rows[faulty.argmax() + 1][0].error(
            "x is missing, repeats or turns back here. Give each x once, rising or falling."
        )
    along, up = (headings[k] for k in columns)
    return in_metres(along.name, x, along.unit), as_heights(
        up.name, h, up.unit, meaning(up.name), positive
    )


def _rows_of_numbers(lines: list[Line]) -> tuple[list[Row], str, int]:
    """Return the rows, their delimiter, and the number of columns."""
    rows, delimiter = rows_without_header(lines)
    if not rows:
        raise ValueError("it has no rows of numbers. Write x and the height on each line.")
    return rows, delimiter, len(cells.trimmed(rows[0][1]))


def _rows_with_text(lines: list[Line]) -> tuple[list[Row], str, int] | None:
    """The same for a table with a column of names or remarks, which is known by its header."""
    lines = [line for line in lines if re.search(r"\w", line.text) and not is_comment(line)]
    for start, (header, first) in enumerate(pairwise(lines[:_MOST_TITLE_LINES]), start=1):
        for delimiter in ";|\t,":
            names = cells.trimmed(cells.split(header, delimiter))
            numbers = sum(map(cells.is_number, cells.split(first, delimiter)))
            if 2 <= numbers < len(names) and sum(bool(meaning(name)) for name in names) >= 2:
                rows = [(line, cells.split(line, delimiter)) for line in lines[start:]]
                while not any(map(cells.is_number, rows[-1][1])):  # A footer
                    rows.pop()
                return rows, delimiter, len(names)
    return None


def _headings(titles: list[Line], width: int) -> list[_Heading]:
    """Take the last line above the numbers that names the columns, and any units below it."""
    units = [""] * width
    for line in reversed(titles):
        if not (texts := _split(line, width)):
            continue
        bare = [text.strip("()[] ") for text in texts]
        if sum(bool(text and metres_in(text)) for text in bare) >= 2:
            units = bare
            continue
        headings = [_Heading.of(text) for text in texts]
        is_title = is_comment(line) or line is not titles[-1]
        if sum(bool(meaning(each.name) or each.unit) for each in headings) >= 2 or not is_title:
            return [
                _Heading(name, unit or below)
                for (name, unit), below in zip(headings, units, strict=True)
            ]
    for line in titles:
        if (word := _TELLING.search(line.text)) and not any(units):
            raise line.error(f"{word[0]!r} is not in a header of {width} names. {_EXAMPLE}")
    if width > 2:
        raise ValueError(f"it has {width} columns, and no header. {_EXAMPLE}")
    return [_Heading("x", units[0]), _Heading("height", units[1])]


def _split(line: Line, width: int) -> list[str] | None:
    """Cut a line into `width` headings, if any delimiter does that."""
    bare = Line(line.number, line.text.lstrip(" \t#!%/"))
    ways = [cells.trimmed(cells.split(bare, delimiter)) for delimiter in ";|\t,"]
    if all(len(way) < 2 for way in ways):
        ways = [re.findall(rf'{_BRACKETED}|[^\s("\[]+(?:\s*{_BRACKETED})?', bare.text)]
    return next((way for way in ways if len(way) == width), None)


def _chosen_columns(headings: list[_Heading], variable: str | None) -> tuple[int, int]:
    """Return the columns of x and of the ground."""
    names = [each.name for each in headings]
    kinds = [meaning(name) for name in names]
    along = [k for k, kind in enumerate(kinds) if kind == "x"]
    if not along and {"longitude", "latitude"} & set(kinds):
        raise ValueError(
            "it has longitude or latitude, but no distance. Add a column x, in m or km."
        )
    up = [k for k, kind in enumerate(kinds) if kind in ("height", "depth", "bathymetry")]
    if variable is not None:
        up = [k for k, name in enumerate(names) if name == variable]
    elif len(names) == 2 and len(up) != 1:
        up = [0 if along == [1] else 1]
    if len(up) != 1:
        raise ValueError(f"its columns are {names}. Give variable= the name of the ground's.")
    along = [1 - up[0]] if len(names) == 2 else along
    if len(along) != 1 or (len(names) > 2 and "y" in kinds and up != [kinds.index("y")]):
        raise ValueError(
            f"its columns are {names}, but a table holds one section, along one column x. Save "
            "terrain in x and y as a gridded NetCDF file."
        )
    return along[0], up[0]
