"""Small versions of the cases of `make validate`: orders, rest, invariants and stability."""

import numpy as np
import pytest
import scipy.linalg

import dolfinx_vi as vi
from benchmarks.cases import element_accuracy as accuracy
from benchmarks.cases import element_invariants as invariants
from benchmarks.cases.any_cells import distorted_cube, field_error
from benchmarks.cases.common import MODELS, conservation, deep_background, order
from benchmarks.cases.element_growth import THIN_THERMOCLINE, growth_rates
from benchmarks.cases.seamount import currents

CELLS = ["boxes", "simplices"]
slow = pytest.mark.slow


@pytest.mark.parametrize("cells", CELLS)
def test_a_wave_converges_on_jittered_cells(cells):
    errors = [accuracy.standing_wave_error(distorted_cube(2, n, cells), 2) for n in (4, 8)]
    assert order(errors) > 2.6


@slow
@pytest.mark.parametrize("cells", CELLS)
def test_a_wave_converges_on_distorted_3d_cells(cells):
    assert order(accuracy.standing_wave_errors(cells, 2, (2, 4))) > 2.6


@slow
def test_degree_4_converges_at_its_order_on_tetrahedra():
    grids = (distorted_cube(3, n, "simplices") for n in (2, 4))
    assert order([accuracy.standing_wave_error(grid, 4, 24) for grid in grids]) > 4.6


@slow
@pytest.mark.parametrize(
    ("cells", "dimension", "degree", "limit"),
    [("boxes", 2, 7, 1e-4), ("simplices", 2, 7, 1e-4), ("boxes", 3, 4, 1e-2)],
)
def test_high_degrees_need_only_two_cells_a_side(cells, dimension, degree, limit):
    assert accuracy.standing_wave_error(distorted_cube(dimension, 2, cells), degree, 24) < limit


@slow
def test_a_3d_flow_matches_a_spectral_solution():
    assert accuracy.deep3d_error() < 0.012


@slow
def test_a_flow_that_does_not_vary_in_y_equals_the_slices():
    assert accuracy.difference_from_slice("pseudo_incompressible") < 1e-8


@pytest.mark.parametrize("name", MODELS)
def test_layers_stay_at_rest_over_a_steep_hill(name):
    assert 0 < invariants.speed_at_rest(name, invariants.hilly_grid(2), 2, until=20.0) < 1e-11


def test_the_energy_error_of_rk4_is_of_fourth_order():
    grid = invariants.hilly_grid(2, peak=0.2)
    runs = [invariants.errors(accuracy.NAME, grid, 2, "rk4", dt, 2.0) for dt in (0.1, 0.05)]
    assert order([run["energy_over_kinetic"] for run in runs]) == pytest.approx(4, abs=0.2)
    assert all(run["mass"] < 1e-13 for run in runs)


def test_the_global_corrections_vanish_with_the_truncation_error():
    grids = (distorted_cube(2, n, "simplices", periodic=True) for n in (4, 8))
    coarse, fine = np.array([invariants.corrections(accuracy.NAME, grid, 2) for grid in grids])
    assert (coarse < 1e-2).all()
    assert (np.log2(coarse / fine) > 2.6).all()


@slow
@pytest.mark.parametrize(
    ("background", "limit"), [(deep_background("anelastic"), 1e-6), (THIN_THERMOCLINE, 1e-3)]
)
def test_small_waves_do_not_grow_at_rest_or_in_a_wind(background, limit):
    assert max(growth_rates("pseudo_incompressible", background, "simplices", 2)) < limit


@slow
def test_a_tide_makes_no_jet_on_flat_cells():
    assert 0.1 < abs(currents(25, 50, 1, "boxes", steps=60)).max() < 0.2


@pytest.mark.parametrize("variable_inertia", [False, True])
def test_a_users_lagrangian_has_its_own_waves_and_keeps_its_energy(variable_inertia):
    # Gravity is Z′ = 4 e^(−z), and dq̄/dz = r e^z, so N² = 4.
    def theta(z):
        return np.exp(np.exp(z)) if variable_inertia else np.exp(z)

    def sigma(z):
        return np.exp(-z)

    def inertia(z):
        return 1 / theta(z) if variable_inertia else np.ones_like(z)

    class Planet(vi.Model):
        def lagrangian(self):
            return vi.Lagrangian(sigma, lambda z: -4 * np.exp(-z), variable_inertia)

    background, grid = vi.Background(theta, 1.0, g=1.0, cp=100.0), distorted_cube(2, 6, "boxes")
    # σw = f(z) cos πx obeys π² a N² f = ω² [π² a f − (a f′)′] with a = r/σ. Differences solve it.
    z, step = np.linspace(0, 1, 402, retstep=True)
    at_levels, between = (inertia(each) / sigma(each) for each in (z[1:-1], z[1:] - step / 2))
    slopes = np.diff(np.eye(len(z))[:, 1:-1], axis=0) / step
    inner = np.pi**2 * np.diag(at_levels)
    stiffness = slopes.T @ (between[:, None] * slopes) + inner
    squares, modes = scipy.linalg.eigh(4 * inner, stiffness)
    stream = np.pad(modes[:, -1] / np.abs(modes[:, -1]).max(), 1)

    def mode(x):
        rise = np.interp(x[1], z, stream) / sigma(x[1]) * np.cos(np.pi * x[0])
        return 1e-7 * rise * np.exp(x[1]) / inertia(x[1])

    model = Planet(grid, background, degree=3)
    model.set(theta_perturbation=mode)
    vi.Simulation(model, 0.05, progress=False).run(1.0)
    decay = np.cos(np.sqrt(squares[-1]))
    assert field_error(model, "theta_perturbation", lambda x: decay * mode(x)) < 5e-3

    model = invariants.stirred(Planet, background, invariants.hilly_grid(2, peak=0.2), degree=2)
    errors = conservation(vi.Simulation(model, 0.1, stepper="gauss", progress=False), 1.0)
    assert errors["energy_over_kinetic"] < 1e-8
    assert errors["mass"] < 1e-13
