"""The `dolfinx-vi` command: examples, figures, mesh reports and a check of the installation."""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from . import examples, plots
from .files import user_path
from .io.checkpoint.contents import package_versions
from .mesh.cells import cross, place, side_vectors
from .mesh.grid import Grid
from .mesh.reading import read_mesh
from .mesh.shapes import aspects, jacobian_ratios
from .simulation import check_launcher

_OTHER_PACKAGES = (
    "scipy",
    "numba",
    "gmsh",
    "matplotlib",
    "pyvista",
    "xarray",
    "h5netcdf",
    "pillow",
)
_PRINT_SIZE = "from mpi4py import MPI; print(f'<size {MPI.COMM_WORLD.size}>')"
_LAUNCH_TIMEOUT = 60.0


def main(arguments: Sequence[str] | None = None) -> int:
    """Do what the command line asks, and return the exit status. Only rank 0 works."""
    if MPI.COMM_WORLD.rank > 0:
        return 0
    options = vars(_parser().parse_args(arguments))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: print(f"Note: {message}", file=sys.stderr)
            return options.pop("command")(**options) or 0
    except (ValueError, OSError, ImportError, MemoryError, RuntimeError) as error:
        print(f"dolfinx-vi: error: {error}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="dolfinx-vi", description=__doc__)
    commands = parser.add_subparsers(required=True, metavar="{example,plot,mesh,info}")
    example = commands.add_parser("example", help="list the demos, or copy one into this folder")
    example.add_argument("name", nargs="?", help="the demo to copy, with its data")
    example.set_defaults(command=_example)

    plot = commands.add_parser("plot", help="draw a figure from an output folder")
    plot.add_argument("results", type=user_path, help="an output folder, or one file of results")
    plot.set_defaults(command=_plot_all)
    kinds = plot.add_subparsers(title="figures (by default all that are not animated)")

    def figure(draw: Callable[..., Path], text: str) -> argparse.ArgumentParser:
        # A flag that is left out is not passed on, so each default stands in one place.
        kind = kinds.add_parser(draw.__name__, help=text, argument_default=argparse.SUPPRESS)
        kind.add_argument("-o", "--output", dest="path", metavar="FILE", help="the figure")
        kind.set_defaults(command=lambda **options: print(f"Drew {draw(**options)}."))
        return kind

    still = figure(plots.snapshots, "fields at chosen times")
    still.add_argument("--field", dest="fields", nargs="+", metavar="NAME", help="a column each")
    still.add_argument(
        "--time", dest="times", nargs="+", type=float, metavar="T", help="a row each"
    )
    still.add_argument("--arrows", action="store_true", help="add the velocity")
    moving = figure(plots.animation, "a field through time, as a GIF")
    moving.add_argument("--fps", type=float, help="frames a second")
    figure(plots.conservation, "errors of energy and mass")
    spectra = figure(plots.spectra, "frequency spectra at the probes")
    spectra.add_argument("-N", "--buoyancy-frequency", type=float, metavar="N", help="mark ω = N")

    mesh = commands.add_parser("mesh", help="report on the quality of a mesh, with a picture")
    mesh.add_argument("file", type=user_path, help="a .msh, .geo or .xdmf file")
    mesh.add_argument("--period", type=float, help="join boundaries this far apart in x")
    mesh.add_argument("--period-y", type=float, help="likewise in y, for a 3D mesh")
    mesh.add_argument("--no-mend", dest="mend", action="store_false", help="keep cells as drawn")
    mesh.add_argument("-o", "--output", metavar="FILE", help="by default NAME_quality.png, here")
    mesh.set_defaults(command=_report_mesh)

    pair: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
    for each in (moving, spectra):
        each.add_argument("--field", metavar="NAME", help="by default theta_perturbation")
    for each in (still, moving):
        each.add_argument("--limits", help="the ends of the colour scale", **pair)
        plane = each.add_argument_group("3D results (by default the plane at the middle of y)")
        for axis in "xyz":
            plane.add_argument(f"--at-{axis}", dest=axis, type=float, help=f"the plane's {axis}")
        plane.add_argument("--y-range", help="the part to show, in metres", **pair)
    for each in (still, moving, mesh):
        each.add_argument("--x-range", help="the part to show, in metres", **pair)
        each.add_argument("--z-range", help="likewise", **pair)
    commands.add_parser("info", help="list versions, and try mpirun").set_defaults(command=_info)
    return parser


def _example(name: str | None) -> None:
    if name is None:
        _print_table(examples.descriptions())
        print("Copy one into this folder with: dolfinx-vi example NAME")
        return
    copies = examples.copy(name.removesuffix(".py"), Path())
    print(f"Copied {', '.join(map(str, copies))}. Try it with: python {copies[0]} --quick")


def _plot_all(results: Path) -> None:
    figures: dict[str, Callable[[Path], Path]] = {
        "fields.xdmf": plots.snapshots,
        "diagnostics.csv": plots.conservation,
        "probes.csv": plots.spectra,
    }
    if not (present := [name for name in figures if (results / name).is_file()]):
        raise FileNotFoundError(
            f"{results} is not a folder with any of {', '.join(figures)}. Give a run's output "
            "folder, or a file followed by the figure to draw from it."
        )
    for name in present:
        print(f"Drew {figures[name](results)}.")


def _report_mesh(
    file: Path,
    period: float | None,
    period_y: float | None,
    mend: bool,
    output: str | None,
    **ranges: Any,
) -> None:
    periods = period if period_y is None else (period, period_y)
    grid = read_mesh(file, period=periods, mend=mend, comm=MPI.COMM_SELF)
    print(grid)
    rows = _shape_rows(grid) if grid.default_degree else _dual_rows(grid)
    _print_table(rows | {"walls": ", ".join(grid.walls) or "none has a name"})
    print(f"Drew {plots.mesh(grid, output or f'{file.stem}_quality.png', **ranges)}.")


def _shape_rows(grid: Grid) -> dict[str, Any]:
    quality, corners = grid.quality(), grid.corners
    flattest = place(corners[aspects(grid.maps).argmax()].mean(axis=0))
    most_bent = place(corners[jacobian_ratios(grid.maps).argmin()].mean(axis=0))
    return {
        "edge lengths": "{shortest_edge:.4g} to {longest_edge:.4g}".format(**quality),
        "longest edge / thickness": f"{quality['greatest_aspect']:.3g}, worst near {flattest}",
        "least / greatest det J": f"{quality['least_jacobian_ratio']:.3g}, worst near {most_bent}",
    }


def _dual_rows(grid: Grid) -> dict[str, Any]:
    quality, sides = grid.quality(), side_vectors(grid.corners)
    before = -np.roll(sides, 1, axis=1)
    angles = np.degrees(np.arctan2(cross(sides, before), (sides * before).sum(axis=-1)))
    x, z = grid.corners[grid.cell_distortion().argmax()].mean(axis=0)
    return {
        "facet lengths": "{shortest_facet:.4g} to {longest_facet:.4g}".format(**quality),
        "angles": f"{angles.min():.1f}° to {angles.max():.1f}°",
        "obtuse cells": np.count_nonzero(angles.max(axis=1) > 90 + 1e-6),
        "non-Delaunay facets": quality["non_delaunay_facets"],
        "least dual / facet length": f"{quality['least_dual_ratio']:.3g}",
        "distortion Δh": f"{quality['distortion']:.3g}, worst near ({x:.4g}, {z:.4g})",
    }


def _info() -> int:
    _print_table(package_versions() | {name: _version(name) for name in _OTHER_PACKAGES})
    check_launcher()
    if MPI.COMM_WORLD.size > 1:
        print(f"This launcher matches the MPI library: it started {MPI.COMM_WORLD.size} ranks.")
        return 0
    found = (shutil.which("mpirun", path=path) for path in (None, Path(sys.executable).parent))
    faults = {launcher: _fault_of(launcher) for launcher in dict.fromkeys(found) if launcher}
    for launcher, fault in faults.items():
        verdict = f"does NOT work with the MPI library: {fault}" if fault else "matches the library"
        print(f"{launcher} {verdict}.")
    if not faults:
        print("There is no mpirun on PATH or beside Python. Serial runs need none.")
    elif any(faults.values()):
        own = f"the mpirun that came with {MPI.get_vendor()[0]}"
        print(f"Start jobs with {next((each for each in faults if not faults[each]), own)}.")
    return int(any(faults.values()))


def _fault_of(launcher: str) -> str | None:
    """Start two ranks, and return what goes wrong, if anything."""
    with subprocess.Popen(
        [launcher, "-n", "2", sys.executable, "-P", "-c", _PRINT_SIZE],
        env=os.environ,  # As it was before MPI started and added to it.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as job:
        try:
            output, _ = job.communicate(timeout=_LAUNCH_TIMEOUT)
        except subprocess.TimeoutExpired:
            job.terminate()  # Unlike a kill, this lets the launcher end its ranks.
            return f"two ranks had not finished after {_LAUNCH_TIMEOUT:.0f} s"
    if output.count("<size 2>") == 2:
        return None
    if "<size 1>" in output:
        return "it starts serial copies, which would overwrite each other's results"
    said = next((line.strip() for line in output.splitlines() if line.strip("- ")), "")
    return f"it ended with status {job.returncode} {said}".strip(". ")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _print_table(rows: dict[str, Any]) -> None:
    for name, value in rows.items():
        print(f"  {name:<{max(map(len, rows))}}  {value}")
