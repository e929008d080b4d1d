"""Names and attributes of fields and coordinates, by the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Collection

CONVENTIONS = "CF-1.8"
ATTRIBUTES = {
    "x": {"long_name": "horizontal distance", "units": "m", "axis": "X"},
    "y": {"long_name": "horizontal distance", "units": "m", "axis": "Y"},
    "z": {"long_name": "height", "units": "m", "axis": "Z", "positive": "up"},
    "time": {"long_name": "model time", "units": "s"},
    "theta": {"long_name": "potential temperature", "standard_name": "air_potential_temperature"},
    "theta_perturbation": {"long_name": "potential temperature perturbation"},
    "u": {"long_name": "horizontal velocity", "standard_name": "x_wind"},
    "v": {"long_name": "horizontal velocity", "standard_name": "y_wind"},
    "w": {"long_name": "vertical velocity", "standard_name": "upward_air_velocity"},
    "cross_velocity": {"long_name": "cross-slice velocity", "standard_name": "y_wind"},
    "pressure": {"long_name": "pressure perturbation"},
    "vorticity": {"long_name": "vorticity, dw/dx - du/dz"},
    "vorticity_x": {"long_name": "vorticity, dw/dy - dv/dz"},
    "vorticity_y": {"long_name": "vorticity, du/dz - dw/dx"},
    "vorticity_z": {"long_name": "vorticity, dv/dx - du/dy"},
}
# The variables that a vector becomes, by its name and the number of axes.
_COMPONENTS = {
    ("velocity", 2): ("u", "w"),
    ("velocity", 3): ("u", "v", "w"),
    ("vorticity", 3): ("vorticity_x", "vorticity_y", "vorticity_z"),
}


def components(
    field: str, units: str, dimension: int, tracers: Collection[str]
) -> list[tuple[str, dict[str, str]]]:
    """Return the name and the attributes of a field, or of each component of a vector."""
    known = {} if field in tracers else ATTRIBUTES
    return [
        (name, {"long_name": name, "units": units} | known.get(name, {}))
        for name in _COMPONENTS.get((field, dimension), [field])
    ]


def variable_name(name: str, taken: Collection[object]) -> str:
    """Return a name that is not taken, in the letters, digits and underscores that CF allows."""
    plain = re.sub(r"^(?![A-Za-z])", "tracer_", re.sub(r"\W", "_", name, flags=re.ASCII))
    while plain in taken:
        plain += "_"
    return plain
