"""Pictures of fields: snapshots and animations."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks, extras
from ..io.results import FieldSeries
from ..io.sampling import (
    Range,
    Results,
    box_centres,
    checked_range,
    lattice,
    open_series,
    saved_cells_at,
)
from . import canvas
from .canvas import Where
from .rendering import RenderError, render
from .view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_OF_VELOCITY = {"u": lambda v: v[:, 0], "w": lambda v: v[:, 1], "speed": lambda v: np.hypot(*v.T)}
_SIGNED = {"theta_perturbation", "w", "pressure", "vorticity"}
_ARROW_SPACING = 0.17  # Inches.
_MOST_FRAMES = 200


def snapshots(
    results: Results,
    path: Where | None = None,
    *,
    fields: Sequence[str] | str = "theta_perturbation",
    times: Sequence[float] | None = None,
    x_range: Range | None = None,
    z_range: Range | None = None,
    limits: Range | None = None,
    arrows: bool = False,
) -> Path:
    """Draw a column for each field and a row for each time.

    PyVista renders the cells off screen. Where it cannot, Matplotlib does, with a note.

    Args:
        results: An output folder, its XDMF file, or a `FieldSeries`.
        path: The figure; by default `snapshots.png` beside the results.
        fields: Saved scalar fields, or "u", "w" or "speed".
        times: The frames nearest to these are shown; by default the last.
        x_range: The part to show, in metres. It may cross a periodic seam.
        z_range: Likewise.
        limits: The ends of the colour scale; by default they span what is in sight.
        arrows: Whether to add the velocity as arrows.

    Example:
        >>> _ = plots.snapshots("out", fields=["theta", "w"], times=[10.0], arrows=True)
    """
    series = open_series(results)
    path = canvas.target(path, series.path.with_name("snapshots.png"))
    names = [fields] if isinstance(fields, str) else list(fields)
    shown = sorted({series.nearest(t) for t in (series.times[-1:] if times is None else times)})
    if not names or not shown:
        raise ValueError("fields and times must each hold at least one item.")
    view = View(series.points[series.cells], series.period, x_range, z_range)
    values = np.array([[_read(series, name, t)[view.cells] for name in names] for t in shown])
    width, height = view.panel_size(7.0 if len(names) == 1 else 4.6)
    with canvas.styled((width + 1.5) * len(names), (height + 0.45) * len(shown) + 0.6) as figure:
        panels = figure.subplots(len(shown), len(names), squeeze=False)
        scales = [_scale(name, values[:, k], limits) for k, name in enumerate(names)]
        size = (round(2 * canvas.DPI * width), round(2 * canvas.DPI * height))
        _fill(panels, view, values, scales, size)
        if arrows:
            _add_arrows(panels, view, series, shown, width)
        for (row, _), axes in np.ndenumerate(panels):
            view.frame(axes)
            axes.set_title(f"t = {shown[row]:.10g} s", loc="left")
            axes.label_outer()
        for name, scale, column in zip(names, scales, panels.T, strict=True):
            _add_colour_bar(list(column), scale, _label(series, name), len(shown) * height)
        return canvas.save(figure, path)


def animation(
    results: Results,
    path: Where | None = None,
    *,
    field: str = "theta_perturbation",
    x_range: Range | None = None,
    z_range: Range | None = None,
    limits: Range | None = None,
    fps: float = 10.0,
) -> Path:
    """Write a GIF of up to 200 evenly chosen frames, by default to `animation.gif`.

    `fps` is frames a second. The other arguments are those of `snapshots`.

    Example:
        >>> _ = plots.animation("out", field="w")
    """
    extras.require("matplotlib", "PIL")
    from PIL import Image

    series = open_series(results)
    path = canvas.target(path, series.path.with_name("animation.gif"), (".gif",))
    duration = float(np.clip(1000 / checks.positive("fps", fps), 20, 60_000))  # What GIF can hold.
    times = series.times[:: -(-len(series.times) // _MOST_FRAMES)]
    view = View(series.points[series.cells], series.period, x_range, z_range)

    def in_sight() -> Iterator[np.ndarray]:
        return (_read(series, field, time)[view.cells] for time in times)

    width, height = view.panel_size(6.0)
    with canvas.styled(width + 1.7, height + 0.9) as figure:
        axes = figure.subplots()
        scale = _scale(field, np.array([(v.min(), v.max()) for v in in_sight()]), limits)
        cells = view.paint(axes, next(in_sight()), cmap=scale.cmap, norm=scale.norm)
        view.frame(axes)
        _add_colour_bar([axes], scale, _label(series, field), height)

        def frames() -> Iterator[Image.Image]:
            for time, values in zip(times, in_sight(), strict=True):
                cells.set_array(values)
                axes.set_title(f"t = {time:.10g} s", loc="left")
                figure.canvas.draw()
                figure.set_layout_engine("none")  # Or the axes would shake.
                pixels = np.array(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
                yield Image.fromarray(pixels[..., :3])

        rest = frames()
        with canvas.writing(path) as draft:
            next(rest).save(
                draft, "GIF", save_all=True, append_images=rest, duration=duration, loop=0
            )
    return path


def _read(series: FieldSeries, name: str, time: float) -> np.ndarray:
    scalars = [each for each in series.units if each != "velocity"]
    checks.one_of("field", name, [*scalars, *(_OF_VELOCITY if "velocity" in series.units else ())])
    if name in scalars:
        return series.read(name, time)
    return _OF_VELOCITY[name](series.read("velocity", time))


def _label(series: FieldSeries, name: str) -> str:
    return canvas.label(name, series.units[name if name in series.units else "velocity"])


def _scale(name: str, values: np.ndarray, limits: Range | None) -> ScalarMappable:
    """Return colours that are white at zero for a field whose sign matters."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    if limits is not None:
        low, high = checked_range("limits", limits)
    elif name in _SIGNED or (name in ("u", "cross_velocity") and low < 0 < high):
        high = max(-low, high)
        low = -high
    if low == high:
        low, high = low - 1, high + 1
    return ScalarMappable(Normalize(low, high), "RdBu_r" if low == -high else "viridis")


def _fill(
    panels: np.ndarray,
    view: View,
    values: np.ndarray,
    scales: list[ScalarMappable],
    size: tuple[int, int],
) -> None:
    places = [(row, column) for row in range(len(values)) for column in range(len(scales))]
    colours = np.array([scales[at[1]].to_rgba(values[at], bytes=True)[:, :3] for at in places])
    try:
        for at, image in zip(places, render(view, colours, size), strict=True):
            panels[at].imshow(image, extent=view.extent, aspect="auto")
    except RenderError as error:
        print(f"{error}. Drawing with Matplotlib instead.", file=sys.stderr, flush=True)
        for at in places:
            view.paint(panels[at], values[at], cmap=scales[at[1]].cmap, norm=scales[at[1]].norm)


def _add_colour_bar(column: list[Axes], scale: ScalarMappable, text: str, height: float) -> None:
    figure = column[0].figure
    figure.colorbar(scale, ax=column, label=text, aspect=7 * height, pad=0.02)


def _add_arrows(
    panels: np.ndarray, view: View, series: FieldSeries, times: list[float], width: float
) -> None:
    nx = max(round(width / _ARROW_SPACING), 2)
    x, z = box_centres(view.x_range, nx), box_centres(view.z_range, max(round(nx / view.shape), 2))
    cells = saved_cells_at(series, lattice(x, z))
    velocity = np.array([series.read("velocity", time)[cells] for time in times])
    velocity[:, cells < 0] = np.nan
    # Arrows are squeezed like the picture, so that they follow the flow in it.
    velocity[..., 1] *= np.ptp(view.x_range) / np.ptp(view.z_range) / view.shape
    if not (fastest := np.nan_to_num(np.linalg.norm(velocity, axis=-1)).max()):
        return
    style: dict[str, Any] = {"scale": fastest * nx / 1.4, "width": 0.012 / width, "pivot": "middle"}
    key = float(f"{fastest:.1g}")
    for (row, _), axes in np.ndenumerate(panels):
        u, w = np.moveaxis(velocity[row], -1, 0)
        drawn = axes.quiver(x / view.metres, z / view.metres, u, w, color="0.1", **style)
        if row == 0:
            above, text = 1 + 0.13 * view.shape / width, f"u = {key:g} m s$^{{-1}}$"
            axes.quiverkey(drawn, 0.9, above, key, text, labelpos="W")
