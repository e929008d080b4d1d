"""Rotation, sponges and pointwise terms at degree 1 and up, and the steppers' orders in time."""

import warnings

import numpy as np
import pytest

import dolfinx_vi as vi

MODELS = [vi.Boussinesq, vi.Anelastic, vi.PseudoIncompressible]


def column(dimension, **options):
    """Periodic in the horizontal, so that a uniform flow obeys an ODE."""
    edges = np.linspace(0, 1, 3)
    y = edges if dimension == 3 else None
    return vi.box(x=edges, y=y, z=edges, periodic="xy"[: dimension - 1], **options)


def horizontal_wind(model):
    """u + iv."""
    point = [[0.3] * model.grid.dimension]
    velocity = model.evaluate("velocity", point)[0]
    across = velocity[1] if len(velocity) == 3 else model.evaluate("cross_velocity", point)[0]
    return complex(velocity[0], across)


def run(model, dt, until, stepper="rk4"):
    start = model.energy()
    vi.Simulation(model, dt, stepper=stepper, progress=False).run(until)
    figures = model.diagnostics()
    return figures["energy"] - figures.get("work", 0.0) - start


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", MODELS)
def test_a_damped_inertial_oscillation_about_the_geostrophic_wind(kind, dimension):
    background = vi.Background(2.0, 3.0, g=1.0, cp=1.0, wind=(0.02, -0.01))
    terms = [vi.Rotation(0.7, geostrophic=True), vi.Sponge(0.2)]
    model = kind(column(dimension), background, degree=2, terms=terms)
    model.set(theta_perturbation=0.1)
    assert abs(run(model, 0.1, 2.0, "gauss")) < 1e-9 * model.kinetic_energy()
    exact = (0.02 - 0.01j) * (1 - np.exp(-(0.2 + 0.7j) * 2))
    assert horizontal_wind(model) == pytest.approx(exact, rel=1e-6)
    assert model.cell_values("theta_perturbation") == pytest.approx(0.1 * np.exp(-0.4))


class Reaction(vi.PointwiseTerm):
    def force(self, flow):
        return 1e9 * flow["fuel"] * np.cos(flow.time), 0.0

    def source(self, name, flow):
        return -flow["fuel"] if name == "fuel" else None


@pytest.mark.parametrize(("stepper", "order"), [("rk4", 4), ("gauss", 4), ("midpoint", 2)])
def test_the_order_in_time_with_a_faint_tracer_that_drives_the_flow(stepper, order):
    errors, exact = [], 0.01 * (1 + np.exp(-2) * (np.sin(2) - np.cos(2))) / 2
    for dt in (0.05, 0.025):
        water = vi.Background.from_buoyancy(0.0)
        model = vi.Boussinesq(column(2), water, degree=2, terms=[Reaction()], tracers=["fuel"])
        model.set(tracers={"fuel": 1e-11})
        run(model, dt, 2.0, stepper)
        errors.append(abs(model.cell_values("velocity")[0, 0] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize("stepper", ["gauss", "midpoint"])
def test_a_faint_tracer_keeps_its_digits_in_a_steady_wind(stepper):
    grid = vi.box(x=np.linspace(0, 1, 9), z=[0, 1], periodic="x")
    model = vi.Boussinesq(grid, vi.Background.from_buoyancy(0.0), degree=3, tracers=["a", "b"])
    sizes = {"a": 1e-12, "b": 1e6}
    dyes = {name: lambda x, c=c: c * np.sin(2 * np.pi * x[0]) for name, c in sizes.items()}
    model.set(velocity=(1.0, 0.0), tracers=dyes)
    run(model, 0.01, 0.1, stepper)
    exact = np.sin(2 * np.pi * (grid.centres[:, 0] - 0.1))
    faint, strong = (model.cell_values(name) / size for name, size in sizes.items())
    assert faint == pytest.approx(exact, abs=1e-3)
    assert faint == pytest.approx(strong, abs=1e-9)


def test_grid_dissipation_takes_energy_from_jumps_only():
    edges = np.linspace(0, 1, 5)
    grid, water = vi.box(x=edges, z=edges, periodic="x"), vi.Background.from_buoyancy(0.0)
    model = vi.Boussinesq(grid, water, degree=2, terms=[vi.GridDissipation()])
    model.set(velocity=(1.0, 0.0))
    run(model, 0.01, 0.05)
    assert abs(model.diagnostics()["work"]) < 1e-14
    # A sheet across which w jumps by 2, in a wind of 1, loses ½ |u| [w]² over its length.
    model.set(velocity=lambda x: (1.0, 0.01 * np.sign(x[0] - 0.5)))
    heights = (np.arange(2000) + 0.5) / 2000
    sides = [
        [model.evaluate("velocity", np.column_stack([0 * heights + x + s, heights])) for s in both]
        for x in edges[:-1]
        for both in [(-1e-7, 1e-7)]
    ]
    expected = -sum(np.mean(a[:, 0] * (a[:, 1] - b[:, 1]) ** 2) / 2 for a, b in sides)
    before = model.diagnostics()["work"]
    assert abs(run(model, 1e-5, model.time + 1e-5, "gauss") + before) < 1e-14
    assert (model.diagnostics()["work"] - before) / 1e-5 == pytest.approx(expected, rel=0.02)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("stepper", ["rk4", "gauss"])
def test_an_error_in_a_formula_reaches_all_ranks_and_leaves_the_state(stepper):
    heating = vi.Heating(lambda x, t: np.where((x[0] > 0.9) & (t > 0.11), np.nan, 1.0))
    model = vi.Boussinesq(column(2), vi.Background.neutral(), degree=2, terms=[heating])
    with pytest.raises(ValueError, match=r"Heating at t = 0\.1\d* is masked, NaN"):
        run(model, 0.1, 1.0, stepper)
    assert model.time == 0.1
    assert model.cell_values("theta_perturbation") == pytest.approx(0.1)


class Stencil(vi.Viscosity):
    def acceleration(self, flux):
        return 2 * super().acceleration(flux)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 11}, "at most 10 in 2D"),
        ({"degree": 1.5}, "degree must be a whole number"),
        ({"scheme": "centred"}, "needs degree=0"),
        ({"transport": "filtered"}, "degree=0"),
        ({"terms": [Stencil(1.0)]}, "Stencil works on the arrays of degree 0"),
        ({"terms": [vi.GridDissipation()], "degree": 0}, "degree=1 or more"),
    ],
)
def test_what_a_degree_lacks_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        vi.Boussinesq(column(2), vi.Background.neutral(), **options)


@pytest.mark.parametrize(("degree", "stepper"), [(0, "rk4"), (0, "gauss"), (2, "cayley")])
def test_a_stepper_of_another_degree_is_refused(degree, stepper):
    model = vi.Boussinesq(column(2), vi.Background.neutral(), degree=degree)
    with pytest.raises(ValueError, match=f"stepper='{stepper}' needs a model with degree="):
        vi.Simulation(model, 1.0, stepper=stepper)


def test_a_run_too_large_for_memory_is_refused(monkeypatch):
    grid = column(3)
    monkeypatch.setattr("dolfinx_vi.mesh.memory.memory_at_hand", lambda: 10**5)
    with pytest.raises(MemoryError, match=r"degree 4 on 8 cells .* a lower degree"):
        vi.Boussinesq(grid, vi.Background.neutral(), degree=4)


def test_a_layer_that_the_cells_cannot_see_is_told():
    def background(thickness):
        return vi.Background.from_buoyancy(lambda z: np.tanh((z - 0.3) / thickness))

    with pytest.warns(UserWarning, match="a layer too thin for these cells"):
        vi.Boussinesq(column(2), background(0.005), degree=3)
    with warnings.catch_warnings(action="error"):
        vi.Boussinesq(column(2), background(0.0625), degree=3)
