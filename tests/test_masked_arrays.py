"""A masked entry is missing data wherever it enters, so it is refused as NaN is."""

import numpy as np
import pytest

import dolfinx_vi as vi

AIR = vi.Background.constant_n()


def holed(value, where):
    """Beneath the mask lies a harmless number, so only the mask can be the cause of a refusal."""
    return np.ma.array(np.full(np.shape(where), value), mask=where)


def aloft(value):
    return lambda x, t=0: holed(value, x[1] > 0.5)


@pytest.fixture(scope="module")
def grid():
    return vi.channel(2.0, 1.0, 6, 4)


@pytest.mark.parametrize(
    "fields",
    [
        {"theta": aloft(300.0)},
        {"theta_perturbation": aloft(0)},
        {"buoyancy": np.ma.masked},
        {"velocity": lambda x: (aloft(1.0)(x), 0)},
        {"velocity": lambda x: np.ma.stack([x[0], aloft(0.0)(x)])},
        {"velocity": holed(1.0, [False, True])},
        {"tracers": {"dye": lambda x: list(aloft(1.0)(x))}},
    ],
)
def test_fields(grid, fields):
    with pytest.raises(ValueError, match="is masked"):
        vi.Boussinesq(grid, AIR, tracers=["dye"]).set(**fields)


def test_a_mask_that_hides_nothing_is_harmless(grid):
    model = vi.Boussinesq(grid, AIR)
    model.set(theta_perturbation=lambda x: holed(0.5, x[1] > 9))
    assert model.cell_values("theta_perturbation") == pytest.approx(0.5)


@pytest.mark.parametrize(
    "term",
    [vi.Heating(aloft(0.0)), vi.Forcing(lambda x, t: (0, aloft(0.0)(x))), vi.Sponge(aloft(1.0))],
)
def test_terms(grid, term):
    with pytest.raises(ValueError, match="is masked"):
        vi.Simulation(vi.Boussinesq(grid, AIR, terms=[term]), dt=0.1).run(until=0.1)


@pytest.mark.parametrize(
    "background",
    [
        vi.Background(lambda z: holed(300.0, z > 0.5)),
        vi.Background(lambda z: np.ma.masked if z > 0.5 else 300.0),
        vi.Background(300.0, lambda z: holed(1.0, z > 0.5)),
        vi.Background.from_buoyancy(lambda z: holed(0.0, z > 0.5)),
        vi.Background.neutral(wind=lambda z: holed(5.0, z > 0.5)),
        vi.Background.neutral(wind=lambda z: (5.0, holed(5.0, z > 0.5))),
    ],
)
def test_backgrounds(background):
    background.check(0, 0.4)
    with pytest.raises(ValueError, match=r"(?i)nan.* at z = 0\.5"):
        background.check(0, 1)


def test_terrain_and_size():
    with pytest.raises(ValueError, match="terrain must be finite"):
        vi.terrain_channel(lambda x: holed(0.0, x > 1), 2.0, 1.0, 0.3)
    with pytest.raises(ValueError, match="size must be finite"):
        vi.terrain_channel(np.zeros_like, 2.0, 1.0, aloft(0.3))


def test_points(grid, tmp_path):
    points = np.ma.masked_greater([[0.5, 0.5], [1.5, 0.5]], 1)
    with pytest.raises(ValueError, match="finite numbers"):
        vi.Particles(vi.Boussinesq(grid, AIR), points)
    with pytest.raises(ValueError, match="finite numbers"):
        vi.Probes(tmp_path / "probes.csv", points)
