"""The package shares MPI and PETSc with its user's program, without leaks, mix-ups or hangs."""

import gc
import os
import runpy
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import dolfinx_vi as vi
from benchmarks.cases.common import deep_background
from dolfinx_vi.solvers.substructuring import Substructuring

DEEP = deep_background("anelastic")


def stepped(grid):
    model = vi.Anelastic(grid, DEEP)
    model.set(theta_perturbation=lambda x: 0.01 * np.sin(np.pi * x[0]), velocity=(0.2, 0))
    simulation = vi.Simulation(model, 0.1, progress=False)
    simulation.run(0.1)
    return simulation


def spare_communicators(most=3000):
    """How many more MPI would give: 2048 in all with MPICH. Other libraries have over `most`."""
    taken = []
    try:
        while len(taken) < most:
            taken.append(MPI.COMM_SELF.Dup())
    except MPI.Exception:
        pass
    for comm in taken:
        comm.Free()
    return len(taken)


@pytest.fixture
def no_automatic_collection():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.ranks(2)
def test_a_sweep_gives_back_its_solvers_and_communicators(no_automatic_collection):
    def sweep(count, in_cycles=False):
        """Return how many of the pressure factorisations are still there."""
        factors = weakref.WeakSet()
        for _ in range(count):
            simulation = stepped(vi.channel(2, 1, 6, 3))
            factor = simulation.model.ksp.pc.getPythonContext()
            assert isinstance(factor, Substructuring)
            factors.add(factor)
            if in_cycles:
                simulation.add(lambda _, itself=simulation: None)
        return len(factors)

    gc.collect()  # What earlier tests left goes when the next PETSc object is made.
    sweep(2)
    gc.collect()
    spare = spare_communicators()
    # The last model is alive, and the one before waits for the next PETSc object to be made.
    assert sweep(6) <= 2
    assert spare_communicators() == spare
    assert sweep(30, in_cycles=True) <= 12
    gc.collect()
    assert spare_communicators() == spare


@pytest.mark.ranks(2)
def test_a_users_messages_and_the_halos_never_meet():
    grid = vi.channel(2, 1, 12, 6)
    comm, other = grid.comm, 1 - grid.comm.rank
    undisturbed = stepped(grid).model.cell_values("theta")

    sends = [comm.Isend(np.full(3, float(tag)), other, tag) for tag in range(8)]
    np.testing.assert_array_equal(stepped(grid).model.cell_values("theta"), undisturbed)
    received = np.empty(3)
    for tag in range(8):
        comm.Recv(received, other, tag)
        assert (received == tag).all()
    MPI.Request.Waitall(sends)

    waiting = comm.Irecv(received, MPI.ANY_SOURCE, MPI.ANY_TAG)
    model = stepped(grid).model
    np.testing.assert_array_equal(model.cell_values("theta"), undisturbed)
    comm.Send(np.full(3, 42.0), other, 5)
    waiting.Wait()
    assert (received == 42).all()

    # The package's PETSc objects still work with those on the user's communicator.
    flux = model.flux
    ones = PETSc.Vec().createMPI(flux.getSizes(), comm=comm)
    ones.set(1.0)
    assert flux.dot(ones) == pytest.approx(flux.sum())


@pytest.mark.parametrize(
    ("failure", "status", "printed"),
    [
        ("1 / 0", 1, "ZeroDivisionError"),
        ("print('Enough'); raise SystemExit(3)", 3, "Enough"),
    ],
)
def test_a_failure_on_one_rank_ends_the_job(mpirun, failure, status, printed):
    script = f"""
from mpi4py import MPI
from petsc4py import PETSc
import dolfinx_vi
if MPI.COMM_WORLD.rank == 1:
    {failure}
MPI.COMM_WORLD.recv(source=1)
"""
    job = mpirun(2, "-m", "mpi4py", "-c", script, timeout=60)
    assert job.returncode == status
    assert printed in job.stdout


def test_a_parallel_test_that_fails_on_one_rank_ends_its_job_and_no_other_test(tmp_path):
    (tmp_path / "test_lopsided.py").write_text("""
import pytest
from mpi4py import MPI
from petsc4py import PETSc

@pytest.fixture
def collective_teardown():
    yield
    MPI.COMM_WORLD.Barrier()

@pytest.mark.ranks(2)
def test_before():
    assert MPI.COMM_WORLD.size == 2

@pytest.mark.ranks(2)
def test_lopsided(collective_teardown):
    assert MPI.COMM_WORLD.rank == 0, "only here"
    MPI.COMM_WORLD.recv(source=1)

@pytest.mark.ranks(2)
def test_after():
    assert MPI.COMM_WORLD.size == 2
""")
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "-p",
        "no:hypothesispytest",
    ]
    job = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert "1 failed, 2 passed" in job.stdout
    assert job.returncode != 0
    assert "Rank 1 failed" in job.stdout
    assert "AssertionError: only here" in job.stdout


@pytest.mark.parametrize(
    ("ranks_here", "chosen", "expected"), [("3", None, "1"), ("2", None, None), ("3", "0", "0")]
)
def test_waiting_ranks_sleep_only_if_they_outnumber_the_cores(
    monkeypatch, ranks_here, chosen, expected
):
    name = "MPIR_CVAR_ENABLE_HEAVY_YIELD"
    environment = {"MPI_LOCALNRANKS": ranks_here} | ({name: chosen} if chosen else {})
    with monkeypatch.context() as patch:
        patch.setattr(os, "environ", environment)
        patch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
        runpy.run_path(str(Path(vi.__file__).with_name("crowding.py")))
    assert environment.get(name) == expected
