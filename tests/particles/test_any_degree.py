"""Particles and loops at degree 1 and up: in 3D, on curved cells, and across both seams."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.integrate import solve_ivp

import dolfinx_vi as vi
from benchmarks.cases.circulation import blob_in_wind, loop_points
from benchmarks.cases.common import MODELS, order

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
NEUTRAL = vi.Background(1.0, 1.0, g=1.0, cp=1.0)
RANDOM = np.random.default_rng(0).random((40, 3))


def hill(x, y=0.0):
    return 0.3 * np.sin(np.pi * x / 2) ** 2 * np.cos(np.pi * y / 2) ** 2


def box(n, dimension, **options):
    along = np.linspace(0, 2, n + 1)
    y, periodic = (along, "xy") if dimension == 3 else (None, "x")
    return vi.box(along, np.linspace(0, 1, n // 2 + 1), y=y, **{"periodic": periodic} | options)


def follow(model, points, dt, until, kind=vi.Particles, **options):
    simulation = vi.Simulation(model, dt, progress=False)
    particles = simulation.add(kind(model, points, **options))
    simulation.run(until)
    return particles


def eddies(x, time=0.0):
    """A row of eddies that drifts with the wind: an exact solution of Euler's equations."""
    a, b = np.pi * (x[0] - 0.5 * time), np.pi * x[1]
    return np.array([0.5 + 0.3 * np.sin(a) * np.cos(b), -0.3 * np.cos(a) * np.sin(b)])


@pytest.mark.parametrize(("cells", "degree"), [("boxes", 3), ("simplices", 2)])
def test_paths_converge_at_the_order_of_the_velocity(cells, degree):
    def rates(time, x):
        return eddies(x.reshape(2, -1), time).ravel()

    points = np.vstack([RANDOM[:, :2] * [2, 1], [(0, 0), (0.7, 1), (-3.3, 0.5)]])
    exact = solve_ivp(rates, (0, 1), points.T.ravel(), rtol=1e-11, atol=1e-11).y[:, -1]
    errors = []
    for n in (6, 12):
        model = vi.Boussinesq(box(n, 2, cells=cells), NEUTRAL, degree=degree)
        model.set(velocity=eddies)
        paths = follow(model, points, 0.2 / n, 1.0).positions().T.ravel()
        errors.append(np.sqrt(np.mean((paths - exact) ** 2)))
    assert order(errors) > degree + 0.6
    assert errors[-1] < 3e-4


def test_inertial_circles_are_of_fourth_order_in_time_whatever_the_steps():
    errors, points = [], RANDOM * [2, 2, 1]
    for dt in (0.2, 0.1):
        model = vi.Boussinesq(box(2, 3), NEUTRAL, degree=1, terms=[vi.Rotation(1.0)])
        model.set(velocity=(0.5, 0.0, 0.0))
        particles = vi.Particles(model, points)
        for step, until in [(dt, 1.0), (vi.Adaptive(longest=dt / 2), 2.0)]:
            simulation = vi.Simulation(model, step, progress=False)
            simulation.add(particles)
            simulation.run(until)
        exact = points + 0.5 * np.array([np.sin(2), np.cos(2) - 1, 0])
        errors.append(np.abs(particles.positions() - exact).max())
    assert order(errors) > 3.8


def test_a_particle_on_curved_ground_stays_on_it():
    model = vi.Boussinesq(box(12, 2, terrain=hill), NEUTRAL)
    model.set(velocity=(1.0, 0.0))
    start = np.linspace(0, 2, 9)
    x, z = follow(model, np.column_stack([start, hill(start)]), 0.01, 0.5).positions().T
    assert (x - start > 0.25).all()
    assert np.abs(z - hill(x)).max() < 1e-5


def check_walks(dimension, cells):
    """Long jumps reach their goals, and those into the ground or a corner end in the fluid."""
    grid = box(4, dimension, cells=cells, terrain=hill, periodic="x")
    points = (RANDOM * [2, 2, 0.5] + [0, 0, 0.45])[:, -dimension:]
    particles = vi.Particles(vi.Boussinesq(grid, NEUTRAL, degree=1), points)
    swarm, goals = particles._swarm, points[::-1] + 6 * np.eye(dimension)[0]
    swarm.move_to(goals[swarm.own["id"]])
    assert np.allclose(particles.positions(), goals, rtol=0, atol=1e-12)
    for jumps in np.random.default_rng(1).normal(size=(4, *points.shape)):
        swarm.move(jumps[swarm.own["id"]])
        own = swarm.own
        places = grid.maps.positions_in(own["cell"], own["reference"]).T
        assert np.allclose(places, own["place"], rtol=0, atol=1e-10)
        assert WORLD.allreduce(np.sum(grid.find(particles.positions(), 0.0)[0] >= 0)) == len(points)


def tracked(comm):
    model = vi.Anelastic(box(2, 3, terrain=hill, comm=comm), NEUTRAL, degree=2)
    model.set(velocity=(1.0, -0.7, 0.0))
    simulation = vi.Simulation(model, 0.04, progress=False)
    s = np.linspace(0, 2, 20, endpoint=False)
    diagonal = np.column_stack([s, 0.1 - s, 0.6 + 0 * s])
    particles = simulation.add(vi.Particles(model, RANDOM * [2, 2, 0.6] + [0, 0, 0.35]))
    loop = simulation.add(vi.MaterialLoop(model, diagonal, round_channel=True))

    def results():
        arrays = [particles.positions(), particles.sample("vorticity"), loop.positions(wrap=True)]
        return np.append(np.concatenate(arrays), [loop.circulation(), loop.integrated_source()])

    return simulation, results


@pytest.mark.ranks(3)
def test_particles_cross_ranks_and_seams_and_resume_on_other_ranks(shared_path):
    for dimension in (2, 3):
        for cells in ("boxes", "simplices"):
            check_walks(dimension, cells)
    simulation, expected = tracked(SELF)
    if WORLD.rank == 0:
        simulation.add(vi.Checkpoint(shared_path / "state.h5"))
    simulation.run(0.12)
    WORLD.barrier()
    resumed, results = tracked(WORLD)
    resumed.restore(shared_path / "state.h5")
    WORLD.barrier()
    for each in (simulation, resumed):
        each.run(0.28)
    assert np.allclose(results(), expected(), rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
def test_kelvins_theorem_holds_at_high_order(name):
    misfits = []
    for n in (8, 16):
        model = blob_in_wind(name, box(n, 2))
        before = vi.MaterialLoop(model, loop_points(4 * n * n)).circulation()
        loop = follow(model, loop_points(4 * n * n), 0.5 / n, 0.5, vi.MaterialLoop)
        misfits.append(abs((loop.circulation() - before) / loop.integrated_source() - 1))
    assert order(misfits) > 3
    assert misfits[-1] < 1e-3


@pytest.mark.parametrize("axis", [0, 1])
def test_the_coriolis_source_round_either_seam_leaves_out_a_geostrophic_wind(axis):
    background = vi.Background(3.0, 1.0, g=1.0, cp=1.0, wind=(0.3, -0.2))
    terms = [vi.Rotation(1.0, geostrophic=True)]
    model = vi.PseudoIncompressible(box(2, 3), background, degree=1, terms=terms)
    model.set(velocity=(0.3, -0.1, 0.0))
    points = 0.5 + np.outer(np.arange(8) / 4, np.eye(3)[axis])
    loop = follow(model, points, 0.1, 1.0, vi.MaterialLoop, round_channel=True)
    change = 0.1 * (np.sin(1.0), np.cos(1.0) - 1)[axis]  # in an inertial oscillation
    assert loop.integrated_source() == pytest.approx(2 * change / 3, rel=1e-5)
    assert loop.circulation() == pytest.approx(2 * ((0.3, -0.1)[axis] + change) / 3, rel=1e-5)
    with pytest.raises(ValueError, match=f"apart in {'xy'[axis]}"):
        vi.MaterialLoop(model, points)
