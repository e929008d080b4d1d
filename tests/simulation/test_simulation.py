"""The clock, schedules, callbacks and progress of a run."""

import gc
import io
import math
import mmap
import signal
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from runs import add_writers, make_grid, make_model, make_simulation

from dolfinx_vi.simulation import Simulation, check_launcher
from dolfinx_vi.simulation.clock import Clock
from dolfinx_vi.simulation.schedules import make_schedule
from dolfinx_vi.stepping import StepError


def record_times(simulation, **schedule):
    times = []
    simulation.add(lambda simulation: times.append(simulation.time), **schedule)
    return times


def test_schedules_take_no_sliver_step_and_miss_no_output():
    simulation = make_simulation(dt=0.1)
    every = record_times(simulation, every=0.3)
    uneven = record_times(simulation, every=0.25)
    by_steps = record_times(simulation, every_steps=7)
    listed = record_times(simulation, at=[1.15, 0.7, 99.0])
    always = record_times(simulation)

    assert simulation.run(until=0.9)
    assert simulation.run(until=0.9)
    assert simulation.run(until=1.45)

    assert every == [0.0, 0.3, 0.6, 0.9, 1.2, 1.5]
    assert uneven == [0.0, 0.3, 0.5, 0.8, 1.0, 1.3, 1.5]
    assert by_steps == [0.0, 0.7, 1.4]
    assert listed == [0.7, 1.2]
    assert always == [step / 10 for step in range(16)]
    assert (simulation.steps, simulation.time, simulation.model.time) == (15, 1.5, 1.5)
    assert "t = 1.5" in repr(simulation) and "every 0.3" in repr(simulation)


fractions = st.builds(Fraction, st.integers(1, 999), st.sampled_from([1, 3, 7, 10, 100, 1000]))


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(dt=fractions, every=fractions, first=st.sampled_from([0, 10**7]))
def test_the_clock_and_a_schedule_agree_with_exact_arithmetic(dt, every, first):
    clock, schedule = Clock(float(dt)), make_schedule(float(every), None, None)
    clock.steps = first
    for step in range(first + 1, first + 200):
        clock.tick()
        assert clock.time == float(step * dt)
        assert schedule.due(clock) == (step * dt // every > (step - 1) * dt // every)
        assert clock.steps_until(float((step + 3) * dt)) == 3


def test_a_callback_hears_of_each_run_and_can_stop_it():
    events = []

    class Listener:
        def start(self, simulation):
            events.append("start")

        def __call__(self, simulation):
            events.append(simulation.steps)
            if simulation.steps == 2:
                simulation.stop()

    simulation, listener = make_simulation(), Listener()
    assert simulation.add(listener) is listener
    assert not simulation.run(until=1.0)
    assert simulation.run(until=0.3)
    assert events == ["start", 0, 1, 2, "start", 3]


def test_impossible_arguments_are_refused_by_name():
    model = make_model()
    for dt in (0, -1.0, math.nan, "0.1"):
        with pytest.raises(ValueError, match="dt must"):
            Simulation(model, dt)
    simulation = make_simulation(model)
    for schedule, message in [
        ({"every": 0}, "every must be positive"),
        ({"every_steps": 1.5}, "every_steps must"),
        ({"at": [1, math.inf]}, "time in at"),
        ({"at": "12"}, "time in at"),
        ({"every": 1, "at": [1]}, "only one"),
    ]:
        with pytest.raises(ValueError, match=message):
            simulation.add(print, **schedule)
    with pytest.raises(TypeError, match="callback must"):
        simulation.add("fields.xdmf")
    with pytest.raises(ValueError, match="already 0"):
        simulation.run(until=-1)
    with pytest.raises(ValueError, match="wall_time must"):
        simulation.run(until=1, wall_time=0)
    simulation.add(lambda simulation: simulation.run(until=1))
    with pytest.raises(RuntimeError, match="cannot call run"):
        simulation.run(until=1)


@pytest.mark.ranks(1, 3)
def test_errors_and_stops_on_one_rank_reach_all(ranks):
    comm = MPI.COMM_WORLD
    assert comm.size == ranks
    plan = {
        2: lambda: {}["missing"],
        4: lambda: simulation.stop(),
        6: lambda: signal.raise_signal(signal.SIGTERM),
        8: lambda: signal.raise_signal(signal.SIGINT),
    }

    def on_the_last_rank(simulation):
        if comm.rank == comm.size - 1 and simulation.steps in plan:
            plan[simulation.steps]()

    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    simulation = make_simulation()
    simulation.add(on_the_last_rank)
    with pytest.raises(KeyError, match="missing"):
        simulation.run(until=5)
    assert not simulation.run(until=5)
    assert simulation.steps == 4
    for steps, status in [(6, 143), (8, 130)]:
        with pytest.raises(SystemExit) as stopped:
            simulation.run(until=5)
        assert (simulation.steps, stopped.value.code) == (steps, status)
    assert not simulation.run(until=5, wall_time=1e-9 if comm.rank == 0 else 1e9)
    assert handlers == (signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM))


def test_a_failed_step_leaves_the_clock_alone():
    reckless = make_simulation(dt=1e3)
    with pytest.raises(StepError):
        reckless.run(until=1e6)
    assert reckless.time == reckless.model.time == 1e3 * reckless.steps


def test_a_callback_that_strands_the_other_ranks_ends_the_job(mpirun):
    script = """
from runs import make_simulation
from dolfinx_vi.simulation import watch

def careless(simulation):
    if simulation.steps == 2 and simulation.model.grid.comm.rank == 1:
        raise KeyError("only here")
    simulation.model.energy()

watch.PATIENCE = 0.2
simulation = make_simulation()
simulation.add(careless)
simulation.run(until=1)
"""
    job = mpirun(2, "-c", script, cwd=Path(__file__).parents[1])
    assert job.returncode != 0
    assert "KeyError: 'only here'" in job.stdout and "Rank 1 failed" in job.stdout


def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere(monkeypatch):
    def report(*, terminal, progress=True):
        stream = io.StringIO()
        stream.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        Simulation(make_model(), 0.1, progress=progress).run(until=0.5)
        return stream.getvalue()

    assert "\rt = 0.5: 100%" in report(terminal=True)
    log = report(terminal=False)
    assert "\r" not in log and log.splitlines()[-1].startswith("t = 0.5, step 5 of 5 (100%)")
    assert report(terminal=True, progress=False) == ""


@pytest.mark.ranks(1, 3)
def test_a_slow_first_step_does_not_spoil_the_time_left(monkeypatch):
    # On rank 0's watch the first step takes a minute, and the rest 0.1 s. Other watches stand.
    speaker = MPI.COMM_WORLD.rank == 0
    simulation, log = Simulation(make_model(), 0.1, progress=speaker), io.StringIO()

    def watch():
        return speaker * (60 + 0.1 * (simulation.steps - 1) if simulation.steps else 0)

    monkeypatch.setattr("dolfinx_vi.simulation.progress.monotonic", watch)
    monkeypatch.setattr("dolfinx_vi.simulation.progress._LONGEST_PAUSE", 1.0)
    monkeypatch.setattr(sys, "stderr", log)
    simulation.run(until=3.1)
    energy, lines = simulation.model.kinetic_energy(), log.getvalue().splitlines()
    assert bool(lines) == speaker
    if speaker:
        first, *between, last = lines
        assert first.startswith("t = 0.1, step 1 of 31") and first.endswith("0:01:00 so far")
        assert between
        for line in between:
            left = round(3.1 - float(line.split(",")[0].removeprefix("t = ")))
            assert line.endswith(f"100.0 ms a step, 0:00:0{left} left")
        assert last.endswith(f"KE = {energy:.4g}, 100.0 ms a step, took 0:01:03")


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_serial_copies_are_refused_before_they_write(variable, tmp_path, monkeypatch):
    simulation = add_writers(make_simulation(), tmp_path)
    monkeypatch.setenv(variable, "4")
    with pytest.raises(RuntimeError, match=f"{variable}=4.*does not match"):
        simulation.run(until=0.1)
    assert not list(tmp_path.iterdir())

    monkeypatch.setenv("DOLFINX_VI_ALLOW_SERIAL_COPIES", "1")
    check_launcher()
    assert simulation.run(until=0.1)


@pytest.mark.slow
def test_memory_stays_flat_over_ten_thousand_steps(tmp_path):
    def resident_bytes():
        gc.collect()
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    simulation = make_simulation(make_model(make_grid(nx=4, nz=2)), dt=0.01)
    add_writers(simulation, tmp_path, every=2.0, checkpoint_every=2.0)
    simulation.run(until=4)
    resident, objects = resident_bytes(), sys.getallocatedblocks()
    simulation.run(until=104)

    assert simulation.steps == 10_400
    assert resident_bytes() - resident < 2e6
    assert sys.getallocatedblocks() - objects < 5_000  # One object kept a step would be 10 000.
