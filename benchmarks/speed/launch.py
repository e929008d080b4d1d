"""Starts measurements in fresh processes."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
DEDALUS = ROOT / ".venv-dedalus" / "bin" / "python"
_TIMEOUT = 1800


def python(ranks: int, *arguments: object) -> str:
    """Run this Python on `ranks` ranks, and return what it prints."""
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    return _output(mpirun, "-n", ranks, sys.executable, *arguments)


def job(name: str, ranks: int = 1, **arguments: object) -> dict[str, Any]:
    """Return the result of the function `name` in `jobs`."""
    printed = python(ranks, "-m", "benchmarks.speed.jobs", name, json.dumps(arguments))
    return json.loads(printed.splitlines()[-1])


def dedalus(preset: str) -> dict[str, Any]:
    """Return the result of one of the presets in `dedalus_peer`."""
    return json.loads(_output(DEDALUS, "benchmarks/dedalus_peer.py", preset).splitlines()[-1])


def _output(*command: object) -> str:
    words = [str(word) for word in command]
    # Python's copy of the environment is from before MPI added to it.
    done = subprocess.run(
        words, cwd=ROOT, env=os.environ, capture_output=True, text=True, timeout=_TIMEOUT
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
