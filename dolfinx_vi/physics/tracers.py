"""The names that passive tracers may have."""

from __future__ import annotations

from collections.abc import Sequence

from .. import checks
from .state import CROSS, FLUX, THETA

_TAKEN_NAMES = {FLUX, THETA, CROSS, "theta_perturbation", "velocity", "pressure", "vorticity"}
_TAKEN_NAMES |= {"buoyancy", "time", "x", "z", "u", "w"}


def checked_tracers(tracers: Sequence[str], dimension: int) -> tuple[str, ...]:
    """Return the names that a user gave, or refuse one that a field or an axis has."""
    names = [tracers] if isinstance(tracers, str) else list(tracers)
    for name in names:
        checks.instance("Each of tracers", name, str, "Give the values with set(tracers=...).")
        if (
            not name.strip()
            or not name.isprintable()
            or name in _TAKEN_NAMES
            or (dimension == 3 and name in ("y", "v"))
            or names.count(name) > 1
        ):
            raise ValueError(
                f"The tracer name {name!r} is blank, unprintable or taken. Choose another."
            )
    return tuple(names)
