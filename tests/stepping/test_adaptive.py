"""Steps that pick their own length: where they land, what they resolve, and how they resume."""

import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi import script

NEUTRAL = vi.Background.from_buoyancy(lambda z: 0 * z)
LAYERED = vi.Background.from_buoyancy(lambda z: z)
POINTS = [(0.7, 0.3), (1.1, 0.6)]


def channel(comm=MPI.COMM_WORLD, cells=(4, 2)):
    x, z = np.linspace(0, 2, cells[0] + 1), np.linspace(0, 1, cells[1] + 1)
    return vi.box(x=x, z=z, periodic="x", comm=comm)


def bubble(comm=MPI.COMM_WORLD):
    model = vi.Boussinesq(channel(comm, (6, 3)), NEUTRAL, degree=2, terms=[vi.Diffusion(2e-3)])
    model.set(buoyancy=lambda x: np.exp(-10 * ((x[0] - 1) ** 2 + (x[1] - 0.4) ** 2)))
    return model


def recorded(model, dt=None, **options):
    simulation, log = vi.Simulation(model, dt or vi.Adaptive(), progress=False, **options), []
    simulation.add(lambda simulation: log.append((simulation.time, simulation.dt)))
    return simulation, log


def test_steps_land_on_schedules_and_on_the_end_without_slivers():
    model = vi.Boussinesq(channel(), NEUTRAL, degree=2)
    model.set(velocity=(1.0, 0.0))
    (simulation, log), thirds, listed = recorded(model), [], []
    simulation.add(lambda simulation: thirds.append(simulation.time), every=0.3)
    simulation.add(
        lambda simulation: listed.append(simulation.time), at=[0.1 * 6, 1.0, 1.5 - 1e-12]
    )
    assert simulation.run(until=1.5) and simulation.run(until=1.5) and simulation.run(until=1.71)
    assert thirds == pytest.approx([0, 0.3, 0.6, 0.9, 1.2, 1.5], abs=1e-15)
    assert listed == [0.1 * 6, 1.0, 1.5] and thirds[3] == 0.9 and model.time == 1.71
    times, steps = np.transpose(log)
    assert np.diff(times) == pytest.approx(steps[1:], rel=1e-12)
    assert 0.45 < model.courant(steps.min()) < model.courant(steps.max()) < 1
    assert "adaptive" in repr(simulation)
    with pytest.raises(ValueError, match=r"already 1\.71"):
        simulation.run(until=1.7)


def test_longest_is_the_step_of_a_fluid_at_rest(capsys):
    simulation = vi.Simulation(vi.Boussinesq(channel(), NEUTRAL), vi.Adaptive(longest=0.1))
    simulation.run(until=3.0)
    assert (simulation.steps, simulation.time) == (30, 3.0)
    assert "t = 3, step 30 of 30 (100%), dt = 0.1," in capsys.readouterr().err


@pytest.mark.parametrize("stepper", ["rk4", "gauss", "midpoint"])
def test_a_bubble_starts_from_rest_in_a_neutral_fluid(stepper):
    fine, model = bubble(), bubble()
    vi.Simulation(fine, 0.04, progress=False).run(until=2.0)
    simulation, _ = recorded(model, stepper=stepper)
    simulation.run(until=2.0)
    expected = fine.evaluate("velocity", POINTS)
    assert model.evaluate("velocity", POINTS) == pytest.approx(expected, abs=0.01 * expected.max())
    assert simulation.steps < 25


@pytest.mark.parametrize("stepper", ["rk4", "gauss"])
@pytest.mark.parametrize("amplitude", [1e-6, 0.1])
def test_a_tide_that_is_zero_at_every_output_is_resolved(amplitude, stepper):
    tide = vi.Forcing(lambda x, t: (amplitude * np.sin(t), 0.0))
    model = vi.Boussinesq(channel(), NEUTRAL, degree=1, terms=[tide])
    simulation, speeds = vi.Simulation(model, vi.Adaptive(), stepper=stepper, progress=False), {}
    simulation.add(lambda _: speeds.update({model.time: model.evaluate("velocity", POINTS)[0, 0]}))
    simulation.run(until=4 * np.pi)
    expected = amplitude * (1 - np.cos(list(speeds)))
    assert list(speeds.values()) == pytest.approx(expected, abs=2e-3 * amplitude)
    assert 10 < simulation.steps < 40


def test_a_force_that_is_switched_on_late_is_noticed():
    push = vi.Forcing(lambda x, t: (0.1 * max(t - 7.0, 0.0), 0.0))
    model = vi.Boussinesq(channel(), NEUTRAL, degree=1, terms=[push])
    simulation, _ = recorded(model)
    simulation.run(until=9.0)
    assert model.evaluate("velocity", POINTS)[0, 0] == pytest.approx(0.2, rel=5e-3)  # A kink
    assert simulation.steps < 40


def test_a_weak_wave_near_the_buoyancy_frequency_keeps_its_phase():
    model = vi.Boussinesq(channel(), LAYERED, degree=4)
    model.set(buoyancy=lambda x: x[1] + 1e-6 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1]))
    start = model.evaluate("theta_perturbation", POINTS)
    recorded(model)[0].run(until=10.0)
    expected = start * np.cos(10 / np.sqrt(2))
    assert model.evaluate("theta_perturbation", POINTS) == pytest.approx(expected, rel=0.01)


def test_a_stiff_term_that_no_limit_knows_of_shortens_the_step():
    class Friction(vi.PointwiseTerm):
        def force(self, flow):
            return 40 * (np.array([[0.01], [0.0]]) - flow.velocity)

    model = vi.Boussinesq(channel(), NEUTRAL, degree=1, terms=[Friction()])
    simulation, _ = recorded(model)
    simulation.run(until=2.0)
    assert model.evaluate("velocity", POINTS)[0, 0] == pytest.approx(0.01, rel=0.01)
    assert simulation.steps < 1.5 * 2.0 * 40 / 2.78


def test_a_force_without_bound_ends_in_an_error():
    pole = vi.Forcing(lambda x, t: (1e300 * (t > 1), 0.0))
    model = vi.Boussinesq(channel(), NEUTRAL, degree=1, terms=[pole])
    with pytest.raises(vi.StepError, match="No step from time t = 1 succeeded"):
        recorded(model)[0].run(until=2.0)
    assert model.kinetic_energy() == 0


@pytest.mark.ranks(1, 3)
def test_a_resumed_run_takes_the_same_steps_on_any_ranks(shared_path):
    def prepared(comm, folder):
        simulation, log = recorded(bubble(comm))
        simulation.add(vi.DiagnosticsOutput(shared_path / folder / "rows.csv"), every=0.9)
        simulation.add(vi.Checkpoint(shared_path / folder / "state.h5"), at=[])
        return simulation, log

    whole, expected = prepared(MPI.COMM_SELF, f"whole{MPI.COMM_WORLD.rank}")
    whole.run(until=2.0)
    first, before = prepared(MPI.COMM_WORLD, "broken")
    first.add(lambda simulation: simulation.steps == 3 and simulation.stop())
    assert not first.run(until=2.0)
    second, after = prepared(MPI.COMM_WORLD, "broken")
    second.restore(shared_path / "broken" / "state.h5")
    assert second.dt == first.dt and second.run(until=2.0)
    assert before + after == expected
    theta = whole.model.evaluate("theta_perturbation", POINTS)
    assert second.model.evaluate("theta_perturbation", POINTS) == pytest.approx(theta, rel=1e-11)
    times = vi.read_diagnostics(shared_path / "broken" / "rows.csv")["time"]
    assert times.tolist() == [0, 0.9, 1.8]


def test_fixed_and_adaptive_runs_resume_each_other(tmp_path, capsys):
    for turn, dt in enumerate([0.1, vi.Adaptive(0.2), 0.1]):
        simulation, _ = recorded(bubble(), dt)
        simulation.add(vi.Checkpoint(tmp_path / "state.h5"), at=[])
        if turn:
            simulation.restore(tmp_path / "state.h5")
        assert simulation.run(until=0.3 * (turn + 1))
    assert (simulation.steps, simulation.time) == (8, 0.9)
    assert "dt = 0.1; going on with adaptive up to 0.2" in capsys.readouterr().err


@pytest.mark.ranks(1, 3)
def test_a_blow_up_names_a_step_that_is_stable():
    def windy():
        model = vi.Boussinesq(channel(), NEUTRAL, degree=2)
        model.set(velocity=(1.0, 0.0), buoyancy=lambda x: 1e-3 * np.sin(np.pi * x[0]) ** 8)
        return model

    with pytest.raises(vi.StepError, match=r"blew up.*Adaptive") as failure:
        vi.Simulation(windy(), 0.15, progress=False).run(until=30.0)
    stable = float(str(failure.value).split("about dt = ")[1].split(". ")[0])
    assert stable > 0.15 / 1.6
    assert vi.Simulation(windy(), stable, progress=False).run(until=8.0)


def vortex():
    """A steady flow that carries a blot of dye round."""
    grid = vi.box(x=np.linspace(0, np.pi, 5), z=np.linspace(0, np.pi, 5))
    model = vi.Boussinesq(grid, NEUTRAL, degree=3, tracers=["dye"])
    model.set(
        velocity=lambda x: (np.sin(x[0]) * np.cos(x[1]), -np.cos(x[0]) * np.sin(x[1])),
        tracers={"dye": lambda x: np.exp(-((x[0] - 1) ** 2) - (x[1] - 1.5) ** 2)},
    )
    return model


def test_steps_outgrow_the_estimate_where_it_is_too_strict_unless_there_are_particles():
    bold, careful = (vi.Simulation(vortex(), vi.Adaptive(), progress=False) for _ in range(2))
    careful.add(vi.Particles(careful.model, POINTS))
    for simulation in (bold, careful):
        simulation.run(until=5.0)
    assert careful.model.courant(careful.dt) < 1 and bold.steps < 0.8 * careful.steps
    dye = careful.model.evaluate("dye", POINTS)
    assert bold.model.evaluate("dye", POINTS) == pytest.approx(dye, abs=2e-3)


def test_steps_keep_to_the_estimate_in_a_uniform_wind():
    model = vi.Boussinesq(channel(cells=(16, 1)), NEUTRAL, degree=3)
    model.set(velocity=(1.0, 0.0), buoyancy=lambda x: 1e-8 * np.sin(np.pi * x[0]))
    simulation, log = recorded(model)
    simulation.run(until=1.0)
    assert 0.85 < model.courant(max(dt for _, dt in log)) < 1


def test_bad_choices_are_refused():
    with pytest.raises(ValueError, match="longest must be positive"):
        vi.Adaptive(longest=0)
    with pytest.raises(ValueError, match=r"Adaptive\(\) needs a model with degree=1"):
        vi.Simulation(vi.Boussinesq(vi.channel(2.0, 1.0, 8, 4), LAYERED), vi.Adaptive())
    for dt in (vi.Adaptive, "adaptive"):
        with pytest.raises(ValueError, match=r"a number or vi.Adaptive\(\)"):
            vi.Simulation(bubble(), dt)


def test_the_flag_takes_a_number_or_adaptive():
    parser = script.Parser("", script.Run(output="out", dt=vi.Adaptive(2), until=1.0), quick={})
    flags = [[], ["--dt", "adaptive"], ["--dt", "0.5"]]
    assert [parser.read(each)[0].dt for each in flags] == [vi.Adaptive(2), vi.Adaptive(), 0.5]
    assert "adaptive up to 2" in " ".join(parser.format_help().split())
