"""Programs written for release c7fa96b keep working, and its files open whole and resume."""

import json
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi import plots

RELEASE = Path(__file__).parent / "data" / "release_c7fa96b"
interface = SimpleNamespace(**runpy.run_path(str(RELEASE / "interface.py")))
stored_run = SimpleNamespace(**runpy.run_path(str(RELEASE / "stored_run.py")))
FIGURES = json.loads((RELEASE / "figures.json").read_text(encoding="utf-8"))
EXPECTED = json.loads((RELEASE / "expected.json").read_text(encoding="utf-8"))
STORED_STATES = [state for state in EXPECTED["states"] if state["time"] < stored_run.STOP + 1e-9]

# Tolerances are relative to the largest item of an array.
ROUND_OFF = 1e-11
# Each step is solved to 1e-8 of its change, and up to 20 times that may pass.
SOLVER = 1e-6
# Another version of Gmsh fills the same outline with other triangles.
MESHER = 0.05
UNSTRUCTURED = ("unstructured_meshes", "mountain_demos")


def assert_holds(actual, expected, tolerance, where=""):
    """Check all that `expected` has. A dictionary may have gained keys since the release."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in actual, f"{where}/{key} is gone"
            if key == "divergence" and isinstance(value, float):  # Round-off has no right digits.
                assert np.max(actual[key]) < 1e-12, where
            else:
                assert_holds(actual[key], value, tolerance, f"{where}/{key}")
    elif is_real(expected):
        assert np.shape(actual) == np.shape(expected), where
        error = tolerance * np.abs(expected).max() + 1e-15
        np.testing.assert_allclose(actual, expected, 0, error, equal_nan=False, err_msg=where)
    elif isinstance(expected, list):
        for number, pair in enumerate(zip(actual, expected, strict=True)):
            assert_holds(*pair, tolerance, f"{where}/{number}")
    else:
        assert actual == expected, where


def is_real(value):
    if isinstance(value, list):
        return bool(value) and all(map(is_real, value))
    return isinstance(value, float)


def assert_files_hold(folder, states, tolerance):
    """Check every frame and row in `folder` against the release's state at each step."""
    series, frames = vi.FieldSeries(folder / "fields.xdmf"), states[::2]
    assert_holds(series.times, [state["time"] for state in frames], ROUND_OFF)
    assert_holds(series.points[series.cells], EXPECTED["corners"], ROUND_OFF)
    assert_holds(series.settings, EXPECTED["settings"], ROUND_OFF)
    assert (series.units, series.period) == (EXPECTED["units"], 2.0)
    for state in frames:
        fields = {name: series.read(name, time=state["time"]) for name in series.units}
        assert_holds(fields, state["fields"], tolerance)

    table, probes = (
        vi.read_diagnostics(folder / "diagnostics.csv"),
        vi.read_probes(folder / "probes.csv"),
    )
    for times in (table["time"], probes.times):
        assert_holds(times, [state["time"] for state in states], ROUND_OFF)
    assert_holds(probes.points, [list(point) for point in stored_run.PROBES], ROUND_OFF)
    for row, state in enumerate(states):
        assert_holds({key: table[key][row] for key in table}, state["diagnostics"], tolerance)
        for name in stored_run.Case.probed():
            values = [state["fields"][name][cell] for cell in EXPECTED["probe_cells"]]
            assert_holds(probes.fields[name][row], values, tolerance, name)


@pytest.fixture
def copied(shared_path):
    """A copy of the stored folder, so that no test can write to the original."""
    if MPI.COMM_WORLD.rank == 0:
        shutil.copytree(RELEASE / "output", shared_path / "output")
    MPI.COMM_WORLD.barrier()
    return shared_path / "output"


@pytest.mark.filterwarnings("ignore:In the sounding units.csv")
@pytest.mark.parametrize("name", FIGURES)
def test_a_program_for_the_release_gives_its_figures(name):
    figures = interface.figures_of(getattr(interface, name))
    assert_holds(figures, FIGURES[name], MESHER if name in UNSTRUCTURED else SOLVER, name)


def test_the_stored_folder_opens_whole(copied):
    assert_files_hold(copied, STORED_STATES, ROUND_OFF)

    # A box of one point, at the centroid of each of a few cells, takes that cell's values.
    for cell in (0, 21, 47):
        x, z = np.mean(EXPECTED["corners"][cell], axis=0)
        data = vi.sample(copied, 1, 1, x_range=(x - 0.01, x + 0.01), z_range=(z - 0.01, z + 0.01))
        for name in ("theta", "cross_velocity", "dye"):
            values = [state["fields"][name][cell] for state in STORED_STATES[::2]]
            assert_holds(data[name].values.ravel(), values, ROUND_OFF, name)


@pytest.mark.parametrize("draw", ["snapshots", "animation", "conservation", "spectra"])
def test_the_stored_folder_is_drawn(draw, copied):
    assert interface.is_picture(getattr(plots, draw)(copied))


@pytest.mark.ranks(1, 3)
def test_the_stored_run_resumes_with_nothing_lost(copied):
    case = stored_run.Case(copied)
    case.simulation.restore(copied / "state.h5")
    assert_holds(case.state(), STORED_STATES[-1], ROUND_OFF)

    assert case.simulation.run(until=stored_run.END)
    assert_holds(case.state(), EXPECTED["states"][-1], SOLVER)
    assert_files_hold(copied, EXPECTED["states"], SOLVER)
    assert not list(copied.glob("previous-*"))
    for frame in (RELEASE / "output" / "fields_frames").iterdir():
        assert (copied / "fields_frames" / frame.name).read_bytes() == frame.read_bytes()

    again = stored_run.Case(copied)
    again.simulation.restore(copied / "state.h5")
    assert_holds(again.state(), EXPECTED["states"][-1], SOLVER)
