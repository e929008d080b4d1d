"""Pictures of fields: snapshots and animations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks, extras
from ..io.ranges import Range, checked_range
from ..io.results import FieldSeries
from ..io.sampling import Results, open_series
from . import canvas
from .canvas import Where
from .pictures import Plane, picture_of
from .scalars import Scalar, choose_scalar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_SIGNED = {"theta_perturbation", "w", "pressure", "vorticity"}
_SIGNED |= {"vorticity_x", "vorticity_y", "vorticity_z"}
# A wind may blow one way throughout, and then needs the whole scale.
_WINDS = {"u", "v", "cross_velocity"}
_ARROW_SPACING = 0.17  # Inches.
_MOST_FRAMES = 200


def snapshots(
    results: Results,
    path: Where | None = None,
    *,
    fields: Sequence[str] | str = "theta_perturbation",
    times: Sequence[float] | None = None,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    x_range: Range | None = None,
    y_range: Range | None = None,
    z_range: Range | None = None,
    limits: Range | None = None,
    arrows: bool = False,
) -> Path:
    """Draw a column for each field and a row for each time.

    At degree 0 PyVista renders the cells off screen. Where it cannot, Matplotlib does, with a
    note. At higher degrees each pixel shows the polynomials' value.

    Args:
        results: An output folder, its XDMF file, or a `FieldSeries`.
        path: The figure; by default `snapshots.png` beside the results.
        fields: Saved scalar fields, or "u", "v", "w" or "speed". In 3D, "vorticity" is the
            magnitude, and "vorticity_x" and so on are the components.
        times: The frames nearest to these are shown; by default the last.
        x, y, z: In 3D, one of these places the plane to show; by default at the middle of y.
        x_range: The part to show, in metres. It may cross a periodic seam.
        y_range, z_range: Likewise.
        limits: The ends of the colour scale; by default they span what is in sight.
        arrows: Whether to add the velocity in the plane as arrows.

    Example:
        >>> _ = plots.snapshots("out", fields=["theta", "w"], times=[10.0], arrows=True)
    """
    series = open_series(results)
    path = canvas.target(path, series.path.with_name("snapshots.png"))
    names = [fields] if isinstance(fields, str) else list(fields)
    shown = sorted({series.nearest(t) for t in (series.times[-1:] if times is None else times)})
    if not names or not shown:
        raise ValueError("fields and times must each hold at least one item.")
    scalars = [_choose(series, name) for name in names]
    plane = Plane(series, {"x": x, "y": y, "z": z}, {"x": x_range, "y": y_range, "z": z_range})
    width, height = plane.window.panel_size(7.0 if len(names) == 1 else 4.6)
    picture = picture_of(series, plane, (width, height))
    values = np.array([[picture.read(scalar, time) for scalar in scalars] for time in shown])
    with canvas.styled((width + 1.5) * len(names), (height + 0.45) * len(shown) + 0.6) as figure:
        panels = figure.subplots(len(shown), len(names), squeeze=False)
        scales = [_scale(name, scalars[k], values[:, k], limits) for k, name in enumerate(names)]
        picture.fill([(axes, values[at], scales[at[1]]) for at, axes in np.ndenumerate(panels)])
        if arrows:
            _add_arrows(panels, plane, series, shown, width)
        for (row, _), axes in np.ndenumerate(panels):
            plane.window.frame(axes)
            axes.set_title(f"t = {shown[row]:.10g} s{plane.caption}", loc="left")
            axes.label_outer()
        for name, scalar, scale, column in zip(names, scalars, scales, panels.T, strict=True):
            text = canvas.label(name, series.units[scalar.field])
            _add_colour_bar(list(column), scale, text, len(shown) * height)
        return canvas.save(figure, path)


def animation(
    results: Results,
    path: Where | None = None,
    *,
    field: str = "theta_perturbation",
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    x_range: Range | None = None,
    y_range: Range | None = None,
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
    scalar = _choose(series, field)
    plane = Plane(series, {"x": x, "y": y, "z": z}, {"x": x_range, "y": y_range, "z": z_range})
    width, height = plane.window.panel_size(6.0)
    picture = picture_of(series, plane, (width, height))

    def in_sight() -> Iterator[np.ndarray]:
        return (picture.read(scalar, time) for time in times)

    with canvas.styled(width + 1.7, height + 0.9) as figure:
        axes = figure.subplots()
        scale = _scale(field, scalar, np.array([*map(_extremes, in_sight())]), limits)
        painted = picture.paint(axes, next(in_sight()), scale)
        plane.window.frame(axes)
        _add_colour_bar([axes], scale, canvas.label(field, series.units[scalar.field]), height)

        def frames() -> Iterator[Image.Image]:
            for time, values in zip(times, in_sight(), strict=True):
                painted.set_array(values)
                axes.set_title(f"t = {time:.10g} s{plane.caption}", loc="left")
                figure.canvas.draw()
                figure.set_layout_engine("none")  # Or the axes would shake.
                pixels = np.array(figure.canvas.buffer_rgba())  # type: ignore[attr-defined]
                # Pillow's own choice of 256 colours drops those that only the colour bar has.
                yield Image.fromarray(pixels[..., :3]).quantize(method=Image.Quantize.MAXCOVERAGE)

        rest = frames()
        with canvas.writing(path) as draft:
            next(rest).save(
                draft, "GIF", save_all=True, append_images=rest, duration=duration, loop=0
            )
    return path


def _choose(series: FieldSeries, name: str) -> Scalar:
    return choose_scalar(name, series.units, series.description.vectors, series.dimension)


def _extremes(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (finite.min(), finite.max()) if finite.size else (0.0, 0.0)


def _scale(name: str, scalar: Scalar, values: np.ndarray, limits: Range | None) -> ScalarMappable:
    """Return colours that are white at zero for a field whose sign matters."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    low, high = _extremes(values)
    if limits is not None:
        low, high = checked_range("limits", limits)
    elif (name in _SIGNED and not scalar.is_magnitude) or (name in _WINDS and low < 0 < high):
        high = max(-low, high)
        low = -high
    if low == high:
        low, high = low - 1, high + 1
    return ScalarMappable(Normalize(low, high), "RdBu_r" if low == -high else "viridis")


def _add_colour_bar(column: list[Axes], scale: ScalarMappable, text: str, height: float) -> None:
    figure = column[0].figure
    figure.colorbar(scale, ax=column, label=text, aspect=7 * height, pad=0.02)


def _add_arrows(
    panels: np.ndarray, plane: Plane, series: FieldSeries, times: list[float], width: float
) -> None:
    view, nx = plane.window, max(round(width / _ARROW_SPACING), 2)
    counts = nx, max(round(nx / view.shape), 2)
    points, (across, up) = plane.points(*counts), plane.lines(*counts)
    velocity = np.array([points.values(series.read("velocity", t)[:, plane.axes]) for t in times])
    # Arrows are squeezed like the picture, so that they follow the flow in it.
    velocity[..., 1] *= np.ptp(view.extent[:2]) / np.ptp(view.extent[2:]) / view.shape
    if not (fastest := np.nan_to_num(np.linalg.norm(velocity, axis=-1)).max()):
        return
    style: dict[str, Any] = {"scale": fastest * nx / 1.4, "width": 0.012 / width, "pivot": "middle"}
    key = float(f"{fastest:.1g}")
    for (row, _), axes in np.ndenumerate(panels):
        u, w = np.moveaxis(velocity[row], -1, 0)
        drawn = axes.quiver(across / view.metres, up / view.metres, u, w, color="0.1", **style)
        if row == 0:
            above, text = (
                1 + 0.13 * view.shape / width,
                f"{'uv'[plane.axes[0]]} = {key:g} m s$^{{-1}}$",
            )
            axes.quiverkey(drawn, 0.9, above, key, text, labelpos="W")
