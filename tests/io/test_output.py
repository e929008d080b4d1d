"""XDMF, diagnostics and probes, and what happens to earlier results."""

import csv
import errno
import resource
import shutil
import subprocess
from contextlib import contextmanager

import dolfinx
import numpy as np
import pytest
import pyvista
from mpi4py import MPI
from runs import (
    PROBES,
    RESULTS,
    add_writers,
    blob,
    contents,
    gathered,
    make_model,
    make_simulation,
)

from dolfinx_vi.io import (
    Checkpoint,
    DiagnosticsOutput,
    FieldSeries,
    Probes,
    Reserve,
    XDMFOutput,
    read_diagnostics,
    read_probes,
)
from dolfinx_vi.mesh.grid import Grid


def frame(path, time):
    reader = pyvista.get_reader(path)
    reader.set_active_time_value(time)
    return reader.read()


@contextmanager
def room_for(size):
    """Let no file grow past `size` bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size or limits[0], limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def check_files_hold_the_model(model, folder):
    grid = model.grid
    add_writers(make_simulation(model), folder).run(until=0.6)
    mesh, series = frame(folder / "fields.xdmf", 0.6), FieldSeries(folder / "fields.xdmf")
    probes = read_probes(folder / "probes.csv")

    assert series.period == grid.period
    # A cell stretched across the seam would have the wrong area.
    areas = mesh.compute_cell_sizes()["Area"]
    np.testing.assert_allclose(areas, gathered(grid, grid.volumes), rtol=1e-12)
    np.testing.assert_array_equal(series.points[series.cells], gathered(grid, grid.corners))
    assert mesh.n_points == len(np.unique(mesh.points, axis=0))

    probed_cells = mesh.find_containing_cell(np.pad(PROBES, ((0, 0), (0, 1))))
    for name in model.field_names:
        values = gathered(grid, model.cell_values(name))
        shown = mesh.cell_data[name]
        np.testing.assert_array_equal(shown[:, :2] if name == "velocity" else shown, values)
        np.testing.assert_array_equal(series.read(name, 0.59), values)
        if name in ("theta_perturbation", "velocity"):
            np.testing.assert_array_equal(probes.fields[name][-1], values[probed_cells])


@pytest.mark.ranks(1, 3)
def test_the_files_hold_each_cells_value(shared_path, ranks):
    assert MPI.COMM_WORLD.size == ranks
    check_files_hold_the_model(make_model(), shared_path / "triangles")
    # On three ranks, two cells leave a rank with none.
    for nx, nz in [(5, 3), (2, 1)]:
        shape = dolfinx.mesh.CellType.quadrilateral
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (2, 1)], (nx, nz), shape)
        check_files_hold_the_model(make_model(Grid(mesh)), shared_path / f"rectangles{nx}")


def test_a_probes_columns_are_named_for_what_they_hold(tmp_path):
    model = make_model()
    model.set(theta_perturbation=0.01, velocity=(0.1, 0.0))
    simulation = make_simulation(model)
    simulation.add(Probes([(1.05, 0.6)], tmp_path / "probes.csv"))
    simulation.run(until=0.1)
    with (tmp_path / "probes.csv").open() as file:
        first = {name: float(value) for name, value in next(csv.DictReader(file)).items()}
    assert first == pytest.approx(
        {
            "time": 0.0,
            "theta_perturbation[x=1.05 z=0.6]": 0.01,
            "velocity[u x=1.05 z=0.6]": 0.1,
            "velocity[w x=1.05 z=0.6]": 0.0,
        }
    )


@pytest.mark.skipif(not shutil.which("pvpython"), reason="needs ParaView")
def test_paraview_reads_the_series(tmp_path):
    model = make_model()
    add_writers(make_simulation(model), tmp_path).run(until=0.6)
    script = """
from os.path import abspath
from paraview import simple
path = abspath("fields.xdmf")
for reader in (simple.XDMFReader(FileNames=[path]), simple.Xdmf3ReaderS(FileName=[path])):
    reader.UpdatePipeline(0.6)
    print("read", *reader.TimestepValues, *reader.CellData["theta"].GetRange())
"""
    job = subprocess.run(["pvpython", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    read = [line.split()[1:] for line in job.stdout.splitlines() if line.startswith("read")]
    theta = model.cell_values("theta")
    assert np.array(read, float).tolist() == 2 * [[0, 0.3, 0.6, theta.min(), theta.max()]], job


def test_names_stay_text(tmp_path):
    names = ['=HYPERLINK("x"),1', "a/b: <θ> & 'c'", "."]
    model = make_model(tracers=names)
    model.set(tracers=dict.fromkeys(names, blob))
    simulation = make_simulation(model)
    path = tmp_path / "12:30 <&> é" / " a:b & c.xdmf"
    simulation.add(XDMFOutput(path))
    simulation.add(Probes(PROBES, tmp_path / "probes.csv", fields=names))
    simulation.add(Checkpoint(tmp_path / "state.h5"))
    simulation.run(until=0.1)
    restored = make_simulation(make_model(tracers=names))
    restored.restore(tmp_path / "state.h5")

    for name in names:
        values = gathered(model.grid, model.cell_values(name))
        np.testing.assert_array_equal(frame(path, 0.1).cell_data[name], values)
        np.testing.assert_array_equal(restored.model.cell_values(name), model.cell_values(name))
    with (tmp_path / "probes.csv").open(encoding="utf-8") as file:
        assert next(csv.reader(file))[1].startswith("'=HYPERLINK")
    assert list(read_probes(tmp_path / "probes.csv").fields) == names


def test_a_new_run_sets_earlier_results_aside_together(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    earlier = []
    for until in (0.6, 0.3, 0.1):
        simulation = add_writers(make_simulation(), tmp_path)
        simulation.add(Reserve(tmp_path / "*.png"))
        simulation.run(until=until)
        (tmp_path / f"{until}.png").write_text("a figure")
        earlier.append(contents(tmp_path))

    for number in (1, 2):
        aside = tmp_path / f"previous-{number}"
        assert contents(aside) | {"notes.txt": b"mine"} == earlier[number - 1]
    assert str(tmp_path / "previous-2") in capsys.readouterr().err
    assert frame(tmp_path / "previous-1" / "fields.xdmf", 0.6).n_cells == 64
    assert FieldSeries(tmp_path / "fields.xdmf").times.tolist() == [0.0]
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {*RESULTS, "0.1.png", "notes.txt", "previous-1", "previous-2"}


@pytest.mark.ranks(1, 2)
def test_a_full_disk_is_named_and_loses_nothing(shared_path, ranks):
    comm = MPI.COMM_WORLD
    assert comm.size == ranks
    model = make_model()
    writers = [
        (Checkpoint, "state.h5", comm.size - 1),
        (XDMFOutput, "fields.xdmf", comm.size - 1),
        (DiagnosticsOutput, "diagnostics.csv", 0),
    ]
    for writer, name, unlucky_rank in writers:
        simulation = make_simulation(model)
        simulation.add(writer(shared_path / name))
        simulation.run(until=simulation.time + 0.1)
        before = contents(shared_path)
        comm.barrier()
        room = len(before[name]) + 20 if name.endswith("csv") else 1000
        with (
            pytest.raises(OSError, match=r"Cannot write .*Make room") as failure,
            room_for(room if comm.rank == unlucky_rank else None),
        ):
            simulation.run(until=simulation.time + 0.1)
        comm.barrier()
        assert failure.value.errno == errno.EFBIG
        assert contents(shared_path) == before
        comm.barrier()


def test_writers_refuse_what_they_cannot_do(tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "a.csv").write_text("earlier")
    for writer, error, message in [
        (XDMFOutput(tmp_path / "a.xdmf", fields=["thetta"]), ValueError, "'theta'.*'thetta'"),
        (Probes([(1, 0.5), (1, 7)], tmp_path / "b.csv"), ValueError, r"outside.*\(1, 7\)"),
        (Probes([(1, 0.5, 0.5)], tmp_path / "b.csv"), ValueError, r"pairs \(x, z\)"),
        (Probes(PROBES, tmp_path / "a.csv"), ValueError, "share a file"),
        (Checkpoint(tmp_path), ValueError, "ordinary file"),
        (Checkpoint(tmp_path / "file" / "state.h5"), OSError, "Cannot write"),
    ]:
        simulation = make_simulation()
        simulation.add(writer)
        simulation.add(DiagnosticsOutput(tmp_path / "a.csv"))
        with pytest.raises(error, match=message):
            simulation.run(until=0.1)
        assert contents(tmp_path) == {"file": b"mine", "a.csv": b"earlier"}
    with pytest.raises(ValueError, match=r"end in \.xdmf"):
        XDMFOutput(tmp_path)
    for points in ([], [(1, 2, 3, 4)], [(0, np.nan)], "probes.csv", [(1, 1), (1, 1)]):
        with pytest.raises(ValueError, match="points"):
            Probes(points, tmp_path / "probes.csv")


def test_readers_skip_a_torn_row_and_name_what_is_wrong(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("time,energy\n0.0,1.5\n0.1,1.")
    assert read_diagnostics(path)["energy"].tolist() == [1.5]
    with pytest.raises(ValueError, match="not written by Probes"):
        read_probes(path)
    with pytest.raises(ValueError, match="not XDMF"):
        FieldSeries(path)
    path.write_text("time,energy\n0.0,1.5\n0.1\n")
    with pytest.raises(ValueError, match="line 3: expected 2 values"):
        read_diagnostics(path)

    add_writers(make_simulation(), tmp_path).run(until=0.1)
    shutil.rmtree(tmp_path / "fields_frames")
    with pytest.raises(OSError, match="Keep the folder fields_frames"):
        FieldSeries(tmp_path / "fields.xdmf").read("theta")
