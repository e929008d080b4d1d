"""What a script needs round its physics: flags, writers, resuming, figures and plain errors.

Write a case as a function of a `Run`, and of keywords that are also its flags:

    FULL = script.Run(output=Path("out/bubble"), dt=2.0, until=1000.0)

    def bubble(run=FULL, *, spacing=100.0):
        simulation = vi.Simulation(make_model(spacing), run.dt)
        if script.simulate(simulation, run, fields_every=50.0):
            script.draw(run, lambda: plots.snapshots(run.output))

    if __name__ == "__main__":
        parser = script.Parser(__doc__, FULL, quick={"spacing": 1000.0, "until": 10.0})
        parser.add_argument("--spacing", type=float, default=100.0, help="cell size in m")
        script.main(bubble, parser)

"Collective" here means all ranks of `MPI.COMM_WORLD`.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, fields
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from . import Adaptive, Checkpoint, DiagnosticsOutput, Reserve, Simulation, XDMFOutput

__all__ = ["Parser", "Run", "draw", "extremes", "main", "report", "say", "simulate"]

# What the library raises, on all ranks, about its input and its surroundings.
_EXPLAINED = (ValueError, OSError, MemoryError, FloatingPointError, RuntimeError)
# Seconds that a failed rank waits for the others before it takes them to be stuck.
_PATIENCE = 10.0
# A checkpoint is only needed after a crash, so it is written less often than the fields.
_FRAMES_PER_CHECKPOINT = 10


@dataclass(frozen=True, kw_only=True)
class Run:
    """How to run a case. Vary one with `dataclasses.replace`.

    Attributes:
        output: The folder for results.
        dt: The length of a step, or `Adaptive()`.
        until: The time at which the run ends.
        resume: Whether to go on from the checkpoint in `output`.
        wall_time: Save and stop after so many seconds of stepping.
        figures: Whether to draw figures.
    """

    output: Path
    dt: float | Adaptive
    until: float
    resume: bool = False
    wall_time: float | None = None
    figures: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "output", Path(self.output).expanduser())


def simulate(
    simulation: Simulation,
    run: Run,
    *,
    fields_every: float,
    diagnostics_every: float | None = None,
) -> bool:
    """Add the usual writers, resume if asked, and run. Collective.

    It writes `fields.xdmf`, `diagnostics.csv` (by default at every step) and, with every tenth
    frame, `state.h5`. Add your own callbacks first.

    Returns:
        Whether the run reached its end.
    """
    frames, checkpoint = XDMFOutput(run.output / "fields.xdmf"), run.output / "state.h5"
    simulation.add(frames, every=fields_every)
    simulation.add(DiagnosticsOutput(run.output / "diagnostics.csv"), every=diagnostics_every)
    simulation.add(Checkpoint(checkpoint), every=_FRAMES_PER_CHECKPOINT * fields_every)
    for figures in ("*.png", "*.gif"):
        simulation.add(Reserve(run.output / figures), at=[])
    if run.resume:
        simulation.restore(checkpoint)
    finished = simulation.run(run.until, wall_time=run.wall_time)
    if finished:
        frames(simulation)  # The end need not fall on the schedule.
    say(f"Results are in {run.output}." if finished else "Add --resume to go on.")
    return finished


def draw(run: Run, *figures: Callable[[], Path | None]) -> None:
    """Call each of `figures` on rank 0, while the other ranks sleep. Collective.

    Each returns the file that it drew. One that fails is reported, and the rest are still drawn.
    """
    if not run.figures:
        return
    for figure in figures if MPI.COMM_WORLD.rank == 0 else ():
        try:
            if path := figure():
                say(f"Drew {path}.")
        except (ImportError, OSError, ValueError) as error:
            print(f"A figure was left out: {error}", file=sys.stderr, flush=True)
    _meet(MPI.COMM_WORLD)


def say(message: str) -> None:
    """Print `message` once."""
    if MPI.COMM_WORLD.rank == 0:
        print(message, flush=True)


def report(**figures: float) -> dict[str, float]:
    """Print `figures` once, and return them."""
    say(", ".join(f"{name} = {value:.5g}" for name, value in figures.items()))
    return figures


def extremes(values: np.typing.ArrayLike) -> tuple[float, float]:
    """Return the least and the greatest of all ranks' `values`. Collective."""
    values = np.asarray(values, dtype=float)
    ends = MPI.COMM_WORLD.allgather((values.min(initial=np.inf), values.max(initial=-np.inf)))
    return float(np.min(ends, axis=0)[0]), float(np.max(ends, axis=0)[1])


class Parser(argparse.ArgumentParser):
    """The flags that make a `Run`, and `--quick`. Add your own with `add_argument`.

    Args:
        description: The text for `--help`.
        full: The run that no flag asks for.
        quick: The defaults that `--quick` changes, to give a run of a few seconds.
    """

    def __init__(self, description: str | None, full: Run, *, quick: Mapping[str, Any]) -> None:
        super().__init__(description=description, formatter_class=_Help, allow_abbrev=False)
        self._quick = {"output": full.output.with_name(f"{full.output.name}_quick"), **quick}
        add = self.add_argument
        add("--output", type=Path, default=full.output, metavar="DIR", help="folder for results")
        add("--dt", type=_time_step, default=full.dt, help="time step, or adaptive")
        add("--until", "--end-time", type=float, default=full.until, metavar="T", help="end time")
        add("--resume", action="store_true", help="go on from DIR/state.h5; repeat the other flags")
        add("--wall-time", type=float, metavar="SECONDS", help="save and stop after this long")
        add("--no-figures", dest="figures", action="store_false", help="draw nothing")
        add("--quick", action="store_true", help="a tiny version, to try the installation")

    def read(self, arguments: Iterable[str]) -> tuple[Run, dict[str, Any]]:
        """Return the run and the script's own options. Only rank 0 prints help or complaints."""
        arguments, speaks = list(arguments), MPI.COMM_WORLD.rank == 0
        with (
            redirect_stdout(sys.stdout if speaks else StringIO()),
            redirect_stderr(sys.stderr if speaks else StringIO()),
        ):
            if self.parse_args(arguments).quick:
                self.set_defaults(**self._quick)
            options = vars(self.parse_args(arguments))
        del options["quick"]
        return Run(**{field.name: options.pop(field.name) for field in fields(Run)}), options


def main(case: Callable[..., object], parser: Parser) -> None:
    """Call `case(run, **options)` as the command line asks. Collective.

    Bad input ends all ranks with status 1 and one plain message.
    """
    run, options = parser.read(sys.argv[1:])
    # On a communicator of its own, a failed rank cannot disturb a collective of the others.
    failed = MPI.COMM_WORLD.Dup()
    try:
        case(run, **options)
    except Exception as error:
        if not _meet(failed, _PATIENCE):
            traceback.print_exception(error)
            sys.stderr.flush()
            time.sleep(0.5)  # The launcher drops output that it has not yet passed on.
            MPI.COMM_WORLD.Abort(1)
        if failed.rank == 0 and not isinstance(error, _EXPLAINED):
            raise
        sys.exit(f"{parser.prog}: error: {error}" if failed.rank == 0 else 1)


def _time_step(text: str) -> float | Adaptive:
    try:
        return Adaptive() if text.lower() == "adaptive" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number or adaptive, not {text!r}") from None


def _meet(comm: MPI.Comm, patience: float = math.inf) -> bool:
    """Return whether all ranks arrive in time. Unlike MPI's barrier, this leaves the core idle."""
    request, deadline = comm.Ibarrier(), time.monotonic() + patience
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


class _Help(argparse.RawDescriptionHelpFormatter):
    def _get_help_string(self, action: argparse.Action) -> str | None:
        has_default = action.nargs != 0 and action.default is not None
        return f"{action.help} (default: %(default)s)" if has_default else action.help
