"""Lets waiting ranks sleep when they outnumber the cores. Import it before MPI starts.

MPICH's ranks spin while they wait, and so keep the core from the rank that they wait for. With
8 ranks on 2 cores, sleeping makes a collective 7 times faster.
"""

import os

_cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# MPICH's launcher sets this to the number of ranks on this machine.
_ranks = os.environ.get("MPI_LOCALNRANKS", "")
if _ranks.isdecimal() and int(_ranks) > _cores:
    os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
