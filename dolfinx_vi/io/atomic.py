"""Writing files so that a crash, a power cut or a full disk leaves the old version whole."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.EFBIG: "it would pass the limit on file size",
}
# Some file systems cannot sync a folder, and a folder may be writable but not readable.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EBADF, errno.EACCES)


@contextmanager
def explaining_failure(path: Path) -> Iterator[None]:
    """Reword an operating system's error as one about writing `path`, with a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            cause, remedy = _NO_ROOM[error.errno], "Make room, then resume from the checkpoint"
        else:
            cause, remedy = str(error), "Check the folder and its permissions"
        message = f"Cannot write {path}: {cause}. What was written before is intact. {remedy}."
        raise OSError(error.errno, message) from None


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC or not path.is_dir():
            raise


def make_folder(folder: Path) -> None:
    """Make `folder` and its parents if need be, so that they outlast a power cut."""
    new = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in new:
        sync(each.parent)


def draft_of(path: Path) -> Path:
    """Return where the next version of `path` is put together."""
    return path.with_name(f".{path.name}.part")


def discard_draft(path: Path) -> None:
    """Remove the draft of `path`, if there is one and it can be removed."""
    with suppress(OSError):
        draft_of(path).unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to fill, which then takes the place of `path` in one step."""
    try:
        with explaining_failure(path):
            yield draft_of(path)
            sync(draft_of(path))
            draft_of(path).replace(path)
            sync(path.parent)
    except BaseException:
        discard_draft(path)
        raise
