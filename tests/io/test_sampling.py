"""Fields on a regular grid, against formulas and against a search of every cell."""

import dolfinx
import numpy as np
import pytest
import xarray
from mpi4py import MPI
from runs import gathered

import dolfinx_vi as vi

TRACER = "2 µg/m³"


def hill(x):
    return 0.4 * np.exp(-(((x - 2) / 0.6) ** 2))


def wave(x, z):
    return np.sin(np.pi * x / 2) * z


def make_model(grid):
    model = vi.Boussinesq(grid, vi.Background.neutral(), tracers=[TRACER])
    model.set(theta_perturbation=lambda x: wave(x[0], x[1]), velocity=(0.1, 0.0))
    model.set(tracers={TRACER: lambda x: x[1]})
    return model


def values_by_search(model, data):
    """Try each point, and its periodic images, in each cell. The first cell that holds it wins."""
    grid = model.grid
    tails = gathered(grid, grid.corners) @ [1, 1j]
    sides = np.roll(tails, -1, axis=1) - tails
    points = data.x.values % grid.period + 1j * data.z.values[:, None]
    inside = False
    for image in (points - grid.period, points, points + grid.period):
        inside |= (((image[..., None, None] - tails) / sides).imag > -1e-10).all(axis=-1)
    values = gathered(grid, model.cell_values("theta_perturbation"))
    return np.where(inside.any(axis=-1), values[inside.argmax(axis=-1)], np.nan)


@pytest.mark.ranks(1, 3)
def test_samples_follow_the_field_the_ground_and_the_seam(shared_path):
    model = make_model(vi.terrain_channel(hill, 4.0, 1.0, 0.1))
    data = vi.sample(model, 80, 30, x_range=(-4, 4), z_range=(0, 1.2))
    x, z = np.meshgrid(data.x, data.z)
    theta = data.theta_perturbation.values
    clearance = np.minimum(z - hill(x % 4), 1 - z)
    assert np.isnan(theta[clearance < -0.01]).all()
    assert np.abs(theta - wave(x, z))[clearance > 0.01].max() < 0.15  # A cell's size × the slope.
    np.testing.assert_array_equal(theta[:, :40], theta[:, 40:])
    np.testing.assert_array_equal(theta, values_by_search(model, data))

    # A crooked seam, and points that lie on facets.
    model = make_model(vi.channel(4.0, 1.0, 16, 4))
    data = vi.sample(model, 32, 2, x_range=(-1 / 16, 4 - 1 / 16))
    np.testing.assert_array_equal(data.theta_perturbation, values_by_search(model, data))
    np.testing.assert_allclose(data.u, 0.1)
    np.testing.assert_allclose(data.w, 0.0, atol=1e-12)

    simulation = vi.Simulation(model, 0.5, progress=False)
    simulation.add(vi.XDMFOutput(shared_path / "fields.xdmf"))
    simulation.run(until=1.0)
    now = vi.sample(model, 50, 7)
    xarray.testing.assert_identical(vi.sample(shared_path, 50, 7, time=0.9), now)
    frames = vi.sample(shared_path, 50, 7, fields=["velocity"])
    assert frames.u.dims == ("time", "z", "x")
    assert frames.time.values.tolist() == [0.0, 0.5, 1.0]
    xarray.testing.assert_identical(frames.w[-1], now.w)


def test_rectangles_give_their_own_values():
    shape = dolfinx.mesh.CellType.quadrilateral
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [(0, 0), (4, 1)], (8, 3), shape)
    data = vi.sample(make_model(vi.Grid(mesh)), 8, 3)
    np.testing.assert_allclose(data.theta_perturbation, wave(*np.meshgrid(data.x, data.z)))


def test_netcdf_keeps_values_gaps_and_cf_attributes(tmp_path):
    data = vi.sample(make_model(vi.channel(4.0, 1.0, 16, 4)), 9, 4, z_range=(0, 2))
    data.to_netcdf(tmp_path / "slice.nc")
    xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "slice.nc"), data)
    raw = xarray.load_dataset(tmp_path / "slice.nc", decode_cf=False)
    assert raw.Conventions.startswith("CF-")
    assert (raw.z.positive, raw.z.units, raw.w.units, raw.theta.units) == ("up", "m", "m s-1", "K")
    assert "_FillValue" not in raw.x.attrs
    assert np.isnan(raw.theta[2:]).all()
    assert all(name.isidentifier() and name.isascii() for name in raw.variables)
    assert TRACER in [raw[name].long_name for name in raw.variables]


def test_bad_arguments_are_refused_by_name(tmp_path):
    model = make_model(vi.channel(4.0, 1.0, 16, 4))
    bad = {"nx": 0, "nz": 1.5, "fields": ["rain"], "x_range": (2, 1), "z_range": 3, "time": 1}
    for name, value in bad.items():
        with pytest.raises(ValueError, match=name):
            vi.sample(model, **({"nx": 4, "nz": 4} | {name: value}))
    with pytest.raises(FileNotFoundError, match=r"fields\.xdmf"):
        vi.sample(tmp_path, 4, 4)
