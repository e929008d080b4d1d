"""The parts of a .msh file that are read without Gmsh."""

from __future__ import annotations

import io
import re

import numpy as np

LEAST_BYTES_AN_ELEMENT = 8  # A triangle's tag and three nodes, each one digit and a space.


def count_elements(data: bytes, version: float, binary: bool) -> int:
    """Return the number of elements that the file declares, or 0 if that cannot be true."""
    found = re.search(rb"\$Elements[ \t]*\r?\n", data)
    header = data[found.end() : found.end() + 100] if found else b""
    try:
        numbers = _Numbers(header, binary and version >= 4)
        count = int(numbers.take(1 if version < 4 else 2, np.int64)[-1])
    except ValueError:
        return 0
    return count if count * LEAST_BYTES_AN_ELEMENT <= len(data) else 0


def physical_tags(data: bytes, binary: bool, widths: dict[int, int]) -> np.ndarray:
    """Return rows of an element's tag and its physical tag, from a file of version 2.

    There each element states its own group. Gmsh gives it the groups of all elements with the same
    entity tag, which other programs often leave at zero. `widths` has the nodes of each type.
    """
    section = data.partition(b"$Elements\n")[2].partition(b"\n")[2].rpartition(b"$EndElements")[0]
    if not binary:
        pairs = re.findall(rb"^(\d+)[ \t]+\d+[ \t]+[1-9]\d*[ \t]+-?(\d+)", section, re.MULTILINE)
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)
    numbers, at = np.frombuffer(section, np.int32, len(section) // 4), 0
    found = [np.empty((0, 2), dtype=np.int64)]
    while at + 3 < len(numbers) and numbers[at] in widths:
        kind, count, tags = numbers[at : at + 3].tolist()
        start, at = at + 3, at + 3 + count * (1 + tags + widths[kind])
        if tags:
            found.append(np.abs(numbers[start:at].reshape(count, -1)[:, :2]))
    return np.concatenate(found)


def take_periodic(data: bytes, version: float, binary: bool) -> tuple[bytes, np.ndarray]:
    """Return the file without its $Periodic section, and that section's pairs of node tags.

    Gmsh must not see the section. It would move the seam's nodes by the transform stated there,
    which lacks the file's scaling factor, and drop the pairs of curves that have no elements.
    """
    before, _, rest = data.partition(b"\n$Periodic\n")
    section, end, after = rest.partition(b"$EndPeriodic")
    try:
        if rest and not end:
            raise ValueError
        if version >= 4.1 and section:
            pairs = _linked_nodes(_Numbers(section, binary))
        else:  # Always text, and only a pair has two numbers to its line.
            pairs = np.array(re.findall(rb"^(\d+)[ \t]+(\d+)$", section, re.MULTILINE), np.int64)
    except (ValueError, OverflowError):
        raise ValueError(
            "Its $Periodic section is damaged or cut short. Save or copy it again."
        ) from None
    return before + after, pairs.reshape(-1, 2)


def _linked_nodes(numbers: _Numbers) -> np.ndarray:
    """Return the node pairs of periodic points and curves, in a row, from version 4.1."""
    pairs = [np.empty(0, dtype=np.int64)]
    for _ in range(numbers.count()):
        dimension, _, _ = numbers.take(3, np.int32)  # Then the entity's tag and its master's.
        numbers.take(numbers.count(), np.float64)  # The transform.
        nodes = numbers.take(2 * numbers.count(), np.int64)
        if dimension < 2:
            pairs.append(nodes)
    return np.concatenate(pairs)


class _Numbers:
    """The numbers of a section in turn, from text or binary. A wrong one raises ValueError."""

    def __init__(self, section: bytes, binary: bool) -> None:
        self._binary, self._size = binary, len(section)
        self._bytes, self._words = io.BytesIO(section), iter(section.split())

    def take(self, count: int, kind: type[np.number]) -> np.ndarray:
        """Return the next `count` numbers, whose binary type is `kind`."""
        if not 0 <= count <= self._size:
            raise ValueError(f"The section cannot hold {count} numbers.")
        if self._binary:
            return np.frombuffer(self._bytes.read(count * np.dtype(kind).itemsize), kind, count)
        return np.fromiter(map(float, self._words), np.float64, count).astype(kind)

    def count(self) -> int:
        """Return the next number, which says how many of something follow."""
        return int(self.take(1, np.int64)[0])
