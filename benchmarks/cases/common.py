"""Backgrounds and norms that several cases use."""

from __future__ import annotations

import numpy as np

import dolfinx_vi as vi

from .measures import integral, relative_error

__all__ = ["MODELS", "conservation", "deep_background", "integral", "order", "relative_error"]

MODELS: dict[str, type[vi.Model]] = {
    "boussinesq": vi.Boussinesq,
    "anelastic": vi.Anelastic,
    "pseudo_incompressible": vi.PseudoIncompressible,
}


def deep_background(name: str, n_squared: float = 1.0) -> vi.Background:
    """Constant N, with a density that falls fast enough to tell the three models apart."""
    if name == "boussinesq":
        return vi.Background(lambda z: 1 + n_squared * z, 1.0, g=1.0, cp=1.0)
    return vi.Background(lambda z: np.exp(n_squared * z), lambda z: np.exp(-3 * z), g=1.0, cp=1.0)


def order(errors: list[float]) -> float:
    """The mean order of convergence of errors at successively halved sizes."""
    return float(np.log2(errors[0] / errors[-1]) / (len(errors) - 1))


def conservation(simulation: vi.Simulation, until: float) -> dict[str, float]:
    """Run, and return the largest errors. Energy is net of the work of extra terms.

    `drift` is the change of the mean energy from the second quarter to the last, over the range.
    """
    rows: list[dict[str, float]] = []
    simulation.add(lambda _: rows.append(simulation.model.diagnostics()))
    simulation.run(until)
    series = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    energy, peak = series["energy"] - series.get("work", 0), series["kinetic_energy"].max()
    error, quarters = np.abs(energy - energy[0]).max(), np.array_split(energy - energy[0], 4)
    return {
        "energy_over_total": error / max(abs(energy[0]), peak),
        "energy_over_kinetic": error / peak,
        "drift": abs(quarters[3].mean() - quarters[1].mean()) / (np.ptp(energy) or 1),
        "peak_kinetic_energy": peak,
        "mass": np.abs(series["mass"] / series["mass"][0] - 1).max(),
        "divergence": series["divergence"].max(),
    }
