"""The scalars that a figure can show: saved ones, and the components and sizes of vectors."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from .. import checks


class Scalar(NamedTuple):
    """A saved `field` itself, or one `component` of it, or its magnitude."""

    field: str
    component: int | None = None
    is_magnitude: bool = False

    def of(self, values: np.ndarray) -> np.ndarray:
        """Return this scalar, from values of the field with any components last."""
        if self.is_magnitude:
            return np.asarray(np.linalg.norm(values, axis=-1))
        return values if self.component is None else values[..., self.component]


def choose_scalar(
    name: str, fields: Iterable[str], vectors: Collection[str], dimension: int
) -> Scalar:
    """Return the scalar `name` of the saved `fields`, or refuse it. A tracer keeps its name."""
    choices = {field: Scalar(field) for field in fields if field not in vectors}
    derived = {"v": choices["cross_velocity"]} if "cross_velocity" in choices else {}
    if "velocity" in vectors:
        components = "uw" if dimension == 2 else "uvw"
        derived |= {each: Scalar("velocity", k) for k, each in enumerate(components)}
        derived["speed"] = Scalar("velocity", is_magnitude=True)
    if "vorticity" in vectors:
        derived |= {f"vorticity_{axis}": Scalar("vorticity", k) for k, axis in enumerate("xyz")}
        derived["vorticity"] = Scalar("vorticity", is_magnitude=True)
    choices |= {key: scalar for key, scalar in derived.items() if key not in choices}
    return choices[checks.one_of("field", name, choices)]
