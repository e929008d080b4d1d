"""Soundings in each format, and the backgrounds made from them."""

import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from scipy.integrate import quad

from dolfinx_vi.background.background import Background

ROOT = Path(__file__).parents[2]
SAMPLES = Path(os.environ.get("DOLFINX_VI_SAMPLES", ROOT / "samples"), "soundings")
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="see data/README.md")

# One made-up ascent in both of Wyoming's layouts.
TEXT_LIST = """\
00000 Nowhere Observations at 00Z 01 Jan 2000
--------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   DRCT   SKNT   THTA
    hPa     m      C      C     deg   knot     K
--------------------------------------------------------
 1000.0     90
  950.0    500   15.0   10.0    270     20  292.4
  850.0   1430    9.0           180     40  295.6
  700.0   3020   -1.0  -20.0                301.3
  500.0   5620  -18.0  -30.0     90     10  311.0
"""
CSV = """\
pressure_hPa,geopotential height_m,temperature_C,dew point temperature_C,\
wind direction_degree,wind speed_m/s
950.0, 500, 15.0, 10.0,270,10.289
850.0,1430,  9.0,     ,180,20.578
700.0,3020, -1.0,-20.0,   ,
500.0,5620,-18.0,-30.0, 90, 5.144
"""
SPC = """\
%TITLE%
 XXX   200101/0000

   LEVEL       HGHT       TEMP       DWPT       WDIR       WSPD
-------------------------------------------------------------------
%RAW%
 1000.00,     90.00,  -9999.00,  -9999.00,  -9999.00,  -9999.00
  970.00,    350.00,     20.00,     12.00,    270.00,     20.00
  850.00,   1470.00,     12.00,      5.00,    270.00,     30.00
  700.00,   3070.00,      2.00,     -8.00,  -9999.00,  -9999.00
  500.00,   5700.00,    -15.00,    -30.00,    270.00,     50.00
%END%
"""
INDICES = "Station information and sounding indices\n Station number: 0\n Lifted index: ******\n"


@pytest.fixture
def read(tmp_path):
    warnings.simplefilter("error", UserWarning)  # pytest restores the filters after each test.

    def read(text, **options):
        (tmp_path / "sounding").write_text(text, encoding="utf-8")
        return Background.from_sounding(tmp_path / "sounding", **options)

    return read


@pytest.mark.parametrize(
    "text", [CSV, TEXT_LIST, TEXT_LIST + INDICES, f"<HTML><PRE>\n{TEXT_LIST}</PRE>1 2</HTML>"]
)
def test_wyoming(read, text):
    background = read(text)
    theta = background.theta([0, 930, 2520, 5120])
    np.testing.assert_allclose(theta, [292.4, 295.6, 301.3, 311.0], atol=0.06)
    wind = background.wind([0, 930, 5120])
    np.testing.assert_allclose(wind, [[10.289, 0, -5.144], [0, 20.578, 0]], atol=1e-3)
    assert background.density(0) == pytest.approx(95000 / (287 * 288.15), rel=1e-4)
    assert "4 levels from 0 to 5120 m above the ground at 500 m" in repr(background)


@pytest.mark.parametrize(
    "text",
    [
        SPC,
        SPC + "----- Parcel Information-----\n LPL: P=970 T=68F\n 0-1 km 20 30\n",
        "PRES,HGHT,TEMP,DWPT,WDIR,WSPD" + SPC.split("%")[4],
    ],
)
def test_spc_text_is_in_knots(read, text):
    background = read(text)
    assert "ground at 350 m" in repr(background)
    assert background.theta(0) == pytest.approx(295.71, abs=0.005)
    assert background.wind([0, 5350])[0] == pytest.approx([10.29, 25.72], abs=0.005)
    assert background.surface_pressure == pytest.approx(97000)


def test_input_sounding(read):
    background = read("980. 299. 14.\n100. 300. 13. 5. -1.\n2.0D+03 306. 4. 9. 2.\n")
    assert background.theta([0, 100, 2000]) == pytest.approx([299, 300, 306])
    np.testing.assert_allclose(background.wind([0, 100, 2000]), [[5, 5, 9], [-1, -1, 2]])
    assert background.surface_pressure == 98000


def test_input_sounding_with_a_level_at_the_ground(read):
    background = read("# z theta qv u v\n980 299 14\n0 299 14 5 0\n2000 306 4 9 2\n")
    assert (background.surface_pressure, background.theta(0)) == (98000, 299)
    with pytest.warns(UserWarning, match="differ in θ at z = 0"):
        assert read("980 290 14\n0 299 14 5 0\n2000 306 4 9 2\n").theta(0) == 299


def test_interpolation_invents_no_unstable_layer_and_is_hydrostatic(read):
    background = read("0 300\n1000 300\n1010 312\n5000 312.1\n9000 340\n")
    z = np.linspace(-50, 9050, 20001)
    assert np.diff(background.theta(z)).min() > -1e-12
    assert background.buoyancy_frequency_squared(z).min() > -1e-15
    integral, _ = quad(lambda z: 1 / background.theta(z), 0, 9e3, points=[1000, 1010, 5000])
    assert background.exner(9e3) == pytest.approx(1 - 9.81 / 1004.5 * integral, abs=1e-12)


def test_unstable_layers_are_reported_and_kept(read):
    with pytest.warns(UserWarning, match=r"0 to 200 m \(by 2 K\), 900 to 1000 m \(by 1 K\)"):
        background = read("0 302\n100 301\n200 300\n900 305\n1000 304\n", extend=True)
    assert background.theta([-9, 0, 100, 1000, 2000]) == pytest.approx([302, 302, 301, 304, 304])


def test_a_domain_beyond_the_sounding_needs_extend(read):
    text = "z theta u\n0 300 5\n1000 303 6\n2000 308 8\n"
    read(text).check(-1e-12, 2000 + 1e-12)
    with pytest.raises(ValueError, match=r"ends at z = 2000 m.* 3000 m.*extend=True"):
        read(text).check(0, 3000)
    with pytest.raises(ValueError, match=r"starts at z = 0 m.* -10 m.*extend=True"):
        read(text).check(-10, 2000)
    extended = read(text, extend=True)
    extended.check(-100, 3000)
    assert extended.theta([-100, 3000]) == pytest.approx([299.7, 313])
    assert extended.wind([-100, 3000])[0] == pytest.approx([5, 8])


def test_the_ground(read):
    with pytest.warns(UserWarning, match="200 m, is taken as the ground"):
        assert read("200 300\n1200 304\n").theta(1000) == pytest.approx(304)
    assert read("200 300\n1200 304\n", ground=0).theta(1200) == pytest.approx(304)
    assert read(CSV, ground=1430).surface_pressure == pytest.approx(85000)
    assert read(CSV, ground=1000).surface_pressure == pytest.approx(89500, abs=100)


def test_the_example_is_stable_and_25_km_high():
    background = Background.from_sounding(ROOT / "demos" / "soundings" / "made_up_westerly.txt")
    background.check(0, 25e3)
    z = np.linspace(0, 25e3, 501)
    assert background.buoyancy_frequency_squared(z).min() > 0
    assert np.abs(background.wind(z)[0] - 15).max() <= 5 + 1e-12


@pytest.mark.ranks(3)
@pytest.mark.filterwarnings("error::UserWarning")
def test_rank_0_reads_for_all(shared_path):
    comm, path = MPI.COMM_WORLD, shared_path / "sounding"
    with pytest.raises(FileNotFoundError, match="does not exist"):
        Background.from_sounding(path)
    for text, error in (("0 300\n9 x\n20 301", ValueError), ("0 301\n9 300", UserWarning)):
        if comm.rank == 0:
            path.write_text(text)
        with pytest.raises(error):
            Background.from_sounding(path)
    if comm.rank == 0:
        path.write_text(CSV)
    background = Background.from_sounding(path if comm.rank == 0 else "not read")
    background.exner(10.0 ** (2 * comm.rank))
    assert len(set(comm.allgather(float(background.exner(4321.0))))) == 1


@needs_samples
@pytest.mark.filterwarnings("ignore:.*θ falls with height")
def test_both_formats_of_a_real_ascent_agree():
    csv, page = (
        Background.from_sounding(SAMPLES / f"wyoming_OUN_1999050400{end}")
        for end in (".csv", "_textlist.html")
    )
    z = np.linspace(0, 10160, 1000)
    # The files round to 0.1 K and to whole knots, and differ by 0.1 K in one temperature.
    np.testing.assert_allclose(csv.theta(z), page.theta(z), rtol=0, atol=0.15)
    np.testing.assert_allclose(csv.wind(z), page.wind(z), rtol=0, atol=0.3)
    assert 1e5 * csv.exner(5670 - 345) ** 3.5 == pytest.approx(5e4, rel=5e-3)


@needs_samples
@pytest.mark.filterwarnings("ignore:.*θ falls with height")
@pytest.mark.parametrize(
    ("name", "top", "theta"),
    [
        ("cm1_input_sounding_dunion_MT", 40000, 1010.881),
        ("cm1_input_sounding_trier", 40000, 800.5215),
        ("spc_BNA_2014072800.txt", 26850 - 210, 223.65 * (1000 / 20) ** (2 / 7)),
        ("wyoming_BOI_2010120912.csv", 32485 - 874, 216.25 * (1000 / 7.5) ** (2 / 7)),
    ],
)
def test_real_soundings_are_read_to_the_top(name, top, theta):
    background = Background.from_sounding(SAMPLES / name)
    background.check(0, top)
    assert background.theta(top) == pytest.approx(theta)
