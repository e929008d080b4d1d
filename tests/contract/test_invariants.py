"""Energy, mass and the constraint are kept, in any background."""

import numpy as np
from runs import upright
from setups import PROFILES, each_exact_setup_model_and_profile

from benchmarks.cases.common import conservation


def blob(x):
    return 0.03 * np.exp(-((x[0] - 1) ** 2 + (x[1] - 0.5) ** 2) / 0.2**2)


@each_exact_setup_model_and_profile
def test_a_step_conserves(setup, kind, profile):
    simulation = setup.simulation(kind, setup.grid(), PROFILES[profile])
    simulation.model.set(theta_perturbation=upright(setup.grid(), blob))
    errors = conservation(simulation, until=5)
    assert errors["peak_kinetic_energy"] > 1e-6
    assert errors["energy_over_kinetic"] < 1e-8
    assert errors["mass"] < 1e-13
    assert errors["divergence"] < 1e-13
