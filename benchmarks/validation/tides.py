"""The internal tide, run through its demo."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from demos import internal_tide

from ..rows import Row, near
from .published import run


def conversion() -> Iterator[Row]:
    # The wider ridge sends out little but the first mode, so there the finite depth matters.
    for suffix, width in (("", internal_tide.WIDTH), ("_wide", 10e3)):
        result = run(internal_tide, suffix, width=width)
        label, linear = f"a ridge {width / 1e3:g} km wide: conversion (W/m)", result["linear"]
        yield replace(near(label, result["conversion"], linear, 0.03 * linear), digits=4)


CASES = {"internal_tide": conversion}
