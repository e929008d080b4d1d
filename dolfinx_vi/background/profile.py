"""Functions of height, made to behave alike whatever the user passed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks

type ProfileLike = float | Callable[[Any], Any]
type WindLike = ProfileLike | tuple[ProfileLike, ProfileLike]
type Profile = Callable[[ArrayLike], np.ndarray]

_CALLING = "It is called with a flat array of heights: write `lambda z:` and use z, not x[1]."


def as_profile(name: str, source: ProfileLike) -> Profile:
    """Turn a number or a function of z into a map from any array to floats of the same shape."""
    if not callable(source):
        if np.ndim(source) > 0:
            raise ValueError(
                f"{name} must be a number or a function of height, not a list of values. "
                "Interpolate them, or read a table with Background.from_sounding or from_cast."
            )
        constant = checks.finite(name, source)
        return lambda z: np.full(np.shape(z), constant)

    def profile(z: ArrayLike) -> np.ndarray:
        heights = np.array(checks.nan_where_masked(z), dtype=float).ravel()
        if heights.size == 0:
            return np.empty(np.shape(z))
        try:
            values = np.asarray(checks.nan_where_masked(source(heights)))
        except IndexError as error:
            error.add_note(f"This arose in the background's {name}. {_CALLING}")
            raise
        except (TypeError, ValueError):  # It takes scalars only, as `math.exp` and `if` do.
            values = np.array([_at_one_height(name, source, h) for h in np.ravel(z).tolist()])
        if values.shape not in ((), heights.shape) or values.dtype.kind not in "fiu":
            raise ValueError(
                f"{name} must return one real number for each height; for {heights.size} "
                f"height(s) it returned shape {values.shape} and type {values.dtype}."
            )
        if checks.picks_one_point(source, [heights], values):
            raise ValueError(f"{name} gives one value for many heights. {_CALLING}")
        return np.broadcast_to(values, heights.shape).astype(float).reshape(np.shape(z))

    return profile


def _at_one_height(name: str, source: Callable[[float], Any], z: float) -> Any:
    try:
        return checks.nan_where_masked(source(float(z)))
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"{name} cannot be evaluated at z = {z:g}: {error}") from error


def as_wind(wind: WindLike | None) -> tuple[Profile, Profile]:
    """Give the two components of a wind that is u, (u, v), or a function returning either."""
    if callable(wind):
        return (
            as_profile("wind", lambda z: _as_pair(wind(z), z)[0]),
            as_profile("wind", lambda z: _as_pair(wind(z), z)[1]),
        )
    u, v = _as_pair(0.0 if wind is None else wind, 0.0)
    return as_profile("wind", u), as_profile("wind", v)


def _as_pair(wind: Any, z: ArrayLike) -> Any:
    if not isinstance(wind, tuple | list) and np.shape(wind) in ((), np.shape(z)):
        return wind, 0.0
    if len(wind) != 2:
        raise ValueError(f"wind must be u or the pair (u, v), not {len(wind)} values.")
    return wind


def where_defined(profile: Profile, z: np.ndarray) -> np.ndarray:
    """Evaluate at heights the user did not ask for, with NaN where the profile refuses."""
    try:
        with np.errstate(all="ignore"):
            return profile(z)
    except ValueError:
        if z.size == 1:
            return np.full(z.shape, np.nan)
        halves = [where_defined(profile, half) for half in np.array_split(z.ravel(), 2)]
        return np.concatenate(halves).reshape(z.shape)
