"""Profiles, slices, whole fields and their time means, against exact values."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi.io.netcdf import classic

WORLD, SELF = MPI.COMM_WORLD, MPI.COMM_SELF
DATA = Path(__file__).parents[1] / "data"
STABLE = vi.Background(lambda z: 1 + z, 1.0, g=1.0, cp=1.0)
NEUTRAL = vi.Background(1.0, 1.0, g=1.0, cp=1.0)
UNEVEN = np.array([0, 0.3, 1.0])


def load(path):
    return xarray.load_dataset(path)


def close(actual, expected, tolerance=1e-11):
    np.testing.assert_allclose(actual, expected + 0 * np.nan_to_num(actual), 0, tolerance)


def written(model, writer):
    simulation = vi.Simulation(model, 0.1, progress=False)
    simulation.add(writer)
    simulation.run(0.0)
    return load(writer.path).isel(time=0)


def roll(x):
    """The flow in a unit box with the stream function x (1 − x) z (1 − z)."""
    u, w = -x[0] * (1 - x[0]) * (1 - 2 * x[-1]), (1 - 2 * x[0]) * x[-1] * (1 - x[-1])
    return (u, w) if len(x) == 2 else (u, 0 * u, w)


def rolling(dimension, **options):
    grid = vi.box(UNEVEN, UNEVEN, y=2 * UNEVEN if dimension == 3 else None)
    model = vi.Boussinesq(grid, STABLE, degree=2, tracers=["dye #1"], **options)
    model.set(
        velocity=lambda x: roll(x[:dimension]),
        theta_perturbation=lambda x: 1e-9 * x[0] * x[dimension - 1],
        tracers={"dye #1": lambda x: x[0] ** 2},
    )
    return model


@pytest.mark.parametrize("dimension", [2, 3])
def test_profiles_on_a_flat_box_are_exact(dimension, tmp_path):
    data = written(rolling(dimension), vi.Profiles(tmp_path / "a.nc"))
    z = data.z.values
    close(z, [0.05, 0.15, 0.25, 0.3 + 0.7 / 6, 0.65, 1 - 0.7 / 6])
    close(data.area, dimension - 1)
    close(data.u, -(1 - 2 * z) / 6)
    close(data.u_variance, (1 - 2 * z) ** 2 / 180)
    close(data.u_flux, 0)
    close(data.w_variance, (z * (1 - z)) ** 2 / 3)
    close(data.theta, 1 + z + 0.5e-9 * z)
    close(1e18 * data.theta_variance, z**2 / 12)
    close(1e9 * data.theta_flux, -(z**2) * (1 - z) / 6)
    close(data.dye__1_variance, 4 / 45)
    close(data.dye__1_flux, -z * (1 - z) / 6)
    assert (data.theta_flux.units, data.w_variance.units) == ("K m s-1", "m2 s-2")


@pytest.mark.parametrize(("cells", "y"), [("boxes", None), ("simplices", None), ("boxes", UNEVEN)])
def test_profiles_over_a_slope_are_at_true_heights_and_of_the_fluid_alone(cells, y, tmp_path):
    grid = vi.box(UNEVEN, UNEVEN, y=y, terrain=lambda x: 0.5 * x, cells=cells)
    model = vi.Boussinesq(grid, NEUTRAL, degree=2, tracers=["c"])
    model.set(tracers={"c": lambda x: x[0] + x[grid.dimension - 1]})
    z = np.array([0.01, 0.2, 0.45, 0.8, 1.0])
    data, width = written(model, vi.Profiles(tmp_path / "a.nc", z=z)), np.minimum(2 * z, 1)
    close(data.area, width, 1e-8)
    close(data.c, width / 2 + z, 1e-8)
    close(data.c_variance, width**2 / 12, 1e-8)


@pytest.mark.parametrize(("degree", "tolerance"), [(0, 0.1), (3, 1e-4)])
def test_the_momentum_flux_of_a_tilted_wave_on_irregular_triangles(degree, tolerance, tmp_path):
    def wave(x):  # The stream function is sin πz sin π(x + z) / π.
        phase, s, c = np.pi * (x[0] + x[1]), np.sin(np.pi * x[1]), np.cos(np.pi * x[1])
        return -c * np.sin(phase) - s * np.cos(phase), s * np.cos(phase)

    model = vi.Boussinesq(vi.channel(2.0, 1.0, 24, 12, jitter=0.3), NEUTRAL, degree=degree)
    model.set(velocity=wave)
    data = written(model, vi.Profiles(tmp_path / "a.nc", fields="velocity"))
    close(data.area, 2)
    close(data.u_flux, -(np.sin(np.pi * data.z) ** 2) / 2, tolerance)


@pytest.mark.parametrize("y", [None, [0, 2]])
def test_mixing_carries_the_stress_and_the_heat_that_walls_report(y, tmp_path):
    """Couette flow, and conduction from a warm floor."""
    grid = vi.box(UNEVEN, UNEVEN, y=y, periodic="x" if y is None else "xy")
    wind = (3.0, 0.0, 0.0)[: grid.dimension]
    walls = {"bottom": vi.Wall(velocity=0, theta=1.5), "top": vi.Wall(velocity=wind, theta=1.0)}
    terms = [vi.Viscosity(0.1), vi.Diffusion(7.0, vertical=0.2)]
    model = vi.Boussinesq(grid, NEUTRAL, degree=2, terms=terms, walls=walls)
    model.set(
        velocity=lambda x: np.outer(wind, x[grid.dimension - 1]),
        theta=lambda x: 1.5 - x[grid.dimension - 1] / 2,
    )
    data, area = written(model, vi.Profiles(tmp_path / "a.nc", walls=walls)), grid.dimension - 1
    close(data.u_subgrid_flux, -0.3)
    close(data.theta_subgrid_flux, 0.1)
    close([data.force_x_bottom, -data.force_x_top], 0.3 * area)
    close([data.heat_flux_bottom, -data.heat_flux_top], 0.1 * area)


def test_slices_and_whole_fields_hold_the_polynomials(tmp_path):
    model = rolling(3)
    for k, (where, dims) in enumerate(
        [({}, "zyx"), ({"z": 0.4}, "yx"), ({"x": 1, "z": [0, 0.5]}, "zy"), ({"y": 0.6}, "zx")]
    ):
        data = written(model, vi.NetCDFOutput(tmp_path / f"{k}.nc", fields=None, **where))
        assert data.w.dims == tuple(dims)
        close(data.w - roll([data.x, data.z])[1], 0)
        close(data.vorticity_y - 2 * data.x * (1 - data.x) - 2 * data.z * (1 - data.z), 0, 1e-9)
        close(data.theta - data.z, 1, 1e-8)
    assert data.y == 0.6 and "y" in data.coords


def test_points_under_the_ground_are_missing(tmp_path):
    model = vi.Boussinesq(vi.box(UNEVEN, UNEVEN, terrain=lambda x: 0.5 * x), STABLE)
    data = written(model, vi.NetCDFOutput(tmp_path / "a.nc", z=0.2, fields="theta"))
    close(data.theta, np.where(data.x < 0.4, 1.2, np.nan))
    with pytest.raises(ValueError, match="lies in the fluid"):
        written(model, vi.NetCDFOutput(tmp_path / "b.nc", x=0.9, z=0.2))


def oscillating(folder, dt=0.1, comm=WORLD, terms=(), **options):
    """An inertial oscillation, u = cos t, which carries a wave of dye."""
    grid = vi.box(UNEVEN, UNEVEN, y=[0, 10], periodic="xy", comm=comm)
    model = vi.Boussinesq(grid, NEUTRAL, degree=1, terms=[vi.Rotation(1.0), *terms], tracers="c")
    model.set(velocity=(0.1, 0, 0), tracers={"c": lambda x: x[0] * x[2]})
    simulation = vi.Simulation(model, dt, progress=False)
    options = {"average_from": 0.2, "fields": ["velocity", "c"]} | options
    simulation.add(vi.Profiles(folder / "profiles.nc", **options), every=0.4)
    simulation.add(vi.NetCDFOutput(folder / "mean.nc", **options), every=0.4)
    simulation.add(vi.NetCDFOutput(folder / "slice.nc", z=0.5, fields="c"), every=0.2)
    simulation.add(vi.Checkpoint(folder / "state.h5"), at=[])
    return simulation


def assert_same_files(folder, other, tolerance=1e-11):
    for name in ("profiles", "mean", "slice"):
        a, b = (load(each / f"{name}.nc").drop_vars("checksum") for each in (folder, other))
        xarray.testing.assert_allclose(a, b, rtol=0, atol=tolerance)


def test_time_means_weigh_each_step_by_its_length(tmp_path):
    oscillating(tmp_path).run(0.6)
    resumed = oscillating(tmp_path, dt=0.025)
    resumed.restore(tmp_path / "state.h5")
    resumed.run(0.8)
    steps = [0.2, 0.3, 0.4], [0.4, 0.5, *np.linspace(0.6, 0.8, 9)]
    means = [0.1 * np.trapezoid(np.cos(t), t) / np.ptp(t) for t in steps]
    for name in ("profiles", "mean"):
        data = load(tmp_path / f"{name}.nc")
        close(data.time_bounds, np.array([[0.2, 0.4], [0.4, 0.8]]))
        close(data.u.T, np.array(means), 1e-7)
        assert data.u.cell_methods.endswith("time: mean")


def test_means_of_adaptive_steps_end_on_their_schedule(tmp_path):
    oscillating(tmp_path, dt=vi.Adaptive(longest=0.07)).run(0.8)
    data = load(tmp_path / "profiles.nc")
    began, ended = data.time_bounds.values.T
    close(ended, np.array([0.4, 0.8]))
    close(data.u.T, 0.1 * (np.sin(ended) - np.sin(began)) / (ended - began), 0.1 * 0.07**2 / 12)


def test_a_mean_takes_up_a_state_that_was_set_and_begins_anew_after_a_jump(tmp_path):
    model = vi.Boussinesq(vi.box(UNEVEN, UNEVEN), NEUTRAL, degree=1, tracers="c")
    simulation = vi.Simulation(model, 0.5, progress=False)
    simulation.add(vi.Profiles(tmp_path / "a.nc", average_from=0), at=[2, 6])
    for start, value, until in [(0, 1.0, 0.5), (0.5, 5.0, 3), (5, 7.0, 6)]:
        model.time = start
        model.set(tracers={"c": value})
        simulation.run(until)
    data = load(tmp_path / "a.nc")
    close(data.c.T, np.array([4, 7]))
    close(data.time_bounds, np.array([[0, 2], [5, 6]]))


@pytest.mark.ranks(3)
def test_files_and_means_go_on_across_a_restart_on_other_ranks(shared_path):
    """The box has two columns, so one of three ranks has no cells."""
    whole, broken = shared_path / "whole", shared_path / "broken"
    if WORLD.rank == 0:
        oscillating(whole, comm=SELF).run(1.2)
        oscillating(broken, comm=SELF).run(0.5)
    WORLD.barrier()
    simulation = oscillating(broken)
    simulation.restore(broken / "state.h5")
    simulation.run(1.1)
    if WORLD.rank == 0:
        simulation = oscillating(broken, comm=SELF)
        simulation.restore(broken / "state.h5")
        simulation.run(1.2)
        assert_same_files(broken, whole)
        assert not list(broken.glob("previous-*"))
    WORLD.barrier()


def test_earlier_results_are_set_aside_and_a_resumed_run_cuts_back(tmp_path):
    simulation = oscillating(tmp_path)
    simulation.run(0.5)
    shutil.copy(tmp_path / "state.h5", tmp_path / "early.h5")
    simulation.run(1.2)
    resumed = oscillating(tmp_path, terms=[vi.Sponge(0.0)])  # It lengthens the header.
    resumed.restore(tmp_path / "early.h5")
    resumed.run(1.2)
    assert_same_files(tmp_path, tmp_path / "previous-1")
    settings = json.loads(load(tmp_path / "slice.nc").settings)
    assert [(each["until"], len(each["settings"]["terms"])) for each in settings["earlier"]] == [
        (0.4, 1)
    ]

    oscillating(tmp_path).run(0.2)
    assert len(load(tmp_path / "previous-2/slice.nc").time) == 7
    assert [len(load(tmp_path / name).time) for name in ("slice.nc", "mean.nc")] == [2, 0]


def test_a_write_that_is_cut_short_leaves_a_whole_file_that_goes_on(tmp_path, monkeypatch):
    def full_disk(path, pieces):
        with path.open("ab") as file:
            file.write(b"part of a record")
        raise OSError(28, "No space left on device")

    oscillating(tmp_path / "whole").run(0.8)
    simulation = oscillating(tmp_path)
    simulation.run(0.5)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="disk is full"):
        patch.setattr(classic, "write_values", full_disk)
        simulation.run(0.8)
    close(load(tmp_path / "slice.nc").time, np.array([0, 0.2, 0.4]))
    resumed = oscillating(tmp_path)
    resumed.restore(tmp_path / "state.h5")
    resumed.run(0.8)
    assert_same_files(tmp_path, tmp_path / "whole")


def test_the_stored_files_of_version_1_open_and_go_on(tmp_path):
    stored = shutil.copytree(DATA / "netcdf_v1", tmp_path / "stored")
    close(load(stored / "profiles.nc").u, 0.1 * (np.sin(0.4) - np.sin(0.2)) / 0.2, 1e-4)
    oscillating(tmp_path).run(0.8)
    resumed = oscillating(stored)
    resumed.restore(stored / "state.h5")
    resumed.run(0.8)
    assert not list(stored.glob("previous-*"))
    assert_same_files(stored, tmp_path, 1e-7)


def test_misuse_is_refused_and_nothing_is_lost(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    model, path = rolling(2), "~/a.nc"
    written(model, vi.Profiles(path))
    for make, message in [
        (lambda: vi.Profiles("a.csv"), "end in .nc"),
        (lambda: vi.Profiles(path, z=[0.5, 0.2]), "rising"),
        (lambda: vi.Profiles(path, z=np.ma.masked_equal([0.1, 0.2], 0.2)), "finite"),
        (lambda: vi.Profiles(path, z=1.5), "z = 1.5 lies outside"),
        (lambda: vi.Profiles(path, average_from=True), "a time such as"),
        (lambda: vi.Profiles(path, fields="salt"), "one of"),
        (lambda: vi.Profiles(path, walls="floor"), "bottom"),
        (lambda: vi.NetCDFOutput(path, y=0.5), "Leave y out"),
        (lambda: vi.NetCDFOutput(path, x=(line := np.linspace(0, 1, 10**5)), z=line), "GiB"),
    ]:
        with pytest.raises(ValueError, match=message):
            written(model, make())
    with pytest.raises(ValueError, match="must see each step"):
        vi.Profiles(path, average_from=0)(vi.Simulation(model, 0.1))
    assert [each.name for each in tmp_path.iterdir()] == ["a.nc"]

    oscillating(tmp_path).run(0.5)
    other = oscillating(tmp_path, z=[0.1, 0.2, 0.3, 0.4])
    other.restore(tmp_path / "state.h5")
    with pytest.raises(vi.CheckpointError, match="other fields or places"):
        other.run(0.8)
    assert not list(tmp_path.glob("previous-*"))
