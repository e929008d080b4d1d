"""A run that is saved and resumed, on other numbers of ranks, is the same run."""

import numpy as np
import pytest
from mpi4py import MPI
from runs import Tally, add_writers, blob, upright, varying_in_y, wind
from setups import PROFILES, each_setup, points_in

import dolfinx_vi as vi
from dolfinx_vi import FieldSeries, read_diagnostics, read_probes

# A resumed run starts from other guesses, so the two agree only as well as steps are solved.
TIGHT = {"snes_rtol": 1e-11}


@pytest.mark.ranks(3)
@each_setup
def test_a_chain_over_two_three_and_one_ranks_matches_an_unbroken_run(setup, shared_path):
    world = MPI.COMM_WORLD

    def leg(size, folder, until):
        comm = world.Split(0 if world.rank < size else MPI.UNDEFINED)
        if comm != MPI.COMM_NULL:
            grid = setup.grid(comm, cells=(8, 4))
            terms = [vi.Rotation(0.3), vi.Viscosity(1e-3)] if setup.exact else []
            simulation = setup.simulation(
                vi.PseudoIncompressible,
                grid,
                PROFILES["exponential"],
                terms=terms,
                tracers=["dye"],
                solver=None if setup.stepper == "rk4" else TIGHT,
            )
            simulation.model.set(
                theta_perturbation=varying_in_y(grid, lambda x: 0.02 * blob(x)),
                velocity=upright(grid, lambda x: wind(grid, 0.1 + 0.1 * x[1] ** 2)),
                tracers={"dye": upright(grid, blob)},
            )
            resumes = comm.bcast(folder.exists())
            if resumes and size == 3:
                simulation.restore(folder / "state.h5")
            add_writers(simulation, folder, probes=points_in(grid))
            tally = simulation.add(Tally(comm), every_steps=3)
            if resumes and size != 3:
                simulation.restore(folder / "state.h5")
            simulation.run(until=until)
            np.save(folder / f"tally{comm.rank}.npy", tally.gathered())
        world.barrier()

    whole, chain = shared_path / "whole", shared_path / "chain"
    leg(1, whole, 1.2)
    for size, until in [(2, 0.3), (3, 0.7), (1, 1.2)]:
        leg(size, chain, until)

    expected, found = results(whole), results(chain)
    assert found["frame times"].tolist() == [3 * frame / 10 for frame in range(5)]
    assert not list(chain.glob("previous-*"))
    # Rotation does no work, so its column holds only round-off.
    for table in (expected, found):
        assert np.abs(table.pop("work_rotation", 0.0)).max() < 1e-14 * table["kinetic_energy"].max()
    for name, values in expected.items():
        atol = 1e-8 * np.abs(values).max()
        np.testing.assert_allclose(found[name], values, rtol=0, atol=atol, err_msg=name)


def results(folder):
    series, table = (
        FieldSeries(folder / "fields.xdmf"),
        read_diagnostics(folder / "diagnostics.csv"),
    )
    # Some meshes are numbered by the ranks that began the series; places stay the same.
    middles = series.points[series.cells].mean(axis=1)
    by_place = np.lexsort(middles.round(9).T)
    if series.order:  # The values are at the corners.
        by_place = series.cells[by_place]
    return {
        "frame times": series.times,
        "tally": np.load(folder / "tally0.npy"),
        **{name: table[name] for name in table if name != "divergence"},
        **{f"probed {k}": v for k, v in read_probes(folder / "probes.csv").fields.items()},
        **{
            name: np.array([series.read(name, t)[by_place] for t in series.times])
            for name in series.units
        },
    }
