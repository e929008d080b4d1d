"""Every demo, as a user starts it: a script, copied alone out of the clone, under mpirun."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from PIL import Image

import dolfinx_vi as vi
from benchmarks.cases.linear_waves import LinearWaves
from demos import anelastic, ridge
from dolfinx_vi import script

FOLDER = Path(__file__).parents[1] / "demos"
DEMOS = [
    path
    for path in sorted(FOLDER.glob("*.py"))
    if '\nif __name__ == "__main__":' in path.read_text(encoding="utf-8")
]
PAPER = {"boussinesq", "anelastic", "pseudo_incompressible"}


def slow_unless_in_the_readme(demo):
    in_readme = demo.stem in ("pseudo_incompressible", "mountain_3d")
    return pytest.param(demo, id=demo.stem, marks=() if in_readme else pytest.mark.slow)


@pytest.mark.parametrize("demo", [*map(slow_unless_in_the_readme, DEMOS)])
def test_a_copy_runs_alone_and_leaves_results_and_figures(demo, mpirun, tmp_path):
    # The clone may be on Python's path, so modules that fail stand in front of its folders.
    for name in ("demos", "benchmarks"):
        (tmp_path / f"{name}.py").write_text("raise ImportError('This is only in a clone.')")
    job = mpirun(2, shutil.copy(demo, tmp_path), "--quick", cwd=tmp_path)
    assert job.returncode == 0, job.stdout
    assert "left out" not in job.stdout
    (folder,) = (tmp_path / "out").iterdir()
    table = vi.read_diagnostics(folder / "diagnostics.csv")
    assert all(np.isfinite(column).all() for column in table.values())
    series = vi.FieldSeries(folder / "fields.xdmf")
    assert series.times[-1] > 0
    assert np.isfinite(series.read("velocity")).all()
    figures = {path.stem: np.asarray(Image.open(path)) for path in folder.glob("*.png")}
    assert figures
    assert all(pixels.std() > 10 for pixels in figures.values())
    if demo.stem in PAPER:
        assert set(figures) == {"adjustment", "conservation", "spectra"}
        assert series.settings["model"].lower() == demo.stem.replace("_", "")
        assert series.settings["scheme"] == "centred"
        assert table["kinetic_energy"].max() == pytest.approx(1.3e-4, rel=0.5)
        np.testing.assert_allclose(table["energy"], table["energy"][0], rtol=5e-6)
        np.testing.assert_allclose(table["mass"], table["mass"][0], rtol=1e-13)


def test_a_stopped_run_resumes_on_more_ranks_to_the_same_result(mpirun, tmp_path):
    run = replace(anelastic.FULL, until=2.5, figures=False)
    anelastic.anelastic(replace(run, output=tmp_path / "whole"), nx=120, nz=6)
    cut = replace(run, output=tmp_path / "cut", wall_time=1e-9, figures=True)
    simulation = anelastic.anelastic(cut, nx=120, nz=6)
    assert simulation.time < 1.25
    assert not list(cut.output.glob("*.png"))
    simulation.run(until=1.25)

    flags = ["--quick", "--resume", "--end-time", 2.5, "--output", cut.output]
    job = mpirun(2, FOLDER / "anelastic.py", *flags)
    assert job.returncode == 0, job.stdout
    assert len(list(cut.output.glob("*.png"))) == 3
    assert vi.FieldSeries(cut.output / "fields.xdmf").times.tolist() == [0, 1, 2, 2.5]
    whole, resumed = (vi.read_probes(tmp_path / name / "probes.csv") for name in ("whole", "cut"))
    np.testing.assert_array_equal(resumed.times, whole.times)
    np.testing.assert_allclose(resumed.fields["velocity"], whole.fields["velocity"], atol=1e-9)


def test_bad_input_is_reported_once_and_plainly(mpirun, tmp_path):
    job = mpirun(2, FOLDER / "boussinesq.py", "--nx", 0, cwd=tmp_path)
    assert job.returncode == 1
    assert job.stdout.count("error: nx must be") == 1
    assert "Traceback" not in job.stdout
    assert not list(tmp_path.iterdir())


def test_the_manuals_script_runs_with_its_own_flag(tmp_path, monkeypatch, capsys):
    page = (FOLDER.parent / "docs" / "running.md").read_text(encoding="utf-8")
    code = page.split("## Scripts with flags")[1].split("```")[1].removeprefix("python")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["tilt.py", "--quick", "--nz", "3"])
    exec(code, {"__name__": "__main__"})
    series = vi.FieldSeries("out/tilt_quick/fields.xdmf")
    assert series.times.tolist() == [0, 1] and len(series.cells) == 2 * 6 * 3
    assert Path("out/tilt_quick/snapshots.png").exists()
    assert float(capsys.readouterr().out.split("kinetic_energy = ")[1]) > 1e-5


def test_flags_outrank_quick():
    parser = script.Parser("", anelastic.FULL, quick={"until": 1.0, "dt": 0.5})
    run, _ = parser.read(["--dt", "0.1", "--quick"])
    assert (run.dt, run.until, run.output) == (0.1, 1.0, Path("out/anelastic_quick"))


@pytest.mark.ranks(1, 3)
def test_extremes_span_all_ranks_and_allow_an_empty_one():
    rank, size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
    assert script.extremes([] if rank == 1 else [rank + 2, -rank]) == (1 - size, size + 1)


def test_the_ridge_carries_the_sounding_of_the_manual():
    stored = (FOLDER / "soundings" / "made_up_westerly.txt").read_text(encoding="utf-8")
    assert stored == ridge.MADE_UP_SOUNDING


def test_the_linear_reference_tends_to_steady_theory():
    # One long wave in a Boussinesq fluid: w = −U k h sin(kx + mz), with m² = N²/U² − k².
    k, m = 2 * np.pi / 20e3, np.sqrt(1e-6 - (2 * np.pi / 20e3) ** 2)
    air = vi.Background(lambda z: 300 * np.exp(1e-4 * z / 9.81), 1.0, wind=10.0)
    sponge = vi.Sponge(0.005, above=10e3)
    waves = LinearWaves(lambda x: np.cos(k * x), 20e3, 30e3, air, sponge, 60000.0)
    x = np.random.default_rng(0).uniform(0, [[20e3], [10e3]], (2, 50))
    np.testing.assert_allclose(waves.w(x) / (10 * k), -np.sin(k * x[0] + m * x[1]), atol=0.05)
    np.testing.assert_allclose(waves.momentum_flux(x[1]).mean(), -1e6 * k * m, rtol=0.02)
