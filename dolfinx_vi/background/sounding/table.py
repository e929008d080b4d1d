"""Finds the table in a file, with or without a header, and reads it in working units."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from . import cells
from .cells import DELIMITERS, SPACES
from .columns import AIR, Column, Vocabulary, is_sentence
from .fills import Fills
from .text import Line

type Row = tuple[Line, list[str]]

_COMMENT = ("#", "!", "%", "//")
# What a spreadsheet leaves of a failed formula. It is a cell, and no comment.
_FAILED_CELL = r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
_MOST_TITLE_LINES = 200  # Headings are sought no further, so that a wrong file fails quickly.


@dataclass
class Table:
    """Converted columns by quantity, with NaN for missing values, and the line of each row."""

    lines: list[Line]
    values: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, rows: list[Row], columns: dict[int, Column], notation: cells.Notation, fills: Fills
    ) -> Table:
        lines, values = [line for line, _ in rows], {}
        for place, column in columns.items():
            numbers = [notation.read(line, column.quantity, row[place]) for line, row in rows]
            measured = fills.blanked(column, numbers, lines)
            values[column.quantity] = np.array(list(map(column.converted, lines, measured)))
        return cls(lines, values)

    def __getitem__(self, quantity: str) -> np.ndarray:
        return self.values.get(quantity, np.full(len(self.lines), np.nan))

    def select(self, rows: np.ndarray | list[int]) -> Table:
        values = {quantity: column[rows] for quantity, column in self.values.items()}
        return Table([self.lines[k] for k in rows], values)


@dataclass
class Header:
    """A line that names the columns, such as a height and a temperature."""

    line: Line
    delimiter: str
    names: list[str]
    columns: dict[int, Column]
    vocabulary: Vocabulary

    @classmethod
    def of(cls, line: Line, vocabulary: Vocabulary) -> Header | None:
        bare = Line(line.number, re.sub(r"^\s*[#!%/]+", lambda m: " " * len(m[0]), line.text))
        for delimiter in (";", "|", "\t", ",", SPACES):
            if delimiter == SPACES and is_sentence(bare.text):
                break
            spaced = delimiter == SPACES
            names = vocabulary.headings(bare.text) if spaced else cells.split(bare, delimiter)
            known = {
                k: found for k, name in enumerate(names) if (found := vocabulary.recognise(name))
            }
            header = cls(line, delimiter, cells.trimmed(names), known, vocabulary)
            if vocabulary.is_header(header.quantities):
                return header
        return None

    @property
    def quantities(self) -> list[str]:
        return [column.quantity for column in self.columns.values()]

    def split(self, line: Line) -> list[str]:
        """Cut a line into one cell for each name."""
        row, count = cells.split(line, self.delimiter), len(self.names)
        if len(cells.trimmed(row)) <= count <= len(row):
            return row[:count]
        if self.delimiter == "\t" and len(words := line.text.split()) == count:
            return words
        if self.delimiter == SPACES and (aligned := self._aligned(line)):
            return aligned
        if len(row) == 2 and self.names[:2] == ["PRES", "HGHT"]:  # A level below the ground.
            return row + [""] * (count - 2)
        raise line.error(
            f"{len(row)} value(s), but the header on line {self.line.number} names {count} "
            "columns. Use the header's separator, and write NaN for a missing value."
        )

    def _aligned(self, line: Line) -> list[str] | None:
        """In fixed-width text a value ends where its name does, and a gap is a missing value."""
        names, words = (
            {word.end(): word[0] for word in re.finditer(r"[^\s#]+", text.expandtabs())}
            for text in (self.line.text, line.text)
        )
        if len(names) == len(self.names) and words.keys() <= names.keys():
            return [words.get(end, "") for end in names]
        return None


def is_comment(line: Line) -> bool:
    text = line.text.lstrip(' \t"')
    return text.startswith(_COMMENT) and not re.match(_FAILED_CELL, text)


def find_header(lines: list[Line], vocabulary: Vocabulary = AIR) -> Header | None:
    """Take the last header above the numbers: a title can look like one too."""
    header = None
    for line in lines[:_MOST_TITLE_LINES]:
        if header and _holds_numbers(line) and not is_comment(line):
            break
        header = Header.of(line, vocabulary) or header
    return header


def read_under(header: Header, lines: list[Line], fills: Fills) -> Table:
    """Read the columns that a header names."""
    needed = header.vocabulary.needed(header.quantities)
    columns = {k: column for k, column in header.columns.items() if column.quantity in needed}
    quantities = [column.quantity for column in columns.values()]
    if repeated := [quantity for quantity in quantities if quantities.count(quantity) > 1]:
        raise header.line.error(f"two columns hold {repeated[0]}. Remove or rename one.")
    body = _body([line for line in lines if line.number > header.line.number], header)
    if body and not _holds_numbers(body[0]):
        units = header.split(Line(body[0].number, re.sub("[#!]", " ", body.pop(0).text)))
        columns = {k: column.in_unit(units[k]) for k, column in columns.items()}
    for column in columns.values():
        column.converted(header.line, np.nan)  # An unknown unit is the header's fault.
        if column.quantity == "conductivity" and not column.unit:
            raise header.line.error("conductivity needs its unit, as in 'conductivity (S/m)'.")
    rows = [(line, header.split(_uncommented(line))) for line in body]
    notation = cells.Notation((row[k] for _, row in rows for k in columns), header.delimiter)
    return Table.of(rows, columns, notation, fills)


def _body(lines: list[Line], header: Header) -> list[Line]:
    """Leave out rules, comments, repeats of the header, and the text below the table."""
    for k, line in enumerate(lines):
        if "station i" in line.text.lower():  # Wyoming's list of indices.
            if second := find_header(lines[k:], header.vocabulary):
                raise second.line.error("a second sounding starts here. Keep one in the file.")
            lines = lines[:k]
            break
    return _without_footer(
        [
            line
            for line in lines
            if re.search(r"\w", re.sub(r"(?i)nan", "", line.text))
            and line.text != header.line.text
            and (not is_comment(line) or (line is lines[0] and _is_units(line, header)))
        ]
    )


def _is_units(line: Line, header: Header) -> bool:
    units = cells.trimmed(cells.split(Line(0, line.text.lstrip("#! ")), header.delimiter))
    return len(units) == len(header.names) and any(
        units[k] and column.in_unit(units[k]).conversion for k, column in header.columns.items()
    )


def rows_without_header(lines: list[Line]) -> tuple[list[Row], str]:
    """Find the rows of bare numbers, below any title, and their delimiter."""
    lines = [_uncommented(line) for line in lines if not is_comment(line)]
    for start, line in enumerate(lines[:_MOST_TITLE_LINES]):
        if delimiter := _delimiter_of_numbers(line):
            # A mistyped first row must not pass for a title.
            while start > 0 and _is_mistyped_row(lines[start - 1], delimiter):
                start -= 1
            body = _without_footer(lines[start:])
            return [(line, cells.split(line, delimiter)) for line in body], delimiter
    return [], SPACES


def _delimiter_of_numbers(line: Line) -> str | None:
    for delimiter in DELIMITERS:
        row = cells.trimmed(cells.split(line, delimiter))
        if delimiter == SPACES and row and row[0].endswith(","):  # As in "0, 12.5"
            continue
        if sum(map(cells.is_number, row)) > 1 and all(
            cells.is_number(cell) or cells.is_missing(cell) for cell in row
        ):
            return SPACES if delimiter == "\t" else delimiter
    return None


def _is_mistyped_row(line: Line, delimiter: str) -> bool:
    row = cells.trimmed(cells.split(line, delimiter))
    numeric = [bool(re.match(r"[-+.]?\d", cell)) for cell in row]
    if len(row) == 2:
        is_cell = delimiter != SPACES or bool(re.match(_FAILED_CELL, row[0]))
        return numeric[0] or (cells.is_number(row[1]) and is_cell)
    return sum(numeric) > len(row) / 2 and delimiter in line.text.expandtabs().strip()


def _without_footer(lines: list[Line]) -> list[Line]:
    last = next((k for k in reversed(range(len(lines))) if _holds_numbers(lines[k])), -1)
    return lines[: last + 1]


def _holds_numbers(line: Line) -> bool:
    words = re.findall(r'[^\s,;|"]+', _uncommented(line).text)
    numbers = [cells.is_number(word) for word in words]
    return any(numbers) and (numbers[0] or sum(numbers) >= len(words) / 3)


def _uncommented(line: Line) -> Line:
    return Line(line.number, re.sub(rf"\s(?!{_FAILED_CELL})[#!].*", "", line.text))
