"""The demos that come with the package: finding them, and copying one for a user to change."""

from __future__ import annotations

import ast
import difflib
import os
from pathlib import Path

_PACKAGE = Path(__file__).parent


def folder() -> Path:
    """Return the folder of the demos. A wheel puts it in the package; a clone has it beside."""
    inside = _PACKAGE / "demos"
    return inside if inside.is_dir() else _PACKAGE.parent / "demos"


def descriptions() -> dict[str, str]:
    """Return the first line of each demo's docstring, by the demo's name."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder().glob("*.py"))}
    return {
        name: (ast.get_docstring(ast.parse(text)) or "").partition("\n")[0]
        for name, text in texts.items()
        if '\nif __name__ == "__main__":' in text
    }


def files(name: str) -> list[Path]:
    """Return the demo's script, then the data files that it names, relative to `folder()`."""
    if name not in (known := descriptions()):
        closest = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {closest[0]}? " if closest else ""
        raise ValueError(f"There is no example {name!r}. {hint}They are: {', '.join(known)}.")
    script = folder() / f"{name}.py"
    text = script.read_text(encoding="utf-8")
    others = (path for path in sorted(folder().rglob("*.*")) if path.suffix not in (".py", ".pyc"))
    data = [path for path in others if path.is_file() and path.name in text]
    return [path.relative_to(folder()) for path in (script, *data)]


def copy(name: str, target: Path) -> list[Path]:
    """Copy the demo and its data into the folder `target`, and return their paths there.

    A file that is there already, with the same content, is left as it is.

    Raises:
        FileExistsError: If anything else is in the way. Nothing is then copied.
    """
    contents = {target / path: (folder() / path).read_bytes() for path in files(name)}
    missing = [path for path in contents if not _holds(path, contents[path])]
    for path in missing:
        blocked = [path, *(parent for parent in path.parents if not parent.is_dir())]
        if obstacle := next(filter(os.path.lexists, blocked), None):
            raise FileExistsError(
                f"{obstacle} exists and is not the example's, so nothing was copied. "
                "Rename it, or run the command in another folder."
            )
    for path in missing:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(contents[path])
    return list(contents)


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
