"""Runs a test marked `ranks(n, ...)` under `mpirun`, once for each rank count."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from mpi4py import MPI

ROOT = Path(__file__).parents[1]
MPI_TIMEOUT = 240
IN_MPIRUN = "DOLFINX_VI_TEST_CHILD"


def launch(ranks, *arguments, timeout=MPI_TIMEOUT, env=None, cwd=ROOT):
    """Run Python on `ranks` ranks; kill the whole job and fail if it outlives `timeout`."""
    beside_python = shutil.which("mpirun", path=Path(sys.executable).parent)
    command = [beside_python or "mpirun", "-n", str(ranks), sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command,
        cwd=cwd,
        # Ranks that spin while they wait starve the others on a machine with few cores.
        env={"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} | os.environ | (env or {}),
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as job:
        try:
            output, _ = job.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(job.pid, signal.SIGKILL)
            pytest.fail(f"{command} hung:\n{job.communicate()[0]}")
    return subprocess.CompletedProcess(command, job.returncode, output)


@pytest.fixture
def mpirun():
    return launch


@pytest.fixture
def shared_path(tmp_path):
    """A temporary folder that is the same on all ranks."""
    return MPI.COMM_WORLD.bcast(tmp_path)


def pytest_configure(config):
    config.addinivalue_line("markers", "ranks(n, ...): run on each of these numbers of MPI ranks")


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("ranks"):
        metafunc.fixturenames.append("ranks")
        metafunc.parametrize("ranks", marker.args, ids=[f"ranks{n}" for n in marker.args])


def pytest_runtest_logreport(report):
    """End the job as soon as one rank fails: the others may be waiting for it."""
    if report.failed and MPI.COMM_WORLD.size > 1:
        print(f"\nRank {MPI.COMM_WORLD.rank} failed:\n{report.longreprtext}", flush=True)
        time.sleep(0.5)  # The launcher drops output that it has not yet passed on.
        MPI.COMM_WORLD.Abort(1)


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    ranks = pyfuncitem.callspec.params["ranks"] if pyfuncitem.get_closest_marker("ranks") else 1
    if ranks == 1 or IN_MPIRUN in os.environ:
        assert MPI.COMM_WORLD.size == ranks
        return None
    options = ["-q", "-x", "-p", "no:cacheprovider", "-p", "no:hypothesispytest"]
    # With `-m mpi4py`, an error outside a test also ends the other ranks.
    arguments = ["-m", "mpi4py", "-m", "pytest", *options, pyfuncitem.nodeid]
    job = launch(ranks, *arguments, env={IN_MPIRUN: "1"})
    assert job.returncode == 0, job.stdout
    return True
