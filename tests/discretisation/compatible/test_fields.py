"""What users read from a model of degree 1 and up, against exact solutions."""

import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

import dolfinx_vi as vi

WATER = vi.Background.from_buoyancy(0.0, density=1000.0)
AIR = vi.Background(np.exp, lambda z: np.exp(-3 * z), g=1.0, cp=1.0)


def unit_box(dimension, count, **options):
    edges = np.linspace(0, 1, count + 1) ** 1.1
    return vi.box(x=edges, y=edges if dimension == 3 else None, z=edges, **options)


def points_in(dimension):
    return np.random.default_rng(0).uniform(0.02, 0.98, (40, dimension))


def eddies(x, dimension):
    """A steady flow in the x–z plane, with the pressure (cos 2πx + cos 2πz)/4."""
    a, b = np.pi * x[0], np.pi * x[dimension - 1]
    u, w = np.sin(a) * np.cos(b), -np.cos(a) * np.sin(b)
    return np.array([u, w] if dimension == 2 else [u, 0 * u, w])


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_pressure_and_vorticity_converge(cells):
    x, errors = points_in(2).T, []
    pressure = 1000 * (np.cos(2 * np.pi * x[0]) + np.cos(2 * np.pi * x[1])) / 4
    vorticity = 2 * np.pi * np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])
    for count in (5, 10):
        model = vi.Boussinesq(unit_box(2, count, cells=cells), WATER, degree=3)
        model.set(velocity=lambda x: eddies(x, 2))
        exact = {"velocity": eddies(x, 2).T, "pressure": pressure, "vorticity": vorticity}
        misses = [model.evaluate(name, x.T) - values for name, values in exact.items()]
        errors.append([np.std(m) / np.std(e) for m, e in zip(misses, exact.values(), strict=True)])
    assert (np.log2(np.divide(*errors)) > [3.4, 3.2, 2.5]).all()
    assert (np.array(errors[1]) < [1e-4, 1e-3, 2e-3]).all()


@pytest.mark.parametrize(("cells", "tolerance"), [("boxes", 0.03), ("simplices", 0.15)])
def test_pressure_and_vorticity_in_3d(cells, tolerance):
    model, x = vi.Boussinesq(unit_box(3, 5, cells=cells), WATER, degree=2), points_in(3).T
    model.set(velocity=lambda x: eddies(x, 3))
    pressure = 1000 * (np.cos(2 * np.pi * x[0]) + np.cos(2 * np.pi * x[2])) / 4
    assert model.evaluate("pressure", x.T) == pytest.approx(pressure, abs=500 * tolerance)
    curl = np.outer(-2 * np.pi * np.sin(np.pi * x[0]) * np.sin(np.pi * x[2]), [0, 1, 0])
    assert model.evaluate("vorticity", x.T) == pytest.approx(curl, abs=6 * tolerance)


def test_pressure_balances_buoyancy_and_a_rotating_jet_with_variable_inertia():
    """With θ = 1.1 θ̄ and v = sin 2πx, φ = p′/σ has ∂φ/∂z = g (1/θ̄ − 1/θ) and ∂φ/∂x = f v/θ."""
    x, background = points_in(2).T, vi.Background(2.0, lambda z: np.exp(-z), g=1.0, cp=1.0)
    grid = unit_box(2, 6, periodic="x")
    model = vi.PseudoIncompressible(grid, background, degree=3, terms=[vi.Rotation(0.3)])
    model.set(theta=2.2, cross_velocity=lambda x: np.sin(2 * np.pi * x[0]))
    mean_height = (np.e - 2) / (np.e - 1)
    potential = (1 / 2 - 1 / 2.2) * (x[1] - mean_height)
    potential -= 0.3 / 2.2 * np.cos(2 * np.pi * x[0]) / (2 * np.pi)
    assert model.evaluate("pressure", x.T) == pytest.approx(2 * np.exp(-x[1]) * potential, abs=5e-5)


def test_the_pressure_follows_bernoulli_over_a_hill():
    edges, background = np.linspace(0, 1, 9), vi.Background(2.0, 1.0, g=1.0, cp=1.0)
    grid = vi.box(x=edges, z=edges, periodic="x", terrain=lambda x: 0.03 * np.cos(2 * np.pi * x))
    model = vi.PseudoIncompressible(grid, background, degree=3)
    model.set(velocity=(1.0, 0.0))  # Its projection is the potential flow.
    points = 0.1 + 0.8 * points_in(2)
    kinetic = (model.evaluate("velocity", points) ** 2).sum(axis=1) / 2
    assert np.ptp(model.evaluate("pressure", points) + kinetic) < 0.01 * np.ptp(kinetic)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize(("dimension", "cells"), [(2, "simplices"), (3, "boxes")])
def test_functions_hold_the_polynomials_and_follow_the_run(dimension, cells):
    grid, up = unit_box(dimension, 2, cells=cells), dimension - 1
    model = vi.Boussinesq(grid, WATER, degree=2, tracers=["dye"])
    dye, velocity = model.function("dye"), model.velocity
    model.set(tracers={"dye": lambda x: x[0] * x[up]}, velocity=lambda x: eddies(x, dimension))

    def integral(integrand):
        own = dolfinx.fem.assemble_scalar(dolfinx.fem.form(integrand * ufl.dx))
        return grid.comm.allreduce(own)

    x = ufl.SpatialCoordinate(grid.mesh)
    assert integral((dye - x[0] * x[up]) ** 2) < 1e-26
    vi.Simulation(model, 0.02, progress=False).run(0.04)
    assert integral(ufl.dot(velocity, velocity) / 2) == pytest.approx(model.kinetic_energy())
    centres = np.concatenate(grid.comm.allgather(grid.centres))
    values = np.concatenate(grid.comm.allgather(model.cell_values("theta")))
    assert values == pytest.approx(model.evaluate("theta", centres))

    twin = vi.Boussinesq(grid, WATER, degree=2, tracers=["dye"])
    twin.set(velocity=velocity, tracers={"dye": dye})
    for name in ("velocity", "dye"):
        points = points_in(dimension)
        assert twin.evaluate(name, points) == pytest.approx(model.evaluate(name, points), abs=1e-11)


@pytest.mark.ranks(1, 3)
def test_evaluate_repeats_a_periodic_grid_and_refuses_points_outside():
    def hill(x, y):
        return 0.2 + 0.1 * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y)

    model = vi.Anelastic(unit_box(3, 4, periodic="xy", terrain=hill), AIR, degree=2)
    model.set(theta=lambda x: np.exp(x[2]))
    ground = points_in(3)
    ground[:, 2] = hill(*ground.T[:2])
    found = model.evaluate("theta", ground + np.array([3, -2, 0]))
    assert found == pytest.approx(np.exp(ground[:, 2]), rel=1e-3)
    assert not model.evaluate("theta_perturbation", ground).any()
    with pytest.raises(ValueError, match=r"1 of the 1 points lie outside the mesh"):
        model.evaluate("theta", [(0.25, 0.0, 0.25)])
    with pytest.raises(ValueError, match=r"triples \(x, y, z\)"):
        model.evaluate("theta", [(0.5, 0.5)])


def test_evaluate_at_degree_zero():
    model = vi.Boussinesq(vi.channel(1.0, 1.0, 16, 16, comm=MPI.COMM_SELF), WATER)
    model.set(theta_perturbation=lambda x: x[1])
    points = points_in(2)
    found = model.evaluate("theta_perturbation", points + np.array([2, 0]))
    assert found == pytest.approx(points[:, 1], abs=1e-4)


def test_setting_one_velocity_keeps_the_other():
    grid, points = unit_box(2, 2, periodic="x"), points_in(2)
    model = vi.Boussinesq(grid, WATER, degree=2, terms=[vi.Rotation(1.0)])
    model.set(velocity=(1.0, 0.0))
    model.set(cross_velocity=2.0)
    assert model.evaluate("velocity", points) == pytest.approx(np.tile([1, 0], (40, 1)))
    model.set(velocity=(3.0, 0.0))
    assert model.evaluate("cross_velocity", points) == pytest.approx(2.0)
