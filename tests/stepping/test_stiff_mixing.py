"""Thin cells at a wall do not limit the step: the method's order, exact solutions, and budgets."""

import itertools

import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi.discretisation.compatible.implicit import choice
from dolfinx_vi.stepping.imex import DEFECT, EXPLICIT, IMPLICIT, TIMES

NEUTRAL = vi.Background.from_buoyancy(lambda z: 0 * z)
DEEP = vi.Background(np.exp, lambda z: np.exp(-2 * z), g=1.0, cp=1.0)
MIXING = [vi.Viscosity(0.05), vi.Diffusion(0.05)]
EVEN = np.linspace(0, 1, 4)


def thinned(factor, cells=3):
    """Edges from 0 to 1, whose cells shrink by `factor` towards both ends."""
    near = factor ** -(np.arange(1, 4) / 3) / cells
    return np.unique([*np.linspace(0, 1, cells + 1), *near, *(1 - near)])


def stirred(grid, kind=vi.Boussinesq, background=NEUTRAL, terms=MIXING, degree=2, **walls):
    model = kind(grid, background, degree=degree, terms=terms, walls=walls, tracers=["dye"])
    up, size = grid.dimension - 1, 0.05 * background.theta(np.zeros(1))[0] / background.g

    def wave(x):
        return np.sin(2 * np.pi * x[0]) * np.sin(np.pi * x[up]) ** 2

    model.set(
        theta_perturbation=lambda x: size * wave(x),
        velocity=lambda x: [0.2 * np.sin(np.pi * x[up]) ** 2, *[0.1 * wave(x)] * up],
        tracers={"dye": lambda x: 1 + wave(x)},
    )
    return model


def run(model, dt, until, **options):
    simulation = vi.Simulation(model, dt, progress=False, **options)
    simulation.run(until)
    return simulation


def iterations(model):
    return model.discretisation._preconditioners.iterations


def test_the_tableaux_have_third_order_and_the_classical_reach():
    assert IMPLICIT.sum(axis=1) == pytest.approx(TIMES)
    for weights, matrix in itertools.product([EXPLICIT[-1], IMPLICIT[-1]], [EXPLICIT, IMPLICIT]):
        moments = [weights @ TIMES**power for power in range(3)]
        assert [*moments, weights @ matrix @ TIMES] == pytest.approx([1, 1 / 2, 1 / 3, 1 / 6])
        assert [DEFECT @ TIMES, DEFECT @ matrix @ TIMES] == pytest.approx([0, 0], abs=1e-15)

    def gain(flow, mixing):
        return abs(np.linalg.solve(np.eye(5) - flow * EXPLICIT - mixing * IMPLICIT, np.ones(5))[-1])

    assert gain(2.0, 0) == pytest.approx(1 + 2 + 2 + 8 / 6 + 16 / 24)
    flows = np.outer([0.5, 1.5, 2.55], np.exp(1j * np.linspace(np.pi / 2, np.pi, 5))).ravel()
    for flow, mixing in itertools.product([*flows, 2.78j, -2.78], np.logspace(-2, 5, 22)):
        assert gain(flow, -mixing) <= 1 and gain(flow, -1e9) < 1e-7
    # Mixing that is a third stronger or weaker than its frozen form is still damped.
    assert max(gain(-1e6 / 3, -1e6), gain(1e6 / 3, -1e6)) < 0.5


@pytest.mark.parametrize("stepper", [None, "gauss"])
def test_an_oscillating_wall_drives_stokes_layer_with_the_right_stress(stepper):
    nu, z = 0.05, np.linspace(0, 1, 9)
    k = np.sqrt(1j / nu)

    def exact(z, t):
        return (np.cosh(k * (1 - z)) / np.cosh(k) * np.exp(1j * t)).real

    errors = []
    for dt in (0.25, 0.125):
        grid = vi.box(x=[0, 100, 200], z=thinned(1000), periodic="x")
        walls = {"bottom": vi.Wall(velocity=lambda x, t: (np.cos(t), 0.0))}
        model = vi.Boussinesq(grid, NEUTRAL, degree=5, terms=[vi.Viscosity(nu)], walls=walls)
        model.set(velocity=lambda x: (exact(x[1], 0), 0 * x[1]))
        run(model, dt, 1.0, stepper=stepper)
        found = model.evaluate("velocity", np.column_stack([0 * z, z]))[:, 0]
        errors.append(np.abs(found - exact(z, 1.0)).max())
    assert errors[1] < errors[0] / 3.5
    if stepper == "gauss":
        # No stage is at the end of a step, so a wall's value g is missed by Δt²/36 times Δg″.
        assert errors[1] == pytest.approx(dt**2 / 36 * (1 - np.cos(1)), rel=0.01)
    else:
        assert errors[1] < 1e-4
        stress = -NEUTRAL.density(0.0) * (nu * k * np.tanh(k) * np.exp(1j)).real
        assert model.wall_force("bottom")[0] / 200 == pytest.approx(stress, rel=0.02)


def test_a_flow_converges_at_third_order_to_that_of_explicit_steps():
    def end(dt, stepper):
        grid = vi.box(x=EVEN, z=EVEN, periodic="x")
        model = stirred(grid, vi.PseudoIncompressible, DEEP, bottom=vi.Wall(velocity=0))
        run(model, 0.004, 0.04, stepper="rk4")  # Past the sudden start.
        run(model, dt, 0.12, stepper=stepper)
        return model.evaluate("velocity", [(0.3, 0.4), (0.7, 0.1)])

    exact = end(0.004, "rk4")
    coarse, fine = (np.abs(end(dt, "imex") - exact).max() for dt in (0.02, 0.01))
    assert 2.6 < np.log2(coarse / fine) < 3.6


@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_a_steady_state_stays_exact_for_any_step(cells):
    grid = vi.box(x=EVEN, z=thinned(100), periodic="x", cells=cells)
    push = vi.Forcing(lambda x, t: (1e-3, 0.0))
    walls = {"bottom": vi.Wall(velocity=0, theta=300.0), "top": vi.Wall(velocity=0, theta=300.1)}
    model = vi.Boussinesq(grid, NEUTRAL, degree=2, terms=[*MIXING, push], walls=walls)
    model.set(
        velocity=lambda x: (0.01 * x[1] * (1 - x[1]), 0 * x[1]), theta=lambda x: 300 + x[1] / 10
    )
    run(model, 5.0, 15.0)
    assert model.evaluate("velocity", [(0.2, 0.5)])[0] == pytest.approx([0.0025, 0], abs=1e-11)
    assert model.evaluate("theta", [(0.2, 0.3)])[0] == pytest.approx(300.03, abs=1e-10)


@pytest.mark.parametrize("stepper", [None, "gauss", "midpoint"])
def test_mass_heat_and_energy_are_accounted_for(stepper):
    grid = vi.box(
        x=EVEN, z=thinned(100), periodic="x", terrain=lambda x: 0.1 * np.sin(np.pi * x) ** 2
    )
    walls = {"bottom": vi.Wall(velocity=0, theta=1.0), "top": vi.Wall(drag=0.1, theta_flux=1e-3)}
    model = stirred(grid, vi.PseudoIncompressible, DEEP, **walls)
    run(model, 0.02, 0.1)
    before = model.diagnostics()
    run(model, 0.02, 0.2, stepper=stepper)
    change = {name: value - before[name] for name, value in model.diagnostics().items()}
    heat = sum(value for name, value in change.items() if name.startswith("heat_"))
    assert change["mass"] == pytest.approx(heat, abs=1e-14) and abs(heat) > 1e-5
    assert change["energy"] == pytest.approx(change["work"], rel=1e-3)
    assert model.diagnostics()["divergence"] < 1e-9


def test_iterations_do_not_grow_with_the_stiffness():
    walls = {name: vi.Wall(velocity=0, theta=300.0) for name in ("bottom", "top", "left", "right")}
    for factor in (10, 1000):
        model = stirred(vi.box(x=thinned(factor), z=thinned(factor)), **walls)
        solves = 4 * run(model, 0.02, 0.04).steps
        assert iterations(model)["flux"] < 8 * solves and iterations(model)["theta"] < 2 * solves


def test_mild_mixing_is_left_to_explicit_steps():
    grid, terms = vi.box(x=EVEN, z=EVEN, periodic="x"), [vi.Viscosity(1e-4)]
    for dt in (0.1, vi.Adaptive()):
        models = [stirred(grid, terms=terms) for _ in range(2)]
        for model, stepper in zip(models, (None, "rk4"), strict=True):
            run(model, dt, 0.5, stepper=stepper)
        assert models[0].energy() == models[1].energy()


@pytest.mark.parametrize("closure", [vi.Viscosity(1e-3), vi.Smagorinsky()])
def test_thin_cells_cost_an_adaptive_run_no_steps(closure):
    steps = []
    for z in (EVEN, thinned(1000)):
        wall = vi.Wall(drag=0.01) if isinstance(closure, vi.Smagorinsky) else vi.Wall(velocity=0)
        grid = vi.box(x=EVEN, z=z, periodic="x")
        model = vi.Boussinesq(grid, NEUTRAL, degree=2, terms=[closure], walls={"bottom": wall})
        model.set(velocity=(1.0, 0.0))
        steps.append(run(model, vi.Adaptive(), 1.5).steps)
    assert steps[1] < 1.5 * steps[0]


HILL_SCRIPT = """
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0.2, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0}; Point(5) = {0, 1, 0};
Spline(1) = {1, 2, 3}; Line(2) = {3, 4}; Line(3) = {4, 5}; Line(4) = {1, 5};
Curve Loop(1) = {1, 2, 3, -4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 5; Transfinite Curve{2, 4} = 7 Using Progression GROWTH;
Transfinite Surface{1}; Recombine Surface{1};
Physical Curve("bottom") = {1}; Physical Curve("top") = {3}; Physical Surface("fluid") = {1};
"""


def over_a_hill(source, growth, folder, comm=MPI.COMM_WORLD):
    """A sliding lid over warm ground. Each layer is `growth` times as thick as that below it."""
    if source == "gmsh":
        script = folder / f"hill{growth}.geo"
        if comm.rank == 0:
            script.write_text(HILL_SCRIPT.replace("GROWTH", str(growth)))
        comm.barrier()
        grid = vi.read_mesh(script, mend=False, comm=comm)
    else:
        z = np.cumsum([0, *growth ** np.arange(6.0)])
        x = np.linspace(0, 1, 5)
        grid = vi.box(x, z / z[-1], terrain=lambda x: 0.2 * np.sin(np.pi * x) ** 2, comm=comm)
    lid = vi.Wall(velocity=lambda x, t: (np.sin(np.pi * x[0]) ** 2, 0 * x[0]))
    walls = {"bottom": vi.Wall(velocity=0, theta=301.0), "top": lid}
    return vi.Boussinesq(grid, NEUTRAL, degree=2, terms=MIXING, walls=walls)


@pytest.mark.parametrize("source", ["box", "gmsh"])
def test_thin_cells_on_a_hill_cost_no_steps_and_the_budgets_close(source, tmp_path):
    steps = []
    for growth in (1, 4):  # The thinnest layer is 230 times thinner, and 50 000 times stiffer.
        model = over_a_hill(source, growth, tmp_path)
        simulation = run(model, vi.Adaptive(), 0.5)
        before, start = model.diagnostics(), simulation.steps
        simulation.run(3.0)
        steps.append((start, simulation.steps - start))
        change = {name: value - before[name] for name, value in model.diagnostics().items()}
        assert change["mass"] == pytest.approx(change["heat"], rel=1e-10)
        assert change["energy"] == pytest.approx(change["work"], rel=0.01)
    assert sum(steps[1]) < 1.5 * sum(steps[0]) < 60


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("source", ["box", "gmsh"])
@pytest.mark.slow
def test_an_adaptive_run_with_stiff_mixing_resumes_as_if_unbroken(source, shared_path, tmp_path):
    def prepared(folder, comm):
        model, times = over_a_hill(source, 3, folder, comm), []
        simulation = vi.Simulation(model, vi.Adaptive(), progress=False)
        simulation.add(lambda simulation: times.append(simulation.time))
        simulation.add(vi.Checkpoint(folder / "state.h5"), at=[])
        return simulation, times

    whole, expected = prepared(tmp_path, MPI.COMM_SELF)
    whole.run(2.0)
    first, before = prepared(shared_path, MPI.COMM_WORLD)
    first.add(lambda simulation: simulation.steps == whole.steps - 4 and simulation.stop())
    assert not first.run(2.0) and first.stepper.boldness > 1
    second, after = prepared(shared_path, MPI.COMM_WORLD)
    second.restore(shared_path / "state.h5")
    assert second.run(2.0) and before + after == expected
    assert second.model.diagnostics() == pytest.approx(whole.model.diagnostics(), 1e-6, 1e-10)


@pytest.mark.ranks(3)
@pytest.mark.slow
def test_a_rank_without_cells_joins_in_a_factorisation():
    def end(comm):
        grid = vi.box(x=[0, 1], z=[0, 0.01], cells="simplices", comm=comm)
        model = vi.Boussinesq(
            grid, NEUTRAL, degree=2, terms=MIXING, walls={"left": vi.Wall(velocity=0, theta=301.0)}
        )
        assert run(model, vi.Adaptive(), 0.5).steps < 40 and iterations(model)["flux"]
        return model.diagnostics()

    assert end(MPI.COMM_WORLD) == pytest.approx(end(MPI.COMM_SELF), 1e-6, 1e-12)


def test_a_heated_wall_starts_a_fluid_at_rest():
    walls = {"left": vi.Wall(velocity=0, theta=330.0), "right": vi.Wall(velocity=0, theta=270.0)}
    found = []
    for dt in (0.05, vi.Adaptive()):
        grid = vi.box(x=thinned(100), z=EVEN)
        model = vi.Boussinesq(grid, NEUTRAL, degree=2, terms=MIXING, walls=walls)
        steps = run(model, dt, 2.0).steps
        found.append(model.evaluate("velocity", [(0.2, 0.5)])[0, 1])
    assert found[1] == pytest.approx(found[0], rel=2e-3) and steps < 40


def test_blow_ups_name_their_cause():
    def model():
        return stirred(vi.box(x=EVEN, z=thinned(100), periodic="x"), terms=[vi.Viscosity(1e-3)])

    with pytest.raises(vi.StepError, match="Mixing sets that limit: leave out stepper="):
        run(model(), 0.05, 5.0, stepper="rk4")
    with pytest.raises(vi.StepError, match=r"blew up.*The stable step is about"):
        run(model(), 1.5, 150.0)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_all_solvers_agree_on_any_ranks(dimension, monkeypatch):
    def end(comm):
        y, terms = ([0, 1], MIXING) if dimension == 3 else (None, [*MIXING, vi.Rotation(1.0)])
        grid = vi.box(x=[0, 0.5, 1], y=y, z=[0, 0.01, 1], periodic="x", comm=comm)
        model = stirred(grid, terms=terms, bottom=vi.Wall(velocity=0, theta=301.0))
        run(model, 0.05, 0.1)
        return np.array(list(model.diagnostics().values()))

    by_modes = end(MPI.COMM_SELF)
    assert end(MPI.COMM_WORLD) == pytest.approx(by_modes, rel=1e-9, abs=1e-11)
    monkeypatch.setattr(choice, "_LONGEST_AXIS", 0)
    assert end(MPI.COMM_WORLD) == pytest.approx(by_modes, rel=1e-5, abs=1e-11)
    monkeypatch.setattr(choice, "_MOST_ENTRIES", {dimension: 0})
    assert end(MPI.COMM_SELF) == pytest.approx(by_modes, rel=1e-4, abs=1e-11)


def test_a_limiter_keeps_implicit_steps_to_the_estimate_of_transport():
    def bold_over_timid(transport):
        grid = vi.box(x=np.linspace(0, 1, 5), z=np.linspace(0, 1, 5))
        options = {"terms": [vi.Viscosity(1.0)], "transport": transport}
        model = vi.Boussinesq(grid, vi.Background(1.0, 1.0), **options)
        model.set(velocity=lambda x: (np.sin(np.pi * x[0]) * np.cos(np.pi * x[1]), 0.0))
        stepper = vi.Simulation(model, vi.Adaptive()).stepper
        timid = stepper.stable_step(model.state, 0.0)
        stepper.boldness = 2.0
        return stepper.stable_step(model.state, 0.0) / timid

    assert bold_over_timid("upwind") == pytest.approx(2)
    assert bold_over_timid("bounded") == 1
