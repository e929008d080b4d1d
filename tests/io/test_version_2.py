"""The stored files of format version 2 open, mean what the manual says, and resume."""

import json
import runpy
import shutil
from functools import reduce
from pathlib import Path

import basix
import h5py
import numpy as np
import pytest
from numpy.polynomial import legendre

import dolfinx_vi as vi
from dolfinx_vi.io.saved_points import SavedPoints

DATA = Path(__file__).parents[1] / "data" / "version_2"
STORED = runpy.run_path(str(DATA / "stored_runs.py"))
EXPECTED = json.loads((DATA / "expected.json").read_text())


def assert_close(found, expected, part=1e-11):
    np.testing.assert_allclose(found, expected, rtol=0, atol=part * np.abs(expected).max())


@pytest.mark.parametrize("case", STORED["CASES"])
def test_a_stored_checkpoint_gives_its_state(case):
    simulation = STORED["make_simulation"](case)
    simulation.restore(DATA / case / "state.h5")
    model, expected = simulation.model, EXPECTED[case]
    assert (simulation.time, simulation.steps) == (0.2, 2)
    # Pressure and vorticity are not stored, but derived.
    for name in set(model.field_names) - {"pressure", "vorticity"}:
        assert_close(model.evaluate(name, STORED["points_of"](case)), expected["fields"][name])
    assert_close(model.diagnostics()["work"], expected["diagnostics"]["work"])
    for name in ("energy", "kinetic_energy", "mass"):
        assert_close(model.diagnostics()[name], expected["diagnostics"][name], 1e-6)


@pytest.mark.parametrize("case", STORED["WITH_OUTPUT"])
def test_stored_frames_and_probes_are_read_and_continued(case, tmp_path):
    folder, expected = shutil.copytree(DATA / case, tmp_path / case), EXPECTED[case]["fields"]
    series, probes = vi.FieldSeries(folder / "fields.xdmf"), vi.read_probes(folder / "probes.csv")
    points = SavedPoints(series, STORED["points_of"](case))
    np.testing.assert_array_equal(probes.points, STORED["points_of"](case)[:2])
    for name in series.units:
        assert_close(probes.fields[name][-1], expected[name][:2])
        # The velocity of a curved cell is a polynomial only after the map is taken out.
        part = 5e-3 if name == "velocity" else 1e-11
        assert_close(points.values(series.read(name)), expected[name], part)

    simulation = STORED["make_simulation"](case, folder)
    simulation.restore(folder / "state.h5")
    simulation.run(0.4)
    assert not list(folder.glob("previous-*"))
    series = vi.FieldSeries(folder / "fields.xdmf")
    assert series.times.tolist() == [0.2, 0.4]
    assert len(vi.read_probes(folder / "probes.csv").times) == 5
    now = simulation.model.evaluate("a/b", STORED["points_of"](case))
    assert_close(points.values(series.read("a/b")), now)


def test_the_coefficients_mean_what_the_manual_says():
    """Evaluate the first hexahedron at one reference point, from docs/formats.md alone."""
    xi = np.array([0.3, 0.6, 0.8])
    gauss = (1 + legendre.leggauss(3)[0]) / 2
    lobatto = np.array([0, 1, *(1 + np.sort(legendre.Legendre.basis(3).deriv().roots())) / 2])

    def basis(*nodes):
        factors = [
            np.linalg.solve(np.vander(along).T, np.vander([x], len(along))[0])
            for along, x in zip(nodes, xi, strict=True)
        ]
        return reduce(np.kron, factors)

    with h5py.File(DATA / "hexahedra" / "state.h5") as file:
        nodes, theta, flux = (file[name][0] for name in ("mesh/nodes", "state/theta", "state/flux"))
    shape, variant = basix.CellType.hexahedron, basix.LagrangeVariant.equispaced
    element = basix.create_element(basix.ElementFamily.P, shape, 4, variant)
    x, *columns = element.tabulate(1, xi[None])[:, 0, :, 0] @ nodes
    jacobian = np.transpose(columns)
    reference = [
        basis(*(lobatto if b == a else gauss for b in range(3))) @ part
        for a, part in enumerate(np.split(flux, 3))
    ]
    velocity = jacobian @ reference / (STORED["weight"](x[2]) * abs(np.linalg.det(jacobian)))

    simulation = STORED["make_simulation"]("hexahedra")
    simulation.restore(DATA / "hexahedra" / "state.h5")
    evaluate = simulation.model.evaluate
    assert_close(evaluate("theta_perturbation", [x])[0], basis(gauss, gauss, gauss) @ theta)
    assert_close(evaluate("velocity", [x])[0], velocity)
