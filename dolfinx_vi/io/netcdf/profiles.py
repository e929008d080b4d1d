"""The writer of horizontal means, variances and fluxes against height."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy import ndarray

from ...physics.state import CROSS, THETA
from .. import cf
from ..output import chosen_fields
from .classic import Schema, Variable
from .levels import Levels
from .lines import checked_line, chosen_line
from .series import NetCDFSeries, components

if TYPE_CHECKING:
    from ...model.model import Model


class Profiles(NetCDFSeries):
    """Writes horizontal means, variances and upward fluxes against height, as CF NetCDF.

    With ⟨a⟩ the mean over the fluid at one height, and a′ = a − ⟨a⟩, each field a gives `a` = ⟨a⟩,
    `a_variance` = ⟨a′²⟩ and `a_flux` = ⟨w′a′⟩. What viscosity and diffusion carry upward is
    `a_subgrid_flux`.

    Args:
        path: The file, which ends in .nc. Its folder is made if need be.
        z: The heights, rising. By default degree + 1 in each layer of cells.
        fields: Names from `model.field_names`; by default the velocity, θ and the tracers.
        walls: Names from `grid.walls`, whose force and heat flux are written too.
        average_from: A time. If given, each record is the mean over all steps since the record
            before it, and the first is the mean since this time.

    Example:
        >>> _ = simulation.add(vi.Profiles("profiles.nc", average_from=3600.0), every=600.0)
    """

    def __init__(
        self,
        path: str | PathLike[str],
        *,
        z: np.typing.ArrayLike | None = None,
        fields: Sequence[str] | None = None,
        walls: Sequence[str] = (),
        average_from: float | None = None,
    ) -> None:
        super().__init__(path, average_from)
        self._z, self._fields = checked_line("z", z), fields
        self._walls = [walls] if isinstance(walls, str) else list(dict.fromkeys(walls))

    def _describe(self, model: Model) -> Schema:
        grid, problem = model.grid, model.discretisation.problem
        usual = ["velocity", *[CROSS] * problem.has_cross_velocity, THETA, *problem.tracers]
        self._names = chosen_fields(model, usual if self._fields is None else self._fields)
        z = np.atleast_1d(chosen_line(grid, model.degree, grid.dimension - 1, "z", self._z))
        # Exact for the product of two velocities, which have one degree more than the model.
        self._levels = levels = Levels(grid, z, model.degree + 2)
        self._sampler = model.discretisation.sampler(levels.cells, levels.reference)
        self._rest = model.background.theta(z)
        area = {"long_name": "area of the fluid", "units": "m2" if grid.dimension == 3 else "m"}
        constants = [
            Variable("z", ("z",), cf.ATTRIBUTES["z"], z),
            Variable("area", ("z",), area, levels.areas),
        ]
        recorded = [variable for variable, _ in self._statistics(model)]
        return Schema({"z": len(z)}, constants, recorded)

    def _share(self, model: Model, size: int) -> slice:
        return slice(0, size if model.grid.comm.rank == 0 else 0)

    def _measure(self, model: Model) -> ndarray:
        values = np.hstack([values for _, values in self._statistics(model)])
        return values[self._share(model, len(values))]

    def _statistics(self, model: Model) -> Iterator[tuple[Variable, ndarray | float]]:
        """Yield each variable with its values, which all ranks get. Collective."""
        yield from self._profiles(model)
        for wall in self._walls:
            yield from _on_wall(model, wall)

    def _profiles(self, model: Model) -> Iterator[tuple[Variable, ndarray]]:
        moment = model.state, model.time
        mixing = self._sampler.mixing_fluxes(*moment)
        velocity = self._sampler.field("velocity", *moment)
        w = self._departures(velocity)[1][-1]
        for field in self._names:
            # θ̄ is added to the mean alone, so that a weak θ′ keeps its digits.
            sampled = "theta_perturbation" if field == THETA else field
            values = velocity if field == "velocity" else self._sampler.field(sampled, *moment)
            means, primes = self._departures(values)
            means += self._rest if field == THETA else 0.0
            products = [primes * primes, w * primes]
            products += [np.atleast_2d(mixing[field].T)] if field in mixing else []
            variances, fluxes, *subgrid = self._levels.means(np.array(products))
            for k, (name, about) in enumerate(components(model, field)):
                label, unit = about["long_name"], about["units"]
                squared, carried = _product(unit, unit), _product(unit, "m s-1")
                yield Variable(name, ("z",), about | {"cell_methods": "area: mean"}), means[k]
                yield _profile(f"{name}_variance", f"variance of {label}", squared), variances[k]
                if name != "w":
                    yield _profile(f"{name}_flux", f"upward flux of {label}", carried), fluxes[k]
                if subgrid:
                    title = f"upward flux of {label} by mixing"
                    yield _profile(f"{name}_subgrid_flux", title, carried), subgrid[0][k]

    def _departures(self, values: ndarray) -> tuple[ndarray, ndarray]:
        """Return ⟨a⟩, (components, heights), and a′, (components, points)."""
        rows = np.atleast_2d(values.T)
        means = self._levels.means(rows)
        return means, rows - means[:, self._levels.level]


def _profile(name: str, title: str, units: str) -> Variable:
    return Variable(name, ("z",), {"long_name": title, "units": units})


def _on_wall(model: Model, wall: str) -> Iterator[tuple[Variable, float]]:
    """Yield the components of the force on a wall, and the heat flux through it. Collective."""
    is_slice = model.grid.dimension == 2
    cross = model.discretisation.problem.has_cross_velocity
    axes = "xz" if is_slice and not cross else "xyz"
    for axis, force in zip(axes, model.wall_force(wall, cross=cross), strict=True):
        title, units = f"force of the fluid on {wall}, along {axis}", "N m-1" if is_slice else "N"
        yield Variable(f"force_{axis}_{wall}", (), {"long_name": title, "units": units}), force
    about = {"long_name": f"rate at which the integral of sigma theta enters through {wall}"}
    yield Variable(f"heat_flux_{wall}", (), about), model.wall_heat_flux(wall)


def _product(*units: str) -> str:
    """Multiply units such as "m s-1", as CF writes them."""
    powers: dict[str, int] = {}
    for factor in " ".join(units).split():
        if symbol := factor.rstrip("-0123456789"):
            powers[symbol] = powers.get(symbol, 0) + int(factor.removeprefix(symbol) or 1)
    return " ".join(symbol + str(n) * (n != 1) for symbol, n in powers.items()) or "1"
