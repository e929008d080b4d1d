"""The first name of `dolfinx_vi.script`, which shows how to write a demo. Import that instead."""

from dolfinx_vi.script import Parser, Run, draw, main, report, say, simulate

__all__ = ["Parser", "Run", "draw", "main", "report", "say", "simulate"]
