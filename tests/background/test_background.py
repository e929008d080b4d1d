"""Backgrounds against closed forms, quadrature and hydrostatic balance."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import interp1d

from dolfinx_vi.background.background import Background

ATMOSPHERES = {
    "neutral": lambda **options: Background.neutral(290.0, **options),
    "constant_n": lambda **options: Background.constant_n(0.012, 285.0, **options),
    "isothermal": lambda **options: Background.isothermal(250.0, **options),
    "given": lambda **options: Background(lambda z: 290 + 4e-3 * z + 1e-7 * z**2, **options),
}


def test_exner_of_the_papers_profile():
    background = Background(lambda z: np.exp(z - 1), lambda z: np.exp(-z), g=1.0, cp=1.0)
    z = np.append(np.linspace(-2, 3, 1001), [1e-300, 2.0**-10, 0.5, 4.0])
    np.testing.assert_allclose(background.exner(z), 1 + np.e * np.expm1(-z), rtol=0, atol=1e-13)
    np.testing.assert_allclose(background.buoyancy_frequency_squared(z), 1, rtol=1e-9)


@pytest.mark.parametrize(
    ("theta", "feature", "end"),
    [
        (lambda z: 2 + np.tanh((z - 0.41) / 1e-4), 0.41, 1.0),
        (lambda z: 300 + 5 * np.tanh((z + 3210) / 2), -3210, -5000.0),
        (lambda z: 300 + 0.02 * np.maximum(z - 11111, 0), 11111, 25e3),
        (lambda z: 300 + 10 * (z > 777.7), 777.7, 1e3),
        (lambda z: 2 + np.sin(900 * z), 0.01, 0.02),
    ],
    ids=["thin", "thermocline", "kink", "jump", "tank"],
)
def test_exner_of_sharp_profiles_matches_quadrature(theta, feature, end):
    points = feature * (1 + np.array([-1e-2, -1e-3, 0, 1e-3, 1e-2]))
    integral, _ = quad(lambda z: 1 / theta(z), 0, end, points=points, epsabs=0, epsrel=1e-13)
    assert 1 - Background(theta, g=1.0, cp=1.0).exner(end) == pytest.approx(integral, rel=1e-12)


def test_exner_does_not_depend_on_what_else_was_asked():
    z = np.random.default_rng(0).uniform(-500, 2e4, 300)
    together, apart = ATMOSPHERES["given"](), ATMOSPHERES["given"]()
    z = z[np.argsort(np.abs(z))]
    assert together.exner(z).tolist() == [float(apart.exner(height)) for height in z]


def test_a_profile_need_not_exist_beyond_the_domain():
    background = Background(interp1d([0, 1234.5], [300, 310]))
    background.check(0, 1234.5)
    exact = 1 - 9.81 / 1004.5 * 123.45 * math.log(310 / 300)
    assert background.exner(1234.5) == pytest.approx(exact, abs=1e-13)
    slope = background.buoyancy_frequency_squared([0, 1234.5]) * [300, 310] / 9.81
    np.testing.assert_allclose(slope, 10 / 1234.5, rtol=1e-5)


@pytest.mark.parametrize("name", ATMOSPHERES)
def test_atmospheres_are_hydrostatic_ideal_gases(name):
    background = ATMOSPHERES[name](surface_pressure=9e4, cp=1004.0, gas_constant=287.0)
    z = np.array([-100.0, 0.0, 3e3, 15e3])
    pressure = 1e5 * background.exner(z) ** (1004 / 287)
    weight = [9.81 * quad(background.density, 0, top)[0] for top in z]
    np.testing.assert_allclose(pressure + weight, 9e4, rtol=1e-12)
    slope = (background.theta(z + 0.5) - background.theta(z - 0.5)) / background.theta(z)
    np.testing.assert_allclose(background.buoyancy_frequency_squared(z), 9.81 * slope, rtol=1e-8)


def test_isothermal_atmosphere_has_one_temperature_and_scale_height():
    background, z = Background.isothermal(250.0, surface_pressure=8e4), np.linspace(0, 4e4, 9)
    np.testing.assert_allclose(background.theta(z) * background.exner(z), 250, rtol=1e-13)
    density = 8e4 / (287 * 250) * np.exp(-9.81 * z / (287 * 250))
    np.testing.assert_allclose(background.density(z), density, rtol=1e-12)


def test_buoyancy_profile_comes_back():
    ocean, z = Background.from_buoyancy(lambda z: 0.01 * np.exp(z / 800)), np.linspace(-4e3, 0, 9)
    ocean.check(-4e3, 0)
    buoyancy = ocean.g * (ocean.theta(z) / ocean.reference_theta - 1)
    np.testing.assert_allclose(buoyancy, 0.01 * np.exp(z / 800), atol=1e-14)
    np.testing.assert_allclose(ocean.buoyancy_frequency_squared(z), buoyancy / 800, rtol=1e-5)
    assert ocean.density(z).tolist() == [1025] * 9
    assert Background.neutral().reference_theta is None


@pytest.mark.parametrize("z", [1, [], [0.1, 0.2], np.ones((2, 3)), np.empty((0, 2))], ids=str)
@pytest.mark.parametrize(
    "given", [2, lambda z: 2, lambda z: math.sqrt(4 + 0 * z), lambda z: 2 if z < 1e9 else 3]
)
def test_any_profile_takes_any_shape(given, z):
    b = Background(given, given, wind=given, g=1.0, cp=1.0)
    results = b.theta(z), b.density(z), *b.wind(z), b.exner(z), b.buoyancy_frequency_squared(z)
    for result, expected in zip(results, (2, 2, 2, 0, 1 - np.divide(z, 2), 0), strict=True):
        assert isinstance(result, np.ndarray)
        assert (result.shape, result.dtype) == (np.shape(z), float)
        np.testing.assert_allclose(result, expected, atol=1e-14)


@pytest.mark.parametrize(
    "wind", [(lambda z: z, 3), lambda z: (z, 3), lambda z: np.array([z, 3 + 0 * z])]
)
def test_forms_of_wind(wind):
    np.testing.assert_array_equal(Background.neutral(wind=wind).wind([1, 2]), [[1, 2], [3, 3]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Background(1.0, lambda z: 1 - z).check(0, 2), "density .* z = 1\\."),
        (lambda: Background(np.sqrt, 1.0).check(-1, 1), "theta .* nan at z = -1"),
        (lambda: Background(math.log, 1.0).check(-1, 1), "theta .* z = -1"),
        (lambda: Background.neutral().check(0, 4e4), "density .* z = 307.* lower the lid"),
        (lambda: Background(300.0, 0), "density must be positive"),
        (lambda: Background([300, 310]), "theta must be a number or a function"),
        (lambda: Background(lambda z: None).check(0, 1), "theta must return"),
        (lambda: Background(300.0, g=-9.81), "g must be positive"),
        (lambda: Background.constant_n(math.nan), "n must be a finite"),
        (lambda: Background.isothermal(-20.0), "temperature must be positive"),
        (lambda: Background.neutral(wind=(1, 2, 3)), "wind must be"),
    ],
)
def test_impossible_backgrounds_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()
