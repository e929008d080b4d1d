"""Energy, mass and the constraint are kept, in any background."""

import numpy as np
from runs import upright
from setups import PROFILES, each_exact_setup_model_and_profile

from benchmarks.cases.common import conservation


def blob(x):
    return 0.03 * np.exp(-((x[0] - 1) ** 2 + (x[1] - 0.5) ** 2) / 0.2**2)


def errors_of(setup, kind, profile, dt, until):
    simulation = setup.simulation(kind, setup.grid(), PROFILES[profile], dt)
    simulation.model.set(theta_perturbation=upright(setup.grid(), blob))
    return conservation(simulation, until)


@each_exact_setup_model_and_profile
def test_a_step_conserves(setup, kind, profile):
    until = 2 if setup.options.get("degree") else 5
    errors = errors_of(setup, kind, profile, 0.1, until)
    assert errors["peak_kinetic_energy"] > 1e-6
    assert errors["mass"] < 1e-13
    # The round-off of a polynomial's slope grows as the square of its degree.
    assert errors["divergence"] < 1e-13 * (1 + setup.options.get("degree", 0)) ** 2
    if setup.stepper == "rk4":
        # Its error must be the time step's alone: fourth order would give a factor of 16.
        doubled = errors_of(setup, kind, profile, 0.2, until)
        assert errors["energy_over_kinetic"] < min(1e-4, doubled["energy_over_kinetic"] / 12)
    else:
        assert errors["energy_over_kinetic"] < 1e-8
