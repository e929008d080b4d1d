"""A picture of a mesh, and of where it is distorted."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..io.ranges import Range
from ..mesh.grid import Grid
from ..parallel import on_root
from . import canvas
from .canvas import Where
from .cells import draw_cells
from .view import View

# Right triangles have a Δh without bound, which would take up the whole colour scale.
_WORST_SHOWN = 20.0
_MOST_OUTLINED = 20_000


def mesh(
    grid: Grid, path: Where, *, x_range: Range | None = None, z_range: Range | None = None
) -> Path:
    """Draw the cells, coloured by their shape. Collective; rank 0 holds all that it shows.

    A grid for degree 0 shows the paper's distortion Δh, and any other how flat its cells are. In
    3D the picture has the ground and the far sides, seen from within.

    Args:
        grid: The mesh.
        path: The figure.
        x_range: The part to show, in metres. It may cross a periodic seam.
        z_range: Likewise.

    Example:
        >>> _ = plots.mesh(grid, "mesh.png")
    """
    file = canvas.target(path, Path(path))
    if grid.default_degree:
        return draw_cells(grid, file, x_range, z_range)
    parts = grid.comm.gather((grid.corners, grid.cell_distortion()))

    def draw() -> Path:
        corners, distortion = map(np.concatenate, zip(*parts or (), strict=True))
        view = View(corners, grid.period, x_range, z_range)
        values = distortion[view.cells]
        width, height = view.panel_size(9.0)
        with canvas.styled(width + 1.6, height + 0.9) as figure:
            axes = figure.subplots()
            outline = {"edgecolors": "0.15", "antialiased": True}
            outline["linewidths"] = min(0.5, 12 / np.sqrt(len(values)))
            cells = view.paint(
                axes,
                values.clip(max=2 * _WORST_SHOWN),
                cmap="YlOrRd",
                clim=(1, np.clip(values.max(), 2, _WORST_SHOWN)),
                **(outline if len(values) <= _MOST_OUTLINED else {}),
            )
            view.frame(axes)
            axes.set_title(f"{grid.num_cells} cells, Δh up to {distortion.max():.3g}", loc="left")
            extend = "max" if values.max() > _WORST_SHOWN else "neither"
            figure.colorbar(
                cells, label="distortion Δh", extend=extend, aspect=7 * height, pad=0.02
            )
            return canvas.save(figure, file)

    return on_root(grid.comm, draw)
