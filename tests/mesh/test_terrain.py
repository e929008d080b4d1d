"""Channels over terrain."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.integrate import quad

from dolfinx_vi.mesh.terrain import terrain_channel


def steep(x):
    """Klemp's (2011) mountains."""
    return 1000 * np.exp(-((x / 5e3) ** 2)) * np.cos(np.pi * x / 4e3) ** 2


def sides(grid):
    points = grid.corners @ [1, 1j]
    return np.roll(points, -1, axis=1) - points


def assert_well_shaped(grid):
    angles = np.degrees(np.angle(-np.roll(sides(grid), 1, axis=1) / sides(grid)))
    assert angles.min() > 30
    assert angles.max() < 90.001  # A corner of the box may hold a single cell.
    assert np.median(np.abs(angles - 60)) < 5
    assert grid.quality()["least_dual_ratio"] > 0.15


@pytest.mark.parametrize("periodic", [True, False])
def test_the_mesh_fills_the_space_over_steep_ground(periodic):
    grid = terrain_channel(steep, 30e3, 8e3, 250.0, left=-15e3, periodic=periodic)
    assert grid.period == (30e3 if periodic else None)
    assert grid.bounds[:, 0].tolist() == [-15e3, 15e3]
    x, z = grid.corners[grid.on_wall].T
    at_end, at_lid = np.abs(x) == 15e3, z == 8e3
    assert np.array_equal(z[~at_end & ~at_lid], steep(x[~at_end & ~at_lid]))
    assert at_end.sum() == (2 if periodic else 2 + 2 * 32)
    mountain = quad(steep, -15e3, 15e3, limit=200)[0]
    assert 30e3 * 8e3 - grid.volumes.sum() == pytest.approx(mountain, rel=5e-3)
    assert np.abs(sides(grid)).mean() == pytest.approx(250, rel=0.03)
    assert_well_shaped(grid)


def test_cells_follow_a_size_that_is_only_valid_above_ground():
    def size(x):
        return 100 + 0.1 * (x[1] - steep(x[0]))

    grid = terrain_channel(steep, 20e3, 8e3, size, left=-10e3)
    ratio = np.abs(sides(grid)).mean(axis=1) / size(grid.centres.T)
    assert np.percentile(ratio, [5, 95]) == pytest.approx(1, abs=0.2)
    assert_well_shaped(grid)


def test_a_jump_in_size_is_spread_out_also_across_the_seam():
    grid = terrain_channel(lambda x: 0, 4.0, 1.0, lambda x: np.where(x[0] < 1, 0.03, 0.3))
    first, second = grid.volumes[grid.patch.facet_cells].T
    assert np.abs(np.log(first / second)).max() < np.log(2.2)
    assert np.abs(sides(grid))[grid.centres[:, 0] < 1].mean() == pytest.approx(0.03, rel=0.1)
    assert np.abs(sides(grid)).max() > 0.2
    assert_well_shaped(grid)


def test_walls_allow_a_slope_below_zero():
    grid = terrain_channel(lambda x: -1 + 0.2 * x, 4.0, 0.0, 0.08, periodic=False)
    assert grid.volumes.sum() == pytest.approx(4 * 0.6, rel=1e-13)
    assert grid.quality()["least_dual_ratio"] > 0.15


def test_a_size_larger_than_the_channel_still_gives_a_mesh():
    grid = terrain_channel(lambda x: 0, 2.0, 1.0, 50.0)
    assert grid.volumes.sum() == pytest.approx(2.0)


@pytest.mark.ranks(3)
def test_ranks_share_the_serial_mesh_and_its_errors():
    arguments = (steep, 20e3, 6e3, lambda x: 300 + 0.05 * x[1])
    whole = terrain_channel(*arguments, left=-10e3, comm=MPI.COMM_SELF)
    part = terrain_channel(*arguments, left=-10e3)
    assert part.num_cells == whole.num_cells
    assert np.array_equal(part.corners, whole.corners[np.argsort(whole.cell_ids)][part.cell_ids])
    with pytest.raises(ValueError, match="ends cannot join"):
        terrain_channel(*arguments)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"terrain": 3.0}, ValueError, "terrain must be a function"),
        ({"terrain": lambda x: 2 * np.sin(np.pi * x)}, ValueError, "reaches 2 at x = 0.5"),
        ({"terrain": lambda x: np.where(x < 0.5, 0, np.nan)}, ValueError, "not at x = 0.5"),
        ({"terrain": lambda x: 0.6 * (abs(x - 0.5) < 0.2)}, ValueError, r"jumps.* x = 0\.[2367]"),
        ({"size": 0}, ValueError, "size must be positive"),
        ({"size": lambda x: 0.5 - x[1]}, ValueError, "size must be positive, but is -0.5"),
        ({"size": lambda x: x}, ValueError, "size must return one value for each point"),
        ({"size": 1e-7}, MemoryError, r"2.31e\+14 cells.*Raise size"),
        ({"size": lambda x: np.where(x[1] < 0.01, 1e-7, 0.1)}, MemoryError, "Raise size"),
    ],
)
def test_impossible_arguments_are_refused(change, error, message):
    arguments = {"terrain": lambda x: 0, "length": 1.0, "height": 1.0, "size": 0.2}
    with pytest.raises(error, match=message):
        terrain_channel(**arguments | change)
