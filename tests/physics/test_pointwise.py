"""Users' pointwise terms, built-in terms that users extend, and a Lagrangian's datum."""

import dataclasses

import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi

AIR = vi.Background(lambda z: np.exp(z), lambda z: np.exp(-3 * z), g=1.0, cp=1.0)


def stirred(terms, model_type=vi.PseudoIncompressible, grid=None, **options):
    model = model_type(grid or vi.channel(2, 1, 10, 6, jitter=0.3), AIR, terms=terms, **options)
    model.set(
        theta_perturbation=lambda x: 0.01 * np.sin(np.pi * x[0]) * np.sin(np.pi * x[1]),
        velocity=lambda x: (0.05 * x[1], 0.0),
    )
    return model


def run(model, stepper="midpoint"):
    vi.Simulation(model, 0.1, stepper=stepper, progress=False).run(0.5)
    return model


class Relaxation(vi.PointwiseTerm):
    def force(self, flow):
        return -0.3 * flow.velocity

    def source(self, name, flow):
        return -0.3 * (flow["theta"] - flow.background.theta(flow.x[1]))


class Reaction(vi.PointwiseTerm):
    """a ⇌ b, where b is counted in units a billion times larger."""

    def source(self, name, flow):
        forward = 2 * flow["a"] - 1e9 * flow["b"]
        return {"a": -forward, "b": 1e-9 * forward}.get(name)


@pytest.mark.parametrize("stepper", ["midpoint", "cayley"])
def test_linear_relaxation_is_a_uniform_sponge(stepper):
    ours, sponge = (run(stirred([term]), stepper) for term in (Relaxation(), vi.Sponge(0.3)))
    for name in ("theta_perturbation", "velocity", "pressure"):
        np.testing.assert_allclose(ours.cell_values(name), sponge.cell_values(name), atol=1e-9)
    assert ours.diagnostics()["work_relaxation"] == pytest.approx(sponge.diagnostics()["work"])


@pytest.mark.parametrize("stepper", ["midpoint", "cayley"])
def test_tracers_of_any_size_react_by_the_midpoint_rule(stepper):
    model = stirred([Reaction()], tracers=["a", "b"])
    model.set(tracers={"a": 1.0})
    run(model, stepper)
    b = 2 / 3 * (1 - ((1 - 0.15) / (1 + 0.15)) ** 5)
    np.testing.assert_allclose(model.cell_values("a"), 1 - b, rtol=1e-6)
    np.testing.assert_allclose(model.cell_values("b"), 1e-9 * b, rtol=1e-6)


class Drag(vi.PointwiseTerm):
    def force(self, flow):
        return -5 * np.hypot(*flow.velocity) * flow.velocity

    def source(self, name, flow):
        return 0.1 * flow.velocity[0]


class FailsOnTheLeft(vi.PointwiseTerm):
    """Fails in one corner: at once, or only for a state that the solver tries."""

    def __init__(self, threshold):
        self.threshold = threshold

    def source(self, name, flow):
        bad = (flow.x[0] < 0.3) & (flow["theta_perturbation"] > self.threshold)
        return np.ma.masked_where(bad, np.ones(len(bad)))


@pytest.mark.ranks(1, 3)
def test_a_formula_gives_the_same_budget_and_errors_on_any_ranks():
    model = stirred([Drag()])
    start, end = model.energy(), run(model).diagnostics()
    assert abs(end["work"]) > 0.01 * start
    assert end["energy"] - end["work"] == pytest.approx(start, rel=1e-7)
    alone = stirred([Drag()], grid=vi.channel(2, 1, 10, 6, jitter=0.3, comm=MPI.COMM_SELF))
    assert end["work"] == pytest.approx(run(alone).diagnostics()["work"], rel=1e-7)

    for threshold in (-1.0, 0.02):
        model = stirred([FailsOnTheLeft(threshold)])
        with pytest.raises(ValueError, match=r"source of theta from FailsOnTheLeft.* is masked"):
            run(model)
        assert model.time == 0


@pytest.mark.parametrize(
    ("force", "message"),
    [
        (lambda flow: flow.velocity[0], "two components"),
        (lambda flow: (flow["salt"], 0), "one of 'theta_perturbation', 'theta'"),
        (lambda flow: flow.velocity.fill(0), "read-only"),
    ],
)
def test_a_wrong_formula_is_refused(force, message):
    term = type("Wrong", (vi.PointwiseTerm,), {"force": staticmethod(force)})()
    with pytest.raises(ValueError, match=message):
        run(stirred([term]))


def test_a_built_in_term_can_be_extended_through_the_methods_of_term():
    class Doubled(vi.Viscosity):
        def acceleration(self, flux):
            return 2 * super().acceleration(flux)

    doubled, plain = (run(stirred([term])) for term in (Doubled(1e-3), vi.Viscosity(2e-3)))
    np.testing.assert_allclose(doubled.flux.array, plain.flux.array, atol=1e-12)


def test_the_datum_changes_nothing_but_the_zero_of_energy():
    class Shifted(vi.Anelastic):
        def lagrangian(self):
            return dataclasses.replace(super().lagrangian(), datum=7.0)

    shifted, plain = (run(stirred([], kind, scheme="centred")) for kind in (Shifted, vi.Anelastic))
    assert shifted.field_names == plain.field_names
    np.testing.assert_array_equal(shifted.flux.array, plain.flux.array)
    assert shifted.energy() != pytest.approx(plain.energy())


def test_a_users_boussinesq_lagrangian_has_buoyancy():
    class Tank(vi.Model):
        def lagrangian(self):
            return vi.Lagrangian(np.ones_like, lambda z: z / 2, datum=2.0)

    model = stirred([], Tank)
    np.testing.assert_allclose(model.cell_values("buoyancy"), model.cell_values("theta") / 2 - 1)
