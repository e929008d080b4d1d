"""Figures of time series: what a run conserves, and the frequencies at its probes."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .. import checks
from ..io.results import ProbeSeries, read_diagnostics, read_probes
from ..io.sampling import find
from . import canvas
from .canvas import Where
from .scalars import choose_scalar

_MOST_PROBES = 64


def conservation(results: Where, path: Where | None = None) -> Path:
    """Draw the errors of energy and mass, and the kinetic energy K.

    The energy error, less the work of any extra terms, is shown relative to the total and to the
    peak of K. The total may be mostly the background's, which hides an error that matters. The
    potential energy P may be zero or negative, so the total is K + |P| at the start, or the peak
    of K if that is more. The mass error leaves out the heat that has come through walls.

    Args:
        results: An output folder, or its `diagnostics.csv`.
        path: The figure; by default `conservation.png` beside the results.

    Example:
        >>> _ = plots.conservation("out")
    """
    file = find(results, "diagnostics.csv")
    path = canvas.target(path, file.with_name("conservation.png"))
    table = read_diagnostics(file)
    if not {"energy", "kinetic_energy", "mass"} <= set(table) or not len(table["time"]):
        raise ValueError(f"{file} needs rows of energy, kinetic_energy and mass.")
    energy, kinetic, mass = table["energy"], table["kinetic_energy"], table["mass"]
    budget = energy - table.get("work", 0.0)
    change = "(E − E₀ − work)" if "work" in table else "(E − E₀)"
    kept = mass - table.get("heat", 0.0)
    gain = "(M − M₀ − heat)" if "heat" in table else "(M − M₀)"
    total = max(kinetic[0] + abs(energy[0] - kinetic[0]), kinetic.max())
    panels = {
        "Energy error, against the total": _ratio(budget - budget[0], change, total, "total"),
        "Energy error, against the motion": _ratio(
            budget - budget[0], change, kinetic.max(), "max K"
        ),
        "Mass error": _ratio(kept - kept[0], gain, mass[0], "M₀"),
        "Kinetic energy": (kinetic, "K"),
    }
    with canvas.styled(9.0, 5.2) as figure:
        grid = figure.subplots(2, 2, sharex=True)
        for axes, (title, (values, text)) in zip(grid.flat, panels.items(), strict=True):
            axes.plot(table["time"], values, marker="." if len(values) < 20 else "")
            axes.set(title=title, ylabel=text, xmargin=0)
            axes.grid(alpha=0.3)
        for axes in grid[-1]:
            axes.set_xlabel("t (s)")
        return canvas.save(figure, path)


def spectra(
    results: Where,
    path: Where | None = None,
    *,
    field: str = "theta_perturbation",
    buoyancy_frequency: float | None = None,
) -> Path:
    """Draw the amplitude spectrum at each probe. A lattice of probes keeps its layout.

    Args:
        results: An output folder, or its `probes.csv`.
        path: The figure; by default `spectra.png` beside the results.
        field: A probed scalar field, or one that `snapshots` makes of a vector, such as "w".
        buoyancy_frequency: N. If given, ω = N is marked and the axis ends at 2.5 N.

    Example:
        >>> _ = plots.spectra("out", field="w", buoyancy_frequency=0.01)
    """
    file = find(results, "probes.csv")
    path = canvas.target(path, file.with_name("spectra.png"))
    probes = read_probes(file)
    if len(probes.times) < 3:
        raise ValueError(f"A spectrum needs at least 3 times, and {file} has fewer. Run longer.")
    if len(probes.points) > _MOST_PROBES:
        raise ValueError(f"{file} has over {_MOST_PROBES} probes, too many for one figure.")
    omega, amplitudes = amplitude_spectrum(probes.times, _signals(probes, field))
    end = omega[-1]
    if buoyancy_frequency is not None:
        end = 2.5 * checks.positive("buoyancy_frequency", buoyancy_frequency)
    shown = slice(np.searchsorted(omega, end) + 1)
    *level, heights = probes.points.T
    order = np.lexsort((*level[::-1], -heights))
    columns, rows = len(np.unique(probes.points[:, :-1], axis=0)), len(np.unique(heights))
    title = "x = {:g} m, z = {:g} m" if len(level) == 1 else "({:g}, {:g}, {:g}) m"
    if columns * rows != len(order) or max(columns, rows) > 8:
        columns = int(np.ceil(np.sqrt(len(order))))
        rows = -(-len(order) // columns)
    with canvas.styled(2.8 * columns + 0.8, 1.9 * rows + 0.6) as figure:
        grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        for axes, probe in zip(grid.flat, order, strict=False):
            axes.plot(omega[shown], amplitudes[shown, probe])
            axes.set(title=title.format(*probes.points[probe]), xlim=(0, end))
            axes.set_yscale("log" if amplitudes[shown].any() else "linear")
            axes.grid(alpha=0.3)
            if buoyancy_frequency is not None:
                axes.axvline(buoyancy_frequency, color="C3", linestyle="--", label="ω = N")
        for axes in grid.flat[len(order) :]:
            axes.remove()
        if buoyancy_frequency is not None:
            grid[0, 0].legend(loc="upper right")
        figure.supxlabel("ω (rad s$^{-1}$)", fontsize="medium")
        figure.supylabel(f"Amplitude of {canvas.label(field)}", fontsize="medium")
        return canvas.save(figure, path)


def amplitude_spectrum(times: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return angular frequencies, and the amplitudes at them of each column of `signals`.

    The mean is removed and a Hann window applied. A sine of amplitude a peaks at a.
    """
    # A resumed run may have changed its time step.
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    signals = np.column_stack([np.interp(even, times, column) for column in signals.T])
    weights = np.hanning(len(times) + 2)[1:-1, None]
    transform = np.fft.rfft(weights * (signals - signals.mean(axis=0)), axis=0)
    return 2 * np.pi * np.fft.rfftfreq(len(times), step), 2 * np.abs(transform) / weights.sum()


def _signals(probes: ProbeSeries, field: str) -> np.ndarray:
    vectors = [name for name, values in probes.fields.items() if values.ndim == 3]
    scalar = choose_scalar(field, probes.fields, vectors, probes.points.shape[1])
    return scalar.of(probes.fields[scalar.field])


def _ratio(change: np.ndarray, text: str, size: float, symbol: str) -> tuple[np.ndarray, str]:
    """Return `change` relative to `size` with its label; or as it is, for a run from nothing."""
    return (change / abs(size), f"{text} / {symbol}") if size else (change, text[1:-1])
