"""Pictures of meshes whose cells may be curved or 3D, coloured by how flat each cell is."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import basix
import numpy as np

from ..io.ranges import Range
from ..mesh.cells import WALL
from ..mesh.grid import Grid
from ..mesh.shapes import aspects
from ..parallel import on_root
from . import canvas
from .view import View

_MOST_OUTLINED = 20_000
_LEAST_SCALE = 10.0  # Or the worst cells of a good mesh would be painted red.
_ELEVATION, _AZIMUTH = 28.0, -60.0  # Of the eye, in degrees.
# Height is stretched to at least this part of the box's length.
_LEAST_HEIGHT = 0.35


def draw_cells(grid: Grid, file: Path, x_range: Range | None, z_range: Range | None) -> Path:
    """Draw a slice's cells, or the inside of a 3D mesh's ground and far sides. Collective."""
    flatness = aspects(grid.maps)
    if grid.dimension == 2:
        outlines, values = _outlines(grid, basix.geometry(grid.maps.cell_type)), flatness
    else:
        outlines, values = _far_sides(grid, flatness)
    parts = grid.comm.gather((outlines, values, flatness))

    def draw() -> Path:
        outlines, values, flatness = map(np.concatenate, zip(*parts or (), strict=True))
        style: dict[str, Any] = {"cmap": "YlOrRd", "clim": (1, max(_LEAST_SCALE, flatness.max()))}
        if len(values) <= _MOST_OUTLINED:
            width = min(0.5, 12 / np.sqrt(len(values)))
            style |= {"edgecolors": "0.15", "antialiased": True, "linewidths": width}
        view = View(outlines, grid.period, x_range, z_range) if grid.dimension == 2 else None
        width, height = view.panel_size(9.0) if view else (6.0, 4.5)
        with canvas.styled(width + 1.6, height + 0.9) as figure:
            if view:
                axes = figure.subplots()
                painted = view.paint(axes, values[view.cells], **style)
                view.frame(axes)
            else:
                axes = figure.add_subplot(projection="3d", elev=_ELEVATION, azim=_AZIMUTH)
                shown = _within(outlines, x_range, z_range)
                painted = _paint_in_3d(axes, outlines[shown], values[shown], style)
            axes.set_title(f"{grid.num_cells} cells, aspect up to {flatness.max():.3g}", loc="left")
            pad = 0.02 if view else 0.12
            figure.colorbar(painted, label="longest edge / thickness", aspect=7 * height, pad=pad)
            return canvas.save(figure, file)

    return on_root(grid.comm, draw)


def _outlines(grid: Grid, corners: np.typing.ArrayLike) -> np.ndarray:
    """Return each cell's image of the polygon with reference `corners`, (cells, points, d)."""
    tails = np.asarray(corners)
    if len(tails) == 4:
        tails = tails[[0, 1, 3, 2]]  # Basix numbers them in a Z.
    steps = 2 * grid.maps.degree - 1
    parts = np.arange(steps)[:, None] / steps
    points = tails[:, None] + parts * (np.roll(tails, -1, axis=0) - tails)[:, None]
    return grid.maps.positions(points.reshape(-1, grid.dimension)).T


def _far_sides(grid: Grid, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the outlines of walls and seams that the eye sees from inside, and their values."""
    up, around = np.radians([_ELEVATION, _AZIMUTH])
    eye = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    sides, normals = grid.sides, grid.maps.outward_normals()
    facing = (normals @ eye < 0) | (normals[..., -1] < -0.1)  # All of the ground, however steep.
    shown = ((sides.rank == WALL) | sides.shift.any(axis=2)) & facing
    vertices = np.asarray(basix.geometry(grid.maps.cell_type))
    outlines = [
        _outlines(grid, vertices[facet])[cells]
        for facet, cells in zip(sides.vertices, shown.T, strict=True)
    ]
    return np.concatenate(outlines), values[np.nonzero(shown.T)[1]]


def _within(outlines: np.ndarray, x_range: Range | None, z_range: Range | None) -> np.ndarray:
    shown = np.ones(len(outlines), dtype=bool)
    for axis, ends in ((0, x_range), (2, z_range)):
        if ends is not None:
            x = outlines[..., axis]
            shown &= (x.max(axis=1) >= ends[0]) & (x.min(axis=1) <= ends[1])
    if not shown.any():
        (x0, _, z0), (x1, _, z1) = outlines.min(axis=(0, 1)), outlines.max(axis=(0, 1))
        raise ValueError(
            f"x_range and z_range miss the mesh, which spans x = {x0:g} to {x1:g} and "
            f"z = {z0:g} to {z1:g}."
        )
    return shown


def _paint_in_3d(axes: Any, outlines: np.ndarray, values: np.ndarray, style: dict[str, Any]) -> Any:
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    metres, unit = (1000, "km") if np.ptp(outlines, axis=(0, 1)).max() >= 2000 else (1, "m")
    outlines = outlines / metres
    polygons = Poly3DCollection(outlines, array=values, **style)
    axes.add_collection3d(polygons)
    extents = np.ptp(outlines, axis=(0, 1))
    extents = extents.clip(min=1e-3 * extents.max())
    for name, low, extent in zip("xyz", outlines.min(axis=(0, 1)), extents, strict=True):
        axes.set(**{f"{name}lim": (low, low + extent), f"{name}label": f"{name} ({unit})"})
    axes.set_box_aspect(extents.clip(min=_LEAST_HEIGHT * extents.max()))
    axes.locator_params(nbins=5)
    axes.grid(False)
    return polygons
