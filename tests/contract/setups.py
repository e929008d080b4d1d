"""The set-ups that every test in this folder runs on. A new discretisation adds a line to SETUPS.

All fill x from 0 to 2, periodically, and heights from 0 to 1, less any hill. In 3D, y goes from 0
to 1, periodically.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from benchmarks.cases.common import MODELS
from benchmarks.cases.profiles import PROFILES


def triangles(comm, nx, nz):
    return vi.channel(2, 1, nx, nz, jitter=0.3, comm=comm)


def rectangles(comm, nx, nz):
    shape, ghosts = dolfinx.mesh.CellType.quadrilateral, dolfinx.mesh.GhostMode.none
    mesh = dolfinx.mesh.create_rectangle(comm, [[0, 0], [2, 1]], [nx, nz], shape, ghost_mode=ghosts)
    return vi.Grid(mesh, period=2)


def coarse_triangles(comm, nx, nz):
    return triangles(comm, 6, 3)


def hill(x, y=0.0):
    return 0.1 * (1 + np.sin(np.pi * x)) * (1 + 0.3 * np.sin(2 * np.pi * y))


def box(counts, **options):
    """Return a `make_grid` for a box that always has these numbers of cells along its axes."""
    axes, lengths = ("xz", (2, 1)) if len(counts) == 2 else ("xyz", (2, 1, 1))
    edges = {
        a: np.linspace(0, size, n + 1) for a, size, n in zip(axes, lengths, counts, strict=True)
    }
    return lambda comm, nx, nz: vi.box(**edges, periodic=axes[:-1], comm=comm, **options)


@dataclass
class Setup:
    """A grid, a discretisation and a stepper.

    Attributes:
        make_grid: Takes a communicator and the numbers of cells along and up; it may use fewer.
        options: For the model.
        exact: Whether it keeps rest and, but for an explicit stepper's error, energy to round-off.
            The paper's method does neither.
        thorough: Whether to try each model in each background, and not just in one.
    """

    name: str
    make_grid: Callable
    options: dict = field(default_factory=dict)
    stepper: str = "midpoint"
    exact: bool = True
    thorough: bool = False
    _grids: dict = field(default_factory=dict)

    def grid(self, comm=None, cells=(24, 12)):
        """Return a grid on `comm`. Without that, it is on all ranks, and made only once."""
        if comm is not None:
            return self.make_grid(comm, *cells)
        if cells not in self._grids:
            self._grids[cells] = self.make_grid(MPI.COMM_WORLD, *cells)
        return self._grids[cells]

    def simulation(self, kind, grid, background, dt=0.1, solver=None, **options):
        model = kind(grid, background, **self.options, **options)
        return vi.Simulation(model, dt, stepper=self.stepper, petsc_options=solver, progress=False)


SETUPS = [
    Setup("balanced", triangles, thorough=True),
    Setup("upwind", triangles, {"transport": "upwind"}, thorough=True),
    Setup("rectangles", rectangles),
    Setup("paper", triangles, {"scheme": "centred"}, stepper="cayley", exact=False),
    Setup("cubic_triangles", coarse_triangles, {"degree": 3}, stepper="rk4"),
    Setup("terrain", box((6, 3), terrain=hill), {"degree": 2}, stepper="gauss"),
    Setup("hexahedra", box((4, 3, 2), terrain=hill), {"degree": 2}, stepper="rk4"),
    Setup("tetrahedra", box((3, 2, 2), cells="simplices"), {"degree": 1}),
]

each_setup = pytest.mark.parametrize("setup", SETUPS, ids=lambda setup: setup.name)
_ONE_PROFILE = dict(zip(MODELS, ["thermocline", "mixed layer", "exponential"], strict=True))
each_exact_setup_model_and_profile = pytest.mark.parametrize(
    ("setup", "kind", "profile"),
    [
        pytest.param(setup, kind, profile, id=f"{setup.name}-{name}-{profile}")
        for setup in SETUPS
        if setup.exact
        for name, kind in MODELS.items()
        for profile in (PROFILES if setup.thorough else [_ONE_PROFILE[name]])
    ],
)


def points_in(grid):
    """Three points that lie on no facet, in the grid's dimension."""
    parts = np.array([[0.051, 0.4, 0.31], [0.527, 0.7, 0.61], [0.951, 0.2, 0.9]])
    low, high = grid.bounds
    return low + (high - low) * (parts if len(low) == 3 else parts[:, ::2])
