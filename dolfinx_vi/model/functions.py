"""DOLFINx Functions that follow a model's state."""

from __future__ import annotations

import weakref
from collections.abc import Callable

import dolfinx
import numpy as np


class LiveFunctions:
    """P0 Functions, each made when first asked for and from then on kept up to date.

    So a UFL form that was built once stays valid, and fields that nobody uses cost nothing.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh, values: Callable[[str], np.ndarray]) -> None:
        # `values` is a method of this object's owner. A cycle would keep a dropped model alive.
        method = weakref.WeakMethod(values)
        self._mesh, self._values = mesh, lambda name: method()(name)  # type: ignore[misc]
        self._spaces: dict[tuple[int, ...], dolfinx.fem.FunctionSpace] = {}
        self._functions: dict[str, dolfinx.fem.Function] = {}

    def __getitem__(self, name: str) -> dolfinx.fem.Function:
        """Collective the first time for each name."""
        if name not in self._functions:
            values = self._values(name)
            shape = values.shape[1:]
            if shape not in self._spaces:
                element = ("DG", 0, shape) if shape else ("DG", 0)
                self._spaces[shape] = dolfinx.fem.functionspace(self._mesh, element)
            self._functions[name] = dolfinx.fem.Function(self._spaces[shape], name=name)
            _fill(self._functions[name], values)
        return self._functions[name]

    def refresh(self) -> None:
        """Collective."""
        for name, function in self._functions.items():
            _fill(function, self._values(name))


def _fill(function: dolfinx.fem.Function, values: np.ndarray) -> None:
    function.x.array[: values.size] = values.ravel()
    function.x.scatter_forward()
