"""Particles, and the circulation round a loop of them."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from scipy.integrate import solve_ivp

import dolfinx_vi as vi
from benchmarks.cases.circulation import blob_in_wind, budget_misfit, loop_points
from benchmarks.cases.common import MODELS, deep_background, order

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
NEUTRAL = vi.Background(1.0, 1.0, g=1.0, cp=1.0)
# Points all over a channel of length 2, and on its walls, corners and seam.
POINTS = np.vstack(
    [np.random.default_rng(0).random((40, 2)) * [2, 1], [(0, 0), (0.7, 1), (2, 0.5), (-3.3, 0.2)]]
)


def triangles(nz, comm=WORLD):
    return vi.channel(2.0, 1.0, 2 * nz, nz, jitter=0.3, comm=comm)


def rectangles(nz, comm=WORLD, shape=dolfinx.mesh.CellType.quadrilateral, period=2.0):
    mesh = dolfinx.mesh.create_rectangle(comm, [(0, 0), (2, 1)], (2 * nz, nz), shape)
    return vi.Grid(mesh, period=period)


def right_triangles(nz):
    return rectangles(nz, shape=dolfinx.mesh.CellType.triangle)


def eddies(x, time=0.0, wind=0.5):
    """A row of eddies that drifts with the wind: an exact solution of Euler's equations."""
    a, b = np.pi * (x[0] - wind * time), np.pi * x[1]
    return np.array([wind + 0.3 * np.sin(a) * np.cos(b), -0.3 * np.cos(a) * np.sin(b)])


def flow(grid, velocity, dt, points=POINTS):
    model = vi.Boussinesq(grid, NEUTRAL)
    model.set(velocity=velocity)
    simulation = vi.Simulation(model, dt, progress=False)
    return simulation, simulation.add(vi.Particles(model, points))


@pytest.mark.parametrize("make_grid", [triangles, rectangles, right_triangles])
def test_paths_converge_to_the_exact_ones_at_second_order(make_grid):
    def rates(time, x):
        return eddies(x.reshape(2, -1), time).ravel()

    exact = solve_ivp(rates, (0, 2), POINTS.T.ravel(), rtol=1e-10, atol=1e-10).y[:, -1]
    errors = []
    for nz in (8, 16):
        simulation, particles = flow(make_grid(nz), eddies, dt=1 / nz)
        simulation.run(until=2.0)
        errors.append(np.sqrt(np.mean((particles.positions().T.ravel() - exact) ** 2)))
    assert order(errors) > 1.8
    assert errors[-1] < 0.2 / nz  # a fifth of a cell, after some twenty cells of travel


@pytest.mark.parametrize("name", MODELS)
def test_linear_fields_are_sampled_exactly(name):
    background = deep_background(name)
    model = MODELS[name](triangles(6), background, tracers=["dye"])
    model.set(theta_perturbation=lambda x: 0.1 * x[1], tracers={"dye": lambda x: 1 - x[1]})
    model.set(velocity=(0.3, 0.0))
    particles, z = vi.Particles(model, POINTS), POINTS[:, 1]
    assert np.allclose(particles.sample("velocity"), [0.3, 0], rtol=0, atol=1e-12)
    assert np.allclose(particles.sample("theta"), background.theta(z) + 0.1 * z, rtol=0, atol=1e-5)
    assert np.allclose(particles.sample("dye"), 1 - z, rtol=0, atol=1e-4)
    assert all(len(particles.sample(field)) == len(z) for field in model.field_names)
    if name == "boussinesq":
        assert np.allclose(particles.sample("buoyancy"), 1.1 * z, rtol=0, atol=1e-5)


def test_shear_is_second_order_up_to_the_walls():
    points = np.column_stack([np.linspace(0, 2, 50), np.arange(50) % 2])
    _, particles = flow(triangles(8), lambda x: (x[1], 0 * x[0]), 0.1, points)
    assert np.allclose(particles.sample("velocity"), points[:, ::-1] * [1, 0], rtol=0, atol=1e-4)


def test_a_new_velocity_between_runs_takes_effect_at_once_for_callbacks_in_any_order():
    model = vi.Boussinesq(triangles(4), NEUTRAL)
    simulation, particles = vi.Simulation(model, 0.1, progress=False), vi.Particles(model, POINTS)
    seen = []
    simulation.add(lambda _: seen.append(particles.positions()[0, 0] - POINTS[0, 0]))
    simulation.add(particles)
    for wind, until in [(1.0, 0.2), (-2.0, 0.4)]:
        model.set(velocity=(wind, 0.0))
        simulation.run(until)
    assert np.allclose(seen, [0, 0.1, 0.2, 0, -0.2], rtol=0, atol=1e-10)


def check_walls_hold(folder):
    """Random jumps of many cells, among sharp corners, a ridge and a hole."""
    outline = [(0, 0), (1, 0), (1.3, 0.4), (1.6, 0), (4, 0), (2, 1), (0, 1)]
    lines = [f"Point({k + 1}) = {{{x}, {z}, 0, 0.12}};" for k, (x, z) in enumerate(outline)]
    lines += [f"Line({k + 1}) = {{{k + 1}, {(k + 1) % 7 + 1}}};" for k in range(7)]
    lines += ["Circle(8) = {0.6, 0.5, 0, 0.2};", "Curve Loop(1) = {1:7}; Curve Loop(2) = {8};"]
    if WORLD.rank == 0:
        script = ['SetFactory("OpenCASCADE");', *lines, "Plane Surface(1) = {1, 2};\n"]
        (folder / "cave.geo").write_text("\n".join(script))
    WORLD.barrier()
    grid = vi.read_mesh(folder / "cave.geo")
    points = np.concatenate(WORLD.allgather(grid.corners[:, 0]))
    _, particles = flow(grid, (0.0, 0.0), 0.1, points)
    swarm, random = particles._swarm, np.random.default_rng(1)
    for _ in range(5):
        swarm.move(random.normal(size=points.shape)[swarm.own["id"]])
        assert WORLD.allreduce(len(swarm.own)) == len(points)
        assert WORLD.allreduce(np.sum(grid.locate(particles.positions()) >= 0)) == len(points)
    assert np.median(np.linalg.norm(particles.positions() - points, axis=1)) > 0.3
    with pytest.raises(ValueError, match=r"2 of the 3 points lie outside .* \(0.6, 0.5\)"):
        vi.Particles(particles._model, [(0.2, 0.2), (0.6, 0.5), (1.3, 0.1)])


def check_many_laps_in_a_step():
    """On two cells a third rank has none."""
    for grid in (triangles(4), rectangles(1)):
        simulation, particles = flow(grid, (-7.3, 0.0), dt=1.0)
        simulation.run(until=1.0)
        assert np.allclose(particles.positions(), POINTS - [7.3, 0], rtol=0, atol=1e-9)
        x = particles.positions(wrap=True)[:, 0]
        assert np.allclose(x % 2, (POINTS[:, 0] - 7.3) % 2, rtol=0, atol=1e-9)
        assert grid.bounds[0, 0] <= x.min() and x.max() <= grid.bounds[1, 0]


def tracked(comm):
    model = blob_in_wind("pseudo_incompressible", triangles(6, comm))
    simulation = vi.Simulation(model, 0.2, progress=False)
    particles = simulation.add(vi.Particles(model, POINTS))
    lonely = simulation.add(vi.Particles(model, (1.9, 0.5)))
    loop = simulation.add(vi.MaterialLoop(model, loop_points(50, True), round_channel=True))

    def results():
        samples = [particles.sample(name).ravel() for name in ("theta", "velocity", "vorticity")]
        places = [each.positions().ravel() for each in (particles, lonely, loop)]
        return np.concatenate([*samples, *places, [loop.circulation(), loop.integrated_source()]])

    return simulation, results


def check_a_chain_of_checkpoints(folder):
    """2 → 3 → 1 ranks, against unbroken runs on each."""
    simulation, results = tracked(SELF)
    simulation.run(until=1.2)
    expected = results()
    for leg, size in enumerate([2, 3, 1]):
        comm = WORLD.Split(0 if WORLD.rank < size else MPI.UNDEFINED)
        if comm != MPI.COMM_NULL:
            if size > 1:
                simulation, results = tracked(comm)
                simulation.run(until=1.2)
                assert np.allclose(results(), expected, rtol=0, atol=1e-8)
            simulation, results = tracked(comm)
            if leg:
                simulation.restore(folder / f"{leg - 1}.h5")
            simulation.add(vi.Checkpoint(folder / f"{leg}.h5"), every=0.4)
            simulation.run(until=0.4 * (leg + 1))
        WORLD.barrier()
    if WORLD.rank == 0:
        assert np.allclose(results(), expected, rtol=0, atol=1e-8)


@pytest.mark.ranks(3)
def test_particles_cross_ranks_stay_inside_and_survive_checkpoints(shared_path):
    check_walls_hold(shared_path)
    check_many_laps_in_a_step()
    check_a_chain_of_checkpoints(shared_path)
    with pytest.raises(ValueError, match="differs between ranks"):
        flow(rectangles(2), (0.0, 0.0), 0.1, [(0.1 * WORLD.rank, 0.5)])


def test_misuse_is_refused(tmp_path):
    simulation, particles = flow(rectangles(2), (0.1, 0.0), 0.1)
    model = simulation.model
    for points in ([], [1, 2, 3], [(0, np.nan)], "here"):
        with pytest.raises(ValueError, match="points must be"):
            vi.Particles(model, points)
    with pytest.raises(ValueError, match="name must be one of"):
        particles.sample("salt")
    for points, round_channel, message in [
        (POINTS[:2], False, "at least 3"),
        (loop_points(9, True), False, "round_channel=True"),
        (loop_points(9), True, "round_channel=True"),
    ]:
        with pytest.raises(ValueError, match=message):
            vi.MaterialLoop(model, points, round_channel=round_channel)
    closed = vi.Boussinesq(rectangles(2, period=None), NEUTRAL)
    with pytest.raises(ValueError, match="periodic grid"):
        vi.MaterialLoop(closed, loop_points(9), round_channel=True)

    for callback, schedule, message in [
        (vi.Particles(model, POINTS), {"every": 0.5}, "every step, not every 0.5"),
        (vi.Particles(closed, (1, 1)), {}, "another model"),
        (lambda s: vi.Particles(model, POINTS)(s), {}, "missed steps"),
    ]:
        other = vi.Simulation(model, 0.1, progress=False)
        other.add(callback, **schedule)
        with pytest.raises((ValueError, RuntimeError), match=message):
            other.run(until=1.0)
        assert other.steps == 0

    simulation.add(vi.Checkpoint(tmp_path / "state.h5"))
    simulation.run(until=0.1)
    other, _ = flow(model.grid, (0.0, 0.0), 0.1, POINTS[:5])
    with pytest.raises(vi.CheckpointError, match="holds 44 points"):
        other.restore(tmp_path / "state.h5")


def test_the_circulation_of_an_eddy_is_its_vorticity_over_the_area():
    model = vi.Boussinesq(triangles(16), NEUTRAL)
    model.set(velocity=eddies)
    s = np.linspace(0, 1, 40, endpoint=False)
    square = np.hstack([(s, 0 * s), (1 + 0 * s, s), (1 - s, 1 + 0 * s), (0 * s, 1 - s)]).T
    assert vi.MaterialLoop(model, square).circulation() == pytest.approx(2.4 / np.pi, rel=0.02)
    westward = vi.MaterialLoop(model, loop_points(80, True)[::-1] * [1, 0], round_channel=True)
    assert westward.circulation() == pytest.approx(-1.0, rel=0.01)


@pytest.mark.parametrize("name", MODELS)
def test_the_circulation_budget_closes_under_refinement(name):
    coarse, fine = (budget_misfit(name, nz) for nz in (16, 32))
    assert fine < coarse / 2.5
    assert fine < 0.02


def test_the_coriolis_source_of_a_pseudo_incompressible_loop_is_divided_by_theta():
    background = vi.Background(3.0, 1.0, g=1.0, cp=1.0)
    model = vi.PseudoIncompressible(triangles(3), background, terms=[vi.Rotation(1.0)])
    model.set(cross_velocity=0.1)
    simulation = vi.Simulation(model, 0.05, progress=False)
    loop = simulation.add(vi.MaterialLoop(model, loop_points(12, True), round_channel=True))
    simulation.run(until=1.0)
    exact = 2 * 0.1 * np.sin(1.0) / 3  # ∮ u/θ dx in an inertial oscillation, u = v₀ sin ft
    assert loop.circulation() == pytest.approx(exact, rel=2e-3)
    assert loop.integrated_source() == pytest.approx(exact, rel=2e-3)


def test_the_budget_closes_round_the_channel_and_with_rotation():
    options = {"round_channel": True, "terms": [vi.Rotation(1.0)]}
    coarse, fine = (budget_misfit("pseudo_incompressible", nz, **options) for nz in (8, 16))
    assert fine < coarse / 2.5
    assert fine < 0.02
