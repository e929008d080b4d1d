"""Lets docstrings be written for `help`, where |u| and a*b are formulas and not markup."""

import re

from sphinx.application import Sphinx

_CODE_OR_MARK = re.compile(r"(`[^`]*`)|([|*])")


def escape_formulas(app: Sphinx, *arguments: object) -> None:
    """Escape bars and stars in a docstring's lines, save in code: examples, blocks and `this`."""
    *_, lines = arguments
    in_example = in_block = False
    for number, line in enumerate(lines):
        in_example = bool(line.strip()) and (in_example or line.lstrip().startswith(">>>"))
        in_block = line.endswith("::") or (in_block and line[:1] in ("", " "))
        if not (in_example or in_block or line.lstrip().startswith("*")):  # As in "**options: ..."
            lines[number] = _CODE_OR_MARK.sub(lambda found: found[1] or f"\\{found[2]}", line)


def mark_code_blocks(app: Sphinx, *arguments: object) -> None:
    """Take as code what is indented after a colon and an empty line."""
    *_, lines = arguments
    for number, (line, gap, block) in enumerate(zip(lines, lines[1:], lines[2:], strict=False)):
        if re.fullmatch(r"\S.*[^:]:", line) and not gap and re.match(r" +[^ >]", block):
            lines[number] += ":"


def setup(app: Sphinx) -> None:
    for step in (mark_code_blocks, escape_formulas):
        app.connect("autodoc-process-docstring", step, priority=0)  # Before Napoleon
