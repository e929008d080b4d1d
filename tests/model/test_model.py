"""The interface of models and grids, and what they refuse."""

import gc
import weakref

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from petsc4py import PETSc

import dolfinx_vi as vi
from benchmarks.cases.common import deep_background

DEEP = deep_background("anelastic")


@pytest.fixture(scope="module")
def grid():
    return vi.channel(2, 1, 12, 6, jitter=0.3)


def stirred(grid, **options):
    model = vi.Anelastic(grid, DEEP, **options)
    model.set(theta_perturbation=lambda x: 0.05 * np.sin(np.pi * x[0]), velocity=(0.1, 0))
    return model


def mesh_of(points, cells, shape="triangle", degree=1):
    element = basix.ufl.element("Lagrange", shape, degree, shape=(len(points[0]),))
    return dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, np.array(cells), element, np.array(points, float)
    )


def test_functions_work_in_forms_and_follow_the_run(grid):
    model = stirred(grid)
    form = dolfinx.fem.form((model.theta + model.velocity[0] ** 2) * ufl.dx)
    before = dolfinx.fem.assemble_scalar(form)
    vi.Simulation(model, 0.1, progress=False).run(1)
    expected = grid.volumes @ (
        model.cell_values("theta") + model.cell_values("velocity")[:, 0] ** 2
    )
    assert dolfinx.fem.assemble_scalar(form) == pytest.approx(expected, rel=1e-13)
    assert abs(expected - before) > 1e-5
    places = model.theta.function_space.tabulate_dof_coordinates()[:, :2]
    np.testing.assert_allclose(places, grid.corners.mean(axis=1), atol=1e-14)


def test_set_takes_constants_callables_and_functions(grid):
    model = vi.Boussinesq(grid, deep_background("boussinesq"))
    z = grid.centres[:, 1]
    np.testing.assert_allclose(model.buoyancy.x.array, z, atol=1e-15)
    scalar = dolfinx.fem.Function(dolfinx.fem.functionspace(grid.mesh, ("Lagrange", 1)))
    scalar.interpolate(lambda x: 2 + x[1])
    vector = dolfinx.fem.Function(dolfinx.fem.functionspace(grid.mesh, ("Lagrange", 1, (2,))))
    vector.interpolate(lambda x: np.stack([0.3 + 0 * x[0], 0 * x[0]]))
    model.set(theta=scalar, velocity=vector)
    np.testing.assert_allclose(model.theta.x.array, 2 + z)
    model.set(buoyancy=0.5)
    np.testing.assert_allclose(model.theta.x.array, 1.5)
    np.testing.assert_allclose(model.cell_values("velocity") - [0.3, 0], 0, atol=1e-14)
    model.set(velocity=lambda x: (0, 1 + x[1]))
    assert model.kinetic_energy() < 1e-4


def test_buoyancy_is_g_times_the_relative_departure_from_theta0(grid):
    model = vi.Boussinesq(grid, vi.Background.neutral(290.0, g=10.0), theta0=300.0)
    model.set(buoyancy=0.1)
    np.testing.assert_allclose(model.cell_values("theta"), 303.0)
    model.set(theta=294.0)
    np.testing.assert_allclose(model.cell_values("buoyancy"), -0.2)


def test_a_uniform_wind_in_deep_air_has_its_speed_and_courant_number():
    shape = dolfinx.mesh.CellType.quadrilateral
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 5, 8, shape)
    model = vi.Anelastic(vi.Grid(mesh, period=1), DEEP)
    model.set(velocity=(0.3, 0))
    np.testing.assert_allclose(model.cell_values("velocity") - [0.3, 0], 0, atol=1e-13)
    assert model.courant(0.5) == pytest.approx(0.3 * 0.5 / 0.2, rel=1e-5)  # u Δt/Δx


def test_a_centre_beyond_a_wall_gives_way_to_the_centroid():
    # The first cell is obtuse, with its circumcentre at (2, −1.5), under the ground.
    grid = vi.Grid(mesh_of([[0, 0], [4, 0], [2, 1], [0, 2.5]], [[0, 1, 2], [0, 2, 3]]))
    centres = grid.centres[np.argsort(grid.cell_ids)]
    np.testing.assert_allclose(centres, [[2, 1 / 3], [0.625, 1.25]])


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_mass_is_exact_for_a_quadratic_density(shape):
    cell_type = getattr(dolfinx.mesh.CellType, shape)
    grid = vi.Grid(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2, cell_type))
    model = vi.Anelastic(grid, vi.Background(1.0, lambda z: 2 - z**2))
    assert model.mass() == pytest.approx(5 / 3, rel=1e-14)


def test_vorticity_is_counter_clockwise():
    grid = vi.channel(2, 1, 16, 8)
    model = vi.Boussinesq(grid, DEEP)
    model.set(velocity=lambda x: (x[1], 0))
    away_from_walls = np.abs(grid.centres[:, 1] - 0.5) < 0.37
    np.testing.assert_allclose(model.vorticity.x.array[away_from_walls], -1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"theta": -1}, "theta must be positive"),
        ({"theta": 1, "theta_perturbation": 0}, "only one"),
        ({"theta": lambda x: x}, "theta must give one number"),
        ({"theta": 2, "velocity": 1.0}, "velocity must give two components"),
        ({"buoyancy": 0}, "Only the Boussinesq"),
        ({"cross_velocity": 0}, "Rotation"),
        ({"tracers": {"dye": 0}}, "no tracer 'dye'"),
    ],
)
def test_a_refused_set_changes_nothing(grid, fields, message):
    model = stirred(grid)
    before = model.diagnostics()
    with pytest.raises(ValueError, match=message):
        model.set(**fields)
    assert model.diagnostics() == before


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda grid: vi.Anelastic(grid, DEEP, scheme="centered"), "scheme must be one of"),
        (lambda grid: vi.Anelastic(grid, DEEP, transport="weno"), "transport must be one of"),
        (lambda grid: vi.Anelastic(grid, DEEP, terms=[0.1]), "terms must be a Term"),
        (lambda grid: vi.Anelastic(grid, DEEP, tracers=["theta"]), "tracer name 'theta'"),
        (lambda grid: vi.Anelastic(grid.mesh, DEEP), r"Grid\(mesh\)"),
        (lambda grid: vi.Anelastic(grid, vi.Background(1, lambda z: 0.5 - z)), "density"),
        (lambda grid: vi.Anelastic(grid, DEEP, petsc_options={"snes_rtol": 1}), "Simulation"),
        (lambda grid: vi.Anelastic(grid, DEEP, petsc_options={"ksp_tpye": "cg"}), "ksp_tpye"),
        (lambda grid: vi.Anelastic(grid, DEEP, petsc_options={"pc_type": "magic"}), "magic"),
        (lambda grid: vi.Anelastic(grid, DEEP, terms=[vi.Sponge(1, above=2)]), "above=2"),
        (lambda grid: vi.Viscosity(-1), "nu must be"),
        (lambda grid: vi.Simulation(stirred(grid), 0), "dt must be positive"),
        (lambda grid: vi.Simulation(stirred(grid), 1, stepper="euler"), "stepper must be one of"),
        (lambda grid: vi.Simulation(stirred(grid), 1, stepper="rk4"), "degree=1 or more"),
    ],
)
def test_impossible_arguments_are_refused_by_name(grid, make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make(grid)


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (
            lambda: mesh_of([[0, 0], [1, 0], [0, 1], [0.2, 0.2]], [[0, 1, 2], [1, 2, 3]]),
            "1 facets.*folded",
        ),
        (
            lambda: mesh_of([[0, 0], [1, 0], [0, 1], [0.5, 0.5]], [[0, 1, 2], [1, 2, 3]]),
            "1 flat cells",
        ),
        (
            lambda: mesh_of(
                [[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [2, 1]], [[0, 1, 2], [3, 4, 5]]
            ),
            "not connected",
        ),
        (lambda: dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2), "2 interval cells"),
        (
            lambda: dolfinx.mesh.create_unit_cube(
                MPI.COMM_SELF, 1, 1, 1, dolfinx.mesh.CellType.prism
            ),
            "2 prism cells",
        ),
    ],
)
def test_meshes_that_cannot_run_are_refused_with_count_and_place(mesh, message):
    with pytest.raises(ValueError, match=f"{message}.*near \\("):
        vi.Grid(mesh())


def test_an_unstable_step_stops_with_the_remedy(grid):
    with pytest.raises(vi.StepError, match=r"time t = \d+ .*Courant number.*dt below 2/N = 2,"):
        vi.Simulation(stirred(grid), 4.0, stepper="cayley", progress=False).run(400)


def test_a_wrong_period_is_refused():
    with pytest.raises(ValueError, match=r"period=0\.9 leaves"):
        vi.Grid(dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 4, 4), period=0.9)


@pytest.mark.parametrize("snes_type", ["nrichardson", "ngmres", "qn", "newtonls"])
def test_other_petsc_solvers_give_the_same_answer(grid, snes_type):
    usual, other = stirred(grid), stirred(grid, petsc_options={"ksp_type": "cg", "pc_type": "icc"})
    simulation = vi.Simulation(other, 0.1, petsc_options={"snes_type": snes_type}, progress=False)
    simulation.run(1)
    vi.Simulation(usual, 0.1, progress=False).run(1)
    assert (other.ksp.getType(), simulation.stepper.snes.getType()) == ("cg", snes_type)
    np.testing.assert_allclose(other.cell_values("theta"), usual.cell_values("theta"), atol=1e-9)


def test_the_options_database_reaches_the_solvers_under_their_prefixes(grid):
    database = PETSc.Options()
    chosen = {"vi_pressure_pc_type": "gamg", "vi_step_snes_rtol": 1e-5}
    for name, value in chosen.items():
        database[name] = value
    try:
        simulation = vi.Simulation(stirred(grid), 0.1)
    finally:
        for name in chosen:
            del database[name]
    assert simulation.model.ksp.pc.getType() == "gamg"
    assert simulation.stepper.snes.rtol == 1e-5
    assert stirred(grid).ksp.pc.getType() == "cholesky"


def test_a_dropped_model_is_freed(grid):
    simulation = vi.Simulation(stirred(grid), 0.1, progress=False)
    simulation.run(0.2)
    system = weakref.ref(simulation.model.discretisation)
    del simulation
    gc.collect()
    assert system() is None


def test_a_model_prints_its_choices(grid):
    summary = repr(stirred(grid, terms=[vi.Viscosity(0.5)]))
    for part in ("Anelastic", "144 triangles", "period 2", "balanced", "Viscosity(nu=0.5)"):
        assert part in summary


@pytest.mark.parametrize("jitter", [0.0, 0.3])
def test_cell_velocities_have_no_checkerboard(jitter):
    def vortex(x):
        along, up = np.pi * x[0], np.pi * x[1]
        return np.sin(along) * np.cos(up), -np.cos(along) * np.sin(up)

    errors = []
    for nz in (8, 32):
        grid = vi.channel(2, 1, 2 * nz, nz, jitter=jitter)
        model = vi.Boussinesq(grid, vi.Background(1.0, 1.0))
        model.set(velocity=vortex)
        errors.append((model.cell_values("velocity").T - vortex(grid.centres.T)).std())
    assert errors[1] < errors[0] / 12 and errors[1] < 1e-3
