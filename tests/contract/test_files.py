"""Frames, probes and diagnostics hold the model, for other programs too."""

import csv

import numpy as np
import pytest
import pyvista
from runs import add_writers, blob, reported, varying_in_y, wind
from setups import PROFILES, each_setup, points_in

import dolfinx_vi as vi
from dolfinx_vi import read_diagnostics


@pytest.mark.ranks(1, 3)
@each_setup
def test_the_files_hold_the_model(setup, shared_path):
    folder, grid = shared_path, setup.grid(cells=(8, 4))
    simulation = setup.simulation(vi.PseudoIncompressible, grid, PROFILES["exponential"])
    model, points = simulation.model, points_in(grid)
    model.set(
        theta_perturbation=varying_in_y(grid, lambda x: 0.02 * blob(x)), velocity=wind(grid, 0.1)
    )
    add_writers(simulation, folder, probes=points).run(until=0.6)

    reader, series = (
        pyvista.get_reader(folder / "fields.xdmf"),
        vi.FieldSeries(folder / "fields.xdmf"),
    )
    assert reader.time_values == series.times.tolist() == [0.0, 0.3, 0.6]
    reader.set_active_time_value(0.6)
    frame, dimension = reader.read(), points.shape[1]
    assert {"theta", "theta_perturbation", "velocity", "pressure", "vorticity"} <= {
        *frame.array_names
    }
    # A cell stretched across the seam would add to the size. Straight pieces miss as much of a
    # periodic hill as they add.
    sizes = frame.compute_cell_sizes()["Area" if dimension == 2 else "Volume"]
    assert sizes.min() > 0
    assert sizes.sum() == pytest.approx(grid.comm.allreduce(grid.volumes.sum()), rel=1e-12)
    data, places = frame.cell_data, frame.cell_centers().points
    if model.degree:
        # Each point belongs to one cell, and has the value from that side of a facet.
        data, by_cell = frame.point_data, frame.points.reshape(grid.num_cells, -1, 3)
        places = (by_cell + 1e-7 * (by_cell.mean(axis=1, keepdims=True) - by_cell)).reshape(-1, 3)
    for name in model.field_names:
        shown, expected = data[name], reported(model, name, places[:, :dimension])
        shown = shown[:, :dimension] if shown.ndim == 2 else shown
        atol = 1e-5 * np.ptp(expected) if model.degree else 0
        np.testing.assert_allclose(shown, expected, atol=atol, err_msg=name)
        assert series.units[name] == model.units(name)

    probes = vi.read_probes(folder / "probes.csv")
    np.testing.assert_array_equal(probes.points, points)
    for name in ("theta_perturbation", "velocity"):
        np.testing.assert_array_equal(probes.fields[name][-1], reported(model, name, points))

    with (folder / "diagnostics.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["time"] for row in rows] == ["0.0", "0.1", "0.2", "0.3", "0.4", "0.5", "0.6"]
    for name in ("energy", "kinetic_energy", "mass"):
        assert float(rows[-1][name]) == pytest.approx(getattr(model, name)(), rel=1e-14)
        assert read_diagnostics(folder / "diagnostics.csv")[name][-1] == float(rows[-1][name])
