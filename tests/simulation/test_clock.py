"""A model has one clock, which its simulations, writers and particles follow."""

import numpy as np
import pytest
from runs import PROBES, add_writers, blob, contents, make_grid, make_model, make_simulation

import dolfinx_vi as vi


def times_in(path):
    return vi.read_diagnostics(path)["time"].tolist()


def test_two_simulations_take_turns(tmp_path):
    model = make_model()
    coarse, fine = make_simulation(model, 0.25), make_simulation(model, 0.05)
    coarse.add(vi.DiagnosticsOutput(tmp_path / "coarse.csv"))
    coarse.run(0.5)
    assert fine.time == 0.5
    fine.run(1.0)
    coarse.run(1.25)
    assert (coarse.steps, fine.steps, fine.time, model.time) == (3, 10, 1.25, 1.25)
    assert times_in(tmp_path / "coarse.csv") == [0, 0.25, 0.5, 1.0, 1.25]
    with pytest.raises(ValueError, match=r"already 1\.25"):
        fine.run(1.1)


def test_a_time_that_is_set_back_starts_a_new_run(tmp_path):
    model, fresh = make_model(), make_model()
    simulation = add_writers(make_simulation(model), tmp_path)
    simulation.run(0.3)
    first = contents(tmp_path)
    model.time = 0.0
    assert (simulation.time, simulation.steps) == (0, 0)
    for each in (model, fresh):
        each.set(theta_perturbation=lambda x: 0.04 * blob(x), velocity=(0, 0))
    simulation.run(0.2)
    make_simulation(fresh).run(0.2)

    assert model.kinetic_energy() == pytest.approx(fresh.kinetic_energy(), rel=1e-7)
    assert contents(tmp_path / "previous-1") == first
    assert times_in(tmp_path / "diagnostics.csv") == [0, 0.1, 0.2]

    # The reset is noticed even if another simulation has since gone past this one's time.
    model.time = 0.0
    make_simulation(model).run(0.3)
    simulation.run(0.4)
    assert times_in(tmp_path / "diagnostics.csv") == [0.3, 0.4]


def test_particles_follow_every_simulation_that_has_them():
    model = vi.Boussinesq(make_grid(), vi.Background.neutral())
    model.set(velocity=(0.1, 0.0))
    coarse, fine = make_simulation(model, 0.25), make_simulation(model, 0.05)
    particles = fine.add(coarse.add(vi.Particles(model, PROBES)))
    coarse.run(0.5)
    fine.run(0.6)
    model.time = 0.0
    coarse.run(0.25)
    np.testing.assert_allclose(particles.positions() - PROBES, 3 * [[0.085, 0]], atol=1e-6)
    make_simulation(model).run(0.35)
    with pytest.raises(ValueError, match="missed steps that another simulation"):
        fine.run(0.5)


def test_the_time_is_a_number_that_no_callback_may_change():
    simulation = make_simulation()
    with pytest.raises(ValueError, match="time must be a finite"):
        simulation.model.time = np.nan
    simulation.add(lambda s: setattr(s.model, "time", 0.0), at=[0.2])
    with pytest.raises(RuntimeError, match=r"moved model\.time from 0\.2 to 0"):
        simulation.run(1.0)
