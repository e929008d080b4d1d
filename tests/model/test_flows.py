"""Fronts stay in range or bring a warning, and so do meshes that are unfit for the scheme."""

import re

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from benchmarks.cases.profiles import PROFILES
from dolfinx_vi.model import range_watch

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NEUTRAL = vi.Background.from_buoyancy(lambda z: 0 * z)
LINEAR = vi.Background.from_buoyancy(lambda z: z)


def rectangle(length, height, nx, nz, kind="triangle"):
    corners, kind = [[0, 0], [length, height]], dolfinx.mesh.CellType[kind]
    return dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, corners, [nx, nz], kind)


def lock_exchange(grid=None, **options):
    grid = grid or vi.channel(4, 1, 32, 9, periodic=False)
    model = vi.Boussinesq(grid, NEUTRAL, **options)
    model.set(buoyancy=lambda x: -1.0 * (x[0] < grid.bounds[1, 0] / 2))
    return model


def buoyancies(model, dt, until):
    """Run, and return this rank's buoyancy at every step."""
    simulation, seen = vi.Simulation(model, dt, progress=False), []
    simulation.add(lambda _: seen.append(model.cell_values("buoyancy")))
    simulation.run(until)
    return np.array(seen)


def pycnocline(z):
    return np.tanh((z - 0.5) / 0.04) / 2


def sloshing(grid, background, **options):
    model = vi.Boussinesq(grid, background, theta0=300.0, **options)
    model.set(buoyancy=lambda x: pycnocline(x[1] - 0.25 * np.cos(np.pi * x[0] / 2)))
    return model


@pytest.mark.parametrize(
    "terms",
    [[], [vi.Diffusion(1e-4)], [vi.Heating(lambda x, t: 1.0 * (x[0] < 0.3))]],
    ids=["alone", "weak diffusion", "heating of the cold side"],
)
def test_an_overshoot_is_told_once_with_its_figure_and_remedy(terms):
    with pytest.warns(UserWarning, match="θ has left.*transport='upwind'") as caught:
        seen = buoyancies(lock_exchange(terms=terms), 0.05, 3)
    (warning,) = caught
    assert warning.filename == __file__
    percent, time = re.search(r"by (\d+) %.*t = (\S+)", str(warning.message)).groups()
    overshoot = np.abs(seen[round(float(time) / 0.05)] + 0.5).max() - 0.5
    assert float(percent) == pytest.approx(100 * overshoot, abs=1)


def test_a_short_run_is_judged_at_its_end_and_tracers_are_named():
    model = vi.Boussinesq(vi.channel(2, 1, 16, 8), NEUTRAL, transport="centred", tracers=["dye"])
    model.set(velocity=(1, 0), tracers={"dye": lambda x: abs(x[0] - 1) < 0.4})
    with pytest.warns(UserWarning, match="tracer 'dye' has left.*not 0.00 to 1.00"):
        vi.Simulation(model, 0.05, progress=False).run(0.25)


def test_upwind_on_flat_triangles_is_told_another_remedy():
    model = lock_exchange(vi.Grid(rectangle(4000, 1, 16, 10)), transport="upwind")
    with pytest.warns(UserWarning, match="rectangles or less flat triangles"):
        buoyancies(model, 40, 4000)


class Growth(vi.Term):
    def rate(self, name, values):
        return values


@pytest.mark.parametrize(
    "term",
    [vi.Heating(lambda x, t: 30 * np.cos(np.pi * x[0] / 2)), vi.Sponge(2.0), Growth()],
    ids=lambda term: type(term).__name__,
)
def test_sources_may_widen_the_range(term):
    model = vi.Boussinesq(vi.channel(4, 1, 24, 6), NEUTRAL, terms=[term])
    model.set(buoyancy=lambda x: 0.2 + 0.05 * np.cos(np.pi * x[0] / 2))
    assert np.abs(buoyancies(model, 0.025, 1) - 0.2).max() > 0.15


@pytest.mark.parametrize("transport", ["filtered", "upwind"])
def test_diffusion_that_takes_theta_out_of_range_is_named_and_the_remedy_works(transport):
    grid, background = vi.channel(2, 1, 24, 14), vi.Background.from_buoyancy(pycnocline)
    options = {"transport": transport, "terms": [vi.Diffusion(0.01)]}
    with pytest.warns(UserWarning, match="θ has left.*acts on θ′ alone.*neutral") as caught:
        seen = buoyancies(sloshing(grid, background, **options), 0.05, 2)
    assert len(caught) == 1
    assert np.abs(seen).max() > 0.6
    assert np.abs(buoyancies(sloshing(grid, NEUTRAL, **options), 0.05, 2)).max() < 0.52


@pytest.mark.parametrize("profile", [lambda z: -z, np.exp], ids=["unstable", "curved"])
def test_diffusion_in_a_smooth_background_brings_no_warning(profile):
    """Heat that the background conducts through the walls may widen the range."""
    terms = [vi.Viscosity(0.03), vi.Diffusion(0.03)]
    background = vi.Background.from_buoyancy(profile)
    model = vi.Boussinesq(vi.channel(2, 1, 16, 8, jitter=0.2), background, terms=terms)
    model.set(buoyancy=lambda x: profile(x[1] + 0.2 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])))
    assert np.ptp(buoyancies(model, 0.1, 10), axis=0).max() > 0.1


def test_set_and_restore_start_a_new_range(tmp_path):
    def wave(amplitude):
        return lambda x: amplitude * np.cos(np.pi * x[0] / 2)

    grid = vi.channel(4, 1, 24, 6)
    first, second = (
        vi.Simulation(vi.Boussinesq(grid, NEUTRAL), 0.05, progress=False) for _ in "ab"
    )
    first.add(vi.Checkpoint(tmp_path / "state.h5"), every=1.0)
    for amplitude in (0.01, 0.1):
        first.model.set(buoyancy=wave(amplitude))
        first.run(first.time + 0.25)
    second.restore(tmp_path / "state.h5")
    second.run(1.0)
    assert second.model.cell_values("buoyancy").max() > 0.09


@pytest.mark.parametrize("transport", ["filtered", "upwind"])
def test_a_wave_against_the_lid_brings_no_warning(transport):
    model = vi.Boussinesq(vi.channel(2, 1, 10, 4), LINEAR, transport=transport)
    at_rest = model.cell_values("buoyancy").max()
    model.set(velocity=lambda x: (0, 0.2 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1])))
    assert buoyancies(model, 0.2, 20).max() > at_rest


def test_most_steps_take_no_reduction(monkeypatch):
    model, calls, reduce = lock_exchange(transport="upwind"), [], range_watch.reduce
    monkeypatch.setattr(range_watch, "reduce", lambda *given: calls.append(1) or reduce(*given))
    assert np.abs(buoyancies(model, 0.05, 2) + 0.5).max() < 0.51
    assert len(calls) == 3


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral"])
def test_upwind_limits_the_whole_theta_wherever_the_pycnocline_is_given(kind):
    grid = vi.channel(2, 1, 36, 21, periodic=False)
    if kind == "quadrilateral":
        grid = vi.Grid(rectangle(2, 1, 36, 21, kind))
    inside, outside = (
        buoyancies(sloshing(grid, background, transport="upwind"), 0.05, 4)
        for background in (vi.Background.from_buoyancy(pycnocline), NEUTRAL)
    )
    assert np.abs(inside).max() < 0.51
    assert np.abs(inside - outside).mean() < 0.01


@pytest.mark.parametrize("profile", ["thermocline", "mixed layer"])
@pytest.mark.parametrize("wind", [0.0, 0.1])
def test_upwind_leaves_a_sharp_background_alone_at_rest_and_in_a_level_wind(profile, wind):
    background = PROFILES[profile]
    model = vi.Boussinesq(vi.channel(2, 1, 16, 8, jitter=0.3), background, transport="upwind")
    noisy = lambda x: background.theta(x[1]) * (1 + 2e-16 * np.sin(50 * x[0]))  # noqa: E731
    model.set(theta=noisy, velocity=(wind, 0))
    vi.Simulation(model, 0.25, progress=False).run(10)
    # A wind meets the error of the Gauss rule for θ̄ on facets; mixing would give 1e-3 or more.
    assert np.abs(model.cell_values("theta_perturbation")).max() < (1e-5 if wind else 1e-11)


def seamount(nx, nz):
    mesh = rectangle(200e3, 1, nx, nz)
    x = mesh.geometry.x
    x[:, 1] = (2000 * np.exp(-0.5 * (x[:, 0] / 10e3 - 10) ** 2) - 4000) * (1 - x[:, 1])
    return vi.Grid(mesh, period=200e3)


def test_flat_triangles_over_a_slope_are_told_of_and_the_remedy_works():
    with pytest.warns(UserWarning, match="unfit.* 3.8 times.*Delaunay.*3 times narrower") as caught:
        vi.Boussinesq(seamount(50, 40), NEUTRAL)
    assert len(caught) == 1
    vi.Boussinesq(seamount(150, 40), NEUTRAL)


def test_the_distance_of_a_circumcentre_is_that_of_geometry():
    # Each cell of a regular channel is isosceles, with base 1 and height 0.2: R = 0.725.
    with pytest.warns(UserWarning, match="Delaunay"):
        grid = vi.channel(4, 0.8, 4, 4)
    np.testing.assert_allclose(grid.dual.circumcentre_strays(), (0.725 - 0.2) / 0.2)
    for fit in (vi.channel(2, 1, 24, 12, jitter=0.3), vi.Grid(rectangle(500, 1, 4, 4))):
        vi.Boussinesq(fit, NEUTRAL)


@pytest.mark.ranks(2)
def test_ranks_agree_and_a_warning_that_is_an_error_raises_on_all():
    with pytest.raises(UserWarning, match=r"unfit.* 3\.8 times"):
        vi.Boussinesq(seamount(50, 40), NEUTRAL)

    messages, energies = [], []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        grid = vi.channel(2, 1, 24, 14, periodic=False, comm=comm)
        simulation = vi.Simulation(lock_exchange(grid), 0.05, progress=False)
        with pytest.raises(UserWarning, match="has left") as caught:
            simulation.run(0.85)
        messages.append(str(caught.value))
        assert simulation.model.time == pytest.approx(0.05 * simulation.steps)
        assert simulation.run(0.85)

        model = sloshing(grid, vi.Background.from_buoyancy(pycnocline), transport="upwind")
        buoyancies(model, 0.1, 0.5)
        energies.append(model.kinetic_energy())
    assert messages[0] == messages[1]
    assert energies[0] == pytest.approx(energies[1], rel=1e-7)
