"""The kernels of `mixing.c`."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy import ndarray

from ..facets import FacetValues
from .binding import LANES, Array, Bound, call, one_row_if_alike

if TYPE_CHECKING:
    from ..spaces import Spaces

# Each is an array of its own, since they may differ in size by more than round-off can bridge.
_COEFFICIENTS = (
    *("nu_along", "nu_up", "nu_transposed", "kappa_along", "kappa_up"),
    *("eddy_area", "rest_slope", "buoyancy_per_kelvin"),
)


class Mixer(Bound):
    """See `mixing.c`."""

    _fields_ = (
        ("compression", ctypes.c_double),
        ("inverse_prandtl", ctypes.c_double),
        ("partners", ctypes.c_void_p),
        *((name, Array) for name in ("inverse_jacobians", *_COEFFICIENTS)),
    )


class Boundary(NamedTuple):
    """The conditions on the mixed fields at n points of walls, each as (field, n).

    Attributes:
        held: Whether a field's value is given. If not, its flux is.
        values: Those values.
        inflow: Gives those fluxes into the fluid, times σ dA, from the fields' values there.
    """

    held: ndarray
    values: ndarray | float
    inflow: Callable[[ndarray], ndarray | float]


class MixingRates(NamedTuple):
    """What the kernels give.

    Attributes:
        force: As loads at the points, or tested; None without a flux.
        rates: Of the scalars, (scalar, values, cells).
        on_walls, inflow: Each field's value and its flux into the fluid times σ dA, (field, n).
    """

    force: ndarray | None
    rates: ndarray
    on_walls: ndarray
    inflow: ndarray


class MixingKernels:
    """Evaluates mixing with one set of coefficients.

    Args:
        spaces: The cells.
        wall_points: The flat numbers of the facet points where walls have conditions, (n,).
        viscosity, diffusivity, closure, compression, inverse_prandtl: See `Coefficients`.
    """

    def __init__(
        self,
        spaces: Spaces,
        wall_points: ndarray,
        viscosity: ndarray,
        diffusivity: ndarray,
        closure: ndarray,
        compression: float = 0.0,
        inverse_prandtl: float = 0.0,
    ) -> None:
        self._spaces, facets = spaces, spaces.facets
        # Each wall point gets a partner of its own, after the copies from other ranks.
        self._slots = facets.slots(wall_points)
        self._ghosts = facets.own_slots + len(facets.shared) + np.arange(len(wall_points))
        partners = facets.partner_slots()
        partners[self._slots] = self._ghosts
        inverses = one_row_if_alike(spaces.inverse_jacobians)
        self._mixer = Mixer(
            partners=partners,
            inverse_jacobians=inverses,
            compression=compression,
            inverse_prandtl=inverse_prandtl,
            **dict(zip(_COEFFICIENTS, [*viscosity, *diffusivity, *closure], strict=True)),
        )
        self._weights = spaces.reference.facet_weights[wall_points // max(spaces.cells, 1), 0]
        self._rooms: dict[int, _Room] = {}

    def __call__(
        self,
        flux: ndarray | None,
        scalars: ndarray,
        boundary: Boundary,
        *,
        inertia: ndarray | None = None,
        eddies: ndarray | None = None,
        closes: bool = False,
        tested: bool = False,
        gradients: ndarray | None = None,
    ) -> MixingRates:
        """Mix a flux, if there is one, and `scalars`, (scalar, values, cells). Collective.

        Args:
            flux, scalars, boundary: The fields and their walls.
            inertia, eddies: r and the eddy viscosity at the points, if they are not 1 and 0.
            closes: Write `eddies` from this flow instead of reading it. θ′ must come first.
            tested: Return the force on each flux basis function, and not at the points.
            gradients: Room for ∂/∂xⱼ of each field, (field, j, points, cells).
        """
        spaces, library, count = self._spaces, self._spaces.library, len(scalars)
        fields = count + (0 if flux is None else spaces.components)
        if fields not in self._rooms:
            self._rooms[fields] = _Room(spaces, fields, self._slots, self._ghosts)
        room, given = self._rooms[fields], (flux, scalars, count)
        values, outward = room.values.buffer, room.outward.buffer

        call(library.write_mixed_values, spaces.bound, *given, values)
        room.values.exchange()
        # A cell takes half of each jump, so a mirror image gives it the whole way to the wall.
        here = values.take(room.on_walls)
        values.put(room.beyond, np.where(boundary.held, 2 * boundary.values - here, here))

        state = (*given, inertia, eddies, closes)
        results = (values, outward, room.loads, gradients)
        call(library.write_mixed_fluxes, spaces.bound, self._mixer, *state, *results)
        room.outward.exchange()
        own = outward.take(room.on_walls)
        inflow = np.where(boundary.held, self._weights * own, boundary.inflow(here))
        outward.put(room.beyond, own - 2 * inflow / self._weights)

        force, rates = None, np.empty_like(scalars)
        if flux is not None:
            force = np.empty(flux.shape if tested else (spaces.components, *spaces.measures.shape))
        outputs = (None, force, rates) if tested else (force, None, rates)
        inputs = (count, outward, room.loads)
        call(library.add_mixed_fluxes, spaces.bound, self._mixer, *inputs, *outputs)
        return MixingRates(force, rates, here, inflow)


class _Room:
    """What so many fields need between the passes, and where their wall points lie in it."""

    def __init__(self, spaces: Spaces, fields: int, slots: ndarray, ghosts: ndarray) -> None:
        self.values = FacetValues(spaces.facets, fields, spare=len(ghosts))
        self.outward = FacetValues(spaces.facets, fields, spare=len(ghosts))
        batches = -(-spaces.cells // LANES)
        self.loads = np.empty((batches, fields, len(spaces.reference.points), LANES))
        self.on_walls, self.beyond = (
            (each // LANES * fields + np.arange(fields)[:, None]) * LANES + each % LANES
            for each in (slots, ghosts)
        )
