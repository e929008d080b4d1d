"""Starts measurements in fresh processes."""

from __future__ import annotations

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
DEDALUS = ROOT / ".venv-dedalus" / "bin" / "python"
_TIMEOUT = 1800


def python(ranks: int, *arguments: object, root: Path | str = ROOT, preload: str = "") -> str:
    """Run this Python on `ranks` ranks in the folder `root`, and return what it prints."""
    wrapper = ["env", f"LD_PRELOAD={preload}"] if preload else []
    return _output(tool("mpirun"), "-n", ranks, *wrapper, sys.executable, *arguments, root=root)


def job(
    name: str, ranks: int = 1, *, root: Path | str = ROOT, preload: str = "", **arguments: object
) -> dict[str, Any]:
    """Return the result of the function `name` in `jobs`."""
    command = ("-m", "benchmarks.speed.jobs", name, json.dumps(arguments))
    return json.loads(python(ranks, *command, root=root, preload=preload).splitlines()[-1])


def dedalus(preset: str) -> dict[str, Any]:
    """Return the result of one of the presets in `dedalus_peer`."""
    return json.loads(_output(DEDALUS, "-m", "benchmarks.dedalus_peer", preset).splitlines()[-1])


def by_turns(*measures: Callable[[], dict[str, Any]], turns: int = 3) -> list[dict[str, float]]:
    """Return the median of each measure's figures. Taking turns evens out a machine's drift."""
    rounds = [[measure() for measure in measures] for _ in range(turns)]
    return [
        {
            key: statistics.median(run[key] for run in runs)
            for key, value in runs[0].items()
            if isinstance(value, int | float)
        }
        for runs in zip(*rounds, strict=True)
    ]


def tool(name: str) -> str:
    """Return the program of this name that goes with this Python."""
    return shutil.which(name, path=Path(sys.executable).parent) or name


def _output(*command: object, root: Path | str = ROOT) -> str:
    words = [str(word) for word in command]
    # Python's copy of the environment is from before MPI added to it.
    done = subprocess.run(
        words, cwd=root, env=os.environ, capture_output=True, text=True, timeout=_TIMEOUT
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
