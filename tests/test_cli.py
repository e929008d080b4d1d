"""The `dolfinx-vi` command and the figures behind it, checked by what they show."""

import os
import sys

import numpy as np
import pytest
from matplotlib.quiver import Quiver
from PIL import Image

import dolfinx_vi as vi
from dolfinx_vi import plots
from dolfinx_vi.cli import main
from dolfinx_vi.plots import canvas
from dolfinx_vi.plots.histories import amplitude_spectrum

TRACER = r"$\oops$"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A channel 4 × 1 with a hill at x = 2, warm for x < 2 and cold beyond."""
    folder = tmp_path_factory.mktemp("results")
    grid = vi.terrain_channel(lambda x: 0.5 * np.exp(-(((x - 2) / 0.6) ** 2)), 4.0, 1.0, 0.1)
    model = vi.Boussinesq(grid, vi.Background.neutral(), tracers=[TRACER])
    model.set(theta_perturbation=lambda x: np.where(x[0] % 4 < 2, 1.0, -1.0))
    simulation = vi.Simulation(model, 0.1, progress=False)
    simulation.add(vi.XDMFOutput(folder / "fields.xdmf"))
    simulation.add(vi.DiagnosticsOutput(folder / "diagnostics.csv"))
    simulation.add(vi.Probes([(1, 0.5), (2, 0.8), (3, 0.5)], folder / "probes.csv"))
    simulation.run(until=0.3)
    return folder


@pytest.fixture
def drawn(monkeypatch):
    """The Matplotlib figures that are saved, by the stem of their file."""
    figures, save = {}, canvas.save

    def keep(figure, path):
        figures[path.stem] = figure
        return save(figure, path)

    monkeypatch.setattr(canvas, "save", keep)
    return figures


def run(*arguments):
    return main([str(argument) for argument in arguments])


def colour_at(figure, x, z):
    figure.canvas.draw()
    column, row = figure.axes[0].transData.transform((x, z)).astype(int)
    red, green, blue = np.asarray(figure.canvas.buffer_rgba())[-row, column, :3].astype(int)
    return "grey" if red == green == blue else "red" if red > blue else "blue"


@pytest.mark.parametrize("opengl", [True, False])
def test_snapshot_shows_the_field_the_hill_and_the_next_period(
    results, drawn, opengl, monkeypatch, tmp_path, capsys
):
    if not opengl:
        (tmp_path / "pyvista.py").write_text("import os\nos.kill(os.getpid(), 9)")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert run("plot", results, "snapshots", "--time", 0, "--x-range", 1, 5) == 0
    assert ("Drawing with Matplotlib instead" in capsys.readouterr().err) != opengl
    points = [(1.8, 0.9), (2.2, 0.9), (2.0, 0.4), (3.8, 0.1), (4.2, 0.1)]
    colours = [colour_at(drawn["snapshots"], *point) for point in points]
    assert colours == ["red", "blue", "grey", "blue", "red"]
    assert [axes.get_ylabel() for axes in drawn["snapshots"].axes] == ["z (m)", "θ′ (K)"]


def test_plot_draws_every_figure_without_pyvista(results, drawn, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    assert run("plot", results) == 0
    assert set(drawn) == {"snapshots", "conservation", "spectra"}
    assert len(drawn["spectra"].axes) == 3
    assert run("plot", results, "snapshots", "--field", "w", TRACER, "--arrows") == 0
    assert run("plot", results, "animation", "--field", "speed") == 0
    with Image.open(results / "animation.gif") as gif:
        assert gif.n_frames == 4


def test_energy_error_leaves_out_work_and_has_both_scales(tmp_path, drawn):
    rows = "time,energy,kinetic_energy,mass,work\n0,-100,0,10,0\n1,-97,4,11,2\n"
    (tmp_path / "diagnostics.csv").write_text(rows)
    plots.conservation(tmp_path, tmp_path / "new" / "budget.pdf")
    assert [axes.lines[0].get_ydata()[-1] for axes in drawn["budget"].axes] == [0.01, 0.25, 0.1, 4]
    assert (tmp_path / "new" / "budget.pdf").read_bytes().startswith(b"%PDF")


def test_mass_error_leaves_out_the_heat_through_walls(tmp_path, drawn):
    rows = "time,energy,kinetic_energy,mass,heat\n0,1,1,10,2\n1,1,1,14,5\n"
    (tmp_path / "diagnostics.csv").write_text(rows)
    plots.conservation(tmp_path)
    assert list(drawn["conservation"].axes[2].lines[0].get_ydata()) == [0, 0.1]


def test_spectrum_finds_a_sine_though_the_time_step_changes():
    times = np.concatenate([np.arange(0, 40, 0.1), np.arange(40, 40 * np.pi, 0.05)])
    omega, amplitudes = amplitude_spectrum(times, 300 + 0.2 * np.sin(0.7 * times)[:, None])
    assert omega[amplitudes.argmax()] == pytest.approx(0.7, abs=0.01)
    assert amplitudes.max() == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize(("field", "omega"), [("u", 1.0), ("w", 2.0)])
def test_spectra_show_the_component_that_is_asked_for(field, omega, tmp_path, drawn):
    rows = [f"{t},{np.sin(t)},{np.sin(2 * t)}\n" for t in np.arange(0, 100, 0.25)]
    header = "time,velocity[u x=1.0 z=0.5],velocity[w x=1.0 z=0.5]\n"
    (tmp_path / "probes.csv").write_text(header + "".join(rows))
    plots.spectra(tmp_path, field=field)
    frequencies, amplitudes = drawn["spectra"].axes[0].lines[0].get_data()
    assert frequencies[amplitudes.argmax()] == pytest.approx(omega, abs=0.04)


def test_arrows_point_along_the_wind(tmp_path, drawn, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvista", None)
    model = vi.Boussinesq(vi.channel(2.0, 1.0, 8, 4), vi.Background.neutral())
    model.set(velocity=(-0.3, 0.0))
    simulation = vi.Simulation(model, 0.1, progress=False)
    simulation.add(vi.XDMFOutput(tmp_path / "fields.xdmf"))
    simulation.run(until=0.1)
    plots.snapshots(tmp_path, arrows=True)
    (arrows,) = drawn["snapshots"].axes[0].findobj(Quiver)
    np.testing.assert_allclose(arrows.U, -0.3)
    np.testing.assert_allclose(arrows.V, 0.0, atol=1e-12)


def test_mesh_report_of_a_known_mesh(tmp_path, monkeypatch, capsys, drawn):
    nodes = "1 0 0 0\n2 4 0 0\n3 2 1 0\n4 2 -5 0"
    (tmp_path / "kite.msh").write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n{nodes}\n$EndNodes\n"
        "$Elements\n2\n1 2 0 1 2 3\n2 2 0 1 4 2\n$EndElements\n"
    )
    monkeypatch.chdir(tmp_path)
    assert run("mesh", "kite.msh") == 0
    report = " ".join(capsys.readouterr().out.split())
    assert "2 triangles" in report
    assert "angles 26.6° to 126.9° obtuse cells 1 non-Delaunay facets 0" in report
    assert colour_at(drawn["kite_quality"], 0.3, -4) == "grey"
    assert colour_at(drawn["kite_quality"], 2, -2) != "grey"


def test_bad_input_gets_one_line(results, tmp_path, capsys, monkeypatch):
    def refused(cause, *arguments):
        assert run(*arguments) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line

    refused("output folder", "plot", tmp_path)
    refused("probes.csv", "plot", tmp_path, "spectra")
    refused("'vorticity'", "plot", results, "snapshots", "--field", "rain")
    refused("miss the mesh", "plot", results, "snapshots", "--z-range", 5, 6)
    refused("limits", "plot", results, "snapshots", "--limits", 1, 0)
    refused(".gif", "plot", results, "animation", "-o", tmp_path / "film.mp4")
    refused("must end in", "plot", results, "conservation", "-o", results / "diagnostics.csv")
    refused("none.msh", "mesh", tmp_path / "none.msh")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    refused("matplotlib, from the optional extra `plot`", "plot", results, "conservation")


def test_info_tells_a_foreign_launcher_from_the_right_one(tmp_path, monkeypatch, capsys):
    foreign = tmp_path / "mpirun"
    foreign.write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    foreign.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    assert run("info") == 1
    said = capsys.readouterr().out
    assert f"{foreign} does NOT work with the MPI library: it starts serial copies" in said
    assert np.__version__ in said
    assert "Start jobs with" in said


def test_info_under_mpirun_speaks_once(mpirun):
    job = mpirun(2, "-m", "dolfinx_vi", "info")
    assert job.returncode == 0
    assert job.stdout.count("it started 2 ranks") == 1
