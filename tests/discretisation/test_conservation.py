"""What the circumcentric schemes and their transports keep, beyond tests/contract."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dolfinx_vi as vi
from benchmarks.cases import mean_wind
from benchmarks.cases.common import MODELS, conservation, deep_background
from benchmarks.cases.profiles import PROFILES
from dolfinx_vi.discretisation.circumcentric.transport import TRANSPORTS


def blob(x):
    return np.exp(-((x[0] - 1) ** 2 + (x[1] - 0.5) ** 2) / 0.2**2)


@pytest.fixture(scope="module")
def grid():
    return vi.channel(2, 1, 24, 12, jitter=0.3)


@pytest.mark.parametrize("name", MODELS)
def test_midpoint_conserves_with_the_papers_scheme_too(grid, name):
    model = MODELS[name](grid, deep_background(name), scheme="centred")
    model.set(theta_perturbation=lambda x: 0.1 * blob(x))
    assert conservation(vi.Simulation(model, 0.2, progress=False), 6)["energy_over_kinetic"] < 1e-8


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("dt", [2.5, 10, 200])
def test_midpoint_has_no_limit_on_n_dt(grid, name, dt):
    model = MODELS[name](grid, deep_background(name))
    model.set(theta_perturbation=lambda x: 1e-3 / dt * blob(x))
    simulation = vi.Simulation(model, dt, progress=False)
    start = model.energy()
    simulation.run(10 * dt)
    assert model.energy() == pytest.approx(start, rel=1e-8)
    assert simulation.stepper.iterations < 40


def test_the_papers_scheme_stirs_a_fluid_at_rest(grid):
    model = vi.Anelastic(grid, PROFILES["thermocline"], scheme="centred")
    vi.Simulation(model, 0.25, progress=False).run(10)
    assert np.abs(model.cell_values("velocity")).max() > 1e-6


def test_a_nearly_neutral_background_behaves_like_a_neutral_one(grid):
    results = []
    for profile in ("neutral", "nearly neutral"):
        model = vi.PseudoIncompressible(grid, PROFILES[profile], transport="upwind")
        model.set(theta_perturbation=lambda x: 0.03 * blob(x))
        vi.Simulation(model, 0.1, progress=False).run(5)
        results.append(model.cell_values("velocity"))
    np.testing.assert_allclose(*results, atol=1e-3 * np.abs(results[0]).max())


@pytest.mark.parametrize("name", ["boussinesq", "anelastic"])
def test_a_uniform_wind_is_steady_and_stable(name):
    model = mean_wind.windy_model(name, nz=6, jitter=0.3)
    assert mean_wind.growth_rate(model) < 1e-6
    vi.Simulation(model, 0.3, progress=False).run(30)
    assert np.abs(model.cell_values("theta_perturbation")).max() < 1e-10


def test_the_growth_rate_sees_the_papers_instability():
    assert (
        mean_wind.growth_rate(mean_wind.windy_model("boussinesq", 8, 0.3, scheme="centred")) > 1e-2
    )


def test_noise_does_not_grow_in_a_wind():
    result = mean_wind.long_run("pseudo_incompressible", steps=2000)
    assert result["noise"] < 4
    assert result["energy"] < 1e-8


def test_a_tracer_that_starts_as_theta_stays_so_while_the_flow_speeds_up(grid):
    model = vi.Anelastic(grid, PROFILES["neutral"], transport="centred", tracers=["twin"])
    model.set(theta_perturbation=lambda x: 0.1 * blob(x), tracers={"twin": blob})
    vi.Simulation(model, 0.1, progress=False).run(2)
    twin = model.cell_values("twin")
    assert np.abs(twin - blob(grid.centres.T)).max() > 0.1
    np.testing.assert_allclose(0.1 * twin, model.cell_values("theta_perturbation"), atol=1e-8)


@pytest.mark.filterwarnings("ignore:The tracer 'dye' has left")
def test_upwind_transport_keeps_a_front_within_bounds(grid):
    overshoots = {}
    for transport in ("upwind", "centred"):
        model = vi.Boussinesq(grid, PROFILES["neutral"], transport=transport, tracers=["dye"])
        model.set(velocity=(1, 0), tracers={"dye": lambda x: abs(x[0] - 1) < 0.4})
        vi.Simulation(model, 0.02, progress=False).run(2)
        overshoots[transport] = np.abs(model.cell_values("dye") - 0.5).max() - 0.5
    assert overshoots["upwind"] < 0.02
    assert overshoots["centred"] > 0.2


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.integers(0, 999), st.sampled_from(list(TRANSPORTS)), st.sampled_from(list(PROFILES)))
def test_the_force_is_the_adjoint_of_the_transport(seed, kind, profile):
    grid, random = vi.channel(1, 1, 6, 5, jitter=0.3, seed=seed), np.random.default_rng(seed)
    model = vi.PseudoIncompressible(grid, PROFILES[profile], transport=kind)
    transport, masses = model.discretisation.equations.transports["theta"], model.operators.masses
    values, conjugate = random.normal(size=(2, grid.num_cells))
    flux = random.normal(size=grid.patch.facets.size)
    model.discretisation.projection.project(flux)
    transport.begin_step(values, flux)
    transport.evaluate_at(values, flux, conjugate)
    change = masses * transport.tendency(flux)
    assert abs(change.sum()) < 1e-13 * np.abs(change).sum()
    assert conjugate @ change == pytest.approx(flux @ transport.force(), rel=1e-11)
