"""Runs a test marked `ranks(n, ...)` under `mpirun`, once for each rank count.

Starting a job takes seconds, so all tests on one number of ranks share one. It sleeps until the
session gives it the next test. A test that fails or hangs ends it, and the next starts another.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pytest
from mpi4py import MPI

ROOT = Path(__file__).parents[1]
MPI_TIMEOUT = 240
IN_MPIRUN = "DOLFINX_VI_TEST_CHILD"
# The folder through which a job hears of its turns, and the process that gives them.
TURNS, SESSION = "DOLFINX_VI_TEST_TURNS", "DOLFINX_VI_TEST_SESSION"
POLL = 0.05  # Seconds
JOBS = {}


def start(ranks, arguments, env, cwd, output):
    beside_python = shutil.which("mpirun", path=Path(sys.executable).parent)
    return subprocess.Popen(
        [beside_python or "mpirun", "-n", str(ranks), sys.executable, *map(str, arguments)],
        cwd=cwd,
        # Ranks that spin while they wait starve the others on a machine with few cores.
        env={"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} | os.environ | (env or {}),
        text=True,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    )


def launch(ranks, *arguments, timeout=MPI_TIMEOUT, env=None, cwd=ROOT):
    """Run Python on `ranks` ranks; kill the whole job and fail if it outlives `timeout`."""
    with start(ranks, arguments, env, cwd, subprocess.PIPE) as job:
        try:
            output, _ = job.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(job.pid, signal.SIGKILL)
            pytest.fail(f"{job.args} hung:\n{job.communicate()[0]}")
    return subprocess.CompletedProcess(job.args, job.returncode, output)


class Job:
    """A run of pytest on several ranks, which takes `tests` one by one."""

    def __init__(self, ranks, tests, root):
        self.tests = tests
        self.folder = folder = Path(tempfile.mkdtemp(prefix="dolfinx_vi_job"))
        (folder / "tests").write_text("\n".join(tests))
        options = ["-q", "-x", "-p", "no:cacheprovider", "-p", "no:hypothesispytest"]
        # With `-m mpi4py`, an error outside a test also ends the other ranks.
        arguments = ["-m", "mpi4py", "-m", "pytest", *options, "--timeout=0", *tests]
        env = {IN_MPIRUN: "1", TURNS: str(folder), SESSION: str(os.getpid())}
        with (folder / "log").open("w") as log:
            self.process = start(ranks, arguments, env, root, log)

    def run(self, test):
        """Let the job go on to the end of `test`. After its last, it must also exit cleanly."""
        turn, deadline = self.tests.index(test), time.monotonic() + MPI_TIMEOUT
        for earlier in range(turn + 1):  # The session may have skipped some.
            (self.folder / f"go{earlier}").touch()
        passed = self.folder / f"passed{turn}"
        while self.process.poll() is None and time.monotonic() < deadline:
            if passed.exists() and test != self.tests[-1]:
                return
            time.sleep(POLL)
        if self.process.returncode != 0 or not passed.exists():
            outcome = "hung" if self.process.returncode is None else "failed"
            pytest.fail(f"The job {outcome}:\n{(self.folder / 'log').read_text()}", pytrace=False)

    def kill(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
        shutil.rmtree(self.folder)


@pytest.fixture
def mpirun():
    return launch


@pytest.fixture
def shared_path(tmp_path):
    """A temporary folder that is the same on all ranks."""
    return MPI.COMM_WORLD.bcast(tmp_path)


def pytest_configure(config):
    config.addinivalue_line("markers", "ranks(n, ...): run on each of these numbers of MPI ranks")
    config.addinivalue_line("markers", "slow: left to `make test-slow`")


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


def turns():
    """In a job, return its folder and its tests in the session's order."""
    folder = Path(os.environ[TURNS])
    return folder, (folder / "tests").read_text().split("\n")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    yield
    if TURNS in os.environ:
        order = turns()[1]
        items.sort(key=lambda item: order.index(item.nodeid))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """In a job, wait for the test's turn, and say when all ranks have passed it."""
    if TURNS not in os.environ:
        return (yield)
    folder, order = turns()
    turn = order.index(item.nodeid)
    while not (folder / f"go{turn}").exists():
        os.kill(int(os.environ[SESSION]), 0)  # It raises, and so ends the job, if that has died.
        time.sleep(POLL)
    result = yield
    MPI.COMM_WORLD.Barrier()
    (folder / f"passed{turn}").touch()
    return result


def ranks_of(item):
    return item.callspec.params["ranks"] if item.get_closest_marker("ranks") else 1


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    ranks = ranks_of(pyfuncitem)
    if ranks == 1 or IN_MPIRUN in os.environ:
        assert MPI.COMM_WORLD.size == ranks
        return None
    if ranks not in JOBS:
        items, config = pyfuncitem.session.items, pyfuncitem.config
        tests = [
            item.nodeid for item in items[items.index(pyfuncitem) :] if ranks_of(item) == ranks
        ]
        JOBS[ranks] = Job(ranks, tests, config.rootpath)
    try:
        JOBS[ranks].run(pyfuncitem.nodeid)
    except BaseException:
        JOBS.pop(ranks).kill()
        raise
    return True


def pytest_sessionfinish():
    for job in JOBS.values():
        job.kill()
