"""Checks of users' arguments, which name the argument that is wrong."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def finite(name: str, value: object) -> float:
    """Return `value` as a float, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """Return `value` as a float above zero, or refuse it."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}.")
    return number


def non_negative(name: str, value: object) -> float:
    """Return `value` as a float of zero or more, or refuse it."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be zero or positive, not {value}.")
    return number


def count(name: str, value: object, least: int = 1) -> int:
    """Return `value` as a whole number of `least` or more, or refuse it."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is among `choices`, or refuse it."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def instance(name: str, value: object, kind: type, remedy: str) -> None:
    """Refuse `value` unless it is a `kind`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, not {value!r:.80}. {remedy}")


def picks_one_point(function: Callable[..., Any], arrays: list[np.ndarray], result: Any) -> bool:
    """Return whether the one number that `function(*arrays)` gave belongs to one of the points.

    A constant gives the same for the points in another order. A function of `x[0]` does not.
    """
    if np.ndim(result) or not np.isfinite(result) or (size := arrays[0].shape[-1]) < 2:
        return False
    return any(
        function(*(np.roll(x, -shift, axis=-1) for x in arrays)) != result
        for shift in (1, size // 3, size // 2)
    )


def nan_where_masked(values: Any) -> Any:
    """Return `values` with NaN for masked entries, also inside lists and tuples.

    `np.asarray` drops a mask, and so turns the fill values beneath it into data.
    """
    if isinstance(values, list | tuple):
        return [nan_where_masked(item) for item in values]
    if np.ma.is_masked(values):
        return np.where(values.mask, np.nan, values.data)
    return values
