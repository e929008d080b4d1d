"""Accuracy against dispersion relations and Dedalus."""

import itertools

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from benchmarks.cases import references, standing_wave
from benchmarks.cases.common import MODELS, deep_background, order, relative_error
from benchmarks.cases.standing_wave import exact_frequency, frequency, frequency_error

pytestmark = pytest.mark.parametrize("name", MODELS)
CELL_TYPES = [dolfinx.mesh.CellType.triangle, dolfinx.mesh.CellType.quadrilateral]


def test_papers_scheme_is_second_order_on_the_regular_mesh(name):
    errors = [
        frequency_error(name, nz, 0, scheme="centred", stepper="cayley") for nz in (8, 16, 32)
    ]
    assert order(errors) > 1.9
    assert errors[-1] < 4e-4  # The three relations differ by 6e-3 or more.


@pytest.mark.parametrize("transport", ["filtered", "upwind"])
def test_balanced_scheme_is_second_order_on_an_irregular_mesh(name, transport):
    errors = [frequency_error(name, nz, 0.3, transport=transport) for nz in (8, 16, 32)]
    assert order(errors) > 1.9
    assert errors[-1] < 1e-3


@pytest.mark.parametrize("cell_type", CELL_TYPES, ids=lambda kind: kind.name)
def test_create_rectangle_converges(name, cell_type):
    errors = []
    for nz in (8, 16, 32):
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [1, 1]], [nz, nz], cell_type)
        errors.append(abs(frequency(name, vi.Grid(mesh)) / exact_frequency(name) - 1))
    assert order(errors) > 1.8
    assert errors[-1] < 2e-3


def test_a_mesh_that_is_not_delaunay_converges(name):
    with pytest.warns(UserWarning, match="Delaunay"):
        errors = [frequency_error(name, nz, 0.55) for nz in (16, 32)]
    assert order(errors) > 1.7


def test_inertia_gravity_dispersion_relation(name):
    errors = []
    for nz in (8, 16, 32):
        omega = frequency(name, vi.channel(2, 1, 2 * nz, nz, jitter=0.3), terms=[vi.Rotation(0.5)])
        errors.append(abs(omega / exact_frequency(name, coriolis=0.5) - 1))
    assert order(errors) > 1.8
    assert errors[-1] < 1e-3


def test_deep_case_approaches_dedalus(name):
    coarse, fine = (references.deep_errors(name, nz, 3.2 / nz, 0.3) for nz in (16, 32))
    assert fine["cells"] < min(0.05, coarse["cells"] / 2)
    assert fine["vertices"] < min(0.02, coarse["vertices"] / 3)
    assert fine["velocity"] < min(0.06, coarse["velocity"] / 2)


@pytest.mark.parametrize("scheme", ["balanced", "centred"])
def test_pressure_is_that_of_the_linear_wave(name, scheme):
    """With σw = ∂ψ/∂x and σu = −∂ψ/∂z, the pressure follows from ∂u/∂t."""
    grid, amplitude = vi.channel(2, 1, 64, 32, jitter=0.3 * (scheme == "balanced")), 1e-4
    model = MODELS[name](grid, deep_background(name), scheme=scheme)
    model.set(theta_perturbation=lambda x: amplitude * standing_wave.mode(name, x))
    x, z = grid.centres.T
    growth, decay = {
        "boussinesq": (0, 0),
        "anelastic": (1.5, 3),
        "pseudo_incompressible": (1.5, 2),
    }[name]
    slope = (growth - decay) * np.sin(np.pi * z) + np.pi * np.cos(np.pi * z)
    exact = -amplitude * exact_frequency(name) ** 2 / np.pi**2 * np.cos(np.pi * x) * slope
    exact *= np.exp(-growth * z)
    assert relative_error(grid, model.cell_values("pressure"), exact) < 0.01


@pytest.mark.parametrize(("stepper", "expected"), [("midpoint", 2), ("cayley", 1)])
def test_order_in_time(name, stepper, expected):
    grid, results = vi.channel(4, 1, 32, 8, jitter=0.3), []
    for dt in (0.2, 0.1, 0.05):
        model = references.deep_model(name, grid)
        model.set(velocity=(0.1, 0))
        vi.Simulation(model, dt, stepper=stepper, progress=False).run(2)
        results.append(model.cell_values("theta_perturbation"))
    changes = [relative_error(grid, a, b) for a, b in itertools.pairwise(results)]
    assert order(changes) == pytest.approx(expected, abs=0.15)


def test_pressure_is_low_in_the_core_of_an_eddy(name):
    """In Taylor and Green's steady eddies the pressure balances u·∇u alone."""

    def eddies(x):
        along, up = np.pi * x[0], np.pi * x[1]
        return np.sin(along) * np.cos(up), -np.cos(along) * np.sin(up)

    grid = vi.channel(2, 1, 48, 24)
    model = MODELS[name](grid, vi.Background(1.0, 1.0, g=1.0, cp=1.0))
    model.set(velocity=eddies)
    exact = np.cos(2 * np.pi * grid.centres).sum(axis=1) / 4
    assert relative_error(grid, model.cell_values("pressure"), exact) < 0.05
