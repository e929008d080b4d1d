"""What makes a step cheap, and what takes over when it is hard."""

import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from benchmarks.cases.common import conservation, deep_background
from benchmarks.speed.launch import job
from dolfinx_vi.solvers.predictor import Predictor


@pytest.mark.parametrize("turn", [0.01, 0.3, 2.5])
def test_a_few_frequencies_are_predicted_however_long_the_step(turn):
    shapes = np.random.default_rng(0).normal(size=(3, 5000, 2)).view(complex)[..., 0]
    predictor, guess = Predictor(MPI.COMM_SELF, 5000), np.empty(5000)
    for step in range(40):
        increment = (np.exp(1j * turn * step * np.array([1, 0.7, 0.2])) @ shapes).real
        predictor.predict(guess)
        predictor.record(increment, np.zeros(5000))
    np.testing.assert_allclose(guess, increment, atol=1e-8)


def windy(**options):
    model = vi.Anelastic(
        vi.channel(2, 1, 16, 8, jitter=0.3), deep_background("anelastic"), **options
    )
    model.set(theta_perturbation=lambda x: 0.01 * np.sin(np.pi * x[0]), velocity=(0.5, 0))
    return model


@pytest.mark.parametrize(("dt", "kind"), [(0.02, "ngs"), (0.25, "anderson"), (2.0, "anderson")])
def test_a_high_courant_number_costs_iterations_but_no_energy(dt, kind):
    model = windy()
    energy, simulation = model.energy(), vi.Simulation(model, dt, progress=False)
    simulation.run(3 * dt)
    assert simulation.stepper.snes.getType() == kind
    assert model.energy() == pytest.approx(energy, rel=1e-8)


@pytest.mark.parametrize("dt", [0.5, 2.0, 5.0])
def test_many_long_steps_keep_the_energy(dt):
    model = vi.Anelastic(vi.channel(4, 1, 32, 8, jitter=0.3), deep_background("anelastic"))
    model.set(theta_perturbation=lambda x: 3e-3 * np.exp(-((x[0] - 2) ** 2 + x[1] ** 2) / 0.1))
    errors = conservation(vi.Simulation(model, dt, progress=False), 100 * dt)
    assert errors["energy_over_kinetic"] < 3e-9


def test_the_cayley_guess_is_the_cayley_transform():
    model, dt = windy(scheme="centred"), 0.05
    element = model.operators.lie_algebra_element(model.flux).convert("dense").getDenseArray()
    theta, identity = model.cell_values("theta"), np.eye(len(element))
    carried = np.linalg.solve(identity - dt / 2 * element, theta + dt / 2 * element @ theta)
    state, transport = model.state, model.discretisation.equations.transports["theta"]
    change = transport.guess_change(state["theta"], state["flux"], dt)
    np.testing.assert_allclose(change, carried - theta, atol=1e-8 * np.abs(change).max())


def test_the_benchmark_counts_more_traffic_for_multigrid():
    direct, multigrid = (job("traffic", 2, nz=4, multigrid=m, steps=2) for m in (False, True))
    assert 0 < direct["messages"] < multigrid["messages"]
    assert 0 < direct["reductions"] < multigrid["reductions"]
