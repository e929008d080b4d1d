"""Runs Gmsh without disturbing the process that asked for it."""

from __future__ import annotations

import ctypes
import locale
import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .memory import memory_at_hand

# Seconds between signs of life. The wait doubles, so that a log of a slow script stays short.
FIRST_SIGN_OF_LIFE, LONGEST_SILENCE = 5.0, 60.0


class GmshError(RuntimeError):
    """Gmsh gave up, crashed or ran out of time."""


class GmshExited(GmshError):
    """Gmsh ended its process of its own accord, as a script's Exit makes it."""


def run_gmsh(job: str, *arguments: Any) -> Any:
    """Do a job of `gmsh_jobs`: in this process, unless the user has a Gmsh session open in it."""
    from . import gmsh_jobs

    if gmsh_jobs.gmsh.isInitialized():
        return run_gmsh_apart(job, *arguments)
    with _process_state_kept():
        return gmsh_jobs.run(job, *arguments)


def run_gmsh_apart(
    job: str, *arguments: Any, subject: str = "the mesh", timeout: float = float("inf")
) -> Any:
    """Do a job of `gmsh_jobs` in a child process, where a damaged file can do no harm.

    While it lasts, a line on stderr names its `subject` now and then.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "request").write_bytes(pickle.dumps((job, *arguments)))
        with _child(folder) as child:
            status = _wait(child, subject, timeout)
        if not (folder / "answer").exists():
            raise _cause_of_death(status, (folder / "stderr").read_text(errors="replace"))
        outcome = pickle.loads((folder / "answer").read_bytes())
    if isinstance(outcome, MemoryError):
        raise outcome
    if isinstance(outcome, Exception):
        raise GmshError(str(outcome) or type(outcome).__name__)
    return outcome


@contextmanager
def _child(folder: Path) -> Iterator[subprocess.Popen]:
    """Start `gmsh_child`, which outlives neither this block nor this process."""
    program = Path(__file__).with_name("gmsh_child.py")
    lifeline, our_end = os.pipe()
    with os.fdopen(lifeline), os.fdopen(our_end, "w"), (folder / "stderr").open("w") as stderr:
        child = subprocess.Popen(
            [sys.executable, "-P", program, folder, str(memory_at_hand()), str(lifeline)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stderr,
            pass_fds=[lifeline],
            process_group=0,
        )
        try:
            yield child
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
                child.wait()


def _wait(child: subprocess.Popen, subject: str, timeout: float) -> int:
    """Return the child's exit status, and give signs of life until then."""
    start, waited, silence = time.monotonic(), 0.0, FIRST_SIGN_OF_LIFE
    limit = f", and is given {timeout:.0f} s" if timeout < float("inf") else ""
    while True:
        with suppress(subprocess.TimeoutExpired):
            return child.wait(min(silence, timeout - waited))
        if (waited := time.monotonic() - start) >= timeout:
            raise GmshError(f"Gmsh had not finished after {timeout:.0f} s")
        news = f"Gmsh is still working on {subject} after {waited:.0f} s{limit}."
        print(news, file=sys.stderr, flush=True)
        silence = min(2 * silence, LONGEST_SILENCE)


def _cause_of_death(status: int, stderr: str) -> Exception:
    """Return the error for a child that left no answer."""
    if "bad_alloc" in stderr or "MemoryError" in stderr:
        return MemoryError()
    last_words = stderr.strip().rpartition("\n")[2]
    kind = GmshExited if status >= 0 and "Traceback" not in stderr else GmshError
    return kind(f"Gmsh stopped with status {status} {last_words}".strip())


@contextmanager
def _process_state_kept() -> Iterator[None]:
    """Undo what starting Gmsh does to signal handlers, the locale, the stack and the paths."""
    libc = ctypes.CDLL(None)
    # Python's `signal` cannot see the handlers of MPI and PETSc, nor set any from a thread.
    handlers = {int(number): ctypes.create_string_buffer(512) for number in signal.Signals}
    for number, handler in handlers.items():
        libc.sigaction(number, None, handler)
    language, stack = locale.setlocale(locale.LC_ALL), resource.getrlimit(resource.RLIMIT_STACK)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            libc.sigaction(number, handler, None)
        locale.setlocale(locale.LC_ALL, language)
        resource.setrlimit(resource.RLIMIT_STACK, stack)
        for name in ("PATH", "PYTHONPATH"):
            if name in os.environ:
                os.putenv(name, os.environ[name])
            else:
                os.unsetenv(name)
