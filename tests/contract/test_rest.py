"""A fluid at rest stays so."""

import numpy as np
from runs import upright
from setups import PROFILES, each_exact_setup_model_and_profile


@each_exact_setup_model_and_profile
def test_rest_stays_at_rest(setup, kind, profile):
    background = PROFILES[profile]
    simulation = setup.simulation(kind, setup.grid(), background, dt=0.25)
    model = simulation.model

    def noisy(x):
        """A last digit of noise, since exact zeros would hide an instability."""
        return background.theta(x[1]) * (1 + 2e-16 * np.sin(50 * x[0]))

    model.set(theta=upright(model.grid, noisy))
    simulation.run(10 if profile == "unstable layer" or model.degree else 100)
    assert np.abs(model.cell_values("velocity")).max() < 1e-11
