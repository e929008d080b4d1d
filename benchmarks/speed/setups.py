"""The models of degree 1 and up that are timed. All but Schär's are pseudo-incompressible."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import dolfinx_vi as vi
from demos import schaer_mountain as demo

from ..cases.common import deep_background

# By dimension: the box of `deep` and of `deep3d`, and the time of its reference.
LENGTHS, UNTIL = {2: (4.0, 1.0), 3: (2.0, 2.0, 1.0)}, {2: 10.0, 3: 8.0}


def deep_grid(
    cells: Sequence[int], slope: float = 0.0, stretch: float = 1.0, kind: str = "box"
) -> vi.Grid:
    """The box of `deep` or `deep3d`, or that of `deep3d` over hills.

    Args:
        cells: Their number along each axis.
        slope: The steepest of the hills, before stretching.
        stretch: Multiplies all horizontal lengths.
        kind: "box", "tetrahedra", or "hexahedra" for a box that is not known as a lattice.
    """
    *horizontal, height = LENGTHS[len(cells)]
    lengths = [*(stretch * length for length in horizontal), height]
    names = "xz" if len(cells) == 2 else "xyz"
    edges = {a: np.linspace(0, end, n + 1) for a, end, n in zip(names, lengths, cells, strict=True)}

    def hills(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return slope / np.pi * np.sin(np.pi * x / stretch) * np.sin(np.pi * y / stretch)

    grid = vi.box(
        **edges,
        periodic=names[:-1],
        terrain=hills if slope else None,
        cells="simplices" if kind == "tetrahedra" else "boxes",
    )
    return vi.Grid(grid.mesh, period=grid.periods[:2]) if kind == "hexahedra" else grid


def deep_model(grid: vi.Grid, degree: int = 3, **options: Any) -> vi.Model:
    """The start of `deep` or `deep3d`, stretched as the grid is."""
    background = deep_background("pseudo_incompressible")
    model = vi.PseudoIncompressible(grid, background, degree=degree, **options)

    def in_a_slice(x: np.ndarray) -> np.ndarray:
        return 0.03 * np.exp(x[1] - ((x[0] - 2) ** 2 + (x[1] - 0.5) ** 2) / 0.15**2)

    def in_3d(x: np.ndarray) -> np.ndarray:
        along, across = 2 * x[:2] / grid.period - 1
        squares = (along**2 + (x[2] - 0.5) ** 2) / 0.2**2
        return 0.06 * np.exp(x[2] - squares - (across / 0.3) ** 2)

    model.set(theta_perturbation=in_a_slice if grid.dimension == 2 else in_3d)
    return model


def schaer_model(grid: vi.Grid, degree: int) -> vi.Model:
    """The start of the demo of Schär's mountain. It is anelastic, as its reference is."""
    background = vi.Background.constant_n(
        demo.BUOYANCY_FREQUENCY, demo.GROUND_THETA, wind=demo.WIND
    )
    lid = vi.Sponge(demo.LID_SPONGE_RATE, above=demo.LID_SPONGE_BASE)
    model = vi.Anelastic(
        grid, background, degree=degree, terms=[lid, vi.Sponge(demo.end_sponge_rate)]
    )
    model.set(velocity=(demo.WIND, 0.0))
    return model


def schaer_box(nx: int, nz: int) -> vi.Grid:
    """Quadrilaterals that are smallest at the mountain."""
    x = _graded(nx, [-50e3, -30e3, -7e3, 7e3, 30e3, 50e3], [4, 4, 1, 1, 4, 4])
    z = _graded(nz, [0, 3e3, 20e3, 30e3], [0.5, 1, 1, 1.5])
    return vi.box(x=x, z=z, periodic="x", terrain=_ground)


def schaer_triangles() -> vi.Grid:
    """The triangles on which degree 0 has an error of 10 %: 200 m near the mountain."""

    def size(x: np.ndarray) -> np.ndarray:
        return np.interp(np.hypot(x[0] / 2, x[1]), [3e3, 25e3], [200.0, 500.0])

    return vi.terrain_channel(_ground, demo.LENGTH, demo.HEIGHT, size, left=-demo.LENGTH / 2)


def _ground(x: np.ndarray) -> np.ndarray:
    return demo.ripples(x, demo.PEAK)


def _graded(count: int, places: list[float], sizes: list[float]) -> np.ndarray:
    """The edges of `count` cells, whose sizes are in proportion to `sizes` at `places`."""
    fine = np.linspace(places[0], places[-1], 2001)
    passed = np.cumsum(1 / np.interp(fine, places, sizes))
    return np.interp(np.linspace(passed[0], passed[-1], count + 1), passed, fine)
