"""The solvers of the projection against dense linear algebra, and the compiler's cache."""

import numpy as np
import pytest
import scipy.linalg
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi.discretisation.compatible.kernels import compiler

AIR = vi.Background(np.exp, lambda z: np.exp(-3 * z), g=1.0, cp=1.0)


def hill(x, y=0.0):
    return 0.1 * np.sin(2 * np.pi * x) * np.cos(2 * np.pi * y)


def make_grid(dimension, comm, **options):
    y = [0, 0.4, 1] if dimension == 3 else None
    return vi.box(x=[0, 0.3, 0.5, 1], y=y, z=[0, 0.2, 1], comm=comm, **options)


GRIDS = [
    (2, {}),
    (2, {"periodic": "x", "terrain": hill}),
    (2, {"periodic": "x", "cells": "simplices"}),
    (3, {"periodic": "y"}),
    (3, {"periodic": "xy", "terrain": hill}),
]


@pytest.mark.parametrize(("dimension", "options"), GRIDS)
@pytest.mark.parametrize("solver", [None, {"pc_type": "lu"}])
def test_the_projection_solves_the_saddle_point_problem(dimension, options, solver):
    grid = make_grid(dimension, MPI.COMM_SELF, **options)
    model = vi.PseudoIncompressible(grid, AIR, degree=2, petsc_options=solver)
    equations, random = model.discretisation.equations, np.random.default_rng(0)
    spaces, reference = equations.spaces, equations.spaces.reference
    force = random.standard_normal(model.state["flux"].shape)
    buoyant = 0.05 * random.standard_normal(model.state["theta"].shape)

    def constraints(flux):
        values = spaces.flux(flux)
        inside = sum(slope(part) for slope, part in zip(reference.derivatives, values, strict=True))
        outflow = reference.normal_traces(values)
        return np.concatenate([inside, outflow + spaces.facets.across(outflow)]).ravel()

    units = np.eye(force.size).reshape(-1, *force.shape)
    matrix = np.array([constraints(unit) for unit in units])
    free = scipy.linalg.null_space(matrix @ matrix.T, rcond=1e-10)
    momenta = [equations.kernels.momentum(f.reshape(force.shape), buoyant) for f in free.T.copy()]
    mass = np.reshape(momenta, free.T.shape) @ free
    expected = free @ np.linalg.solve(mass, free.T @ force.ravel())
    found = equations.projection(force, buoyant)
    assert np.abs(found.ravel() - expected).max() < 1e-8 * np.abs(expected).max()
    assert np.abs(constraints(found)).max() < 1e-10 * np.abs(found).max()


def test_guesses_do_not_let_the_divergence_creep():
    grid = make_grid(2, MPI.COMM_SELF, periodic="x", terrain=hill)
    model = vi.PseudoIncompressible(grid, AIR, degree=2)
    model.set(velocity=(0.05, 0.0))
    vi.Simulation(model, 0.1, progress=False).run(60.0)
    assert model.diagnostics()["divergence"] < 1e-10


def test_kernels_compile_with_nowhere_to_keep_them_and_a_missing_compiler_is_named(
    tmp_path, monkeypatch
):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(compiler, "_libraries", {})
    model = vi.Anelastic(make_grid(2, MPI.COMM_SELF), AIR, degree=1)
    assert model.mass() == pytest.approx((1 - np.exp(-2)) / 2, rel=1e-5)
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(RuntimeError, match=r"no-such-compiler, which failed(.|\n)*Install GCC"):
        vi.Anelastic(make_grid(2, MPI.COMM_SELF), AIR, degree=2)


@pytest.mark.parametrize(("dimension", "options"), GRIDS)
def test_a_force_that_the_pressure_balances_moves_nothing(dimension, options):
    neutral = vi.Background(2.0, lambda z: np.exp(-z), g=1.0, cp=1.0)
    model = vi.PseudoIncompressible(make_grid(dimension, MPI.COMM_SELF, **options), neutral)
    model.set(theta=2.2)
    vi.Simulation(model, 0.1, progress=False).run(1.0)
    assert np.abs(model.cell_values("velocity")).max() < 1e-12


def test_a_loose_inertia_tolerance_saves_solves_and_keeps_the_constraint():
    results, solves = [], []
    for options in (None, {"inertia_rtol": 1e-2}):
        grid = make_grid(2, MPI.COMM_SELF, periodic="x")
        model = vi.PseudoIncompressible(grid, AIR, degree=3, petsc_options=options)
        model.set(theta_perturbation=lambda x: 0.02 * np.sin(2 * np.pi * x[0]) * x[1])
        vi.Simulation(model, 0.25, progress=False).run(3.0)
        results.append(model.cell_values("velocity"))
        solves.append(model.discretisation.equations.projection.solves)
        assert model.diagnostics()["divergence"] < 1e-13
    assert solves[1] < solves[0] / 2
    assert np.abs(results[1] - results[0]).max() < 1e-3 * np.abs(results[0]).max()


def unstructured_box(counts, cells, width=1.0, comm=MPI.COMM_WORLD):
    names, ends = "xz" if len(counts) == 2 else "xyz", [width] * (len(counts) - 1) + [1.0]
    edges = {a: np.linspace(0, end, n + 1) for a, end, n in zip(names, ends, counts, strict=True)}
    mesh = vi.box(**edges, cells=cells, comm=comm).mesh
    return vi.Grid(mesh, period=width)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("cells", ["boxes", "simplices"])
@pytest.mark.parametrize("counts", [(2, 1), (5, 4), (3, 2, 2)])
def test_multigrid_gives_the_flow_that_factors_give(counts, cells):
    grid, results = unstructured_box(counts, cells), []
    for kind in ("mg", "cholesky"):
        model = vi.Anelastic(grid, AIR, degree=2, petsc_options={"pc_type": kind})
        model.set(theta_perturbation=lambda x: 0.1 * np.sin(2 * np.pi * x[0]) * x[len(counts) - 1])
        vi.Simulation(model, 0.1, progress=False).run(0.1)
        results.append(model.evaluate("velocity", [[0.3] * len(counts), [0.8] * len(counts)]))
        assert model.ksp.pc.getType() == kind
        assert model.diagnostics()["divergence"] < 1e-10
    assert np.abs(results[0] - results[1]).max() < 1e-8 * np.abs(results[1]).max()


@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_multigrid_hardly_slows_on_finer_cells_and_copes_with_flat_ones(cells):
    def iterations(count, width):
        grid = unstructured_box((count, count), cells, width, MPI.COMM_SELF)
        model = vi.Anelastic(grid, AIR, degree=2, petsc_options={"pc_type": "mg"})
        force = np.random.default_rng(0).standard_normal(model.state["flux"].shape)
        model.discretisation.equations.projection.approximately(force)
        return model.ksp.getIterationNumber()

    coarse = iterations(8, 1.0)
    assert iterations(48, 1.0) < 1.3 * coarse
    assert iterations(24, 100.0) < 3 * coarse


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"mg_coarse_pc_type": "lu"}, "mg"),
        ({"pc_mg_type": "multiplicative"}, "mg"),
        ({"pc_gamg_threshold": 0.03}, "gamg"),
        ({"pc_type": "jacobi"}, "jacobi"),
    ],
)
def test_an_option_chooses_the_preconditioner_that_reads_it(options, kind):
    model = vi.Anelastic(make_grid(2, MPI.COMM_SELF), AIR, degree=2, petsc_options=options)
    assert model.ksp.pc.getType() == kind
