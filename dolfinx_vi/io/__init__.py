"""Writers and readers of results."""

from .checkpoint.writer import Checkpoint
from .diagnostics import DiagnosticsOutput
from .netcdf.gridded import NetCDFOutput
from .netcdf.profiles import Profiles
from .probes import Probes
from .reserve import Reserve
from .results import FieldSeries, ProbeSeries, read_diagnostics, read_probes
from .xdmf import XDMFOutput

__all__ = [
    "Checkpoint",
    "DiagnosticsOutput",
    "FieldSeries",
    "NetCDFOutput",
    "ProbeSeries",
    "Probes",
    "Profiles",
    "Reserve",
    "XDMFOutput",
    "read_diagnostics",
    "read_probes",
]
