"""A file holds one run and tells the truth about it, and a checkpoint holds the state as it is."""

import json
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista
from runs import PROBES, add_writers, blob, make_grid, make_model, make_simulation

import dolfinx_vi as vi


def warm(size=0.02, **options):
    model = make_model(**options)
    model.set(theta_perturbation=lambda x: size * blob(x))
    return make_simulation(model)


def times_in(path):
    return vi.read_diagnostics(path)["time"].tolist()


def drop_optional_parts(checkpoint):
    with h5py.File(checkpoint, "r+") as file:
        del file.attrs["outputs"], file["background"]


@pytest.mark.parametrize("with_receipts", [True, False])
def test_a_resumed_run_leaves_the_rows_of_another_alone(tmp_path, with_receipts):
    for size, name, until in [(0.01, "a", 0.2), (0.03, "b", 0.2), (0.01, "a", 0.4)]:
        simulation = warm(size)
        simulation.add(vi.DiagnosticsOutput(tmp_path / "d.csv"))
        simulation.add(vi.Probes(PROBES, tmp_path / "p.csv"))
        checkpoint = simulation.add(vi.Checkpoint(tmp_path / f"{name}.h5")).path
        if checkpoint.exists():
            if not with_receipts:
                drop_optional_parts(checkpoint)
            simulation.restore(checkpoint)
        simulation.run(until)
    for name in ("d.csv", "p.csv"):
        assert times_in(tmp_path / name) == [0.3, 0.4]
        assert times_in(tmp_path / "previous-2" / name) == [0, 0.1, 0.2]


def test_an_entry_written_after_the_last_checkpoint_does_not_break_the_series(tmp_path):
    for until in (0.3, 0.6):
        simulation = warm()
        frames = simulation.add(vi.XDMFOutput(tmp_path / "fields.xdmf"), every=0.2)
        rows = simulation.add(vi.DiagnosticsOutput(tmp_path / "d.csv"), every=0.2)
        checkpoint = simulation.add(vi.Checkpoint(tmp_path / "state.h5"), at=[]).path
        if checkpoint.exists():
            simulation.restore(checkpoint)
        simulation.run(until)
        frames(simulation)
        rows(simulation)
    series = vi.FieldSeries(tmp_path / "fields.xdmf")
    assert series.times.tolist() == times_in(tmp_path / "d.csv") == [0, 0.2, 0.3, 0.4, 0.6]
    assert not list(tmp_path.glob("previous-*"))


def test_branches_of_one_checkpoint_do_not_mix(tmp_path):
    def branch(nu, start, until, keep):
        simulation = add_writers(warm(terms=[vi.Viscosity(nu)]), tmp_path / "out", every=0.1)
        if start:
            simulation.restore(tmp_path / start)
        simulation.run(until)
        shutil.copy(tmp_path / "out" / "state.h5", tmp_path / keep)

    branch(0.001, None, 0.1, "trunk.h5")
    branch(0.001, "trunk.h5", 0.3, "a.h5")
    branch(0.01, "trunk.h5", 0.3, "b.h5")
    assert times_in(tmp_path / "out" / "probes.csv") == [0, 0.1, 0.2, 0.3]
    branch(0.001, "a.h5", 0.4, "a.h5")
    assert times_in(tmp_path / "out" / "probes.csv") == [0.4]
    assert vi.FieldSeries(tmp_path / "out" / "fields.xdmf").times.tolist() == [0.4]


def test_live_runs_that_share_paths_do_not_mix(tmp_path):
    first, second = add_writers(warm(0.01), tmp_path), add_writers(warm(0.03), tmp_path)
    first.run(0.1)
    second.run(0.1)
    first.run(0.3)
    assert times_in(tmp_path / "diagnostics.csv") == [0.2, 0.3]
    assert vi.FieldSeries(tmp_path / "fields.xdmf").times.tolist() == [0.3]

    first.add(lambda _: second.run(0.2), at=[0.4])
    with pytest.raises(RuntimeError, match="another job"):
        first.run(0.6)
    assert times_in(tmp_path / "diagnostics.csv") == [0.2]


def test_own_files_are_continued_however_they_are_written(tmp_path):
    """Here a writer is called by another callback, and the script draws a reserved figure."""
    for until in (0.3, 0.5):
        simulation, writer = warm(), vi.DiagnosticsOutput(tmp_path / "d.csv")
        simulation.add(lambda s, writer=writer: writer(s))
        simulation.add(lambda s: (tmp_path / "a.png").write_text(f"{s.time}"))
        simulation.add(vi.Reserve(tmp_path / "a.png"))
        simulation.add(vi.Checkpoint(tmp_path / "state.h5"))
        if until == 0.5:
            simulation.restore(tmp_path / "early.h5")
        simulation.run(0.2)
        shutil.copy(tmp_path / "state.h5", tmp_path / "early.h5")
        simulation.run(until)
        assert (tmp_path / "previous-1").exists() == (until == 0.5)  # Going back keeps a copy.
    assert times_in(tmp_path / "d.csv") == [0, 0.1, 0.2, 0.3, 0.4, 0.5]


def test_each_frame_has_its_own_settings(tmp_path):
    def leg(nu, start, until):
        simulation = add_writers(warm(terms=[vi.Viscosity(nu)]), tmp_path, every=0.1)
        if start:
            simulation.restore(tmp_path / start)
        simulation.run(until)
        shutil.copy(tmp_path / "state.h5", tmp_path / f"{until}.h5")
        series = vi.FieldSeries(tmp_path / "fields.xdmf")
        assert series.settings["terms"] == [f"Viscosity(nu={nu})"]
        return [series.settings_at(time)["terms"][0][13:-1] for time in series.times]

    leg(0.001, None, 0.1)
    leg(0.002, "0.1.h5", 0.2)
    assert leg(0.003, "0.2.h5", 0.4) == ["0.001", "0.001", "0.002", "0.003", "0.003"]
    assert len(pyvista.get_reader(tmp_path / "fields.xdmf").time_values) == 5
    one = json.loads(vi.sample(tmp_path, 2, 2, time=0.2).attrs["settings"])
    assert one["terms"] == ["Viscosity(nu=0.002)"] and "earlier" not in one
    whole = json.loads(vi.sample(tmp_path, 2, 2).attrs["settings"])
    assert [stretch["until"] for stretch in whole["earlier"]] == [0.1, 0.2]
    assert leg(0.004, "0.1.h5", 0.2) == ["0.001", "0.001", "0.004"]


def test_a_checkpoint_holds_the_state_as_it_is(tmp_path):
    simulation, other = warm(tracers=["dye"]), warm(tracers=["dye"])
    simulation.add(lambda s: vi.Checkpoint(tmp_path / "by_hand.h5")(s), at=[0.2])
    particles = simulation.add(vi.Particles(simulation.model, PROBES))
    simulation.add(vi.Checkpoint(tmp_path / "state.h5"), at=[])
    simulation.run(0.2)
    simulation.model.set(tracers={"dye": 1.0})
    simulation.run(0.2)

    restored = other.add(vi.Particles(other.model, PROBES))
    for name, dye in [("state.h5", 1), ("by_hand.h5", 0)]:
        other.restore(tmp_path / name)
        assert (other.model.cell_values("dye") == dye).all()
        np.testing.assert_array_equal(restored.positions(), particles.positions())


def test_another_background_is_told(tmp_path, capsys):
    def simulate(density=1.0, wind=0.1, **constants):
        background = vi.Background(np.exp, density, g=1.0, cp=1.0, wind=wind, **constants)
        return make_simulation(vi.Boussinesq(make_grid(), background, terms=[vi.Sponge(1.0)]))

    path = tmp_path / "state.h5"
    vi.Checkpoint(path)(simulate())
    simulate().restore(path)
    assert not capsys.readouterr().err
    for change, name in [
        ({"wind": -0.3}, "wind_u"),
        ({"wind": None}, "wind_u"),
        ({"wind": (0.1, 0.2)}, "wind_v"),
        ({"density": 2.0}, "density"),
        ({"surface_pressure": 9e4}, "surface_pressure"),
    ]:
        simulate(**change).restore(path)
        assert f"another background, which differs in {name};" in capsys.readouterr().err
    drop_optional_parts(path)
    simulate().restore(path)
    assert "does not record the wind" in capsys.readouterr().err


def test_rows_frames_and_folders_are_on_disk_before_the_checkpoint(tmp_path, monkeypatch):
    """What a power cut would leave: each file and folder as it was when it was last synced."""
    on_disk, checked, fsync, replace = {}, [], os.fsync, Path.replace

    def content(path):
        if path.is_dir():
            return {each.name for each in path.iterdir() if not each.name.startswith(".")}
        return path.read_bytes()

    def recording_fsync(descriptor):
        fsync(descriptor)
        inode = os.fstat(descriptor).st_ino
        path = next(p for p in [tmp_path, *tmp_path.rglob("*")] if p.stat().st_ino == inode)
        on_disk[inode] = content(path)

    def check(*paths):
        for path in paths:
            assert on_disk.get(path.stat().st_ino) == content(path), path

    def checking_replace(draft, target):
        if target.name == "state.h5":
            check(tmp_path, *tmp_path.rglob("*"))
            checked.append(target)
        return replace(draft, target)

    monkeypatch.setattr(os, "fsync", recording_fsync)
    monkeypatch.setattr(Path, "replace", checking_replace)
    add_writers(warm(), tmp_path / "new" / "out", every=0.1, checkpoint_every=0.2).run(0.3)
    assert len(checked) == 3
    check(tmp_path / "new" / "out")


@pytest.mark.parametrize("with_receipts", [True, False])
def test_a_gap_is_told(tmp_path, capsys, with_receipts):
    def resume(folder):
        simulation = add_writers(warm(), folder, every=0.2)
        simulation.restore(folder / "state.h5")
        simulation.run(0.6)
        return capsys.readouterr().err

    whole, cut = tmp_path / "whole", tmp_path / "cut"
    add_writers(warm(), whole, every=0.2).run(0.5)
    if not with_receipts:
        drop_optional_parts(whole / "state.h5")
    shutil.copytree(whole, cut)
    rows = (cut / "diagnostics.csv").read_bytes().splitlines(keepends=True)
    (cut / "diagnostics.csv").write_bytes(b"".join(rows[:4]) + rows[4][:9])
    (cut / "fields_frames" / "000001.h5").write_bytes(b"")
    # Rows after the checkpoint may come back from a power cut as zeros. That is no gap.
    with (cut / "probes.csv").open("ab") as file:
        file.write(bytes(50) + b"1.5,2.5\n")

    assert not resume(whole)
    diagnostics, frames = sorted(line for line in resume(cut).splitlines() if "a gap" in line)
    assert "diagnostics.csv has a gap" in diagnostics and "no rows after t = 0.2" in diagnostics
    assert "1 of its frames, from t = 0.2" in frames
    assert times_in(cut / "diagnostics.csv") == [0, 0.1, 0.2, 0.6]
    assert times_in(cut / "probes.csv") == times_in(whole / "probes.csv")
