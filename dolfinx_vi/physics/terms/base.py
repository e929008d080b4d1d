"""The base of all extra terms."""

from __future__ import annotations

from typing import Any

from numpy import ndarray

from ...background.background import Background


class Term:
    """A contribution to the rates of change. The stepper books the energy that it adds.

    For a formula, subclass `PointwiseTerm`. The methods here are for a stencil on the arrays of
    the circumcentric scheme, which docs/extending.md describes. Override those that you need.

    Example:
        >>> class Cooling(vi.Term):
        ...     def rate(self, name, values):
        ...         return -1e-3 * values if name == "theta" else None
        >>> model = vi.Anelastic(grid, background, terms=[Cooling()])
    """

    def bind(self, operators: Any, background: Background) -> None:
        """Prepare for one model's `operators`. It is called on a copy of the term. Collective."""

    def at_time(self, time: float) -> None:
        """Prepare for a step whose middle is at `time`. It must not communicate."""

    def acceleration(self, flux: ndarray) -> ndarray | None:
        """Return the acceleration's line integrals, laid out as `flux`."""
        return None

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        """Return the rate of change of "theta" (as θ′), "cross_velocity" or a tracer."""
        return None

    def __repr__(self) -> str:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        shown = (f"{name}={'...' if callable(v) else repr(v)}" for name, v in public.items())
        return f"{type(self).__name__}({', '.join(shown)})"


class ContinuousTerm(Term):
    """A term given by parameters or formulas, which each discretisation realises in its own way.

    `Term`'s methods lead to the circumcentric form, so that users can extend or wrap them.
    """

    _discrete = Term()

    def bind(self, operators: Any, background: Background) -> None:
        self._discrete = operators.discretise(self, background)

    def acceleration(self, flux: ndarray) -> ndarray | None:
        return self._discrete.acceleration(flux)

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        return self._discrete.rate(name, values)
