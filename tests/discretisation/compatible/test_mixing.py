"""Variable and anisotropic mixing, the subgrid closure, and the operator's algebra."""

import numpy as np
import pytest

import dolfinx_vi as vi
from dolfinx_vi.discretisation.compatible.mixing.coefficients import filter_widths
from dolfinx_vi.discretisation.compatible.points import StateAtPoints

WATER = vi.Background.from_buoyancy(0.0)


def at_points(model):
    system = model.discretisation
    return StateAtPoints(system.spaces, model.state, system.equations.inertia)


def powers(model):
    return model.discretisation.rates(model.state, 0.0).powers


def roll(x):
    """Its wavenumbers are 1 along and 2 up, and its mean square is 5/4."""
    return 2 * np.sin(x[0]) * np.cos(2 * x[1]), -np.cos(x[0]) * np.sin(2 * x[1])


def tank(cells="boxes"):
    return vi.box(x=np.linspace(0, np.pi, 5), z=np.linspace(0, np.pi / 2, 5), cells=cells)


@pytest.mark.parametrize("cells", ["boxes", "simplices"])
@pytest.mark.parametrize(("along", "up"), [(0.3, 0.01), (0.01, 0.3), (0.2, 0.2)])
def test_a_mode_decays_at_the_sum_of_the_rates_along_and_up(cells, along, up):
    terms = [vi.Viscosity(along, up), vi.Diffusion(along, up)]
    model = vi.Boussinesq(tank(cells), WATER, degree=4, terms=terms, tracers=["dye"])
    model.set(velocity=roll, tracers={"dye": lambda x: np.cos(x[0]) * np.cos(2 * x[1])})
    rate, system, dye = along + 4 * up, model.discretisation, model.state["dye"]
    assert powers(model)[0] == pytest.approx(-2 * rate * model.kinetic_energy(), rel=1e-5)
    source, weighted = system.rates(model.state, 0.0).sources["dye"], system.spaces.mass.times(dye)
    assert np.vdot(weighted, source) == pytest.approx(-rate * np.vdot(weighted, dye), rel=1e-5)


def test_each_of_two_viscosities_is_booked_its_newtonian_dissipation():
    # The roll's 2 S:S is 16 cos²x cos²2z + 9 sin²x sin²2z.
    terms = [vi.Viscosity(lambda x: np.sin(x[0]) ** 2), vi.Viscosity(0.1)]
    model = vi.Boussinesq(tank(), WATER, degree=4, terms=terms)
    model.set(velocity=roll)
    means = np.array([(16 / 8 + 9 * 3 / 8) / 2, 0.1 * 25 / 4])
    np.testing.assert_allclose(powers(model), -means * np.pi**2 / 2, rtol=1e-5)


def test_a_uniform_viscosity_dissipates_the_enstrophy_of_a_deep_atmosphere():
    air = vi.Background(1.0, lambda z: np.exp(-z), g=1.0, cp=1.0)
    model = vi.Anelastic(tank(), air, degree=4, terms=[vi.Viscosity(0.1)])
    model.set(velocity=roll)
    spaces, gradient = model.discretisation.spaces, at_points(model).velocity_gradient
    enstrophy = (spaces.measures * (gradient[0, 1] - gradient[1, 0]) ** 2).sum()
    assert powers(model)[0] == pytest.approx(-0.1 * enstrophy, rel=1e-12)


@pytest.mark.parametrize("kind", [vi.Anelastic, vi.PseudoIncompressible])
def test_a_uniform_wind_feels_no_mixing(kind):
    grid = vi.box(x=[0, 2e3, 4e3], z=[0, 1e3, 3e3], periodic="x")
    terms = [vi.Viscosity(lambda x: 10 + x[0] * x[1] / 1e5, 3.0), vi.Smagorinsky()]
    model = kind(grid, vi.Background.constant_n(0.01), degree=4, terms=terms)
    model.set(velocity=(10.0, 0.0))
    assert np.abs(powers(model)).max() < 1e-14 * model.kinetic_energy()


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("richardson", [-1.0, 0.0, 0.2, 0.4])
def test_smagorinsky_in_a_uniform_shear(dimension, richardson):
    shear, up, edges = 2.0, dimension - 1, [0, 1, 2]
    lapse = richardson * shear**2 / 1000  # Half is the background's.
    background = vi.Background(lambda z: 1 + lapse / 2 * z, 1.0, g=1000.0, cp=1e5)
    grid = vi.box(x=edges, y=edges if up == 2 else None, z=edges, periodic="xy"[:up])
    model = vi.Boussinesq(grid, background, degree=1, terms=[vi.Smagorinsky()], tracers=["dye"])
    model.set(
        velocity=lambda x: [shear * x[up]] + [0] * up,
        theta_perturbation=lambda x: lapse / 2 * x[up],
        tracers={"dye": lambda x: x[up]},
    )
    nu = (0.17 / 2) ** 2 * shear * np.sqrt(max(1 - 3 * richardson, 0))
    fluxes = model.discretisation.mixing.vertical_fluxes(at_points(model), 0.0)
    np.testing.assert_allclose(fluxes["flux"][0], -nu * shear, rtol=1e-6)
    np.testing.assert_allclose(fluxes["theta"], -3 * nu * lapse, rtol=1e-6, atol=1e-15)
    np.testing.assert_allclose(fluxes["dye"], -3 * nu, rtol=1e-6)
    # The eddies take from the shear, and give to the potential energy.
    power = -nu * shear**2 * (1 - 3 * richardson) * 2**dimension
    assert powers(model)[0] == pytest.approx(power, rel=1e-6)


def test_the_closures_length_follows_the_thickness_of_flat_cells():
    model = vi.Boussinesq(vi.box(x=[0, 1e3, 2e3], z=[0, 1, 251]), WATER, degree=1)
    assert np.unique(filter_widths(model.discretisation.spaces).round(9)).tolist() == [1.5, 250]


@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_the_linear_part_is_symmetric_and_its_fastest_rate_is_known(cells):
    grid = vi.box(x=[0, 1, 2], z=[0, 0.4, 1], terrain=lambda x: 0.05 * x**2, cells=cells)
    air = vi.Background(lambda z: np.exp(0.1 * z), lambda z: np.exp(-z), g=1.0, cp=1.0)
    walls = {"bottom": vi.Wall(velocity=0, theta=1.0), "top": vi.Wall(drag=0.1)}
    terms = [vi.Viscosity(0.01, 0.02), vi.Diffusion(0.02, 0.01), vi.Smagorinsky()]
    model = vi.PseudoIncompressible(grid, air, degree=2, terms=terms, walls=walls)
    model.set(velocity=roll, theta_perturbation=lambda x: 0.1 * x[0])
    system, flow = model.discretisation, at_points(model)
    linear = system.mixing.frozen(flow, 0.0)

    def matrix(operator, like):
        return np.array([operator(e.reshape(like.shape)).ravel() for e in np.eye(like.size)]).T

    flux, theta = model.state["flux"], model.state["theta"]
    diffusion = matrix(lambda c: linear.rate("theta", c), theta)
    for each in matrix(linear.force, flux), matrix(system.spaces.mass.times, theta) @ diffusion:
        np.testing.assert_allclose(each, each.T, atol=1e-12 * np.abs(each).max())
        assert np.linalg.eigvalsh(each).max() < 1e-12 * np.abs(each).max()
    whole = system.spaces.test_velocity(system.mixing(flow, 0.0).contribution.loads)
    np.testing.assert_allclose(linear.force(flux), whole, atol=1e-12 * np.abs(whole).max())
    viscosity = matrix(lambda m: system.equations.projection.thoroughly(linear.force(m)), flux)
    fastest = max(np.abs(np.linalg.eigvals(each)).max() for each in (diffusion, viscosity))
    # The estimate leans to each cell's greatest eddy viscosity, which peaks on the no-slip wall.
    assert fastest < system.mixing.fastest_rate(flow, 0.0) < 4 * fastest


def test_the_estimate_of_the_eddies_stiffness_is_close_in_turbulence():
    model = vi.Boussinesq(tank(), WATER, degree=3, terms=[vi.Smagorinsky()])
    model.set(velocity=lambda x: (np.sin(9 * x[0] + 7 * x[1] ** 2), np.cos(3 * x[0] ** 2 - x[1])))
    mixing, flow = model.discretisation.mixing, at_points(model)
    linear, like = mixing.frozen(flow, 0.0), model.state["theta"]
    matrix = [linear.rate("theta", each.reshape(like.shape)).ravel() for each in np.eye(like.size)]
    fastest = np.abs(np.linalg.eigvals(matrix)).max()
    assert fastest < mixing.fastest_rate(flow, 0.0) < 2 * fastest


def test_bad_coefficients_are_refused():
    with pytest.raises(ValueError, match="vertical must be zero or positive"):
        vi.Viscosity(1.0, vertical=-1.0)
    for terms, message in [
        ([vi.Diffusion(lambda x: x[0] - 1)], "Diffusion's kappa must be zero or positive"),
        ([vi.Viscosity(1.0, lambda x: np.nan)], "Viscosity's vertical is masked, NaN"),
        ([vi.Smagorinsky(), vi.Smagorinsky()], "more than once"),
    ]:
        with pytest.raises(ValueError, match=message):
            vi.Boussinesq(tank(), WATER, degree=1, terms=terms)
