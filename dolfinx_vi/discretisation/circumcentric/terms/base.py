"""What an extra term provides, and the sum of a model's terms with the work they do."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy import ndarray

from ....background.background import Background
from ....parallel import raising_together, reduce
from ....physics.state import State
from ..operators import Operators


class Term:
    """A contribution to the rates of change. Subclasses override what they need.

    Arrays cover the rank's patch; results need only be right on own cells and their facets. The
    stepper treats every term implicitly and accounts for the energy that it adds.
    """

    def bind(self, operators: Operators, background: Background) -> None:
        """Prepare for one model. It is called on a copy of the term. Collective."""

    def at_time(self, time: float) -> None:
        """Prepare for a step whose middle is at `time`. It must not communicate."""

    def acceleration(self, flux: ndarray) -> ndarray | None:
        """Return the acceleration's line integral along each dual edge: H dF/dt."""
        return None

    def rate(self, name: str, values: ndarray) -> ndarray | None:
        """Return the rate of change of "theta" (as θ′), "cross_velocity" or a tracer."""
        return None

    def __repr__(self) -> str:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        shown = (f"{name}={'...' if callable(v) else repr(v)}" for name, v in public.items())
        return f"{type(self).__name__}({', '.join(shown)})"


class Terms:
    """The terms of one model. Collective.

    Attributes:
        names: A distinct name for each term.
        work: The energy that each has added so far, on this rank.
    """

    def __init__(self, terms: Sequence[Term], operators: Operators, background: Background):
        self._operators, self._comm = operators, operators.grid.comm
        self._terms = [copy.copy(term) for term in terms]
        self.names, seen = [], Counter[str]()
        for term in self._terms:
            term.bind(operators, background)
            name = type(term).__name__.lower()
            seen[name] += 1
            self.names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
        self.work = np.zeros(len(terms))
        self._timed = [term for term in self._terms if type(term).at_time is not Term.at_time]
        self._forces: dict[int, ndarray] = {}
        self._rates: dict[str, dict[int, ndarray]] = {}

    def __len__(self) -> int:
        return len(self._terms)

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms)

    def at_time(self, time: float) -> None:
        """Evaluate users' functions for this time. Collective."""
        if self._timed:
            with raising_together(self._comm):
                for term in self._timed:
                    term.at_time(time)

    def add_force(self, flux: ndarray, cell_inertia: ndarray, force: ndarray) -> None:
        """Add the force of all terms."""
        self._forces = self._gather(lambda term: term.acceleration(flux))
        if self._forces:
            inertia = self._operators.facet_mean(cell_inertia)
            self._forces = {k: inertia * value for k, value in self._forces.items()}
            for value in self._forces.values():
                force += value

    def add_rate(self, name: str, values: ndarray, tendency: ndarray) -> None:
        """Add the rate of all terms for the field `name`."""
        self._rates[name] = self._gather(lambda term: term.rate(name, values))
        for rate in self._rates[name].values():
            tendency += rate

    def last_rate(self, name: str) -> ndarray | None:
        """The sum that `add_rate` last added for the field `name`, if any."""
        rates = list(self._rates.get(name, {}).values())
        return sum(rates[1:], rates[0]) if rates else None

    def book(self, dt: float, flux: ndarray, conjugates: State) -> None:
        """Add to `work` what the last forces and rates did in a step."""
        patch = self._operators.patch
        facets, cells = slice(patch.facets.owned), slice(patch.cells.owned)
        for k, force in self._forces.items():
            self.work[k] += dt * flux[facets] @ force[facets]
        for name, conjugate in conjugates.items():
            for k, rate in self._rates[name].items():
                self.work[k] -= dt * (self._operators.masses * conjugate)[cells] @ rate[cells]

    def total_work(self) -> dict[str, float]:
        """The work of each term on all ranks. Collective."""
        totals = reduce(self._comm, self.work).tolist()
        return {f"work_{name}": work for name, work in zip(self.names, totals, strict=True)}

    def _gather(self, ask: Callable[[Term], ndarray | None]) -> dict[int, ndarray]:
        return {k: value for k, term in enumerate(self._terms) if (value := ask(term)) is not None}
