"""Files, samples and figures of degree 1 and up, against a polynomial that the cells hold."""

import shutil
import subprocess

import numpy as np
import pytest
import pyvista
import xarray
from mpi4py import MPI
from PIL import Image

import dolfinx_vi as vi
from dolfinx_vi import cli, plots
from dolfinx_vi.io.results import FieldSeries
from dolfinx_vi.plots.pictures import PixelPicture, Plane
from dolfinx_vi.plots.scalars import choose_scalar


def hill(x, y=0.0):
    return 0.1 * (1 + np.sin(np.pi * x)) + 0 * y


def quadratic(x):
    """The last coordinate is zero in a slice."""
    return x[0] * (x[1] - 0.3) + 2 * x[2] ** 2 - x[1] ** 2


def make_simulation(dimension=3, degree=2, terms=(), tracers=("dye",), **options):
    edges = {"x": [0, 0.8, 2], "z": [0, 0.6, 1]} | ({"y": [0, 0.5, 1]} if dimension == 3 else {})
    grid = vi.box(**edges | {"periodic": "x"} | options)
    model = vi.Boussinesq(
        grid, vi.Background.neutral(), degree=degree, terms=terms, tracers=tracers
    )
    return vi.Simulation(model, 0.1, progress=False)


def written(folder, dimension=3, **options):
    """Write a sheared wind (z, 2z, 0), whose curl is (−2, 1, 0), and return the model."""
    simulation = make_simulation(dimension, periodic="xy"[: dimension - 1], **options)
    simulation.model.set(
        velocity=lambda x: (x[2], 2 * x[2], 0) if dimension == 3 else (x[1], 0),
        tracers={"dye": quadratic},
    )
    simulation.add(vi.XDMFOutput(folder / "fields.xdmf"))
    simulation.add(vi.Probes([(2.3, 0.2, 0.7)[-dimension:]], folder / "probes.csv", fields=FIELDS))
    simulation.run(0.0)
    return simulation.model


FIELDS = ["dye", "velocity", "vorticity"]
SAMPLED = {"x_range": (-1, 3), "z_range": (0, 1.2), "fields": FIELDS}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hexahedra")
    written(folder)
    return folder


@pytest.mark.parametrize(
    ("dimension", "cells", "degree"),
    [(2, "simplices", 3), (2, "boxes", 2), (3, "simplices", 2), (3, "boxes", 2)],
)
def test_frames_probes_and_samples_hold_the_polynomial(dimension, cells, degree, tmp_path):
    model = written(tmp_path, dimension, cells=cells, degree=degree)
    frame = pyvista.get_reader(tmp_path / "fields.xdmf").read()
    np.testing.assert_allclose(frame.point_data["dye"], quadratic(frame.points.T), atol=1e-12)
    assert frame.compute_cell_sizes()["Area" if dimension == 2 else "Volume"].min() > 0
    curl = (-2, 1, 0) if dimension == 3 else -1
    np.testing.assert_allclose(frame.point_data["vorticity"] - curl, 0, atol=1e-9)

    probed = vi.read_probes(tmp_path / "probes.csv").fields
    image = (0.3, 0.2, 0.7) if dimension == 3 else (0.2, 0.7, 0)
    np.testing.assert_allclose(probed["dye"], quadratic(image))
    np.testing.assert_allclose(probed["vorticity"] - curl, 0, atol=1e-9)

    across = {"ny": 3, "y_range": (0.1, 1.8)} if dimension == 3 else {}
    now = vi.sample(model, 7, 6, **SAMPLED, **across)
    place = (now.x % 2, now.y % 1, now.z) if across else (now.x % 2, now.z, 0)
    exact = quadratic(place).where(now.z < 1).transpose(*now.dye.dims)
    np.testing.assert_allclose(now.dye, exact, atol=1e-12)
    assert now.dye.dims == (("z", "y", "x") if across else ("z", "x"))
    if across:
        np.testing.assert_allclose((now.v - 2 * now.z)[:-1], 0, atol=1e-10)
        np.testing.assert_allclose(now.vorticity_x[:-1], -2)
    saved = vi.sample(tmp_path, 7, 6, time=0, **SAMPLED, **across)
    xarray.testing.assert_allclose(saved, now, atol=1e-9)


@pytest.mark.ranks(3)
def test_ranks_with_no_cells_write_what_one_rank_does(shared_path):
    world = MPI.COMM_WORLD
    model = written(shared_path / "all", 2, terrain=hill)
    written(shared_path / f"{world.rank}", 2, terrain=hill, comm=MPI.COMM_SELF)
    assert world.allreduce(len(model.grid.cell_ids), MPI.MIN) == 0
    shared, own = (FieldSeries(shared_path / f"{n}/fields.xdmf") for n in ("all", world.rank))
    np.testing.assert_array_equal(shared.cells, own.cells)
    np.testing.assert_allclose(shared.points, own.points, atol=1e-14)
    np.testing.assert_allclose(shared.read("velocity"), own.read("velocity"), atol=1e-9)
    now = vi.sample(model, 9, 8, fields="dye")
    assert now.dye.isnull().any()
    saved = vi.sample(own, 9, 8, fields="dye", time=0)
    xarray.testing.assert_allclose(saved, now, atol=1e-11)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pvpython"), reason="needs ParaView")
def test_paraview_shows_the_polynomial(results):
    script = """
from os.path import abspath
from paraview import simple, servermanager
path = abspath("fields.xdmf")
for reader in (simple.XDMFReader(FileNames=[path]), simple.Xdmf3ReaderS(FileName=[path])):
    probe = simple.ProbeLocation(Input=reader)
    probe.ProbeType.Center = [1.2, 2 / 3, 0.2]
    data = servermanager.Fetch(probe).GetPointData()
    print("read", data.GetArray("dye").GetValue(0), *data.GetArray("vorticity").GetTuple3(0))
"""
    job = subprocess.run(
        ["pvpython", "-c", script], cwd=results, capture_output=True, text=True, timeout=120
    )
    read = [line.split()[1:] for line in job.stdout.splitlines() if line.startswith("read")]
    assert len(read) == 2, job
    expected = 2 * [[quadratic([1.2, 2 / 3, 0.2]), -2, 1, 0]]
    np.testing.assert_allclose(np.array(read, float), expected, atol=1e-6)


def test_a_checkpoint_refuses_what_it_does_not_fit(tmp_path):
    def save(name, **options):
        simulation = make_simulation(**options)
        simulation.add(vi.Checkpoint(tmp_path / name))
        simulation.run(0.0)

    def same_corners(x):
        return hill(x) + 0.01 * np.sin(2.5 * np.pi * x) ** 2

    save("slice.h5", dimension=2, terrain=hill)
    save("cells.h5", dimension=2, degree=0)
    save("volume.h5")
    for name, options, message in [
        ("slice.h5", {"degree": 3, "terrain": hill}, "of degree 2, .* has degree 3"),
        ("slice.h5", {"degree": 0}, "of degree 2, .* has degree 0"),
        ("cells.h5", {}, "of degree 0, .* has degree 2"),
        ("slice.h5", {"terrain": same_corners}, "curved otherwise"),
        ("slice.h5", {}, "curved otherwise"),
        ("slice.h5", {"terrain": hill, "terms": [vi.Rotation(1.0)]}, "lacks Rotation"),
        ("slice.h5", {"terrain": hill, "tracers": []}, "fields are dye"),
        ("slice.h5", {"cells": "simplices", "degree": 2}, "quadrilateral, .* triangle"),
        ("volume.h5", {}, "it is 3D"),
        ("volume.h5", {"dimension": 3, "periodic": "xy"}, "period in y is None"),
    ]:
        with pytest.raises(vi.CheckpointError, match=message):
            make_simulation(**{"dimension": 2} | options).restore(tmp_path / name)


@pytest.mark.parametrize("axis", "xyz")
def test_a_plane_shows_its_own_values(axis, results):
    series = FieldSeries(results / "fields.xdmf")
    plane = Plane(series, {axis: 0.3}, {})
    picture = PixelPicture(series, plane, (0.1, 0.06))
    place = np.full((3, 9, 15), 0.3)
    place[plane.axes] = np.meshgrid(*plane.lines(15, 9))
    exact = {"dye": quadratic(place), "v": 2 * place[2], "vorticity": 5**0.5, "vorticity_y": 1}
    for name, values in exact.items():
        scalar = choose_scalar(name, series.units, series.description.vectors, 3)
        np.testing.assert_allclose(picture.read(scalar, 0.0), values, atol=1e-9)


def test_the_command_draws_planes_and_refuses_those_that_miss(results, capsys):
    def plot(*flags):
        return cli.main(["plot", str(results), *flags])

    # The wind v = 2z brightens upwards.
    assert plot("snapshots", "--field", "v", "--at-x", "1", "--y-range", "0", "0.2") == 0
    pixels = np.array(Image.open(results / "snapshots.png").convert("L"))
    column = pixels[:, 2 * pixels.shape[1] // 5]
    assert column[len(column) // 5] > column[4 * len(column) // 5] + 50
    assert plot("animation", "--field", "dye", "--at-z", "0.5", "--y-range", "0", "0.1") == 0
    for flags, message in [
        (["--at-z", "1.5", "--y-range", "0", "0.1"], "miss the mesh"),
        (["--at-z", "0.5", "--at-x", "1"], "only one of"),
        (["--at-y", "nan"], "y must be"),
    ]:
        assert plot("snapshots", *flags) == 1
        assert message in capsys.readouterr().err


def test_arguments_of_the_other_dimension_are_refused(results, tmp_path):
    model = written(tmp_path, 2)
    for call, message in [
        (lambda: vi.sample(results, 4, 4), "Give ny"),
        (lambda: vi.sample(model, 4, 4, ny=4), "ny is for three"),
        (lambda: vi.sample(tmp_path, 4, 4, y_range=(0, 1)), "y_range is for three"),
        (lambda: plots.snapshots(tmp_path, z=0.5), "these are a slice"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_a_newer_series_is_refused_by_name(results, tmp_path):
    text = (results / "fields.xdmf").read_text()
    (tmp_path / "a.xdmf").write_text(text.replace("version&quot;: 2", "version&quot;: 3"))
    with pytest.raises(ValueError, match="newer format, version 3"):
        FieldSeries(tmp_path / "a.xdmf")


def test_the_energy_error_is_shown_against_a_total_that_cannot_vanish(tmp_path, monkeypatch):
    rows = "time,energy,kinetic_energy,mass\n0,1e-20,0,1\n1,1e-6,2,1\n"
    (tmp_path / "diagnostics.csv").write_text(rows)
    monkeypatch.setattr(plots.histories.canvas, "save", lambda figure, path: figure)
    errors = plots.conservation(tmp_path).axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(errors, [0, 1e-6 / 2])
