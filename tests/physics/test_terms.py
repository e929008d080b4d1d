"""Each extra term against an exact solution, and the energy budget with all of them."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from benchmarks.cases.common import MODELS, conservation, integral, order, relative_error
from benchmarks.cases.profiles import PROFILES

UNIFORM = vi.Background(1.0, 1.0, g=1.0, cp=1.0)


def square(kind, n):
    if kind == "irregular":
        return vi.channel(2, 1, 2 * n, n, jitter=0.3)
    cell_type = getattr(dolfinx.mesh.CellType, kind)
    return vi.Grid(dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, n, n, cell_type))


def run(model, dt, until):
    vi.Simulation(model, dt, progress=False).run(until)


def vortex(x):
    a, b = np.pi * x[0], np.pi * x[1]
    return 0.05 * np.sin(a) * np.cos(b), -0.05 * np.cos(a) * np.sin(b)


@pytest.mark.parametrize("kind", ["irregular", "triangle", "quadrilateral"])
@pytest.mark.parametrize("name", MODELS)
def test_viscous_decay_of_a_free_slip_vortex(name, kind):
    errors, nu = [], 0.01
    for n in (8, 16, 32):
        model = MODELS[name](square(kind, n), UNIFORM, terms=[vi.Viscosity(nu)])
        model.set(velocity=vortex)
        start = model.kinetic_energy()
        run(model, 0.8 / n, 1)
        errors.append(abs(np.log(start / model.kinetic_energy()) / (4 * np.pi**2 * nu) - 1))
    assert order(errors) > 1.7
    assert errors[-1] < 3e-3


@pytest.mark.parametrize("kind", ["irregular", "triangle", "quadrilateral"])
def test_diffusion_of_a_tracer(kind):
    def mode(x):
        return np.cos(np.pi * x[0]) * np.cos(np.pi * x[1])

    errors = []
    for n in (8, 16, 32):
        grid = square(kind, n)
        model = vi.Boussinesq(grid, UNIFORM, terms=[vi.Diffusion(0.01)], tracers=["dye"])
        model.set(tracers={"dye": mode})
        run(model, 0.8 / n, 1)
        exact = np.exp(-0.02 * np.pi**2) * mode(grid.centres.T)
        errors.append(relative_error(grid, model.cell_values("dye"), exact))
    assert order(errors) > 0.95
    assert errors[-1] < 0.01


@pytest.mark.parametrize("name", ["anelastic", "pseudo_incompressible"])
def test_mixing_is_weighted_by_the_density(name):
    """With σ = exp(−2z), this mode solves σ⁻¹ (σ c′)′ = −(π² + 1) c, with c′ = 0 on walls."""

    def mode(x):
        return 0.01 * np.exp(x[1]) * (np.cos(np.pi * x[1]) - np.sin(np.pi * x[1]) / np.pi)

    background = vi.Background(1.0, lambda z: np.exp(-2 * z), g=1.0, cp=1.0)
    terms = [vi.Viscosity(0.05), vi.Diffusion(0.02), vi.Rotation(0.0)]
    grid = vi.channel(0.25, 1, 4, 16)
    model = MODELS[name](grid, background, terms=terms, tracers=["dye"])
    model.set(velocity=lambda x: (mode(x), 0), cross_velocity=mode, tracers={"dye": mode})
    run(model, 0.02, 1)
    for values, coefficient in [
        (model.cell_values("velocity")[:, 0], 0.05),
        (model.cell_values("cross_velocity"), 0.05),
        (model.cell_values("dye"), 0.02),
    ]:
        exact = np.exp(-coefficient * (np.pi**2 + 1)) * mode(grid.centres.T)
        assert relative_error(grid, values, exact) < 0.01


def test_very_stiff_viscosity_still_converges():
    model = vi.Boussinesq(square("irregular", 24), UNIFORM, terms=[vi.Viscosity(1.0)])
    model.set(velocity=vortex)
    errors = conservation(vi.Simulation(model, 0.05, progress=False), 0.2)
    assert errors["energy_over_kinetic"] < 1e-8
    assert model.kinetic_energy() < 1e-3 * errors["peak_kinetic_energy"]


@pytest.mark.parametrize("name", MODELS)
def test_inertial_oscillation_about_a_geostrophic_wind(name):
    background = vi.Background(1.0, lambda z: np.exp(-z), g=1.0, cp=1.0, wind=(0.1, 0.05))
    model = MODELS[name](
        square("irregular", 12), background, terms=[vi.Rotation(1, geostrophic=True)]
    )
    run(model, 0.02, 2)
    exact = (0.1 + 0.05j) * (1 - np.exp(-2j))
    for values, part in [
        (model.cell_values("velocity")[:, 0], exact.real),
        (model.cell_values("cross_velocity"), exact.imag),
    ]:
        assert relative_error(model.grid, values, np.full_like(values, part)) < 5e-3


@pytest.mark.parametrize("name", MODELS)
def test_the_pressure_of_a_jet_across_the_slice_is_geostrophic(name):
    grid, coriolis = square("irregular", 12), 0.5
    model = MODELS[name](grid, UNIFORM, terms=[vi.Rotation(coriolis)])
    model.set(cross_velocity=lambda x: np.sin(np.pi * x[0]))
    exact = -coriolis * np.cos(np.pi * grid.centres[:, 0]) / np.pi  # ∂p/∂x = f v
    assert relative_error(grid, model.cell_values("pressure"), exact) < 0.01


@pytest.mark.parametrize("stepper", ["midpoint", "cayley"])
def test_a_sponge_brings_both_parts_of_the_wind_by_the_trapezoidal_rule(stepper):
    background = vi.Background(1.0, 1.0, g=1.0, cp=1.0, wind=(0.1, -0.2))
    terms = [vi.Sponge(1.0), vi.Rotation(0.0)]
    model = vi.Boussinesq(square("irregular", 4), background, terms=terms)
    vi.Simulation(model, 0.5, stepper=stepper, progress=False).run(1)
    reached = 1 - ((1 - 0.25) / (1 + 0.25)) ** 2  # Two steps, each with rate × Δt/2 = 0.25.
    np.testing.assert_allclose(model.cell_values("velocity")[:, 0], 0.1 * reached, rtol=1e-7)
    np.testing.assert_allclose(model.cell_values("cross_velocity"), -0.2 * reached, rtol=1e-7)


def test_sponge_relaxes_to_the_background_above_its_base():
    background = vi.Background(1.0, 1.0, g=1e-9, cp=1.0, wind=0.1)
    grid = vi.channel(1, 1, 16, 16)
    model = vi.Anelastic(grid, background, terms=[vi.Sponge(2.0, above=0.5)], transport="centred")
    model.set(theta_perturbation=0.1)
    run(model, 0.01, 0.5)
    left = np.exp(-(np.sin(np.pi * np.maximum(grid.centres[:, 1] - 0.5, 0)) ** 2))
    np.testing.assert_allclose(model.cell_values("theta_perturbation"), 0.1 * left, atol=1e-4)
    np.testing.assert_allclose(model.cell_values("velocity")[:, 0], 0.1 * (1 - left), atol=3e-3)


@pytest.mark.parametrize("name", MODELS)
def test_forcing_and_heating_in_time(name):
    terms = [vi.Forcing(lambda x, t: (0.1 * np.cos(t), 0)), vi.Heating(lambda x, t: 0.02 * t)]
    model = MODELS[name](square("irregular", 6), UNIFORM, terms=terms)
    run(model, 0.02, 1)
    np.testing.assert_allclose(model.cell_values("theta"), 1.01, atol=1e-6)
    np.testing.assert_allclose(model.cell_values("velocity") - [0.1 * np.sin(1), 0], 0, atol=1e-5)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("profile", ["exponential", "nearly neutral", "thermocline"])
def test_the_energy_budget_closes(name, profile):
    def spot(x):
        return np.exp(-((x[0] - 1) ** 2 + (x[1] - 0.4) ** 2) / 0.2**2)

    terms = [
        vi.Viscosity(1e-3),
        vi.Diffusion(1e-3),
        vi.Sponge(0.5, above=0.6),
        vi.Forcing(lambda x, t: (0.05 * spot(x) * np.cos(t), 0)),
        vi.Heating(lambda x, t: 0.02 * spot(x)),
        vi.Rotation(0.4),
    ]
    grid = square("irregular", 10)
    model = MODELS[name](grid, PROFILES[profile], terms=terms, tracers=["dye"])
    model.set(tracers={"dye": spot})
    weights = model.operators.masses / grid.volumes
    dye = integral(grid, weights * model.cell_values("dye"))
    errors = conservation(vi.Simulation(model, 0.1, progress=False), 4)
    work = model.diagnostics()
    assert errors["energy_over_kinetic"] < 1e-8
    assert work["work_viscosity"] < 0
    assert work["work_rotation"] == 0
    for term in ("diffusion", "sponge", "forcing", "heating"):
        assert abs(work[f"work_{term}"]) > 1e-5 * errors["peak_kinetic_energy"]
    assert np.abs(model.cell_values("cross_velocity")).max() > 1e-3
    assert integral(grid, weights * model.cell_values("dye")) == pytest.approx(dye, rel=1e-13)
