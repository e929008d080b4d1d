"""Keeping earlier results in a folder `previous-N`."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from .atomic import draft_of, sync


def copy_aside(folder: Path, paths: list[Path]) -> Path:
    """Copy `paths` to a new folder, and return it. Unlike moving, this is safe to interrupt."""
    numbers = (path.name.removeprefix("previous-") for path in folder.glob("previous-*"))
    aside = folder / f"previous-{max(map(int, filter(str.isdecimal, numbers)), default=0) + 1}"
    draft = draft_of(aside)
    shutil.rmtree(draft, ignore_errors=True)
    draft.mkdir()
    try:
        for path in paths:
            if path.is_dir():
                shutil.copytree(path, draft / path.name, copy_function=_link_or_copy)
            else:
                shutil.copy2(path, draft / path.name)
            sync(draft / path.name)
        sync(draft)
        draft.rename(aside)
        sync(folder)
        return aside
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def remove(path: Path) -> None:
    """Remove a file or a folder, once it has been copied aside."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()


def _link_or_copy(source: str | Path, target: str | Path) -> None:
    # A link takes no room, and is as good as a copy: a frame is never changed in place.
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
        sync(Path(target))
