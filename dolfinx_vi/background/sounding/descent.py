"""Picks one pass through the water from the rows of a cast."""

from __future__ import annotations

import numpy as np

from .text import Line

_DEEPEST_SOAK = 40.0  # Metres. A CTD waits at about 10 m, is hauled up, and then starts its cast.
_LEAST_HAUL = 1.0  # Metres. A smaller rise near the surface is a wave.
_HEAVE = 10.0  # Metres by which a rolling ship can lift an instrument on its way down.
_WHOLE_PASS = 0.8  # The share of the depths that a downcast must cover to be preferred.


def one_pass(depth: np.ndarray, lines: list[Line], remarks: list[str]) -> np.ndarray:
    """Return the rows of the downcast, or else of the upcast, in order of growing depth."""
    rows, deepest = np.arange(depth.size), int(depth.argmax())
    down, up = rows[: deepest + 1], rows[deepest:][::-1]
    is_downcast = np.ptp(depth[down]) >= _WHOLE_PASS * np.ptp(depth)
    used, other = (down, up) if is_downcast else (up, down)
    used, other = _after_soak(depth, used), _after_soak(depth, other)
    for leg in (used, other):
        if (lifted := leg[_rise(depth[leg]) > _HEAVE]).size:
            raise lines[lifted[0]].error(
                f"the depth {depth[lifted[0]]:g} m is out of order by more than {_HEAVE:g} m. "
                "Keep one cast in the file, with its levels in order."
            )
    # The first visit to a depth meets water that the instrument has not stirred.
    used = used[np.diff(np.maximum.accumulate(depth[used]), prepend=-np.inf) > 0]
    if used.size < depth.size:
        remarks.append(
            f"the {'downcast' if is_downcast else 'upcast'} from line {lines[used[0]].number} to "
            f"{lines[used[-1]].number} is used. {depth.size - used.size} row(s) of a soak, of the "
            "other direction or of depths already passed are left out."
        )
    return used


def _rise(depth: np.ndarray) -> np.ndarray:
    """How far each row lies above the deepest one before it."""
    return np.maximum.accumulate(depth) - depth


def _after_soak(depth: np.ndarray, leg: np.ndarray) -> np.ndarray:
    rise = _rise(depth[leg])
    reached = depth[leg] + rise
    hauled_up = (reached <= _DEEPEST_SOAK) & (rise > np.maximum(reached / 2, _LEAST_HAUL))
    return leg[np.argmax(rise * hauled_up) :]
