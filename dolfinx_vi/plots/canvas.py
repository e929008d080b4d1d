"""The style that all figures share, and how they reach the disk."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import extras
from ..files import user_path
from ..io.atomic import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Where = str | PathLike[str]

DPI = 150
STILLS = (".png", ".pdf", ".svg", ".jpg")
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
}
_SYMBOLS = {"theta": "θ", "theta_perturbation": "θ′", "pressure": "p′", "cross_velocity": "v"}


@contextmanager
def styled(width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of this size in inches. Neither pyplot nor the user's settings are touched."""
    extras.require("matplotlib")
    from matplotlib import rc_context
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with rc_context(_STYLE):
        figure = Figure(figsize=(width, height), dpi=DPI, layout="compressed")
        FigureCanvasAgg(figure)
        yield figure


def target(path: Where | None, default: Path, suffixes: tuple[str, ...] = STILLS) -> Path:
    """Return the file to draw into, or refuse it before any work is done."""
    file = default if path is None else user_path(path)
    if file.suffix.lower() not in suffixes:
        raise ValueError(f"The figure's name must end in {' or '.join(suffixes)}, not {file}.")
    return file


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a draft that becomes `path` once it is whole."""
    with replacing(path) as draft:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft


def save(figure: Figure, path: Path) -> Path:
    """Write `figure` to `path`, and return that."""
    with writing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), bbox_inches="tight")
    return path


def label(name: str, unit: str = "1") -> str:
    """Return the text for a field's axis. A dollar sign in a name stays one."""
    symbol = _SYMBOLS.get(name, name).replace("$", r"\$")
    powers = re.sub(r"-(\d)", r"$^{-\1}$", unit)
    return symbol if unit == "1" else f"{symbol} ({powers})"
