"""Hands a user's `petsc_options` to a solver, and refuses those that nothing would read."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from petsc4py import PETSc

from .petsc import Options

# Options that print. Their value says where to, as in "ascii:log.txt"; none means the screen.
_PRINTING = re.compile(r"_(view|monitor|converged_reason|converged_rate)(_|$)")
_NAMES_A_FILE = re.compile(r"\w*:[^:]")
_TRIAL_PREFIX = "vi_trial_"
# PETSC_ERR_CONV_FAILED and PETSC_ERR_NOT_CONVERGED, which petsc4py does not name.
_NOT_CONVERGED = (82, 91)


def checked_options(options: Options | None, kinds: str, elsewhere: str) -> dict[str, object]:
    """Refuse option names that do not start with one of `kinds`, such as "ksp|pc"."""
    checked: dict[str, object] = {}
    for given, value in (options or {}).items():
        name = given.lstrip("-")
        if not re.match(f"({kinds})_", name):
            starts = ", ".join(f"{kind}_" for kind in kinds.split("|"))
            raise ValueError(
                f"petsc_options has {name!r}, but names here start with one of {starts} and "
                f"carry no prefix. Options for the other solvers go to the {elsewhere}."
            )
        if not (_PRINTING.search(name) and isinstance(value, bool)):
            checked[name] = value
        elif value:
            checked[name] = None  # PETSc would take "true" for the place to print to.
    return checked


def all_given(prefix: str, chosen: Options) -> dict[str, object]:
    """What the user asks of a solver: in PETSc's database, and above that in code."""
    return {**PETSc.Options(prefix).getAll(), **chosen}


def prints_to_file(name: str, value: object) -> bool:
    """Whether a second solver that read this option would overwrite the first one's file."""
    return bool(_PRINTING.search(name) and _NAMES_A_FILE.match(str(value)))


def appending(viewer: object) -> object:
    """Turn a printing option's "kind:file:format" into one that keeps what the file holds."""
    if not _NAMES_A_FILE.match(str(viewer)):
        return viewer
    return ":".join([*f"{viewer}:".split(":")[:3], "append"])


@contextmanager
def in_database(prefix: str, defaults: Options, chosen: Options) -> Iterator[None]:
    """Put options in PETSc's database while a solver reads them.

    Those `chosen` in code outrank those in the database, which outrank the `defaults`. All are
    taken out again, so that the next solver with this prefix is not affected.
    """
    if not defaults and not chosen:
        yield
        return
    database = PETSc.Options(prefix)
    before = database.getAll()
    options = {**{name: value for name, value in defaults.items() if name not in before}, **chosen}
    for name, value in options.items():
        database[name] = value
    try:
        yield
    finally:
        for name in options:
            del database[name]
            if name in before:
                database[name] = before[name]


def configure(
    prefix: str, defaults: Options, chosen: Options, set_up: Callable[[], object]
) -> dict[str, object]:
    """Call `set_up` with the options in the database, and return those `chosen` that it left.

    Such an option is misspelt, or read later: by a solve, or by a solver that takes over.
    `refuse_unknown` tells which.
    """
    with in_database(prefix, defaults, chosen):
        try:
            set_up()
        except PETSc.Error as error:
            if not chosen:
                raise
            reason = str(error).splitlines()[-1].partition("] ")[2]
            raise ValueError(f"PETSc refused the petsc_options {dict(chosen)}: {reason}") from error
        used = PETSc.Options().used
        return {name: value for name, value in chosen.items() if not used(prefix + name)}


def refuse_unknown(
    unread: Options,
    given: Options,
    methods: Iterable[Options],
    solve: Callable[[str], object],
    solver: str,
) -> None:
    """Raise a ValueError for each `unread` option that a whole solve would not read either.

    PETSc has no list of its options, so this tries them out, in silence.

    Args:
        unread: What `configure` returned.
        given: What `all_given` returned.
        methods: The default options of each method that the solver may come to use.
        solve: Makes a new solver with the options prefix that it gets, and solves once with it.
        solver: The solver's name, for the message.
    """

    def trial() -> None:
        try:
            solve(_TRIAL_PREFIX)
        except PETSc.Error as error:
            # A few printing options are switches. To balk at a file name, PETSc has read them.
            if error.ierr not in _NOT_CONVERGED and os.devnull not in str(error):
                raise

    settings = {name: value for name, value in given.items() if not _PRINTING.search(name)}
    unknown = {
        name: f"ascii:{os.devnull}" if _PRINTING.search(name) else value
        for name, value in unread.items()
    }
    for defaults in methods:
        before = None
        while unknown and unknown != before:  # Again, in case a trial stopped at a switch.
            before = unknown
            unknown = configure(_TRIAL_PREFIX, {**defaults, **settings}, unknown, trial)
    if unknown:
        raise ValueError(
            f"The {solver} has no use for the petsc_options {list(unknown)}. Check the spelling, "
            "or choose the type of solver that they belong to."
        )
