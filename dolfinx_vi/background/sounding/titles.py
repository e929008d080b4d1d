"""Tells a title above bare numbers from a header that is not understood."""

from __future__ import annotations

import re

from .columns import AIR, is_sentence
from .table import is_comment
from .text import Line

NAME_THE_COLUMNS = "Put a header such as 'z theta u v' above the numbers"

# A unit after a number, as in "lid at 10 km", is not the unit of a column.
_OTHER_UNIT = re.compile(
    r"(?<![\d\s])\s*(?<![a-z])(km|kilomet\w+|ft|feet|[hk]?pa|mb|mbar|dbar|°c|degc|celsius)\b",
    re.IGNORECASE,
)
_TITLE_WORD = re.compile(r"\b(sounding|profile|ascent|atmosphere|case|data)\b", re.IGNORECASE)


def require_titles(lines: list[Line], remarks: list[str]) -> None:
    """Refuse text above two bare columns if it may say that they are not height (m) and θ (K)."""
    worded = [line for line in lines if re.search(r"[^\W\d_]", line.text)]
    nearest = worded[-1:] + [line for line in worded if not is_comment(line)][-1:]
    for line in worded:
        text = line.text.strip("#!%/ \t,;")
        if _OTHER_UNIT.search(text) or (line in nearest and _is_header(text)):
            raise line.error(
                "this header does not name both height and theta (or height, pressure and "
                f"temperature), and the meaning of {text[:80]!r} is not guessed. "
                f"{NAME_THE_COLUMNS}, with units as in 'z (km)'. If the line is a title, keep it "
                "above that header."
            )
    if worded and not {"height", "theta"} <= set(_quantities(worded[-1].text.split())):
        remarks.append(
            f"line {worded[-1].number} is taken as a title, and the columns as height (m) and "
            f"θ (K). {NAME_THE_COLUMNS} to confirm that."
        )


def _quantities(names: list[str]) -> list[str]:
    return [column.quantity for name in names if (column := AIR.recognise(name))]


def _is_header(text: str) -> bool:
    words = AIR.headings(re.sub("[,;|]", " ", text))
    known = _quantities(words)
    if is_sentence(text) and known[:2] == ["height", "theta"]:
        return False
    if known and (len(known) >= len(words) - 2 or not re.search(r"\s\d", text)):
        return True
    return not _TITLE_WORD.search(text) and any(
        len(names) == 2 and not any(re.match(r"\s*[-+]?\d", name) for name in names)
        for names in (words, re.split(r"\s*[,;|\t]\s*|\s{2,}", text))
    )
