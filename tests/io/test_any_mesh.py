"""Restarts on meshes that DOLFINx has made from others, and points on curved ground."""

import numpy as np
import pytest
from dolfinx import mesh as meshes
from mpi4py import MPI
from runs import PROBES, add_writers, gathered, make_grid, make_model, make_simulation

import dolfinx_vi as vi

WORLD = MPI.COMM_WORLD


def refined(comm):
    mesh = make_grid(comm=comm).mesh
    mesh.topology.create_entities(1)
    return vi.Grid(meshes.refine(mesh)[0], period=2.0)


def submesh(comm):
    ghosts = meshes.GhostMode.none if comm.size == 2 else meshes.GhostMode.shared_facet
    shape = meshes.CellType.quadrilateral
    mesh = meshes.create_rectangle(comm, [(0, 0), (8, 1)], (28, 4), shape, ghost_mode=ghosts)
    # On several ranks, this leaves one with no cells.
    cells = meshes.locate_entities(mesh, 2, lambda x: x[0] < 2.01)
    return vi.Grid(meshes.create_submesh(mesh, 2, cells)[0])


def check_a_chain_over_ranks(make, folder):
    def leg(size, name, until):
        comm = WORLD.Split(0 if WORLD.rank < size else MPI.UNDEFINED)
        if comm != MPI.COMM_NULL:
            simulation = add_writers(make_simulation(make_model(make(comm))), folder / name, 0.1)
            particles = simulation.add(vi.Particles(simulation.model, PROBES))
            if comm.bcast((folder / name).exists()):
                simulation.restore(folder / name / "state.h5")
            simulation.run(until)
            paths[name] = particles.positions()
        WORLD.barrier()

    paths = {}
    leg(1, "whole", 0.3)
    for size, until in [(2, 0.1), (3, 0.2), (1, 0.3)]:
        leg(size, "chain", until)
    if WORLD.rank == 0:
        np.testing.assert_allclose(paths["chain"], paths["whole"], atol=1e-9)
        whole, chain = (vi.sample(folder / name, 37, 17) for name in ("whole", "chain"))
        assert chain.time.values.tolist() == [0, 0.1, 0.2, 0.3]
        for name in ("theta_perturbation", "u", "w"):
            np.testing.assert_allclose(chain[name], whole[name], atol=1e-9)


def check_points_on_the_ground(folder):
    def hill(x):
        return 0.5 * np.exp(-((x - 2) ** 2) / 0.1)

    grid = vi.terrain_channel(hill, 4.0, 1.0, 0.08)
    x = np.linspace(1.2, 2.8, 17)
    points = np.column_stack([x, hill(x)])
    outside = WORLD.allreduce((grid.locate(points) >= 0).astype(int)) == 0
    assert outside.any()
    model = vi.Boussinesq(grid, vi.Background.neutral(), tracers=["cell"])
    model.set(tracers={"cell": lambda x: x[0] + 10 * x[1]})
    simulation = make_simulation(model, 0.02)
    simulation.add(vi.Probes(points, folder / "ground.csv", fields=["cell"]))
    particles = simulation.add(vi.Particles(model, points))
    simulation.run(0.0)

    # The nearest cell, by brute force over closely spaced points on all sides of all cells.
    corners = gathered(grid, grid.corners)
    part = np.linspace(0, 1, 101)[:, None, None, None]
    outlines = part * corners + (1 - part) * np.roll(corners, 1, axis=1)
    labels = gathered(grid, model.cell_values("cell"))
    probed = vi.read_probes(folder / "ground.csv").fields["cell"][0]
    for point, label in zip(points[outside], probed[outside], strict=True):
        distances = np.linalg.norm(outlines - point, axis=-1).min(axis=(0, 2))
        assert distances[labels == label] == distances.min()
    assert np.abs(particles.positions() - points).max() < 0.01
    assert WORLD.allreduce((grid.locate(particles.positions()) >= 0).sum()) == len(points)
    for point in [(2.0, 0.4), (1.0, 1.001), (1.0, -0.05)]:
        with pytest.raises(ValueError, match="outside the mesh"):
            vi.Particles(model, [point])


@pytest.mark.ranks(3)
def test_derived_meshes_restart_and_the_ground_is_found_on_any_ranks(shared_path):
    check_a_chain_over_ranks(refined, shared_path / "refined")
    check_a_chain_over_ranks(submesh, shared_path / "submesh")
    check_points_on_the_ground(shared_path)
    shared, alone = submesh(WORLD), submesh(MPI.COMM_SELF)
    np.testing.assert_allclose(gathered(shared, shared.centres), gathered(alone, alone.centres))
