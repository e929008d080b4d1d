"""Real processes, killed and stopped."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from time import sleep

import numpy as np
import pytest
import pyvista
from mpi4py import MPI
from runs import add_writers, contents, make_model, make_simulation

from dolfinx_vi.io import FieldSeries, read_diagnostics, read_probes

TESTS = Path(__file__).parents[1]
ENDLESS_RUN = """
import os, sys
from pathlib import Path
from runs import add_writers, make_simulation

def report(simulation):
    if processes := simulation.model.grid.comm.gather(os.getpid()):
        print(*processes, flush=True)

simulation = add_writers(make_simulation(), Path(sys.argv[1]), 0.1, float(sys.argv[2]))
simulation.add(report, at=[0.3])
simulation.run(until=1e6)
"""


def check_xdmf_opens(path):
    reader, series = pyvista.get_reader(path), FieldSeries(path)
    reader.set_active_time_value(series.times[-1])
    theta = reader.read().cell_data["theta"]
    assert theta.min() > 0.3 and (theta == series.read("theta")).all()


def check_resumes_seamlessly(simulation, folder):
    add_writers(simulation, folder, every=0.1).run(until=simulation.time + 0.1)
    times = [step / 10 for step in range(simulation.steps + 1)]
    assert FieldSeries(folder / "fields.xdmf").times.tolist() == times
    assert read_diagnostics(folder / "diagnostics.csv")["time"].tolist() == times
    assert read_probes(folder / "probes.csv").times.tolist() == times


@pytest.mark.slow
def test_a_kill_before_any_file_operation_loses_nothing(tmp_path):
    add_writers(make_simulation(), tmp_path / "earlier", every=1.0).run(until=1.0)
    earlier = contents(tmp_path / "earlier")
    script = [sys.executable, TESTS / "killed_runs.py", tmp_path / "earlier", tmp_path / "killed"]
    subprocess.run(script, check=True, capture_output=True)

    model, resumed_from = make_model(), []
    for folder in (tmp_path / "killed").iterdir():
        assert earlier in (contents(folder), contents(folder / "previous-1"))
        for path in [*folder.glob("fields.xdmf"), *folder.glob("previous-1/fields.xdmf")]:
            check_xdmf_opens(path)
        if (folder / "state.h5").exists():
            simulation = make_simulation(model)
            simulation.restore(folder / "state.h5")
            resumed_from.append(simulation.time)
            if simulation.time < 1.0:
                check_resumes_seamlessly(simulation, folder)
    assert len(resumed_from) > 50 and set(resumed_from) == {0.0, 0.2, 0.3, 1.0}


@pytest.fixture
def start_job(tmp_path):
    """Start an endless run on two ranks; return its launcher and its ranks' process ids."""
    mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
    jobs = []

    def start(checkpoint_every):
        command = [mpirun, "-n", "2", sys.executable, "-c", ENDLESS_RUN, tmp_path, checkpoint_every]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        job = subprocess.Popen(list(map(str, command)), cwd=TESTS, text=True, **pipes)
        jobs.append((job, [int(word) for word in job.stdout.readline().split()]))
        assert len(jobs[-1][1]) == 2, job.communicate()
        return jobs[-1]

    yield start
    for job, ranks in jobs:
        if job.poll() is None:
            send(ranks, signal.SIGKILL)
            job.communicate()


def send(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


def test_a_parallel_run_can_be_killed_at_any_moment(start_job, tmp_path):
    job, ranks = start_job(checkpoint_every=0.1)
    model = make_model()
    # A frozen job has left on disk just what a killed one would, and can then go on.
    for pause in np.random.default_rng(0).uniform(0, 0.01, 25):
        send(ranks, signal.SIGCONT)
        sleep(pause)
        send(ranks, signal.SIGSTOP)
        check_xdmf_opens(tmp_path / "fields.xdmf")
        make_simulation(model).restore(tmp_path / "state.h5")
    send(ranks, signal.SIGKILL)
    job.communicate()

    simulation = make_simulation(model)
    simulation.restore(tmp_path / "state.h5")
    check_resumes_seamlessly(simulation, tmp_path)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_a_signal_saves_and_stops(start_job, tmp_path, number):
    job, ranks = start_job(checkpoint_every=1e5)
    # MPICH's launcher passes signals on and waits. Open MPI's soon kills the ranks.
    send([job.pid] if MPI.get_vendor()[0] == "MPICH" else ranks, number)
    _, messages = job.communicate()

    simulation = make_simulation()
    simulation.restore(tmp_path / "state.h5")
    assert simulation.time >= 0.3
    assert f"at t = {simulation.time:g}. The checkpoint is saved." in messages
    assert "Traceback" not in messages
    check_resumes_seamlessly(simulation, tmp_path)
    assert not list(tmp_path.glob("previous-*"))


def test_the_wall_time_limit_saves_and_stops(tmp_path):
    simulation = add_writers(make_simulation(), tmp_path, every=0.1, checkpoint_every=1e5)
    assert not simulation.run(until=1e6, wall_time=0.3)

    resumed = make_simulation()
    resumed.restore(tmp_path / "state.h5")
    assert resumed.time == simulation.time
    check_resumes_seamlessly(resumed, tmp_path)
