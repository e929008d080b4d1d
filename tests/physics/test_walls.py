"""Walls against exact solutions, their part in the budgets, and what is refused."""

import warnings

import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
import xarray
from mpi4py import MPI

import dolfinx_vi as vi
from tests.mesh.test_read_mesh import saved_by_gmsh

MODELS = [vi.Boussinesq, vi.Anelastic, vi.PseudoIncompressible]
WATER = vi.Background(1.0, 1.0, g=1.0, cp=100.0)  # b = θ − 1, and ρ = 1
NO_SLIP = vi.Wall(velocity=0)


def column(rows, dimension=2, **options):
    y = [0, 1, 2] if dimension == 3 else None
    z = np.linspace(0, 1, rows + 1)
    return vi.box(x=[0, 1, 2], y=y, z=z, periodic="xy"[: dimension - 1], **options)


def profile(model, name):
    z = np.linspace(0.01, 0.99, 41)
    points = np.column_stack([np.full((len(z), model.grid.dimension - 1), 0.3), z])
    return z, model.evaluate(name, points)


def run(model, until):
    vi.Simulation(model, vi.Adaptive(), progress=False).run(until)


def order(errors):
    return np.log2(errors[0] / errors[1])


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", MODELS)
def test_couette_flow_has_the_same_stress_at_all_heights(kind, dimension):
    # ρ ν = 0.6/(1 + z) in each model, so du/dz grows as 1 + z.
    air = vi.Background(lambda z: 2 + z, lambda z: 3 / (1 + z / 4), g=1e-3, cp=1.0)
    density = (lambda z: 3.0) if kind is vi.Boussinesq else air.density
    up = dimension - 1
    viscosity = vi.Viscosity(0.01, vertical=lambda x: 0.6 / (1 + x[up]) / density(x[up]))
    lid = np.append([0.3, -0.6][:up], 0.0)
    walls = {"bottom": NO_SLIP, "top": vi.Wall(velocity=lid)}
    model = kind(column(2, dimension), air, degree=3, terms=[viscosity], walls=walls)
    model.set(velocity=lambda x: np.outer(lid, (x[up] + x[up] ** 2 / 2) / 1.5))
    run(model, 0.02)
    z, velocity = profile(model, "velocity")
    np.testing.assert_allclose(velocity, np.outer((z + z**2 / 2) / 1.5, lid), atol=5e-6)
    force = 0.4 * lid * 2**up
    np.testing.assert_allclose(model.wall_force("bottom"), force, atol=1e-4)
    np.testing.assert_allclose(model.wall_force("top"), -force, atol=1e-4)
    figures, work = model.diagnostics(), 0.02 * force @ lid / (3 if kind is vi.Boussinesq else 1)
    assert figures["work_wall_top"] == pytest.approx(work, rel=1e-3)
    assert figures["work_viscosity"] == pytest.approx(-work, rel=1e-3)
    assert figures["work_wall_bottom"] == 0


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_poiseuille_flow_is_exact_and_its_walls_bear_the_forcing(cells):
    terms = [vi.Viscosity(0.5), vi.Forcing(lambda x, t: (0.1, 0.0))]
    walls = {"bottom": NO_SLIP, "top": NO_SLIP}
    grid = vi.box(x=[0, 1, 2, 3], z=[0, 1], periodic="x", cells=cells)
    model = vi.Boussinesq(grid, WATER, degree=2, terms=terms, walls=walls)
    model.set(velocity=lambda x: (0.1 * x[1] * (1 - x[1]), 0.0))
    run(model, 0.05)
    z, velocity = profile(model, "velocity")
    np.testing.assert_allclose(velocity[:, 0], 0.1 * z * (1 - z), atol=1e-12)
    for name in walls:
        np.testing.assert_allclose(model.wall_force(name), (0.15, 0), atol=1e-10)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_order_of_a_stokes_layer_and_its_twin_in_a_tracer(degree):
    def exact(z, t):
        wavenumber = np.sqrt(1j / 0.05)
        return 0.01 * (np.exp(1j * t) * np.cosh(wavenumber * (1 - z)) / np.cosh(wavenumber)).real

    wall = vi.Wall(lambda x, t: (exact(0, t), 0.0), tracers={"dye": lambda x, t: exact(0, t)})
    errors, terms = [], [vi.Viscosity(0.05), vi.Diffusion(0.05)]
    for rows in (4, 8):
        options = {"terms": terms, "walls": {"bottom": wall}, "tracers": ["dye"]}
        model = vi.Boussinesq(column(rows), WATER, degree=degree, **options)
        model.set(velocity=lambda x: (exact(x[1], 0), 0), tracers={"dye": lambda x: exact(x[1], 0)})
        run(model, 0.3)
        z, velocity = profile(model, "velocity")
        fields = np.array([velocity[:, 0], profile(model, "dye")[1]])
        errors.append(np.linalg.norm(fields - exact(z, 0.3), axis=1))
    assert (order(errors) > degree + 0.6).all()


@pytest.mark.parametrize("gradient", [0.0, 0.2])
def test_conduction_between_held_walls_does_not_depend_on_the_background(gradient):
    background = vi.Background(lambda z: 1 + gradient * z, 1.0, g=1e-3, cp=1.0)
    walls = {"bottom": vi.Wall(theta=1.0), "top": vi.Wall(theta=1.5)}
    model = vi.Boussinesq(column(1), background, degree=2, terms=[vi.Diffusion(1.0)], walls=walls)
    start = model.mass()
    with warnings.catch_warnings(action="error"):  # The walls' values are in range.
        run(model, 1.5)
    z, theta = profile(model, "theta")
    np.testing.assert_allclose(theta, 1 + z / 2, atol=1e-6)
    assert model.wall_heat_flux("top") == pytest.approx(1.0, abs=1e-5)
    assert model.wall_heat_flux("bottom") == pytest.approx(-1.0, abs=1e-5)
    assert model.mass() - model.diagnostics()["heat"] == pytest.approx(start, abs=1e-13)


def test_a_flux_warms_a_layer_as_a_parabola():
    wall = vi.Wall(theta_flux=-0.1, tracer_fluxes={"dye": 0.3})
    options = {"terms": [vi.Diffusion(7.0, 1.0)], "walls": {"bottom": wall}, "tracers": ["dye"]}
    model = vi.Boussinesq(column(1), WATER, degree=2, **options)
    with warnings.catch_warnings(action="error"):
        run(model, 2.0)  # Until the start has died away.
    for name, flux in ("theta_perturbation", -0.1), ("dye", 0.3):
        z, values = profile(model, name)
        np.testing.assert_allclose(values, flux * (2.0 + (1 - z) ** 2 / 2 - 1 / 6), atol=1e-6)
    assert model.wall_heat_flux("bottom") == pytest.approx(-0.2)
    assert model.wall_heat_flux("top") == 0


def test_a_flux_is_per_area_of_a_slope():
    grid = vi.box(x=[0, 2, 4], z=[0, 5, 10], terrain=lambda x: 0.75 * x)
    walls = {"bottom": vi.Wall(theta_flux=lambda x, t: 1e-3 * t)}
    model = vi.Boussinesq(grid, WATER, degree=1, terms=[vi.Diffusion(0.1)], walls=walls)
    start = model.mass()
    vi.Simulation(model, 0.25, progress=False).run(1.0)
    assert model.mass() - start == pytest.approx(5 * 1e-3 / 2)
    assert model.diagnostics()["heat_wall_bottom"] == pytest.approx(5 * 1e-3 / 2)


def annulus(rows, degree):
    """Radii 1 and 2, in curved quadrilaterals."""
    element = basix.ufl.element("Lagrange", "quadrilateral", degree, shape=(2,))
    nodes = element.basix_element.points
    corners = np.array([(i, j) for i in range(rows) for j in range(6 * rows)])
    radius, turn = ((corners[:, None] + nodes) / [rows, 6 * rows]).reshape(-1, 2).T
    x = ((1 + radius) * [np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)]).T
    _, first, cells = np.unique(x.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    own = slice(None if MPI.COMM_WORLD.rank == 0 else 0)
    cells = cells.reshape(len(corners), -1)
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_WORLD, cells[own], ufl.Mesh(element), x[first][own])
    mesh.topology.create_connectivity(1, 2)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    outer = np.linalg.norm(dolfinx.mesh.compute_midpoints(mesh, 1, facets), axis=1) > 1.5
    tags = dolfinx.mesh.meshtags(mesh, 1, facets, outer.astype(np.int32))
    return vi.Grid(mesh, facet_tags=tags, walls={"inner": 0, "outer": 1, "both": (0, 1)})


@pytest.mark.ranks(1, 3)
def test_the_order_of_taylor_couette_flow_and_of_conduction_between_curved_walls():
    def swirl(x):
        return (4 / (x[0] ** 2 + x[1] ** 2) - 1) / 3 * np.array([-x[1], x[0]])

    def dye(x):
        return np.log2(np.hypot(x[0], x[1]))

    walls = {
        "inner": vi.Wall(velocity=lambda x: (-x[1], x[0]), tracers={"dye": 0.0}),
        "outer": vi.Wall(velocity=0, tracer_fluxes={"dye": 0.5 / np.log(2)}),
    }
    options = {"terms": [vi.Viscosity(1.0), vi.Diffusion(1.0)], "walls": walls, "tracers": ["dye"]}
    radius, angle = np.random.default_rng(0).uniform([[1.01], [0]], [[1.99], [7]], (2, 200))
    x, errors = radius * [np.cos(angle), np.sin(angle)], []
    for rows in (2, 4):
        model = vi.Boussinesq(annulus(rows, 3), WATER, degree=2, **options)
        model.set(velocity=swirl, tracers={"dye": dye})
        run(model, 0.01)
        misses = model.evaluate("velocity", x.T).T - swirl(x), model.evaluate("dye", x.T) - dye(x)
        errors.append(np.array([np.sqrt(np.mean(miss**2)) for miss in misses]))
    assert (order(errors) > 2.6).all() and (errors[1] < 5e-4).all()
    torque = 4 * np.pi * 4 / 3
    assert model.diagnostics()["work_wall_inner"] == pytest.approx(0.01 * torque, rel=1e-3)


def test_a_curved_free_slip_wall_lets_a_solid_body_turn():
    walls = {"inner": vi.Wall(velocity=lambda x, t: (-x[1], x[0]))}
    model = vi.Boussinesq(annulus(2, 3), WATER, degree=2, terms=[vi.Viscosity(1.0)], walls=walls)
    model.set(velocity=lambda x: (-x[1], x[0]))
    start = model.kinetic_energy()
    run(model, 0.02)
    assert model.kinetic_energy() == pytest.approx(start, rel=1e-4)


@pytest.mark.parametrize("dimension", [2, 3])
def test_drag_spins_down_a_well_mixed_layer(dimension):
    wind, drag = np.array([0.6, 0.8, 0] if dimension == 3 else [1.0, 0]), 2e-3
    air = vi.Background(2.0, 3.0, g=1.0, cp=1.0)
    options = {"terms": [vi.Viscosity(1.0)], "walls": {"bottom": vi.Wall(drag=drag)}}
    model = vi.PseudoIncompressible(column(1, dimension), air, degree=1, **options)
    model.set(velocity=wind)
    start = model.kinetic_energy()
    run(model, 1.0)
    speed = 1 / (1 + drag)
    assert start - model.kinetic_energy() == pytest.approx(start * (1 - speed**2), rel=3e-3)
    force = 3.0 * drag * speed**2 * wind * 2 ** (dimension - 1)
    np.testing.assert_allclose(model.wall_force("bottom"), force, rtol=3e-3, atol=1e-10)


def test_an_ekman_layer_in_a_slice_pulls_the_floor_at_45_degrees(tmp_path):
    depth, nu, wind = 0.1, 0.005, 0.2  # depth = √(2ν/f), with f = 1
    grid = vi.box(x=[0, 50], z=np.linspace(0, 1, 7) ** 2, periodic="x")
    terms = [vi.Viscosity(nu), vi.Rotation(1.0, geostrophic=True)]
    sea = vi.Background(1.0, 3.0, g=1.0, cp=100.0, wind=wind)
    model = vi.Boussinesq(grid, sea, degree=4, terms=terms, walls={"bottom": NO_SLIP})

    def spiral(x):
        return wind * (1 - np.exp(-(1 + 1j) * x[1] / depth))

    model.set(velocity=lambda x: (spiral(x).real, 0), cross_velocity=lambda x: spiral(x).imag)
    simulation = vi.Simulation(model, 0.1, progress=False)
    simulation.add(vi.Profiles(tmp_path / "ekman.nc", walls=["bottom"]))
    simulation.run(0.5)
    stress = 3.0 * nu * wind / depth
    exact = 50 * np.array([stress, stress, 0])
    np.testing.assert_allclose(model.wall_force("bottom", cross=True), exact, atol=1e-4)
    np.testing.assert_allclose(model.wall_force("bottom"), exact[::2], atol=1e-4)
    written = xarray.load_dataset(tmp_path / "ekman.nc").force_y_bottom[-1]
    assert written == pytest.approx(exact[1], rel=1e-3)


def test_the_force_on_hills_converges_to_the_loss_of_momentum():
    errors = [missing_force_on_hills(degree) for degree in (2, 4)]
    assert errors[1] < min(errors[0] / 4, 5e-3)


def missing_force_on_hills(degree):
    grid = vi.box(
        x=np.linspace(0, 2, 9), z=[0, 0.5, 1], periodic="x", terrain=lambda x: np.cos(np.pi * x) / 9
    )
    walls = {"bottom": vi.Wall(drag=0.05)}
    model = vi.Boussinesq(grid, WATER, degree=degree, terms=[vi.Viscosity(0.01)], walls=walls)
    model.set(velocity=(1.0, 0.0), theta_perturbation=lambda x: np.sin(np.pi * x[0]) * (1 - x[1]))
    run(model, 0.1)
    system = model.discretisation
    acceleration = system.spaces.velocity(system.rates(model.state, model.time).change["flux"])
    gain = (system.spaces.measures * acceleration[0]).sum()
    return abs(model.wall_force("bottom")[0] / gain + 1)


def stirred(kind, dimension):
    """Every kind of mixing and of wall at once, over a hill."""
    edges, up = np.linspace(0, 1, 3), dimension - 1
    y = edges if dimension == 3 else None
    grid = vi.box(x=edges, y=y, z=edges, terrain=lambda x, *y: 0.1 * np.sin(np.pi * x) ** 2)
    air = vi.Background(lambda z: np.exp(0.1 * z), lambda z: np.exp(-z), g=1.0, cp=1.0)
    terms = [vi.Viscosity(0.002, lambda x: 0.001 * (1 + x[0])), vi.Smagorinsky()]
    terms += [vi.Diffusion(lambda x: 0.002 + 0.001 * x[up]), vi.Rotation(0.1)]
    walls = {
        "bottom": vi.Wall(drag=0.1, theta_flux=lambda x, t: 0.002 * (x[0] + t)),
        "top": vi.Wall(velocity=lambda x, t: [0.1 * t + 0.1] + [0] * up, theta=1.1),
        "left": vi.Wall(velocity=0, theta=lambda x: 1.02 + 0.1 * x[up]),
    }
    model = kind(grid, air, degree=2, terms=terms, walls=walls)
    model.set(velocity=lambda x: [0.3 * x[up]] + [0] * up, theta_perturbation=lambda x: 0.02 * x[0])
    return model


def leaks(model, start):
    end = model.diagnostics()
    return [end[a] - end[b] - start[a] for a, b in (("energy", "work"), ("mass", "heat"))]


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", MODELS)
def test_energy_less_work_and_mass_less_heat_are_constant(kind, dimension):
    model = stirred(kind, dimension)
    start = model.diagnostics()
    vi.Simulation(model, 0.005, progress=False).run(0.02)
    energy, mass = leaks(model, start)
    assert abs(energy) < 1e-9 * model.kinetic_energy() and abs(mass) < 1e-14
    end = model.diagnostics()
    for name in ("viscosity", "smagorinsky", "diffusion", "wall_bottom", "wall_top", "wall_left"):
        assert abs(end[f"work_{name}"]) > 1e3 * abs(energy)


@pytest.mark.ranks(1, 3)
def test_the_budgets_go_on_from_a_checkpoint(shared_path):
    whole, resumed = stirred(vi.PseudoIncompressible, 2), stirred(vi.PseudoIncompressible, 2)
    start = whole.diagnostics()
    first, second = (
        vi.Simulation(m, 0.02, stepper="gauss", progress=False) for m in (whole, resumed)
    )
    first.add(vi.Checkpoint(shared_path / "state.h5"), every=0.04)
    first.run(0.04)
    second.restore(shared_path / "state.h5")
    before, flux = whole.diagnostics()["heat_wall_top"], whole.wall_heat_flux("top")
    for simulation in (first, second):
        simulation.run(0.06)
    assert resumed.diagnostics() == pytest.approx(whole.diagnostics(), rel=1e-6, abs=1e-12)
    assert np.abs(leaks(resumed, start)).max() < 1e-13
    mean = (flux + whole.wall_heat_flux("top")) / 2
    assert whole.diagnostics()["heat_wall_top"] - before == pytest.approx(0.02 * mean, rel=1e-3)
    assert whole.settings()["walls"]["bottom"] == "Wall(drag=0.1, theta_flux=...)"


@pytest.mark.parametrize("kind", MODELS)
def test_rest_stays_rest_between_walls_at_the_backgrounds_theta(kind):
    air = vi.Background.constant_n(0.01)
    grid = vi.box(x=[0, 1e3, 2e3], z=[0, 1e3, 2e3], terrain=lambda x: 0.2 * x)
    wall = vi.Wall(velocity=0, theta=lambda x: air.theta(x[1]))
    terms = [vi.Viscosity(50.0), vi.Diffusion(50.0), vi.Smagorinsky()]
    model = kind(grid, air, degree=2, terms=terms, walls={"bottom": wall})
    run(model, 100.0)
    assert model.kinetic_energy() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"velocity": 0, "drag": 1e-3}, "velocity or drag, not both"),
        ({"theta": 1.0, "theta_flux": 0.0}, "theta or theta_flux, not both"),
        ({"tracers": {"a": 1}, "tracer_fluxes": {"a": 1}}, r"tracers\['a'\] or tracer_fluxes"),
        ({"velocity": 1.0}, "has no direction"),
        ({"velocity": (np.nan, 0)}, "component of velocity must be a finite"),
        ({"drag": -1.0}, "drag must be zero or positive"),
        ({"theta": "hot"}, "theta must be a finite number"),
    ],
)
def test_a_wall_refuses_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        vi.Wall(**arguments)


@pytest.mark.ranks(1, 3)
def test_a_model_refuses_walls_that_cannot_work():
    grid, viscous = column(1), [vi.Viscosity(1.0)]
    for name, wall, terms, message in [
        ("left", NO_SLIP, viscous, "no wall named 'left'. Its walls are 'bottom', 'top'"),
        ("top", NO_SLIP, [], "velocity of the wall 'top' would do nothing.*Viscosity"),
        ("top", NO_SLIP, [vi.Viscosity(1.0, vertical=0)], "would do nothing"),
        ("top", vi.Wall(theta=2.0), viscous, "theta of the wall 'top' would do nothing.*Diffusion"),
        ("top", vi.Wall(theta=0.0), [vi.Diffusion(1.0)], "whole potential temperature"),
        ("top", vi.Wall(velocity=(1, 0.01)), viscous, "passes through it"),
        ("top", vi.Wall(velocity=lambda x, t: (0, x[0] - 0.5)), viscous, "passes through it"),
        ("top", vi.Wall(velocity=(1, 0, 0)), viscous, "two components"),
        ("top", vi.Wall(drag=lambda x: x[0] - 1), [], "drag of the wall 'top' must be zero or"),
        ("top", vi.Wall(theta_flux=lambda x, t: np.nan), [], "theta_flux of the wall 'top' at t"),
        ("top", vi.Wall(tracers={"salt": 1.0}), [], r"tracers=\['salt'\]"),
    ]:
        with pytest.raises(ValueError, match=message):
            vi.Anelastic(grid, WATER, degree=1, terms=terms, walls={name: wall})
    walls = {"both": NO_SLIP, "inner": vi.Wall(drag=1.0)}
    with pytest.raises(ValueError, match="'both' and 'inner' overlap"):
        vi.Anelastic(annulus(1, 2), WATER, degree=2, terms=viscous, walls=walls)
    with pytest.raises(ValueError, match="no wall named 'lid'"):
        vi.Anelastic(grid, WATER, degree=1).wall_force("lid")


def test_degree_0_refuses_what_it_lacks():
    grid = vi.channel(2.0, 1.0, 4, 2)
    for options, name in [
        ({"walls": {"top": NO_SLIP}}, "Wall"),
        ({"terms": [vi.Smagorinsky()]}, "Smagorinsky"),
        ({"terms": [vi.Viscosity(1.0, vertical=0.1)]}, "Viscosity"),
        ({"terms": [vi.Diffusion(lambda x: x[0])]}, "Diffusion"),
    ]:
        with pytest.raises(ValueError, match=f"{name}.*degree=1"):
            vi.Boussinesq(grid, WATER, **options)
    for method in ("wall_force", "wall_heat_flux"):
        with pytest.raises(ValueError, match=f"{method}.*degree=1"):
            getattr(vi.Boussinesq(grid, WATER), method)("top")


# A square, or a cube, tilted by the angle whose sine is 0.6.
TILTED = """
Point(1) = {0, 0, 0}; Point(2) = {%s}; Point(3) = {%s}; Point(4) = {%s};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Mesh.MeshSizeMin = 2; Transfinite Curve{1:4} = 2;
"""
TILTED_BOXES = {
    2: TILTED % ("0.8, 0.6, 0", "0.2, 1.4, 0", "-0.6, 0.8, 0")
    + 'Physical Surface(1) = {1}; Physical Curve("bed") = {1}; Physical Curve("roof") = {3};\n',
    3: TILTED % ("0.8, 0, 0.6", "0.2, 0, 1.4", "-0.6, 0, 0.8")
    + "made() = Extrude{0, 1, 0}{Surface{1}; Layers{1};}; Physical Volume(1) = {made(1)};"
    + 'Physical Surface("bed") = {made(2)}; Physical Surface("roof") = {made(4)};\n',
}


@pytest.fixture(scope="module", params=[2, 3])
def tilted(request, tmp_path_factory):
    """The grid, and the unit vectors along its bed and across it."""
    grid = vi.read_mesh(saved_by_gmsh(tmp_path_factory.mktemp("gmsh"), TILTED_BOXES[request.param]))
    between = [0.0] * (request.param - 2)
    return grid, np.array([0.8, *between, 0.6]), np.array([-0.6, *between, 0.8])


@pytest.mark.parametrize("kind", MODELS)
def test_values_and_fluxes_on_gmshs_sloping_walls_give_a_linear_profile(kind, tilted):
    grid, _, across = tilted
    bed = vi.Wall(theta=2.0, tracers={"held": 1.0}, tracer_fluxes={"fed": -0.5})
    roof = vi.Wall(theta_flux=0.5, tracers={"held": 3.0, "fed": 4.0})
    options = {"walls": {"bed": bed, "roof": roof}, "tracers": ["held", "fed"]}
    still_air = vi.Background(2.0, 1.0, g=1e-12, cp=1.0)
    model = kind(grid, still_air, degree=1, terms=[vi.Diffusion(2.0)], **options)
    vi.Simulation(model, 1.0, progress=False).run(8.0)
    heights = grid.centres @ across
    for name, start, slope in ("theta", 2, 0.25), ("held", 1, 2), ("fed", 3.75, 0.25):
        found = model.evaluate(name, grid.centres)
        np.testing.assert_allclose(found, start + slope * heights, atol=1e-5)
    weight = 2 if kind is vi.PseudoIncompressible else 1
    assert model.wall_heat_flux("bed") == pytest.approx(-0.5 * weight, rel=1e-4)
    with pytest.raises(ValueError, match=r"no wall named 'top'\. Its walls are 'bed', 'roof'"):
        kind(grid, still_air, degree=1, walls={"top": vi.Wall(drag=1.0)})


@pytest.mark.parametrize("kind", MODELS)
def test_a_sliding_wall_feeds_what_drag_and_viscosity_take_on_gmshs_sloping_walls(kind, tilted):
    grid, along, _ = tilted
    walls = {"bed": vi.Wall(drag=2.0), "roof": vi.Wall(velocity=0.1 * along)}
    model = kind(grid, WATER, degree=2, terms=[vi.Viscosity(0.1)], walls=walls)
    simulation = vi.Simulation(model, 0.5, progress=False)
    simulation.run(4.0)
    before = model.diagnostics()
    simulation.run(4.5)
    power = {name: (value - before[name]) / 0.5 for name, value in model.diagnostics().items()}
    assert power["work_wall_roof"] == pytest.approx(-0.1 * along @ model.wall_force("roof"), 1e-3)
    assert power["work_wall_bed"] < 0 < -along @ model.wall_force("bed")
    assert abs(power["work"]) < 1e-3 * power["work_wall_roof"]
