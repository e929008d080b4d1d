"""Any number of ranks gives the answer of one."""

import pytest
from runs import assert_ranks_agree
from setups import each_setup

import dolfinx_vi as vi
from benchmarks.cases.common import deep_background


@pytest.mark.ranks(2, 3, 8)
@each_setup
def test_ranks_agree_with_one_for_a_blob_that_crosses_the_seams(setup):
    def make(comm):
        grid = setup.grid(comm, cells=(30, 14))
        return setup.simulation(vi.PseudoIncompressible, grid, deep_background("anelastic"))

    assert_ranks_agree({setup.name: make})
