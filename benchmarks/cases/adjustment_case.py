"""The paper's hydrostatic adjustment, as its three demos set it up, for any of the models."""

from __future__ import annotations

from typing import Any

import dolfinx_vi as vi
from demos import anelastic, boussinesq, pseudo_incompressible
from demos.pseudo_incompressible import BUOYANCY_FREQUENCY, HEIGHT, LENGTH, NX, NZ, PROBES

__all__ = ["BUOYANCY_FREQUENCY", "NX", "PROBES", "make_grid", "make_model"]

_DEMOS = {
    vi.Boussinesq: boussinesq,
    vi.Anelastic: anelastic,
    vi.PseudoIncompressible: pseudo_incompressible,
}


def make_grid(nx: int = NX, nz: int = NZ, **options: Any) -> vi.Grid:
    """Return the paper's channel. The `options` are those of `vi.channel`."""
    return vi.channel(LENGTH, HEIGHT, nx, nz, **options)


def make_model(
    kind: type[vi.Model], grid: vi.Grid, *, scheme: str = "centred", **options: Any
) -> vi.Model:
    """Return a model of class `kind` in the paper's first state."""
    return _DEMOS[kind].make_model(grid, scheme=scheme, **options)
