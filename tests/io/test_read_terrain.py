"""Terrain from tables and from gridded NetCDF files."""

import numpy as np
import pytest
import xarray

import dolfinx_vi as vi

X, Y = np.linspace(0, 4e3, 9), np.linspace(-1e3, 2e3, 5)


def ground(x, y):
    """A cubic, which a spline holds exactly."""
    return 100 + 1e-9 * x**3 + 0.02 * y + 1e-5 * x * y


def table(tmp_path, text, **options):
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    return vi.read_terrain(tmp_path / "a.txt", **options)


def dataset(name="elevation", **attributes):
    return xarray.Dataset({name: (("y", "x"), ground(X, Y[:, None]), attributes)}, {"x": X, "y": Y})


def gridded(tmp_path, data, engine="h5netcdf", **options):
    data.to_netcdf(tmp_path / "a.nc", engine=engine)
    return vi.read_terrain(tmp_path / "a.nc", **options)


@pytest.mark.parametrize(
    "text",
    [
        "0 -30.48\n1000 -15.24\n2000 0\n",
        "# A shelf\n2000,0\n1000,-15.24\n0,-30.48\n",
        "x (km);Depth [ft]\n0;100,0\n1,0;50\n2;0\n",
        "# distance_km  depth_m\n0 30.48\n1 15.24\n2 0\n",
        "z\tx\nft\tkm\n-100\t0\n-50\t1\n0\t2\n",
        "x (km) h (ft)\n0 -100\n1 -50\n2 0\n",
        "x, h\n0, -30.48\n1000, -15.24\n2000, 0\n",
        "site,x,h,remark\nA,0,-30.48,checked\nB,1000,-15.24,\nC,2000,0,shore\nEnd of survey\n",
        "lon,lat,distance/km,elevation\n5,60,0,-30.48\n5,61,1,-15.24\n5,62,2,0\n",
    ],
)
def test_a_table_is_read_in_its_units_and_direction(text, tmp_path):
    assert np.allclose(table(tmp_path, text)([0, 500, 2000]), [-30.48, -22.86, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,depth\n0,-5\n1,-6\n", "positive='up'"),
        ("Weg (km),Tiefe (m)\n0,5\n1,6\n", "positive='up'"),
        ("x,h (hPa)\n0,5\n1,6\n", "no known length"),
        ("lon,h\n0,5\n1,6\n", "no distance"),
        ("x,y,z\n0,0,5\n1,0,6\n", "NetCDF"),
        ("# All lengths are in km\n0 5\n1 6\n", "line 1: 'km'"),
        ("0 5\n1 6\n1 7\n2 8\n", "line 3: x"),
        ("0 5\n1 6 7\n", "line 2: 3 value"),
        ("0 5\n1 six\n2 7\n", "line 2.*not a number"),
        ("x,h\n#DIV/0!,5\n1,6\n2,7\n", "line 2.*not a number"),
        ("#REF! 5\n1 6\n2 7\n", "line 1.*not a number"),
        ("x,h\n0,5\n#VALUE!,6\n2,7\n", "line 3.*not a number"),
        ("0 5\n", "two or more"),
    ],
)
def test_a_doubtful_table_is_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=f"a.txt: .*{message}"):
        table(tmp_path, text)


def test_meshes_stand_on_a_table_and_stay_within_it(tmp_path):
    h = table(tmp_path, "x,bathymetry\n0,2\n1,1.5\n2,1\n3,-9999\n4,1\n", positive="down")
    grid = vi.box([0, 1, 2], [-2, -1, 0], y=[0, 3], terrain=h)
    assert grid.volumes.sum() == pytest.approx(9, rel=0.02)
    channel = vi.terrain_channel(h, 1.0, 0.0, 0.5, periodic=False)
    assert channel.volumes.sum() == pytest.approx(1.75)
    for x, message in [([-1, 1], "x = -1 to 1, beyond"), ([0, 2.5], "no height at x = 2.5")]:
        with pytest.raises(ValueError, match=message):
            vi.box(x, [-2, 0], terrain=h)


def test_a_grid_is_read_however_it_is_laid_out(tmp_path):
    x, y = np.random.default_rng(0).random((2, 20)) * [[4e3], [2e3]]
    in_km = dataset().assign_coords(x=("x", X / 1e3, {"units": "km"}))
    packed = dataset().expand_dims(time=[0.0])
    packed.elevation.encoding = {"dtype": "i4", "scale_factor": 1e-6, "_FillValue": -1}
    roms = (-dataset("h")).assign(mask=dataset().elevation)
    roms.h.attrs = {"long_name": "bathymetry at RHO-points"}
    for data, sign, options in [
        (dataset(), 1, {"engine": "scipy"}),
        (in_km.isel(y=slice(None, None, -1)).transpose(), 1, {}),
        (packed, 1, {}),
        (dataset("z", positive="down"), -1, {}),
        (dataset("h", standard_name="sea_floor_depth_below_geoid"), -1, {}),
        (roms, 1, {"positive": "down"}),
    ]:
        assert np.allclose(gridded(tmp_path, data, **options)(x, y), sign * ground(x, y), 0, 1e-5)
    grid = vi.box([0, 4e3], [0, 1e3], y=[0, 2e3], terrain=gridded(tmp_path, dataset()))
    assert grid.volumes.sum() == pytest.approx(8e6 * (1e3 - 156))
    assert gridded(tmp_path, dataset().sel(y=2e3))(500.0) == pytest.approx(ground(500, 2e3))


def test_degrees_are_measured_from_an_origin_also_across_the_date_line(tmp_path):
    degree = 6371e3 * np.pi / 180
    east, north = (179.99 + X / degree * 2 + 180) % 360 - 180, 60 + Y / degree
    data = dataset().assign_coords(x=east, y=north).rename(x="lon", y="lat")
    assert gridded(tmp_path, data, origin=(179.99, 60))(3e3, 700) == pytest.approx(ground(3e3, 700))
    with pytest.raises(ValueError, match=r"in degrees.*origin="):
        gridded(tmp_path, data)


@pytest.mark.parametrize(
    ("value", "attributes"),
    [(7, {"_FillValue": 7.0}), (7, {"valid_min": 50}), (9.97e36, {}), (-32768, {}), (np.nan, {})],
)
def test_a_gap_is_refused_only_where_it_is_needed(value, attributes, tmp_path):
    data = dataset(**attributes)
    data.elevation[-1, -1] = value
    h = gridded(tmp_path, data)
    assert h(500, -250) == pytest.approx(ground(500, -250))
    with pytest.raises(ValueError, match="no height at x = 3900, y = 1900"):
        h(3900, 1900)


def test_a_doubtful_grid_is_refused(tmp_path):
    for data, message in [
        (dataset().assign(topo=dataset().elevation), "variable="),
        (dataset("bathymetry"), "positive="),
        (dataset(units="m2 s-2"), "no known length"),
        (dataset().drop_vars("x"), "no coordinate variable"),
        (dataset().expand_dims(time=[0, 1]), "select one"),
        (dataset().isel(x=[0, 2, 1]), "rise or fall"),
    ]:
        with pytest.raises(ValueError, match=message):
            gridded(tmp_path, data)
    with pytest.raises(ValueError, match="Choose a section"):
        vi.box(X, [0, 1e3], terrain=gridded(tmp_path, dataset()))
    (tmp_path / "cut.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:300])
    with pytest.raises(ValueError, match="damaged"):
        vi.read_terrain(tmp_path / "cut.nc")
