"""The paper's six runs, at full size."""

import pytest

from benchmarks.cases.adjustment_case import make_grid
from benchmarks.cases.common import MODELS
from benchmarks.validation.paper import PEAK_KINETIC_ENERGY, adjustment


@pytest.fixture(scope="module", params=[0.0, 0.3], ids=["regular", "irregular"])
def grid(request):
    return make_grid(jitter=request.param)


@pytest.mark.parametrize("name", MODELS)
def test_the_run_conserves_and_has_no_waves_faster_than_n(grid, name):
    run = adjustment(name, grid, 0.25, 100.0)
    assert run["energy_over_total"] < 5e-6 and run["drift"] < 0.05
    assert run["mass"] < 1e-13 and run["divergence"] < 1e-13
    assert run["fast_power"] < 0.01
    assert run["peak_kinetic_energy"] == pytest.approx(PEAK_KINETIC_ENERGY[name], rel=0.03)

    # The error is greatest in the first swing.
    finer = adjustment(name, grid, 0.025, 2.5)
    assert run["energy_over_total"] / finer["energy_over_total"] == pytest.approx(10, abs=1.5)
