"""Paths that start with a tilde, and files that are open already."""

from pathlib import Path

import dolfinx
import h5py
import pytest
from runs import add_writers, make_grid, make_simulation

import dolfinx_vi as vi
from dolfinx_vi import cli, plots
from dolfinx_vi.files import user_path


def save_mesh(path):
    mesh = make_grid().mesh
    with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
        file.write_mesh(mesh)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    home, here = tmp_path / "home", tmp_path / "here"
    here.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(here)
    add_writers(make_simulation(), Path("~/out")).run(0.1)
    save_mesh(home / "mesh.xdmf")

    make_simulation().restore("~/out/state.h5")
    assert vi.FieldSeries("~/out/fields.xdmf").read("theta").shape == (64,)
    assert vi.read_probes("~/out/probes.csv").times.tolist() == [0, 0.1]
    assert vi.sample("~/out", 2, 2).sizes["time"] == 1
    assert vi.read_mesh("~/mesh.xdmf").num_cells == 64
    assert plots.conservation("~/out", "~/a.svg") == home / "a.svg"
    assert cli.main(["plot", "~/out", "conservation", "--output=~/b.svg"]) == 0
    assert (home / "b.svg").is_file() and not list(here.iterdir())
    assert str(user_path("~no such user.csv")) == "~no such user.csv"


@pytest.mark.parametrize(
    "how", [{"mode": "r"}, {"mode": "r+"}, {"locking": True}, {"locking": "best-effort"}]
)
def test_files_that_are_open_in_h5py_can_be_read(tmp_path, how):
    add_writers(make_simulation(), tmp_path).run(0.1)
    save_mesh(tmp_path / "mesh.xdmf")
    files = [h5py.File(path, **how) for path in tmp_path.rglob("*.h5")]

    assert vi.read_mesh(tmp_path / "mesh.xdmf").num_cells == 64
    assert vi.sample(tmp_path, 2, 2).sizes["time"] == 1
    simulation = add_writers(make_simulation(), tmp_path)
    simulation.restore(tmp_path / "state.h5")
    simulation.run(0.3)
    assert vi.FieldSeries(tmp_path / "fields.xdmf").times.tolist() == [0, 0.3]
    assert not list(tmp_path.glob("previous-*"))
    for file in files:
        assert file.keys()
        file.close()
