"""Saving and resuming."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from runs import Tally, add_writers, blob, contents, gathered, make_grid, make_model
from runs import make_simulation as simulate

from dolfinx_vi.io import Checkpoint, FieldSeries, read_diagnostics, read_probes
from dolfinx_vi.model.models import Anelastic
from dolfinx_vi.simulation import CheckpointError

DATA = Path(__file__).parents[1] / "data"


def dyed(grid=None, **options):
    model = make_model(grid, tracers=["dye"], **options)
    model.set(tracers={"dye": blob})
    return model


@pytest.fixture
def checkpoint(tmp_path):
    simulation = simulate(dyed())
    simulation.add(Checkpoint(tmp_path / "state.h5"), at=[])
    simulation.run(until=0.2)
    return tmp_path / "state.h5"


def test_a_checkpoint_says_what_made_it(checkpoint):
    with h5py.File(checkpoint) as file:
        assert (file.attrs["format_version"], file.attrs["time"], file.attrs["steps"]) == (
            1,
            0.2,
            2,
        )
        assert json.loads(file.attrs["simulation"])["dt"] == 0.1
        assert json.loads(file.attrs["model"])["scheme"] == "balanced"
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__


def test_a_checkpoint_that_does_not_fit_is_refused_by_name(checkpoint):
    for model, message in [
        (dyed(make_grid(nx=6)), "another mesh: it has 64 cells, and this grid has 48"),
        (dyed(make_grid(wobble=0.0201)), "another mesh: .* other places"),
        (dyed(kind=Anelastic), "another model: its model is .*, not [Aa]nelastic"),
        (dyed(scheme="centred"), "another model: its scheme is balanced, not centred"),
        (dyed(g=2.0), "another model: its g is 1"),
        (dyed(lapse=1.001), "another model: its background differs"),
        (make_model(), "another model: its fields are .*dye"),
    ]:
        simulation, theta = simulate(model), model.cell_values("theta").copy()
        with pytest.raises(CheckpointError, match=message):
            simulation.restore(checkpoint)
        assert simulation.time == 0 and (model.cell_values("theta") == theta).all()


def test_a_damaged_or_newer_file_is_refused_by_name(checkpoint, tmp_path):
    simulation, bad = simulate(dyed()), tmp_path / "bad.h5"
    with pytest.raises(FileNotFoundError, match=r"no checkpoint .*bad\.h5"):
        simulation.restore(bad)

    whole = checkpoint.read_bytes()
    for size in [*range(0, len(whole), 997), len(whole) - 1]:
        bad.write_bytes(whole[:size])
        with pytest.raises(CheckpointError, match=r"bad\.h5 is truncated"):
            simulation.restore(bad)

    def nudge(file):
        file["state/theta"][7] *= 1 + 1e-15

    for change, message in [
        (nudge, "state/theta fails its checksum"),
        (lambda file: file.attrs.modify("format_version", 3), "newer format, version 3"),
        (lambda file: file.attrs.pop("format"), "not a checkpoint"),
        (lambda file: file.attrs.pop("steps"), "damaged"),
    ]:
        bad.write_bytes(whole)
        with h5py.File(bad, "r+") as file:
            change(file)
        with pytest.raises(CheckpointError, match=message):
            simulation.restore(bad)


def test_a_state_with_a_nan_never_replaces_a_good_one(tmp_path):
    def spoil(simulation):
        arrays, scalars = simulation.model.export_state()
        arrays["theta"][3] = np.nan
        simulation.model.import_state(arrays, scalars)

    simulation = simulate()
    simulation.add(Checkpoint(tmp_path / "state.h5"))
    simulation.add(spoil, at=[0.3])
    with pytest.raises(FloatingPointError, match=r"t = 0\.3, theta is not finite"):
        simulation.run(until=1)
    simulation.restore(tmp_path / "state.h5")
    assert simulation.time == 0.2 and np.isfinite(simulation.model.energy())


def test_resuming_with_another_step_keeps_the_schedules(checkpoint, capsys):
    simulation, times = simulate(dyed(), dt=0.04), []
    simulation.restore(checkpoint)
    simulation.add(lambda simulation: times.append(simulation.time), every=0.2)
    simulation.run(until=0.6)
    assert (times, simulation.steps) == ([0.4, 0.6], 12)
    assert "dt = 0.1; going on with 0.04" in capsys.readouterr().err


def test_going_back_keeps_a_copy_of_what_is_overwritten(tmp_path):
    out = tmp_path / "out"
    simulation = add_writers(simulate(), out)
    simulation.run(until=0.4)
    shutil.copy(out / "state.h5", tmp_path / "early.h5")
    simulation.run(until=1.2)
    before = contents(out)

    simulation.restore(tmp_path / "early.h5")
    simulation.run(until=0.7)

    assert contents(out / "previous-1") == before
    assert FieldSeries(out / "fields.xdmf").times.tolist() == [0.0, 0.3, 0.6]
    assert len(list((out / "fields_frames").iterdir())) == 4
    assert read_probes(out / "probes.csv").times.tolist() == [step / 10 for step in range(8)]


def test_a_resumed_run_does_not_continue_the_files_of_another(tmp_path):
    add_writers(simulate(), tmp_path / "a").run(until=0.4)
    add_writers(simulate(), tmp_path / "b").run(until=0.2)
    before = contents(tmp_path / "b")

    simulation = add_writers(simulate(), tmp_path / "b")
    simulation.restore(tmp_path / "a" / "state.h5")
    simulation.run(until=0.6)

    assert contents(tmp_path / "b" / "previous-1") == before
    assert read_diagnostics(tmp_path / "b" / "diagnostics.csv")["time"].tolist() == [0.5, 0.6]


def test_the_state_of_a_callback_is_dropped_only_on_request(tmp_path):
    first = simulate()
    first.add(Tally())
    first.add(Checkpoint(tmp_path / "state.h5"))
    first.run(until=0.1)

    second = simulate()
    second.restore(tmp_path / "state.h5")
    with pytest.raises(ValueError, match="Tally-0, which would be lost"):
        second.run(until=0.2)
    second.restore(tmp_path / "state.h5", callbacks=False)
    tally = second.add(Tally())
    second.run(until=0.3)
    assert tally.calls.tolist() == 5 * [3]

    second.add(Checkpoint(tmp_path / "other.h5"))
    tally.ids[0] = tally.ids[1]
    with pytest.raises(ValueError, match="ids must be 0 to 4"):
        second.run(until=0.3)


def test_the_version_1_file_opens():
    """Every release must pass this with the file as it is. See data/README.md."""
    simulation = simulate(dyed())
    simulation.restore(DATA / "checkpoint_v1.h5")
    tally, model = simulation.add(Tally()), simulation.model
    assert (simulation.time, simulation.steps) == (0.5, 5)
    assert tally.calls.tolist() == 5 * [6]

    # The fields that it stands for, so that a change of meaning is caught too.
    seen = np.loadtxt(DATA / "checkpoint_v1_fields.txt")
    fields = np.column_stack([model.cell_values(name) for name in ("theta", "dye", "velocity")])
    np.testing.assert_allclose(gathered(model.grid, fields), seen, rtol=0, atol=1e-9)
    energy = model.energy()
    assert simulation.run(until=1.0)
    assert model.energy() == pytest.approx(energy, rel=1e-9)
