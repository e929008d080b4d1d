"""A file as people save it reads like a clean one, or the message names the line and cause."""

import gzip
import re

import numpy as np
import pytest

from dolfinx_vi.background.sounding.formats import read_sounding
from dolfinx_vi.background.sounding.text import SIZE_LIMIT

ROWS = "0,288.5,-2.5\n1250,293.125,4\n11000,329.3,20\n"
CLEAN = "z,theta,u\n" + ROWS
SPACED = ROWS.replace(",", " ")
SAVED = {
    **{
        encoding: ("Température\n" + CLEAN).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "titles": "Height and theta\n3 May 1999\n\n" + CLEAN + "Source: made up\n",
    "blank rows": CLEAN.replace("\n", ",,\n\n,,,,\n"),
    "top-down": "z,theta,u\n" + "\n".join(ROWS.split()[::-1]),
    "repeated row": CLEAN + "11000,329.3,20\n",
    "typeset minus": CLEAN.replace("-", "−"),
    "thousands": CLEAN.replace("1250", '"1,250"').replace("11000", "11 000"),
    "german thousands": "z;theta;u\n0;288,5;-2,5\n1.250;293,125;4\n11.000;329,3;20",
    "commented header": "# z theta u\n" + SPACED.replace("4\n", "4  # a remark\n"),
    "long names": "Height (m)  Potential temperature [K]  U (m s-1)\n" + SPACED,
    "units": "u_km/h,z [km],θ (°C)\n-9,0,15.35\n14.4,1.25,19.975\n72,11,56.15",
    "row of units": "z theta u\nkm K m/s\n" + SPACED.replace("1250", "1.25").replace("11000", "11"),
    "commented units": "# z theta u\n# km K m/s\n0 288.5 -2.5\n1.25 293.125 4\n11 329.3 20",
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "sounding"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_sounding(path)

    return read


@pytest.mark.parametrize("name", SAVED)
def test_reads_like_the_clean_file(read, name):
    sounding = read(SAVED[name])
    expected = [[0, 1250, 11000], [288.5, 293.125, 329.3], [-2.5, 4, 20]]
    np.testing.assert_allclose([sounding.heights, sounding.theta, sounding.u], expected)
    assert sounding.remarks == []


@pytest.mark.parametrize(
    "title", ["", "Height and theta", "Sounding 1", "Norman, 3 May 1999", "72357 OUN at 00Z"]
)
@pytest.mark.parametrize(
    "rows", ["0 288.5\n900 293", "0,288.5\n900,293", "0;288,5\n900;293", "900\t293\n0\t288,5"]
)
def test_a_table_without_header(read, title, rows):
    sounding = read(f"{title}\n{rows}")
    assert (sounding.heights.tolist(), sounding.theta.tolist()) == ([0, 900], [288.5, 293])


@pytest.mark.parametrize(
    "header",
    [
        "zkm thetav",
        "# zkm thetav",
        "zkm thetav\n----------",
        "zkm thetav\n# made by hand last week",
        "Hoehe ueber Grund,Potentielle Temperatur",
        "Hoehe ueber Grund   Potentielle Temperatur",
        "level (hft) thv (K)",
        "theta against height",
        "# column 1 is in km\n# made by hand last week",
    ],
)
def test_an_unknown_header_is_not_taken_for_a_title(read, header):
    with pytest.raises(ValueError, match=r"line 1: .* is not guessed"):
        read(f"{header}\n0 290\n1 293\n5 310")


@pytest.mark.parametrize(
    "fill",
    [
        "9999.0",
        "999",
        "999.9",
        "-999.9",
        "99999",
        "9.999e3",
        "9.96921e36",
        "1e20",
        "-1e34",
        "-9.99e-29",
        "32767",
        "-1",
    ],
)
def test_fill_values_are_missing(read, fill):
    rows = f"0,290,1\n2000,296,{fill}\n5000,310,3\n6000,{fill},4"
    sounding = read(f"# _FillValue = -1\nz,theta,u\n{rows}")
    np.testing.assert_equal(sounding.theta, [290, 296, 310, np.nan])
    np.testing.assert_equal(sounding.u, [1, np.nan, 3, 4])
    assert any("θ is missing on line 6" in remark for remark in sounding.remarks)


def test_nines_are_data_only_where_they_fit(read):
    sounding = read("z theta\n0 290\n999 293\n9999 296\n3000 299\n99999 302")
    assert sounding.heights.tolist() == [0, 999, 3000]
    sounding = read("z p T u\n0 999.0 290 90\n999 890 284 99\n5000 540 255 9\n9999 260 220 99.9")
    assert sounding.heights.tolist() == [0, 999, 5000, 9999]
    assert sounding.surface_pressure == pytest.approx(99900)
    np.testing.assert_equal(sounding.u, [90, 99, 9, np.nan])


@pytest.mark.parametrize("mark", ["", "NaN", "#N/A", "-9999", "-999.0", "*****", "-"])
def test_missing_values_are_bridged_and_reported(read, mark):
    sounding = read(f"z,theta,u\n0,300,{mark}\n100,{mark},3\n{mark},301,4\n400,304,5")
    assert sounding.curve(sounding.theta)(100) == pytest.approx(301)
    assert sounding.curve(sounding.u)([0, 250]) == pytest.approx([3, 4])
    assert "height is missing on line 4" in sounding.remarks[0]
    assert "θ is missing on line 3" in sounding.remarks[1]


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("z,theta,breeze\n" + ROWS, "no column is named u.*'breeze'"),
        ("Made up last week\n0 300\n900 305", "line 1 is taken as a title"),
        (CLEAN + "15000,380,\n", "the wind ends at z = 11000 m"),
        ("z p T\n0 1000 290\n900 900 285\n897 900 285\n2000 790 280", "not rise on line 4"),
    ],
)
def test_what_is_not_used_is_reported(read, content, remark):
    (found,) = read(content).remarks
    assert re.search(remark, found)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("293", "29E"), "line 3: theta is '29E.125', which is not a number"),
        (CLEAN.replace(",4", ""), "line 3: 2 value"),
        (CLEAN.replace(".", ","), "line 2: 5 value"),
        (CLEAN.replace("1250", "12500"), "line 4: the height 11000 m is not above 12500"),
        (CLEAN + "11000,330,20", "line 5: .* each height once"),
        (CLEAN.replace("288.5", "15"), "line 2: theta = 15 K is not possible"),
        (CLEAN.replace(",4", ",400"), "line 3: u = 400 m/s is not possible"),
        ("z (furlong),theta,u\n" + ROWS, "line 1: .* unknown unit 'furlong'"),
        ("z,T,u\n" + ROWS, "line 1: temperature needs a pressure"),
        ("z,theta,speed\n0,300,1\n9,301,2", "line 1: wind needs both"),
        ("z,theta,theta\n" + ROWS, "line 1: two columns hold theta"),
        ("z;theta\n0;300\n1.250;305", "line 3: .* decimals or thousands"),
        ("pressure theta\n1000 300\n900 305", "line 1: this header does not name both"),
        ("z theta_e\n0 300\n900 305", "line 1: this header does not name both"),
        ("0,inf\n500,300\n900,305", "line 1: theta is 'inf'"),
        (ROWS, "line 1: 3 value.* Put a header"),
        ("1000 300 0\n100 301 0 1 1\n200 302 0 1", "line 3: 4 value.* instead of 5"),
        ("100000 300 0\n100 301 0 1 1", "line 1: pressure = 100000 hPa"),
        ("z theta\n0 300", "line 2: .* two heights"),
        ("Dear reader", "line 1: .* The formats are"),
        ("<html>Too busy</html>", "web page holds no sounding"),
        ("\n", "empty"),
        pytest.param(gzip.compress(CLEAN.encode(), mtime=0), "gzip archive", id="packed"),
        (b"\x01\x02\x03", "not a text file"),
        (b"CDF\x01\x00\x00", "NetCDF"),
        (b"\x89HDF\r\n\x1a\n\x00", "NetCDF-4"),
        (b"GRIB\x00\x00\x00\x02", "GRIB"),
        (b"IUSK01 KWBC\r\r\nBUFR\x00\x10\x00\x04", "BUFR"),
        (b"PK\x03\x04\x14\x00[Content_Types].xml", "Excel"),
        ("#USM00072357 1999 05 04 00 2302  2\n21 -9999  95900B  345   222B", "IGRA2"),
        ("SNPARM = PRES;TMPC;HGHT\nSTID = OUN\nPRES TMPC HGHT\n959.0 22.2 345.0", "BUFKIT"),
        ("%RAW%\n970, 350, 20, 12, 270\n%END%", "line 2: 5 value"),
        ("%RAW%\n%END%\n%RAW%", "line 3: a second sounding"),
        pytest.param(b"1" * (SIZE_LIMIT + 1), "limit of 4 MB", id="huge"),
        pytest.param(b"1 300\n" * 50_001, "limit of 50000 lines", id="long"),
    ],
)
def test_refusals_name_the_line_and_cause(read, content, message):
    with pytest.raises(ValueError, match=f"Cannot read the sounding .*{message}"):
        read(content)
