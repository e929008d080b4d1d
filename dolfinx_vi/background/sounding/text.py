"""Lines of text from a file, however it was saved."""

from __future__ import annotations

import codecs
import html
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

# In bytes, lines and characters. They admit a raw cast, but refuse a wrong file quickly.
SIZE_LIMIT, LINE_LIMIT, WIDTH_LIMIT = 4_000_000, 50_000, 2_000
_MOST_LISTED = 20  # A message that lists more is not read.

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans("−–—‐‑’\f\v", "-----'  ", "\ufeff\u200b\u200e\u200f\x1a")


class Line(NamedTuple):
    """A line that is not blank, with its number in the file."""

    number: int
    text: str

    def error(self, problem: str) -> ValueError:
        return ValueError(f"line {self.number}: {problem}")


def listed(items: list[str]) -> str:
    """Join items for a message, which stays short however many there are."""
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def read_lines(path: Path) -> list[Line]:
    """Read the lines that hold something; of a web page, only the preformatted ones."""
    if not path.exists():
        raise FileNotFoundError(f"The file {path} does not exist.")
    if not path.is_file():
        raise ValueError("this is a folder or a device. Give the path of a text file.")
    with path.open("rb") as file:
        data = file.read(SIZE_LIMIT + 1)
    if len(data) > SIZE_LIMIT:
        raise _too_large(f"{SIZE_LIMIT / 1e6:g} MB")
    text = unicodedata.normalize("NFKC", _decode(data)).translate(_TYPOGRAPHY)
    text = _preformatted(re.sub(r"\r{0,2}\n|[\r\x85\u2028]", "\n", text))
    lines = [Line(k, row) for k, row in enumerate(text.split("\n"), 1) if row.strip(' \t,;|"')]
    if len(lines) > LINE_LIMIT:
        raise _too_large(f"{LINE_LIMIT} lines")
    for line in lines:
        if len(line.text) > WIDTH_LIMIT:
            raise line.error(f"longer than {WIDTH_LIMIT} characters. Write one level a line.")
    if not lines:
        raise ValueError("the file is empty.")
    return lines


def _too_large(limit: str) -> ValueError:
    return ValueError(f"the file is over the limit of {limit}. Keep one profile, or thin it.")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, so a wrong guess cannot change a value.
        text = data.decode("cp1252", errors="replace")
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("this is not a text file. Unpack it, or save it as CSV.")
    return text


def _preformatted(text: str) -> str:
    if not re.search(r"<(html|pre)\b", text, flags=re.IGNORECASE):
        return text
    parts = re.split(r"(?i)(</?pre\b[^<>]*>)", text)
    if len(parts) == 1:
        raise ValueError("this web page holds no sounding. Download the text list or CSV again.")
    return "".join(
        html.unescape(part) if opening.lower().startswith("<pre") else "\n" * part.count("\n")
        for opening, part in zip(["", *parts], parts, strict=False)
    )
