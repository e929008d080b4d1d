"""The paper's channel, and how Gmsh is kept from disturbing its host."""

import textwrap
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from dolfinx_vi.mesh import memory
from dolfinx_vi.mesh.channel import channel
from dolfinx_vi.mesh.reading import read_mesh

MESHES = Path(__file__).parents[2] / "meshes"


def corners_by_id(grid):
    return grid.corners[np.argsort(grid.cell_ids)]


def side_lengths(grid):
    return np.sort(np.linalg.norm(grid.corners - np.roll(grid.corners, 1, axis=1), axis=2), axis=1)


def test_regular_cells_are_congruent_to_round_off():
    grid = channel(24.0, 1.0, 384, 20)
    assert (grid.num_cells, grid.period) == (2 * 384 * 20, 24.0)
    dx, dz = 24 / 384, 1 / 20
    slant = np.hypot(dx / 2, dz)
    assert np.abs(side_lengths(grid) - [slant, slant, dx]).max() < 1e-14
    assert grid.on_wall.sum() == 2 * 384


@pytest.mark.parametrize(("nx", "nz"), [(1, 1), (2, 3), (12, 8)])
def test_walls_are_straight_and_no_cell_is_obtuse(nx, nz):
    grid = channel(2.0 * nx, 3.0 * nz, nx, nz, periodic=False)
    assert (grid.num_cells, grid.period) == (2 * nx * nz, None)
    assert grid.bounds.tolist() == [[0, 0], [2 * nx, 3 * nz]]
    assert grid.volumes.sum() == pytest.approx(6 * nx * nz, rel=1e-14)
    a, b, c = side_lengths(grid).T
    assert np.all(c**2 < (a**2 + b**2) * (1 + 1e-12))


@pytest.mark.parametrize("periodic", [True, False])
def test_jitter_moves_inner_vertices_only_and_by_the_stated_amount(periodic):
    regular = channel(4.0, 1.0, 64, 20, periodic=periodic)
    jittered = channel(4.0, 1.0, 64, 20, jitter=0.3, periodic=periodic)
    moves = corners_by_id(jittered).mean(axis=1) - corners_by_id(regular).mean(axis=1)
    on_wall = regular.on_wall.any(axis=1)[np.argsort(regular.cell_ids)]
    assert np.all(moves[on_wall] == 0)
    assert jittered.on_wall.sum() == regular.on_wall.sum()
    assert jittered.volumes.sum() == pytest.approx(4.0, rel=1e-13)

    before, after = (
        grid.mesh.geometry.x[np.argsort(grid.mesh.geometry.input_global_indices), :2]
        for grid in (regular, jittered)
    )
    r = (after - before) / (0.3 * np.array([4 / (64 if periodic else 63.5), 1 / 20]))
    r = r[r.any(axis=1)]
    assert len(r) == 17 * (65 if periodic else 61)
    assert 0.49 < np.abs(r).max() <= 0.5
    assert r.std(axis=0) == pytest.approx(12**-0.5, rel=0.05)


def test_the_papers_irregular_mesh_has_its_distortion():
    quality = channel(24.0, 1.0, 384, 20, jitter=0.3).quality()
    assert 5 < quality["distortion"] < 7.5
    assert quality["non_delaunay_facets"] == 0


def test_the_seed_chooses_the_mesh():
    a, b, c = (channel(2.0, 1.0, 14, 8, jitter=0.3, seed=seed).corners for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.ranks(3)
def test_ranks_share_the_serial_mesh_and_its_errors():
    for nx, nz, periodic in [(14, 8, True), (14, 8, False), (1, 1, False)]:
        options = {"jitter": 0.3, "seed": 4, "periodic": periodic}
        whole = channel(nx, nz, nx, nz, comm=MPI.COMM_SELF, **options)
        part = channel(nx, nz, nx, nz, **options)
        assert part.num_cells == 2 * nx * nz
        assert np.array_equal(part.corners, corners_by_id(whole)[part.cell_ids])
    with pytest.raises(ValueError, match=r"jitter = 2.0 folds the mesh at \d+ cells"):
        channel(2.0, 1.0, 14, 8, jitter=2.0)
    with pytest.raises(MemoryError, match=r"2e\+14 cells.*nx = 10000000"):
        channel(1.0, 1.0, 10**7, 10**7)


@pytest.mark.parametrize(
    ("name", "value"),
    [("length", 0), ("height", np.nan), ("nx", 2), ("nz", 2.5), ("jitter", -0.1), ("seed", -1)],
)
def test_impossible_arguments_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        channel(**{"length": 1.0, "height": 1.0, "nx": 4, "nz": 4} | {name: value})


def test_obtuse_cells_are_reported():
    with pytest.warns(UserWarning, match="at 90 of its facets.*nx to about 100"):
        channel(10.0, 1.0, 10, 10)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step\n", {"job/memory.max": "1000\n", "job/step/memory.max": "max\n"}),
        ("5:cpu:/x\n4:memory:/job\n", {"memory/job/memory.limit_in_bytes": "1000\n"}),
    ],
)
def test_a_control_groups_limit_is_found(tmp_path, membership, files):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory._cgroup_limits(tmp_path / "cgroup", tmp_path)) == [1000]


def test_the_shipped_script_gives_the_same_mesh():
    built, read = channel(24.0, 1.0, 384, 20), read_mesh(MESHES / "channel.geo")
    assert read.period == pytest.approx(24.0, rel=1e-14)
    assert np.abs(corners_by_id(read) - corners_by_id(built)).max() < 1e-8


def test_a_users_gmsh_session_neither_suffers_nor_interferes():
    import gmsh

    expected = channel(2.0, 1.0, 7, 4).corners
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.RecombineAll", 1)
        assert np.array_equal(channel(2.0, 1.0, 7, 4).corners, expected)
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities(2)) == ("mine", [(2, 1)])
        assert gmsh.option.getNumber("Mesh.RecombineAll") == 1
    finally:
        gmsh.finalize()


def test_gmsh_is_quiet_ignores_its_configuration_and_leaves_signals_alone(mpirun, tmp_path):
    (tmp_path / ".gmsh-options").write_text("Mesh.RecombineAll = 1;\n")
    script = """
        import signal
        from dolfinx_vi.mesh.channel import channel
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, lambda *_: print("caught"))
        print(channel(2.0, 1.0, 7, 4).num_cells)
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGTERM)
    """
    job = mpirun(1, "-c", textwrap.dedent(script), env={"GMSH_HOME": str(tmp_path)})
    assert job.stdout.split() == ["56", "caught", "caught"]
