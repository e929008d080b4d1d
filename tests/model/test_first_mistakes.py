"""Slips of a first script, which would otherwise pass in silence or fail obscurely."""

import math
import warnings

import numpy as np
import pytest

import dolfinx_vi as vi

AIR = vi.Background.neutral(300.0)


@pytest.fixture(scope="module")
def grid():
    return vi.box(x=[0, 1, 2], z=[0, 0.5, 1], periodic="x")


def run(grid, **options):
    model = vi.Boussinesq(grid, AIR, degree=1, **options)
    vi.Simulation(model, 1e-3, progress=False).run(1e-3)


USES = {
    "set": lambda grid, f: vi.Boussinesq(grid, AIR, degree=1).set(buoyancy=f),
    "set at degree 0": lambda grid, f: vi.Boussinesq(grid, AIR, degree=0).set(buoyancy=f),
    "viscosity": lambda grid, f: run(grid, terms=[vi.Viscosity(f)]),
    "sponge": lambda grid, f: run(grid, terms=[vi.Sponge(f)]),
    "heating": lambda grid, f: run(grid, terms=[vi.Heating(lambda x, t: f(x))]),
    "wall": lambda grid, f: run(grid, walls={"top": vi.Wall(drag=f)}),
}


@pytest.mark.parametrize("use", USES)
def test_a_slice_warns_of_a_height_taken_from_the_third_row(grid, use):
    with pytest.warns(UserWarning, match=r"The height is x\[1\]") as caught:
        USES[use](grid, lambda x: 1 + x[-1])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[1] + x[2],
        lambda x: x[:2].sum(axis=0) + x[2],
        lambda x: sum(x),
        lambda x: x.T[:, 1],
        lambda x: (2 * x)[1] / 2,
    ],
)
def test_other_uses_of_x_give_their_values_without_a_warning(grid, function):
    model = vi.Boussinesq(grid, AIR, degree=1)
    with warnings.catch_warnings(action="error"):
        model.set(buoyancy=function)
    exact = function(np.array([[0.3], [0.7], [0.0]]))
    np.testing.assert_allclose(model.evaluate("buoyancy", [(0.3, 0.7)]), exact)


@pytest.mark.parametrize("use", USES)
def test_a_function_of_one_point_is_told_how_it_is_called(grid, use):
    with pytest.raises(TypeError, match="all points at once"):
        USES[use](grid, lambda x: math.exp(x[1]))


@pytest.mark.parametrize(
    ("velocity", "message"),
    [
        (lambda x: x[1], r"It gave an array of shape \(\d+,\)\.$"),
        (lambda x: (x[1], 0, 0), "It gave 3 components"),
        ((lambda x: x[1], 0), "one function that returns them all"),
    ],
)
def test_a_velocity_of_the_wrong_form_is_described(grid, velocity, message):
    with pytest.raises(ValueError, match=message):
        vi.Boussinesq(grid, AIR, degree=1).set(velocity=velocity)


@pytest.mark.parametrize(
    "make",
    [
        lambda: vi.Background.neutral(wind=lambda x: np.tanh(x[1])),
        lambda: vi.Background.neutral(wind=lambda x: (0.0, x[-1])),
        lambda: vi.Background.from_buoyancy(lambda x: x[1]),
        lambda: vi.Background(300.0, lambda x: np.exp(-x[2])),
    ],
)
def test_a_background_that_indexes_its_heights_is_refused(grid, make):
    with pytest.raises((ValueError, IndexError), match="flat array of heights"):
        vi.Anelastic(grid, make(), degree=1)


def test_a_channel_whose_terrain_indexes_x_is_refused():
    with pytest.raises(ValueError, match=r"use x itself, not x\[0\]"):
        vi.terrain_channel(lambda x: 0.2 * np.sin(np.pi * x[0]) ** 2, 2.0, 1.0, size=0.3)


@pytest.mark.parametrize(
    ("flux", "mean"),
    [
        (lambda x, strength=3.0: strength, 3.0),
        (lambda x, t=3.0: t, 0.5),
        (lambda x, s: s, 0.5),
        (lambda *arguments: arguments[1], 0.5),
    ],
)
def test_a_default_argument_of_a_walls_function_is_not_taken_for_the_time(grid, flux, mean):
    model = vi.Boussinesq(grid, AIR, degree=1, walls={"top": vi.Wall(theta_flux=flux)})
    vi.Simulation(model, 0.25, progress=False).run(1.0)
    assert model.diagnostics()["heat"] == pytest.approx(2 * mean)


def test_values_of_tracers_are_not_dropped_in_silence(grid):
    with pytest.warns(UserWarning, match=r"tracers=\['dye'\]"):
        vi.Boussinesq(grid, AIR, tracers={"dye": 1.0})


def test_geostrophic_rotation_without_a_wind_warns(grid):
    terms = [vi.Rotation(1.0, geostrophic=True)]
    with pytest.warns(UserWarning, match="background has no wind"):
        vi.Boussinesq(grid, AIR, degree=1, terms=terms)
    with warnings.catch_warnings(action="error"):
        vi.Boussinesq(grid, vi.Background.neutral(wind=(0, 1)), degree=1, terms=terms)


def test_a_class_for_a_writer_and_a_folder_for_a_checkpoint_are_named(grid, tmp_path):
    simulation = vi.Simulation(vi.Boussinesq(grid, AIR, degree=1), 0.1)
    with pytest.raises(TypeError, match=r"XDMFOutput\(\.\.\.\)"):
        simulation.add(vi.XDMFOutput)
    with pytest.raises(FileNotFoundError, match="it is a folder"):
        simulation.restore(tmp_path)
