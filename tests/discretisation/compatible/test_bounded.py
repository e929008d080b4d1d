"""transport="bounded": the range, the totals, the budget, the order, and resuming."""

import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi

IN_RANGE = 1e-10
DEEP = vi.Background(np.exp, lambda z: np.exp(-3 * z), g=1.0, cp=1.0)
NEUTRAL = vi.Background.neutral(300.0)


def box(nx=6, nz=3, ny=0, **options):
    """It is 2 long and 1 high, and periodic."""
    x, y, z = (np.linspace(0, size, n + 1) for size, n in ((2, nx), (1, ny), (1, nz)))
    return vi.box(x=x, y=y if ny else None, z=z, periodic="xy" if ny else "x", **options)


def hill(x):
    return 0.1 * np.sin(np.pi * x / 2) ** 2


def patch(x):
    """It jumps inside cells."""
    return 1.0 * (np.abs(x[0] - 0.9) + 0.3 * x[1] < 0.47)


def bounded(kind, grid, background, degree=2, **options):
    return kind(grid, background, degree=degree, transport="bounded", **options)


def run(model, dt, until, names=(), stepper=None):
    """Return the least and the greatest value that each of these fields has at any step."""
    simulation, seen = vi.Simulation(model, dt, stepper=stepper, progress=False), []
    simulation.add(lambda _: seen.append([model.extremes(name) for name in names]))
    simulation.run(until)
    return [(ends.min(), ends.max()) for ends in np.swapaxes(seen, 0, 1)]


def total(model, name):
    return np.vdot(model.discretisation.spaces.mass.row_sums, model.state[name])


@pytest.mark.parametrize(
    ("kind", "stepper", "degree", "cells"),
    [
        (vi.Boussinesq, "rk4", 1, {}),
        (vi.Anelastic, "midpoint", 2, {"cells": "simplices", "terrain": hill}),
        (vi.PseudoIncompressible, "gauss", 2, {"terrain": hill}),
        (vi.PseudoIncompressible, "rk4", 2, {"nx": 4, "ny": 2}),
        (vi.Anelastic, "gauss", 1, {"nx": 4, "ny": 2, "cells": "simplices"}),
    ],
)
def test_fronts_stay_in_range_and_totals_and_the_budget_hold(kind, stepper, degree, cells):
    grid = box(**cells)
    model = bounded(kind, grid, DEEP, degree, tracers=["dye"], terms=[vi.Diffusion(1e-4)])
    wind = (0.3, 0, 0)[: grid.dimension]
    model.set(theta=lambda x: 1.5 + 0.5 * patch(x), velocity=wind, tracers={"dye": patch})
    start, dye = model.diagnostics(), total(model, "dye")
    theta_range, dye_range = run(model, 0.025, 0.25, ["theta", "dye"], stepper)
    assert theta_range == pytest.approx((1.5, 2.0), abs=IN_RANGE)
    assert dye_range == pytest.approx((0.0, 1.0), abs=IN_RANGE)
    end = model.diagnostics()
    assert end["mass"] == pytest.approx(start["mass"], rel=1e-11)
    assert total(model, "dye") == pytest.approx(dye, rel=1e-13)
    unexplained = end["energy"] - end["work"] - start["energy"]
    assert abs(unexplained) < (1e-6 if stepper == "rk4" else 1e-10) * end["kinetic_energy"]
    assert abs(unexplained) < 0.01 * abs(end["work_limiter"])


def pycnocline(z):
    return 0.1 * np.tanh((z - 0.5) / 0.04)


@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_a_pycnocline_in_the_background_rests_exactly_and_sloshes_in_range(cells):
    grid, background = box(8, 9, cells=cells), vi.Background.from_buoyancy(pycnocline)
    model = bounded(vi.Boussinesq, grid, background, terms=[vi.Diffusion(1e-4)])
    model.set(theta=lambda x: background.theta(x[1]))
    run(model, 0.1, 0.3)
    assert not model.extremes("theta_perturbation").any()
    assert not model.extremes("velocity").any()

    model.set(buoyancy=lambda x: pycnocline(x[1] - 0.25 * np.cos(np.pi * x[0])))
    mass = model.mass()
    assert run(model, 0.1, 3.0, ["buoyancy"])[0] == pytest.approx((-0.1, 0.1), abs=1e-12)
    assert model.mass() == pytest.approx(mass, rel=1e-14)
    for values in (model.cell_values("buoyancy"), model.buoyancy.x.array):
        assert np.abs(values).max() < 0.1 + 1e-12
    anywhere = np.random.default_rng(0).uniform((0, 0), (2, 1), (4000, 2))
    assert np.abs(model.evaluate("buoyancy", anywhere)).max() < 0.1 + 0.02 * 0.2


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_smooth_wave_whose_peaks_miss_the_points_keeps_its_order(degree):
    def wave(x):
        return np.sin(np.pi * (x[0] - 0.0371))

    points, errors = np.column_stack([np.linspace(0, 2, 997), np.full(997, 0.3)]), []
    for nx in (16, 32):
        model = bounded(vi.Boussinesq, box(nx, 1), NEUTRAL, degree, tracers=["dye"])
        model.set(velocity=(1.0, 0.0), tracers={"dye": wave})
        assert np.abs(run(model, 0.2 / nx, 0.5, ["dye"])).max() < 1 + IN_RANGE
        errors.append(np.std(model.evaluate("dye", points) - wave(points.T - 0.5)))
    assert np.log2(errors[0] / errors[1]) > degree + 0.8


class Chemistry(vi.PointwiseTerm):
    def source(self, name, flow):
        if name == "emitted":
            return 2.0 * patch(flow.x) - 0.1 * flow[name] * flow.velocity[0]
        if name == "saturating":
            return flow[name] * (1 - flow[name])
        return flow[name] if name == "growing" else None


def test_sources_widen_the_range_as_far_as_they_can_take_a_parcel():
    names = ["emitted", "saturating", "growing"]
    terms = [Chemistry(), vi.Heating(lambda x, t: np.cos(t))]
    model = bounded(vi.Boussinesq, box(12, 3), NEUTRAL, tracers=names, terms=terms)
    model.set(velocity=(0.5, 0.0), tracers={"saturating": patch, "growing": patch})
    emitted, saturating, growing = run(model, 0.05, 0.5, names)
    assert emitted == pytest.approx((0, 40 * (1 - np.exp(-0.025))), abs=1e-8)
    assert saturating == pytest.approx((0, 1), abs=IN_RANGE)
    assert growing == pytest.approx((0, np.exp(0.5)), abs=1e-7)
    assert model.extremes("theta_perturbation") == pytest.approx(np.sin(0.5), abs=1e-8)


def test_a_sponge_may_draw_theta_to_a_background_outside_its_first_range():
    model = bounded(vi.Boussinesq, box(), NEUTRAL, terms=[vi.Sponge(1.0, above=0.5)])
    model.set(theta=301.0)
    low, high = run(model, 0.1, 1.0, ["theta"])[0]
    assert low == pytest.approx(300 + np.exp(-1), abs=0.02)
    assert high < 301 + IN_RANGE


@pytest.mark.parametrize("cells", ["boxes", "simplices"])
def test_walls_widen_the_range_on_their_own_side_alone(cells):
    walls = {
        "bottom": vi.Wall(theta=302.0, tracer_fluxes={"dye": 0.01}),
        "top": vi.Wall(tracer_fluxes={"trace": 1e-9}),
    }
    options = {"tracers": ["dye", "trace"], "terms": [vi.Diffusion(1e-3)], "walls": walls}
    model = bounded(vi.Boussinesq, box(cells=cells), NEUTRAL, **options)
    model.set(velocity=(0.5, 0.0), tracers={"trace": patch})
    theta, dye, trace = run(model, 0.05, 1.0, ["theta", "dye", "trace"])
    assert 300 - IN_RANGE < theta[0] < 300.5 < theta[1] < 302 + IN_RANGE
    assert dye[0] > -IN_RANGE
    assert total(model, "dye") == pytest.approx(0.02, rel=1e-12)
    assert trace == pytest.approx((0, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "across"), [(vi.Boussinesq, 0), (vi.Anelastic, 2), (vi.PseudoIncompressible, 0)]
)
def test_implicit_mixing_on_thin_cells_keeps_the_range_and_the_budgets(kind, across):
    y, z = np.linspace(0, 1, across + 1) if across else None, [0, 0.003, 0.05, 0.5, 0.98, 1]
    grid = vi.box(x=np.linspace(0, 2, 5), y=y, z=z, periodic="x")
    walls = {"bottom": vi.Wall(0, theta=2.1, tracers={"dye": 1.0}), "top": vi.Wall(theta_flux=1e-4)}
    terms = [vi.Viscosity(1e-3), vi.Diffusion(1e-3)]
    air = vi.Background(lambda z: 2 + 0 * z, lambda z: np.exp(-z), g=1.0, cp=1.0)
    model = bounded(kind, grid, air, tracers=["dye"], terms=terms, walls=walls)
    wind = (0.3, 0, 0)[: grid.dimension]
    model.set(theta_perturbation=lambda x: 0.05 * patch(x), velocity=wind, tracers={"dye": patch})
    mass = model.mass()
    theta, dye = run(model, 0.1, 0.5, ["theta", "dye"], "imex")
    assert 2 - IN_RANGE < theta[0] < 2.099 < theta[1] < 2.1 + IN_RANGE
    assert dye == pytest.approx((0.0, 1.0), abs=IN_RANGE)
    # The first steps do not resolve the walls' sudden start, with or without a limiter.
    start = model.diagnostics()
    run(model, 0.05, 1.0, stepper="imex")
    end = model.diagnostics()
    change = {name: end[name] - start[name] for name in end}
    assert end["mass"] - end["heat"] == pytest.approx(mass, rel=1e-11)
    assert abs(change["energy"] - change["work"]) < 0.01 * abs(change["work_limiter"])


@pytest.mark.parametrize("stepper", ["rk4", "imex"])
def test_resolved_heating_through_a_wall_is_not_held_back(stepper):
    walls, terms = {"bottom": vi.Wall(theta_flux=0.01)}, [vi.Diffusion(0.01)]
    model = bounded(vi.Boussinesq, box(1, 8), NEUTRAL, 3, terms=terms, walls=walls)
    run(model, 0.01, 1.0, stepper=stepper)
    on_wall = 2 * 0.01 * np.sqrt(1.0 / (np.pi * 0.01))  # 2 F √(t/πκ), in a half-space
    assert model.extremes("theta_perturbation") == pytest.approx((0, on_wall), abs=2e-4)


@pytest.mark.ranks(3)
def test_a_run_resumed_on_other_ranks_keeps_its_range_and_work(shared_path):
    def simulation(comm):
        terms = [vi.Heating(lambda x, t: 0.1 * patch(x)), vi.Diffusion(1e-3)]
        walls = {"top": vi.Wall(theta_flux=-0.01, tracers={"dye": 1.5})}
        grid = box(comm=comm)
        model = bounded(vi.Anelastic, grid, DEEP, tracers=["dye"], terms=terms, walls=walls)
        return vi.Simulation(model, 0.05, progress=False)

    def figures(model):
        values = model.evaluate("dye", [(0.5, 0.1), (1.3, 0.4), (1.9, 0.9)])
        return [*values, *model.extremes("theta"), model.diagnostics()["work_limiter"]]

    whole, first = simulation(MPI.COMM_SELF), simulation(MPI.COMM_WORLD)
    for each in (whole, first):
        each.model.set(theta=lambda x: 1.5 + patch(x), velocity=(0.3, 0), tracers={"dye": patch})
    first.add(vi.Checkpoint(shared_path / "state.h5"))
    first.run(0.25)
    second = simulation(MPI.COMM_SELF)
    second.restore(shared_path / "state.h5")
    for each in (whole, second):
        each.run(0.5)
    assert figures(second.model) == pytest.approx(figures(whole.model), abs=1e-9)


@pytest.mark.ranks(3)
def test_a_rank_without_cells_takes_part():
    def figures(comm):
        grid = vi.box(x=[0, 1, 2], z=[0, 1], comm=comm)
        terms = [vi.Heating(lambda x, t: 0.1 * patch(x)), vi.Diffusion(1e-3), vi.Sponge(0.1)]
        walls = {"top": vi.Wall(theta_flux=-0.01, tracers={"dye": 1.5})}
        model = bounded(vi.Anelastic, grid, DEEP, 3, tracers=["dye"], terms=terms, walls=walls)
        model.set(theta=lambda x: 1.5 + patch(x), tracers={"dye": patch})
        ranges = run(model, vi.Adaptive(), 0.5, ["theta", "dye"])
        return [*np.ravel(ranges), model.diagnostics()["work_limiter"]]

    assert figures(MPI.COMM_WORLD) == pytest.approx(figures(MPI.COMM_SELF), abs=1e-9)


def test_a_range_that_the_cells_cannot_hold_is_warned_of():
    model = bounded(vi.Anelastic, box(), DEEP, degree=1)
    with pytest.warns(UserWarning, match="cannot hold theta in the range"):
        model.set(theta=2.0)


def test_degree_0_refuses_it_by_name():
    with pytest.raises(ValueError, match=r"transport='bounded'.*degree=1"):
        vi.Boussinesq(vi.channel(2, 1, 8, 4), NEUTRAL, transport="bounded")
