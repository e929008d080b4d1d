"""Channels over terrain, with graded cell size."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import checks
from .build import MeshArrays, build_grid
from .gmsh_session import run_gmsh
from .grid import Grid
from .memory import cell_limit
from .sizing import Size, SizeField
from .smoothing import smooth

type Function = Callable[[np.ndarray], ArrayLike]
type Curve = Callable[[np.ndarray], np.ndarray]  # From parameters (n,) to points (n, 2).


def terrain_channel(
    terrain: Function,
    length: float,
    height: float,
    size: float | Function,
    *,
    left: float = 0.0,
    periodic: bool = True,
    comm: MPI.Intracomm = MPI.COMM_WORLD,
) -> Grid:
    """Fill the space between the ground and a flat lid with near-equilateral triangles. Collective.

    The mesh is the same on any number of ranks. Only rank 0 calls `terrain` and `size`.

    Args:
        terrain: The ground's height h(x), for an array of x. Ground vertices lie exactly on it.
        length: The period in x, or the distance between the side walls.
        height: The z of the lid.
        size: The length of a cell's side: a number, or a function of `x` as in DOLFINx (`x[0]`
            horizontal, `x[1]` height). Where it would grow by more than a fifth from one cell to
            the next, cells are made smaller.
        left: The x of the left end.
        periodic: If false, walls close the channel. If true, the ground must be as high at one
            end as at the other, to 1 % of its relief; the left end's height then serves both.
        comm: The ranks that share the mesh.

    Raises:
        ValueError: If an argument is impossible, or the ground jumps or reaches the lid.
        MemoryError: If a run on so many cells cannot fit in memory.
    """
    if not callable(terrain):
        raise ValueError(f"terrain must be a function h(x), not {terrain!r}.")
    length, height = checks.positive("length", length), checks.finite("height", height)
    left = checks.finite("left", left)
    right = left + length
    size = size if callable(size) else checks.positive("size", size)
    limit = cell_limit(comm)

    def ground(x: np.ndarray) -> np.ndarray:
        z = _evaluate("terrain", terrain, x)
        if z.max() >= height:
            raise ValueError(
                f"terrain reaches {z.max():.6g} at x = {x[z.argmax()]:.6g}, but the lid is at "
                f"height = {height:.6g}. Raise the lid, or check the units."
            )
        return np.column_stack([x, z])

    def wanted(points: np.ndarray) -> np.ndarray:
        x, floor = ground(points[:, 0]).T
        z = np.maximum(points[:, 1], floor)
        sizes = _evaluate("size", size, np.array([x, z, np.zeros_like(x)]))
        if sizes[least := sizes.argmin()] <= 0:
            raise ValueError(
                f"size must be positive, but is {sizes[least]:.6g} "
                f"at x = {x[least]:.6g}, z = {z[least]:.6g}."
            )
        # Cells must fit under the lid, and three times into the period.
        return np.minimum(sizes, np.minimum(height - floor, length / 3))

    def make() -> MeshArrays:
        profile = ground(np.linspace(left, right, 4097))[:, 1]
        low, high = np.array([left, profile.min()]), np.array([right, height])
        field = SizeField(wanted, low, high, periodic, limit)
        floor = _along(ground, left, right, field)
        _refuse_cliffs(floor, field)
        if periodic:
            _require_level_ends(floor, np.ptp(profile))
        outline = _outline(floor, height, field, periodic)
        points, cells = run_gmsh("triangulate_polygon", outline, field.corners, field.sizes)
        return MeshArrays(*smooth(points, cells, len(outline)), length if periodic else None)

    return build_grid(comm, make)


def _evaluate(name: str, function: float | Function, x: np.ndarray) -> np.ndarray:
    given = function(x.copy()) if callable(function) else function
    values = np.asarray(checks.nan_where_masked(given), dtype=np.float64)
    if values.shape not in ((), x.shape[-1:]):
        raise ValueError(
            f"{name} must return one value for each point, but gave shape {values.shape} "
            f"for x of shape {x.shape}."
        )
    if x.ndim == 1 and callable(function) and checks.picks_one_point(function, [x], values):
        raise ValueError(
            f"{name} gives one height for many points. It is called with a flat array of x: "
            "use x itself, not x[0]."
        )
    values = np.broadcast_to(values, x.shape[-1:])
    if not np.isfinite(values).all():
        where = np.atleast_2d(x)[0, np.argmin(np.isfinite(values))]
        raise ValueError(f"{name} must be finite, but is not at x = {where:.6g}.")
    return values


def _refuse_cliffs(floor: np.ndarray, size: Size) -> None:
    """No vertex can lie on the face of a jump, so they pile up at its ends."""
    steps = np.linalg.norm(np.diff(floor, axis=0), axis=1) / size(floor[1:])
    if steps.max() > 2 or steps.min() < 0.05:
        x = floor[np.abs(steps - 1).argmax(), 0]
        raise ValueError(
            f"terrain jumps, or is too rough for cells of this size, near x = {x:.6g}. Smooth it, "
            "lower size there, or draw the cliff in Gmsh and use read_mesh."
        )


def _require_level_ends(floor: np.ndarray, relief: float) -> None:
    first, last = floor[0, 1], floor[-1, 1]
    cell = np.linalg.norm(floor[-1] - floor[-2])
    if abs(last - first) > min(0.01 * relief + 1e-9 * cell, 0.1 * cell):
        raise ValueError(
            f"terrain is {first:.6g} high at x = {floor[0, 0]:.6g} but {last:.6g} at "
            f"x = {floor[-1, 0]:.6g}, so the ends cannot join. Level them, move the channel "
            "with left=, or pass periodic=False."
        )


def _outline(floor: np.ndarray, height: float, size: Size, periodic: bool) -> np.ndarray:
    """Return the boundary's vertices, anticlockwise from the left end of the ground."""

    def wall(x: float, foot: float) -> np.ndarray:
        return _along(lambda z: np.column_stack([np.full_like(z, x), z]), foot, height, size)

    west = wall(*floor[0])
    left, right = floor[[0, -1], 0]
    east = (
        np.column_stack([np.full(len(west), right), west[:, 1]]) if periodic else wall(*floor[-1])
    )
    lid = _along(lambda x: np.column_stack([x, np.full_like(x, height)]), left, right, size)
    return np.vstack([floor[:-1], east[:-1], lid[:0:-1], west[:0:-1]])


def _along(curve: Curve, start: float, stop: float, size: Size) -> np.ndarray:
    """Return points on `curve` that are `size` apart along it, with both ends."""
    parameters = np.linspace(start, stop, 1025)
    for _ in range(3):  # Each pass samples at an eighth of the spacing that the last one found.
        points = curve(parameters)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        cells = np.cumsum(np.append(0, steps / size((points[1:] + points[:-1]) / 2)))
        count = max(1, round(cells[-1]))
        parameters = np.interp(np.linspace(0, cells[-1], 8 * count + 1), cells, parameters)
    return curve(parameters[::8])
