"""Well-known formats that are not read, so that a refusal can name them."""

from __future__ import annotations

import re
from pathlib import Path

_HEAD = 8192  # Bytes that are searched for a format's mark.
_EXPORT = "Write one profile from it as CSV, with a header that names the columns"
_UNPACK = "Unpack it first"
_SHEET = "Save the sheet as CSV"

# The first mark that is found counts.
_FORMATS = (
    (rb"\ACDF[\x01\x02\x05]", "a NetCDF file", f"{_EXPORT}; xarray can do that"),
    (rb"\AMATLAB \d", "a MATLAB file", _EXPORT),
    (rb"\A\x89HDF", "a NetCDF-4 or HDF5 file", f"{_EXPORT}; xarray can do that"),
    (rb"\A\x0e\x03\x13\x01", "an HDF4 file", _EXPORT),
    (rb"(?s)\A.{0,200}GRIB...[\x01\x02]", "a GRIB file", f"{_EXPORT}; ecCodes can do that"),
    (rb"(?s)\A.{0,200}BUFR...[\x00-\x04]", "a BUFR file", f"{_EXPORT}; ecCodes can do that"),
    (rb"(?s)\APK\x03\x04.*(xl/|\[Content_Types\])", "an Excel workbook", _SHEET),
    (rb"\A\xd0\xcf\x11\xe0", "an Excel workbook", _SHEET),
    (rb"(?s)\APK\x03\x04.*opendocument", "an OpenDocument spreadsheet", _SHEET),
    (rb"\A\x93NUMPY|(?s:\APK\x03\x04.*\.npy)", "a NumPy file", _EXPORT),
    (rb"\APK\x03\x04", "a ZIP archive", _UNPACK),
    (rb"\A\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"\ABZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\A\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\APAR1", "a Parquet file", _EXPORT),
    (rb"\ASQLite format", "an SQLite database, such as RBR's .rsk", _EXPORT),
    (rb"\A%PDF", "a PDF document", _EXPORT),
    (rb"(?m)^#[A-Z]{2}\w{9} \d{4} \d\d \d\d", "an IGRA2 station file", _EXPORT),
    (rb"(?m)^\s*(SNPARM|STNPRM|STID) *=", "a BUFKIT or GEMPAK file", _EXPORT),
    (rb"(?m)^ *254 +\d+ +\d+ +[A-Za-z]{3} +\d{4}", "an FSL radiosonde file", _EXPORT),
    (rb"\bTT(AA|BB)\s+\d{5}", "a WMO TEMP message", _EXPORT),
    (rb"\A\s*\d+[ ,]+(1001|2110|2160)\b.*\n[A-Za-z]", "a NASA Ames or ICARTT file", _EXPORT),
    (rb"\Anetcdf \S+ \{", "NetCDF text (CDL)", _EXPORT),
    (rb"\A(CTD|BOTTLE),\d{8}", "a WHP-Exchange file", _EXPORT),
    (rb"(?m)^Cruise\tStation\t", "an Ocean Data View spreadsheet", _EXPORT),
    (rb"\*END\*\s+[0-9A-F]{20}", "a raw Sea-Bird .hex file", "Convert it to .cnv"),
    (rb"\A\s*(\{\s*\"|\[\s*[\[{])", "a JSON file", _EXPORT),
)


def foreign_format(path: Path) -> str | None:
    """Say what a file is and what to do with it, if it is in one of these formats."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD).removeprefix(b"\xef\xbb\xbf")
    for mark, name, remedy in _FORMATS:
        if re.search(mark, head):
            return f"this is {name}, a format that is not read. {remedy}."
    return None
