"""The program of the child process in which `run_gmsh_apart` has a job of `gmsh_jobs` done.

Its arguments are a folder, the most bytes that it may use, and the descriptor of a pipe that its
parent holds open. It reads the folder's pickled "request", and pickles an "answer" beside it.
"""

from __future__ import annotations

import os
import pickle
import resource
import runpy
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path


def end_with_parent(lifeline: int, folder: Path) -> None:
    """Wait for the pipe to close, as it does however the parent dies, then leave nothing behind."""
    os.read(lifeline, 1)
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)  # The group holds the commands that a script started.


def main(folder: Path, memory: int, lifeline: int) -> None:
    """Do the job. The answer is its result or its error."""
    threading.Thread(target=end_with_parent, args=(lifeline, folder), daemon=True).start()
    tempfile.tempdir = str(folder)
    soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
    if soft == resource.RLIM_INFINITY or soft > memory:
        resource.setrlimit(resource.RLIMIT_DATA, (memory, hard))
    try:
        # By path, since importing the package would start MPI.
        run = runpy.run_path(str(Path(__file__).with_name("gmsh_jobs.py")))["run"]
        answer = pickle.dumps(run(*pickle.loads((folder / "request").read_bytes())))
    except Exception as error:
        answer = pickle.dumps(error)
    (folder / "answer").write_bytes(answer)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
