"""Evaluates a model's terms. Only here are `Term`'s methods called, in the order that they need."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy import ndarray

from ...parallel import raising_together
from ...physics.problem import Problem
from ...physics.state import CROSS, FLUX, THETA, State
from ...physics.terms import Flow, PointwiseTerm, Term
from ...physics.terms.pointwise import force_of, source_of
from .operators import Operators

# What terms add: pairs of a term's place in the model's list and its array.
type Parts = list[tuple[int, ndarray]]


class Terms:
    """The terms of one model, bound to its operators. Collective.

    Attributes:
        stencils: A bound copy of each term.
        formulas: Those that are formulas of the flow, by their place in that list.
        scalars: The names of the fields on cells.
    """

    def __init__(self, problem: Problem, operators: Operators) -> None:
        self.operators, self.background = operators, problem.background
        self.stencils = [copy.copy(term) for term in problem.terms]
        for term in self.stencils:
            term.bind(operators, problem.background)
        self.formulas = {
            k: term
            for k, term in enumerate(self.stencils)
            if isinstance(term, PointwiseTerm) and term.reads_fields
        }
        self.scalars = [THETA, *([] if problem.coriolis is None else [CROSS]), *problem.tracers]
        self._timed = [term for term in self.stencils if type(term).at_time is not Term.at_time]

    @contextmanager
    def at(self, time: float, state: State) -> Iterator[TermsAtTime]:
        """Give the terms at `time`, for flows near `state`. Their errors are raised on all ranks.

        A formula that fails at `state` raises at once. At a solver's trial it gives NaN, which
        needs no message between ranks, and its error is raised only if the solver then gives up.
        """
        terms, comm = TermsAtTime(self, time), self.operators.grid.comm
        if self._timed or self.formulas:
            with raising_together(comm):
                for term in self._timed:
                    term.at_time(time)
                terms.try_formulas(state)
        try:
            yield terms
        except Exception:
            if self.formulas:
                with raising_together(comm):
                    terms.raise_error()
            raise


class TermsAtTime:
    """The forces and sources of a model's terms at one time. It does not communicate."""

    def __init__(self, terms: Terms, time: float) -> None:
        self._terms, self._operators, self._time = terms, terms.operators, time
        self._error: Exception | None = None

    def forces(self, state: State, cell_inertia: ndarray) -> Parts:
        """Return the terms' forces, as line integrals along the dual edges."""
        stencils = enumerate(term.acceleration(state[FLUX]) for term in self._terms.stencils)
        parts = [(k, values) for k, values in stencils if values is not None]
        parts += self._formula_forces(state)
        if not parts:
            return parts
        inertia = self._operators.facet_mean(cell_inertia)
        return [(k, inertia * values) for k, values in parts]

    def sources(self, name: str, state: State) -> Parts:
        """Return the terms' rates of change of the field `name`."""
        stencils = enumerate(term.rate(name, state[name]) for term in self._terms.stencils)
        parts = [(k, values) for k, values in stencils if values is not None]
        return parts + self._formula_sources(name, state)

    def try_formulas(self, state: State) -> None:
        """Raise if a formula fails at `state`."""
        self._formula_forces(state)
        for name in self._terms.scalars:
            self._formula_sources(name, state)
        self.raise_error()

    def raise_error(self) -> None:
        """Raise the first error that a formula has met on this rank, if any."""
        if self._error:
            raise self._error

    def _formula_forces(self, state: State) -> Parts:
        operators = self._operators

        def on_facets(name: str) -> ndarray:
            if name == "velocity":
                return operators.facet_velocity(state[FLUX]).T
            return operators.facet_mean(state[name])

        def formula(term: PointwiseTerm, flow: Flow) -> ndarray | None:
            return operators.line_integrals(force_of(term, flow))

        return self._apply(formula, operators.facet_middles, on_facets)

    def _formula_sources(self, name: str, state: State) -> Parts:
        operators = self._operators

        def in_cells(field: str) -> ndarray:
            return operators.cell_velocity(state[FLUX]).T if field == "velocity" else state[field]

        centres = operators.grid.dual.centres
        return self._apply(lambda term, flow: source_of(term, name, flow), centres, in_cells)

    def _apply(
        self,
        formula: Callable[[PointwiseTerm, Flow], ndarray | None],
        points: ndarray,
        values: Callable[[str], ndarray],
    ) -> Parts:
        terms = self._terms
        if not terms.formulas:
            return []
        flow = Flow(points, self._time, terms.background, terms.scalars, values)
        try:
            results = [(k, formula(term, flow)) for k, term in terms.formulas.items()]
        except Exception as error:
            self._error = self._error or error
            return [(0, np.full(len(points), np.nan))]
        return [(k, result) for k, result in results if result is not None]
