"""Compiles the kernels for one kind of cell, once, and keeps the result on disk.

It uses the C compiler that DOLFINx needs for its own forms.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

from ....parallel import raising_together

_SOURCES = Path(__file__).parent
# Sums are not reordered and NaN is honoured, since conservation and failure checks rely on both.
_FLAGS = ["-O2", "-fpeel-loops", "-fno-math-errno", "-fno-strict-aliasing", "-fopenmp-simd"]
_FLAGS += ["-Wno-psabi", "-shared", "-fPIC"]
_libraries: dict[tuple[str, ...], ctypes.CDLL] = {}


def load_kernels(comm: MPI.Intracomm, sizes: Mapping[str, int]) -> ctypes.CDLL:
    """Return the library of all kernels, for the constants that `cell.h` lists. Collective."""
    definitions = tuple(f"-D{name}={value}" for name, value in sizes.items())
    # Rank 0 goes first, so that the others find its result if they share its disk and processor.
    for turn in (comm.rank == 0, comm.rank > 0):
        with raising_together(comm):
            if turn and definitions not in _libraries:
                _libraries[definitions] = _load(definitions)
    return _libraries[definitions]


def _load(definitions: tuple[str, ...]) -> ctypes.CDLL:
    key = hashlib.sha256(repr((_fingerprint(), _FLAGS, definitions)).encode()).hexdigest()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(home, "dolfinx_vi", f"kernels_{key[:24]}.so")
    with suppress(OSError):
        return ctypes.CDLL(str(path))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            _compile(definitions, Path(folder, path.name)).replace(path)
        return ctypes.CDLL(str(path))
    except OSError:  # With nowhere to keep it, each process compiles for itself.
        with tempfile.TemporaryDirectory() as folder:
            return ctypes.CDLL(str(_compile(definitions, Path(folder, path.name))))


def _compile(definitions: tuple[str, ...], target: Path) -> Path:
    compiler = shlex.split(os.environ.get("CC") or "cc")
    source = "".join(f'#include "{path.name}"\n' for path in sorted(_SOURCES.glob("*.c")))
    command = [*compiler, *_FLAGS, *definitions, f"-I{_SOURCES}", "-o", str(target), "-xc", "-"]
    for tuning in (["-march=native"], []):  # Not every compiler knows the first.
        try:
            job = subprocess.run([*command, *tuning], input=source, capture_output=True, text=True)
        except OSError as error:
            cause = str(error)
            break
        if job.returncode == 0:
            return target
        cause = job.stderr.strip()[:500]
    raise RuntimeError(
        f"degree=1 and up compile their kernels with {compiler[0]}, which failed: {cause}\n"
        "Install GCC or Clang, or name one in the environment variable CC."
    )


@cache
def _fingerprint() -> tuple[object, ...]:
    """The sources and the processor: the nodes of a cluster may differ and share a home folder."""
    features = ""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    sources = [path.read_bytes() for path in sorted(_SOURCES.glob("*.[ch]"))]
    return platform.machine(), features, os.environ.get("CC"), sources
