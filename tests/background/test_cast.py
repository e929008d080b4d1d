"""Ocean casts, against formulas and against gsw called directly."""

import warnings

import gsw
import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from tests.background.test_sounding import CSV, SAMPLES, SPC, needs_samples

G = 9.81
PRESSURE = np.arange(0.0, 4001.0, 50.0)
TEMPERATURE = 2 + 18 * np.exp(-PRESSURE / 600)
SALINITY = 34.9 - 0.8 * np.exp(-PRESSURE / 900)
LON, LAT = -150.5, -20.25
SA = gsw.SA_from_SP(SALINITY, PRESSURE, LON, LAT)
CT = gsw.CT_from_t(SA, TEMPERATURE, PRESSURE)
Z = gsw.z_from_p(PRESSURE, LAT)
CONDUCTIVITY = gsw.C_from_SP(SALINITY, TEMPERATURE, PRESSURE)
POTENTIAL = gsw.pt0_from_t(SA, TEMPERATURE, PRESSURE)
IN_SITU = gsw.rho(SA, CT, PRESSURE)
PLACE = f"# latitude: {LAT}\n# longitude: {LON}\n"
SEABIRD = """\
* Sea-Bird SBE 9 Data File:
* NMEA Latitude = 20 15.00 S
* NMEA Longitude = 150 30.00 W
# name 0 = prDM: Pressure, Digiquartz [db]
# name 1 = t068C: Temperature [ITS-68, deg C]
# name 2 = c0S/m: Conductivity [S/m]
# name 3 = flag:  0.000e+00
# bad_flag = -9.990e-29
*END*"""
CASTAWAY = f"""\
% Device,CC0
% Default latitude,32
% Start latitude,{LAT}
% Start longitude,{LON}
%
Pressure (Decibar),Depth (Meter),Temperature (Celsius),Salinity (Practical Salinity Scale),\
Density (Kilograms per Cubic Meter)"""


def table(header, *columns, delimiter=","):
    rows = (delimiter.join(f"{value:.12g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows, ""])


CASTS = {
    "pressure": table(PLACE + "pressure,temperature,salinity", PRESSURE, TEMPERATURE, SALINITY),
    "depth": table(PLACE + "S T depth", SALINITY, TEMPERATURE, -Z, delimiter=" "),
    "upwards": table(PLACE + "z (km),SA,CT", Z[::-1] / 1e3, SA[::-1], CT[::-1]),
    "potential": table(PLACE + "p,theta,psal\ndbar,degC,psu", PRESSURE, POTENTIAL, SALINITY),
    "castaway": table(CASTAWAY, PRESSURE, -Z, TEMPERATURE, SALINITY, IN_SITU),
    "tabs": table(CASTAWAY, PRESSURE, -Z, TEMPERATURE, SALINITY, IN_SITU).replace(",", "\t"),
    "seabird": table(
        SEABIRD, PRESSURE, TEMPERATURE * 1.00024, CONDUCTIVITY / 10, 0 * Z, delimiter=" "
    ),
}


@pytest.fixture
def read(tmp_path):
    warnings.simplefilter("error", UserWarning)  # pytest restores the filters after each test.

    def read(text, reader=vi.Background.from_cast, **options):
        (tmp_path / "cast").write_text(text, encoding="utf-8")
        return reader(tmp_path / "cast", **options)

    return read


def buoyancy(sea, z):
    return G * (sea.theta(z) / sea.reference_theta - 1)


def assert_has_gsws_n2(sea, salinity, warmth, pressure, latitude):
    z = gsw.z_from_p(pressure, latitude)
    n2, midway = gsw.Nsquared(salinity, warmth, pressure, latitude)
    found = np.diff(buoyancy(sea, z)) / np.diff(z)
    np.testing.assert_allclose(found, n2, rtol=0.01, atol=1e-9)
    # The rest is convention: Nsquared takes the local gravity and layers as thick as their own
    # density makes them, while the model has one g and the depths of the standard ocean.
    local = gsw.grav(latitude, midway)
    density = np.interp(midway, pressure, gsw.rho(salinity, warmth, pressure))
    stretch = 1e4 * np.diff(pressure) / (density * local) / -np.diff(z)
    np.testing.assert_allclose(found, n2 * G / local * stretch, rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("name", CASTS)
def test_n2_is_that_of_teos10_down_to_the_abyss(read, name):
    sea = read(CASTS[name])
    sea.check(Z[-1], 0)
    assert_has_gsws_n2(sea, SA, CT, PRESSURE, LAT)
    assert sea.density(-100) == pytest.approx(IN_SITU[0], abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "depth,density\n0,1024.0\n50,1025.5\n200,1026.5\n1000,1027.5",
        "z;sigma_theta (kg/m³)\n-1000;27,5\n-200;26,5\n-50;25,5\n0;24",
        "Depth [m]  Potential density [g/cm3]\n0 1.0240\n50 1.0255\n200 1.0265\n1000 1.0275",
    ],
)
def test_potential_density(read, text):
    expected = -G * np.array([0, 1.5, 2.5, 3.5]) / 1024
    assert buoyancy(read(text), [0, -50, -200, -1000]) == pytest.approx(expected)


def test_a_model_has_the_oceans_buoyancy_and_n2(read):
    text, grid = "depth,sigma0\n0,25\n40,25.4\n100,26", vi.channel(200.0, 100.0, 6, 4)
    for extend in (False, True):
        with pytest.raises(ValueError, match="surface=100"):
            vi.Boussinesq(grid, read(text, extend=extend))
    sea, n2 = read(text, surface=100, wind=0.1), G * 0.01 / 1025
    assert sea.buoyancy_frequency_squared([0, 33, 100]) == pytest.approx(n2)
    found = vi.Boussinesq(grid, sea).cell_values("buoyancy")
    assert found == pytest.approx(n2 * (grid.centres[:, 1] - 100))
    assert sea.wind(50)[0] == 0.1


def test_the_ends_of_a_cast(read):
    text = "depth,sigma0\n2,25\n102,26"
    read(text).check(-102, 0)
    assert buoyancy(read(text), [0, -1, -2]) == pytest.approx(0)
    for cast, bottom in ((text, -202), (text.replace("\n2,", "\n52,"), -102)):
        with pytest.raises(ValueError, match="extend=True"):
            read(cast).check(bottom, 0)
        read(cast, extend=True).check(bottom, 0)
    assert buoyancy(read(text, extend=True), -202) == pytest.approx(-2 * G / 1025)


@pytest.mark.parametrize("soak", [[], [-0.2, 0.3, 5, 10, 10.1, 10, 4]])
def test_only_the_downcast_counts(read, soak):
    down = np.array([1, 5, 20, 19.5, 40, 70, 100])
    depth = np.concatenate([soak, down, [80, 30, 0.5]])
    sigma = np.concatenate([np.full(len(soak), 3), 25 + down / 100 - (down == 19.5), [20] * 3])
    with pytest.warns(UserWarning, match="the downcast from line"):
        sea = read(table("depth,sigma0", depth, sigma))
    z = -np.linspace(5, 100, 20)
    assert buoyancy(sea, z) == pytest.approx(G * (z + 1) / 100 / 1025.01)


def test_inversions_are_kept_or_mixed(read):
    text = "depth,sigma0\n0,25\n10,25.4\n20,25.2\n30,26"
    with pytest.warns(UserWarning, match=r"z = -20 to -10 m \(by 0.2 kg/m³\).*mix_unstable"):
        assert read(text).buoyancy_frequency_squared(-15) < 0
    assert buoyancy(read(text, mix_unstable=True), [-10, -20]) == pytest.approx(-G * 0.3 / 1025)


@pytest.mark.parametrize("fill", ["-9.990e-29", "99", "-99", "99.999", "9999", "1e35", "", "7.5"])
def test_fill_values(read, fill):
    with pytest.warns(UserWarning, match="line 4"):
        sea = read(f"# missing_value = 7.5\ndepth,T,S\n0,20,35\n50,{fill},35\n100,10,35")
    assert buoyancy(sea, -50) == pytest.approx(buoyancy(sea, -100) / 2)


def test_seabird_leaves_out_flagged_scans_and_parts_full_fields(read):
    rows = "\n0 20 4.7 0\n50 30 4 -9.990e-29\n    100.00010.00000000    3.80000  0.000e+00"
    with pytest.warns(UserWarning, match="1 scan"):
        sea = read(SEABIRD + rows)
    assert sea.theta(-50) == read(SEABIRD + "\n0 20 4.7 0\n100 10 3.8 0").theta(-50)


def test_a_density_that_may_be_in_situ_gets_a_warning(read):
    with pytest.warns(UserWarning, match="taken as potential density.* 22% of N²"):
        read("depth,density\n0,1024\n100,1026")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("depth,density", -Z, IN_SITU), "looks like in-situ density"),
        (table("depth,in situ density", -Z, IN_SITU), "In-situ density will not do"),
        ("depth,temperature\n0,20\n50,10", "temperature and salinity, but the columns are"),
        ("tiefe dichte\n0 1024\n50 1025", "not guessed from 'tiefe dichte'"),
        ("0 1024\n50 1025", "not guessed"),
        ("z,sigma0\n0,25\n50,26", "Name the column depth"),
        ("p (psi),sigma0\n0,25\n50,26", "unknown unit 'psi'"),
        ("depth,T,cond\n0,20,4\n50,10,4", "conductivity needs its unit"),
        ("depth,T,S\n0,293,35\n50,283,35", "line 2: temperature = 293 C is not possible"),
        ("depth,sigma0\n0,25\n200,26\n0,25\n300,27", "line 4: .* Keep one cast"),
        ("depth,sigma0\n0,25\n300,26\n0,25\n200,27\n0,25", "Keep one cast"),
        ("depth,sigma0\n5,25", "two depths"),
        ("CTD,20130712ABC\nCTDPRS,CTDTMP,CTDSAL\n2,20,35", "WHP-Exchange"),
        (CSV, "Background.from_sounding"),
        (SPC, "Background.from_sounding"),
        ("0 300\n1000 303", "Background.from_sounding"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=f"Cannot read the cast .*{message}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [*CASTS.values(), "depth,density\n0,1024.0\n50,1025.5", "0 1024\n50 1025"],
    ids=lambda text: text[-12:],
)
def test_from_sounding_points_to_from_cast(read, text):
    with pytest.raises(ValueError, match=r"Background\.from_cast"):
        read(text, vi.Background.from_sounding)


@pytest.mark.ranks(3)
def test_rank_0_reads_for_all(shared_path):
    path = shared_path / "cast"
    with pytest.raises(FileNotFoundError):
        vi.Background.from_cast(path)
    if MPI.COMM_WORLD.rank == 0:
        path.write_text("depth,sigma0\n0,25\n100,26")
    assert buoyancy(vi.Background.from_cast(path), -100) == pytest.approx(-G / 1025)


@needs_samples
@pytest.mark.filterwarnings("ignore:.*dense water lies above light")
@pytest.mark.parametrize("name", ["ctd_castaway.csv", "ctd_seabird.cnv"])
def test_real_casts(name):
    lines = (SAMPLES / name).read_text(encoding="latin-1").splitlines()
    if name.endswith("csv"):
        depth, t, salinity = np.loadtxt(lines[29:], delimiter=",", usecols=(1, 2, 5)).T
        lon, lat = 150.2301061, -36.2199169
        p = gsw.p_from_z(-depth, lat)
    else:
        p, t68, salinity = np.loadtxt(lines[lines.index("*END*") + 1 :], usecols=(1, 2, 8)).T
        t, lon, lat = gsw.t90_from_t68(t68), -150 - 6.34 / 60, 39 + 16.23 / 60
    absolute = gsw.SA_from_SP(salinity, p, lon, lat)
    warmth = gsw.CT_from_t(absolute, t, p)
    sea, z = vi.Background.from_cast(SAMPLES / name), gsw.z_from_p(p, lat)
    sea.check(z[-1], 0)
    assert_has_gsws_n2(sea, absolute, warmth, p, lat)
    sigma = gsw.sigma0(absolute, warmth)
    expected = -G * (sigma - sigma[0]) / (1000 + sigma[0])
    assert buoyancy(sea, z) == pytest.approx(expected, abs=0.01 * np.ptp(expected))
