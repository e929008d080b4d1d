"""Refuses a mesh that cannot fit in memory, before it is built."""

from __future__ import annotations

import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

BYTES_TO_RUN_A_CELL = 2000
BYTES_TO_BUILD_A_CELL = 600  # Rank 0 builds the whole mesh, however many machines share the run.
# `ulimit` counts what is reserved, used or not, and a process that passes it may simply abort.
BYTES_RESERVED_TO_BUILD_A_CELL = 1200
# Each limit on one process: its name, and the line of /proc/self/status that counts against it.
PROCESS_LIMITS = {
    resource.RLIMIT_AS: ("ulimit -v", "VmSize"),
    resource.RLIMIT_DATA: ("ulimit -d", "VmData"),
}


class CellLimit(NamedTuple):
    """The most cells that a job can hold, and a clause that says what sets that number."""

    cells: int
    cause: str


def cell_limit(comm: MPI.Intracomm) -> CellLimit:
    """Return the most cells that the job can hold, if its machines are all alike. Collective."""
    machines = len(set(comm.allgather(MPI.Get_processor_name())))
    memory = memory_at_hand()
    cells = memory / max(BYTES_TO_RUN_A_CELL / machines, BYTES_TO_BUILD_A_CELL)
    limits = [CellLimit(int(cells), f"This machine has {memory / 1e9:.3g} GB")]
    bytes_a_cell = BYTES_TO_RUN_A_CELL / comm.size
    if comm.rank == 0:
        bytes_a_cell = max(bytes_a_cell, BYTES_RESERVED_TO_BUILD_A_CELL)
    for name, allowed, free in _process_limits():
        cause = f"`{name}` allows a process {allowed / 1e9:.3g} GB, with {free / 1e9:.3g} GB left"
        limits.append(CellLimit(int(free / bytes_a_cell), cause))
    return min(comm.allgather(min(limits)))


def require_room(cells: float, limit: CellLimit, remedy: str) -> None:
    """Refuse more cells than the limit."""
    if cells > limit.cells:
        cells = min(cells, 1e300)
        raise MemoryError(
            f"A run on {cells:.3g} cells needs about {cells * BYTES_TO_RUN_A_CELL / 1e9:.3g} GB of "
            f"memory. {limit.cause}, so this job has room for about {limit.cells:.3g} cells. "
            + remedy
        )


def require_bytes(comm: MPI.Intracomm, needed: float, subject: str, remedy: str) -> None:
    """Refuse a `subject` that needs more memory than all ranks have together. Collective."""
    machines = dict(comm.allgather((MPI.Get_processor_name(), memory_at_hand())))
    limits = [(sum(machines.values()), "this job's machines have")]
    limits += [
        (free * comm.size, f"`{name}` leaves this job") for name, _, free in _process_limits()
    ]
    at_hand, cause = min(comm.allgather(min(limits)))
    if needed > at_hand:
        raise MemoryError(
            f"{subject} needs about {needed / 1e9:.3g} GB of memory, but {cause} "
            f"{at_hand / 1e9:.3g} GB. {remedy}"
        )


@cache
def memory_at_hand() -> int:
    """Return the machine's memory in bytes, or a container's or a job's limit if that is lower."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_cgroup_limits()]
    return min(limits)


def _process_limits(status: Path = Path("/proc/self/status")) -> Iterator[tuple[str, int, int]]:
    """Yield the name of each `ulimit` on memory, its bytes, and those that are not yet taken."""
    for kind, (name, counter) in PROCESS_LIMITS.items():
        allowed, _ = resource.getrlimit(kind)
        if allowed != resource.RLIM_INFINITY:
            taken = re.search(
                rf"{counter}:\s*(\d+) kB", status.read_text() if status.exists() else ""
            )
            yield name, allowed, max(0, allowed - (1024 * int(taken[1]) if taken else 0))


def _cgroup_limits(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """Yield the memory limits of this process's control groups and of their parents."""
    for line in membership.read_text().splitlines() if membership.exists() else []:
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # No such file, or "max".
                if not controllers:
                    yield int((root / folder / "memory.max").read_text())
                elif "memory" in controllers.split(","):
                    yield int((root / "memory" / folder / "memory.limit_in_bytes").read_text())
