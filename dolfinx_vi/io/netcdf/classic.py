"""NetCDF's classic format, with 64-bit offsets, for files of doubles that grow by records.

A header comes first, then the variables that do not change, then one record for each time. So any
rank can write its share of a record straight to its place. Readers see a record only once the
count in the header takes it in, which makes the file whole at every moment. HDF5 promises neither.
"""

from __future__ import annotations

import math
import os
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

type Attributes = Mapping[str, str | int | float]

DOUBLE = np.dtype(">f8")
# SciPy, and so xarray without the netCDF4 package, reads no larger record.
LARGEST_RECORD = 2**31 - 1
_MAGIC = b"CDF\x02"
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12  # The tags of the header's lists.
_CHAR, _INT, _DOUBLE = 2, 4, 6  # The codes of types.


class Variable(NamedTuple):
    """A variable with `values`, or without them one of each record. `dimensions` omits time."""

    name: str
    dimensions: tuple[str, ...]
    attributes: Attributes
    values: np.ndarray | None = None


@dataclass(frozen=True)
class Schema:
    """What a file holds: the lengths of its dimensions other than time, and its variables."""

    dimensions: Mapping[str, int]
    constants: Sequence[Variable]
    recorded: Sequence[Variable]

    def size(self, variable: Variable) -> int:
        """Return the number of a variable's values at one time."""
        return math.prod(self.dimensions[name] for name in variable.dimensions)

    @property
    def record_bytes(self) -> int:
        """The length of a record."""
        return DOUBLE.itemsize * sum(map(self.size, self.recorded))

    def header(self, attributes: Attributes) -> bytes:
        """Return the header of a file with these global attributes and no records."""
        return self._header(attributes, start=len(self._header(attributes, start=0)))

    def preamble(self, attributes: Attributes) -> bytes:
        """Return all that comes before the first record."""
        values = (np.asarray(each.values, DOUBLE).tobytes() for each in self.constants)
        return self.header(attributes) + b"".join(values)

    def _header(self, attributes: Attributes, start: int) -> bytes:
        lengths = {"time": 0, **self.dimensions}  # Zero marks the dimension that grows.
        variables = []
        for each in [*self.constants, *self.recorded]:
            names = ("time",) * (each.values is None) + each.dimensions
            size = DOUBLE.itemsize * self.size(each)
            variables.append(
                _text(each.name)
                + _integers(len(names), *map(list(lengths).index, names))
                + _attributes(each.attributes)
                + struct.pack(">iiq", _DOUBLE, size, start)
            )
            start += size
        dimensions = [_text(name) + _integers(length) for name, length in lengths.items()]
        lists = (
            _list(_DIMENSIONS, dimensions),
            _attributes(attributes),
            _list(_VARIABLES, variables),
        )
        return _MAGIC + _integers(0) + b"".join(lists)


def starts_with(path: Path, header: bytes) -> bool:
    """Return whether a file has this header, whatever its count of records."""
    with path.open("rb") as file:
        found = file.read(len(header))
    return _MAGIC + _integers(0) + found[len(_MAGIC) + 4 :] == header


def write_values(path: Path, pieces: Sequence[tuple[int, np.ndarray]]) -> None:
    """Write each array at its offset in bytes, and wait until they are on the disk."""
    with path.open("rb+") as file:
        for offset, values in pieces:
            file.seek(offset)
            file.write(values.astype(DOUBLE).data)
        file.flush()
        os.fsync(file.fileno())


def set_count(path: Path, records: int) -> None:
    """Tell readers how many records there are."""
    with path.open("rb+") as file:
        file.seek(len(_MAGIC))
        file.write(_integers(records))


def _integers(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _integers(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _list(tag: int, items: list[bytes]) -> bytes:
    return _integers(tag if items else 0, len(items)) + b"".join(items)


def _attributes(attributes: Attributes) -> bytes:
    def typed(value: str | int | float) -> bytes:
        if isinstance(value, str):
            return _integers(_CHAR) + _text(value)
        if isinstance(value, int):
            return _integers(_INT, 1, value)
        return _integers(_DOUBLE, 1) + struct.pack(">d", value)

    return _list(_ATTRIBUTES, [_text(name) + typed(value) for name, value in attributes.items()])
