"""Lets `python -m mpi4py` end a job in which one rank has failed, although PETSc is loaded.

mpi4py notes the failure, and calls MPI_Abort as the very last thing at exit. But PETSc shuts down
just before that, and waits there for the other ranks, which wait for the failed one. Python's own
exit handlers run before both, so the abort is moved into one of those.
"""

from __future__ import annotations

import atexit
import sys
from contextlib import suppress
from time import sleep

from mpi4py import MPI

# Seconds for the launcher to pass the traceback on, and for ranks that fail together to finish.
_GRACE = 1.0


def abort_before_petsc_waits() -> None:
    """Call this once. It changes nothing for a program that has not asked mpi4py to abort."""
    # mpi4py offers no way to read the status, so listen where it is set.
    tell_mpi4py = getattr(MPI, "_set_abort_status", None)
    if tell_mpi4py is None:
        return
    status = 0

    def note(exit_status: int) -> None:
        nonlocal status
        status = exit_status
        tell_mpi4py(exit_status)

    def abort_if_failed() -> None:
        if status and MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.size > 1:
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):  # It may be closed.
                    stream.flush()
            sleep(_GRACE)
            MPI.COMM_WORLD.Abort(status)

    vars(MPI)["_set_abort_status"] = note
    atexit.register(abort_if_failed)
