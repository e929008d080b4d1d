"""Mesh files, as Gmsh, DOLFINx, meshio and people write them."""

import os
import warnings
from pathlib import Path

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial import Delaunay

from dolfinx_vi.mesh import mending
from dolfinx_vi.mesh.reading import read_mesh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROOT = Path(__file__).parents[2]
SAMPLES = Path(os.environ.get("DOLFINX_VI_SAMPLES", ROOT / "samples"), "meshes")

BOX = """
Point(1) = {0, 0, 0, 0.3}; Point(2) = {2, 0, 0, 0.3};
Point(3) = {2, 1, 0, 0.3}; Point(4) = {0, 1, 0, 0.3};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {4, 3}; Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4}; Plane Surface(1) = {1};
"""
PERIODIC = "Periodic Curve{2} = {4} Translate{2, 0, 0};\n"
OCC = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.3;\n'
# Four triangles round a point inside the unit square.
FAN_POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 0]])
FAN = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])


def geo(folder, script):
    path = folder / "mesh.geo"
    path.write_text(script)
    return path


def saved_by_gmsh(folder, script, version=4.1, binary=False):
    import gmsh

    path = folder / "mesh.msh"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.merge(str(geo(folder, script)))
        gmsh.model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def typed(folder, points, cells):
    """Write version 2.2 by hand, with gaps in the node tags."""
    nodes = [f"{7 * n + 3} {x} {y} {z}" for n, (x, y, z) in enumerate(points)]
    elements = [
        f"{n + 1} {len(cell) - 1} 2 0 1 " + " ".join(str(7 * node + 3) for node in cell)
        for n, cell in enumerate(cells)
    ]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(nodes), *nodes[::-1]]
    lines += ["$EndNodes", "$Elements", len(elements), *elements, "$EndElements\n"]
    path = folder / "typed.msh"
    path.write_text("\n".join(map(str, lines)))
    return path


def as_set(triangles):
    return set(map(frozenset, triangles.tolist()))


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [False, True])
def test_gmsh_formats_keep_the_period_with_overlapping_groups(tmp_path, version, binary):
    groups = "Physical Surface(1) = {1}; Physical Surface(2) = {1}; Physical Curve(3) = {2, 4};\n"
    script = BOX + PERIODIC + groups
    grid = read_mesh(saved_by_gmsh(tmp_path, script, version, binary))
    assert grid.period == 2.0
    assert grid.volumes.sum() == pytest.approx(2.0)
    assert set(grid.corners[grid.on_wall][:, 1]) == {0, 1}


def test_a_periodic_section_needs_no_line_elements(tmp_path):
    path = typed(tmp_path, FAN_POINTS, FAN)
    path.write_text(path.read_text() + "$Periodic\n1\n1 2 4\n2\n10 3\n17 24\n$EndPeriodic\n")
    assert read_mesh(path).period == 1


def test_gaps_orphans_mixed_orientation_and_the_xz_plane(tmp_path):
    points = np.vstack([FAN_POINTS[:, [0, 2, 1]] * [1, 1, 1.5] + [0, 5, 0], [9, 9, 9]])
    grid = read_mesh(typed(tmp_path, points, [*FAN[:2], *FAN[2:, ::-1]]))
    assert grid.volumes == pytest.approx([0.375] * 4)
    assert grid.bounds.tolist() == [[0, 0], [1, 1.5]]
    assert grid.period is None


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    for path in saved_by_gmsh(tmp_path, BOX + PERIODIC, 2.2), tmp_path / "mesh.geo":
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
        grid = read_mesh(path)
        assert (grid.period, grid.volumes.sum()) == pytest.approx((2, 2))


def test_a_script_with_a_hole_keeps_its_physical_surface_only(tmp_path):
    # No newline follows the statement that matters.
    script = """Rectangle(1) = {0, 0, 0, 2, 1}; Rectangle(2) = {0.5, 0.3, 0, 0.5, 0.4};
        BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2};}; Physical Surface(1) = {3};"""
    assert read_mesh(geo(tmp_path, OCC + script)).volumes.sum() == pytest.approx(1.8)


@pytest.mark.parametrize(("name", "period"), [("irregular_channel", 6), ("ridge", 40e3)])
def test_shipped_scripts_are_periodic_and_delaunay(name, period):
    grid = read_mesh(ROOT / "meshes" / f"{name}.geo")
    assert grid.period == pytest.approx(period, rel=1e-14)
    assert grid.quality()["least_dual_ratio"] > 0.03


def test_only_a_shift_in_x_can_be_periodic(tmp_path):
    path = saved_by_gmsh(tmp_path, BOX + PERIODIC + "Periodic Curve{3} = {1} Translate{0, 1, 0};\n")
    with pytest.raises(ValueError, match="only one shift in x"):
        read_mesh(path)
    assert read_mesh(path, period=2).period == 2
    with pytest.raises(ValueError, match="period=3"):
        read_mesh(path, period=3)


def test_rectangles_are_kept(tmp_path):
    script = "Transfinite Curve{:} = 7; Transfinite Surface{1}; Recombine Surface{1};\n"
    grid = read_mesh(geo(tmp_path, BOX + PERIODIC + script))
    assert grid.corners.shape == (36, 4, 2)
    assert grid.volumes == pytest.approx(2 / 36)


@pytest.mark.parametrize("turn", range(4))
def test_a_dart_is_cut_through_its_notch(tmp_path, turn):
    points = [[0, 0, 0], [2, 1, 0], [0, 2, 0], [1, 1, 0]]
    with pytest.warns(UserWarning, match="cut 1 quadrilateral"):
        grid = read_mesh(typed(tmp_path, points, [np.roll([3, 2, 1, 0], turn)]))
    assert grid.volumes == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("seed", range(5))
def test_flips_reach_the_triangulation_that_qhull_finds(seed):
    points = np.random.default_rng(seed).random((300, 2))
    stretched = Delaunay(points * [1, 8]).simplices.astype(np.int64)
    mended, flips = mending.flip_to_delaunay(points, stretched)
    assert as_set(mended) == as_set(Delaunay(points).simplices)
    assert flips >= len(as_set(stretched) - as_set(mended)) / 2 > 50


def test_a_flip_is_reported(tmp_path):
    points = [[0, 0, 0], [2, -1, 0], [4, 0, 0], [2, 1, 0]]
    with pytest.warns(UserWarning, match="flipped 1 edge "):
        grid = read_mesh(typed(tmp_path, points, [[0, 1, 2], [0, 2, 3]]))
    assert grid.dual.facet_lengths.tolist() == [2]


def test_a_slit_is_reported(tmp_path):
    points = np.vstack([FAN_POINTS, [0, 0, 0]])
    with pytest.warns(UserWarning, match=r"nodes coincide.*\(0, 0\).*thin wall"):
        read_mesh(typed(tmp_path, points, [*FAN[:3], [3, 5, 4]]))


@pytest.mark.parametrize("order", [2, 3])
def test_higher_order_cells_run_at_degree_0_only_if_straight(tmp_path, order):
    option = f"Mesh.ElementOrder = {order};\n"
    straight = read_mesh(geo(tmp_path, BOX + option))
    assert (straight.default_degree, straight.volumes.sum()) == pytest.approx((0, 2))
    disk = "Disk(1) = {0, 0, 0, 1}; Transfinite Curve{1} = 21;\n"
    curved = read_mesh(geo(tmp_path, OCC + disk + option))
    assert (curved.default_degree, curved.maps.degree) == (3, order)
    assert curved.volumes.sum() == pytest.approx(np.pi, rel=3e-5)  # The polygon lacks 1.6 %.


@pytest.mark.parametrize(
    ("middle", "message"),
    [
        ([0.5, -0.2, 0], r"folded at 3 cells, the first near \(0.5, "),
        ([0.5, 0, 0], "flat at 1 cell"),
        ([0.5, 0.5, 0.2], "4 cells lie in neither"),
        ([np.nan, 0.5, 0], "not finite"),
    ],
)
def test_cells_that_cannot_run_are_refused(tmp_path, middle, message):
    with pytest.raises(ValueError, match=message):
        read_mesh(typed(tmp_path, [*FAN_POINTS[:4], middle], FAN))


def test_a_script_far_past_the_memory_is_refused(tmp_path):
    with pytest.raises(MemoryError, match=r"e\+12 cells.*Raise the mesh size"):
        read_mesh(geo(tmp_path, BOX + "Mesh.MeshSizeMax = 1e-6;\n"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", BOX, r"no \$MeshFormat"),
        ("a.stl", "solid", "must be a .msh"),
        ("a.geo", "Point(1) = {0, 0;\n", r"a\.geo.*line 1"),
        ("a.geo", "Point(1) = {0, 0, 0};\n", "no triangles"),
        ("a.xdmf", "<Xdmf><Domain>", "not whole XML"),
        ("a.xdmf", "<Xdmf/>", "no triangles"),
    ],
)
def test_wrong_files_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=f"{name}. .*{message}"):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("binary", [False, True])
def test_damaged_files_are_refused(tmp_path, binary):
    path = saved_by_gmsh(tmp_path, BOX + PERIODIC, binary=binary)
    data = path.read_bytes()
    half = len(data) // 2
    for damaged in data[:half], data[:-20], data[: half - 300] + data[half:]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match=r"cut short|Gmsh failed"):
            read_mesh(path)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_xdmf_from_dolfinx(tmp_path, shape):
    kind = getattr(dolfinx.mesh.CellType, shape)
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[0, 0], [2, 1]], [5, 3], kind)
    path = tmp_path / "mesh.xdmf"
    with dolfinx.io.XDMFFile(mesh.comm, path, "w") as file:
        file.write_mesh(mesh)
        file.write_function(dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0))))
    cells = 30 if shape == "triangle" else 15
    assert read_mesh(path, period=2).volumes == pytest.approx([2 / cells] * cells)
    path.with_suffix(".h5").unlink()
    with pytest.raises(ValueError, match=r"mesh\.h5.* missing or damaged"):
        read_mesh(path)


@pytest.mark.parametrize("storage", ["HDF", "XML", "Binary"])
def test_xdmf_from_meshio_with_points_and_lines(tmp_path, storage):
    meshio = pytest.importorskip("meshio")
    cells = [("vertex", [[0]]), ("line", [[0, 1], [1, 2]]), ("triangle", FAN)]
    meshio.Mesh(FAN_POINTS * [1, 1.5, 1], cells).write(tmp_path / "a.xdmf", data_format=storage)
    assert read_mesh(tmp_path / "a.xdmf").volumes == pytest.approx([0.375] * 4)


@pytest.mark.ranks(3)
def test_ranks_share_the_serial_mesh_and_its_errors(shared_path):
    if MPI.COMM_WORLD.rank == 0:
        saved_by_gmsh(shared_path, BOX + PERIODIC)
        typed(shared_path, [*FAN_POINTS, [0.3, 0.1, 0]], [*FAN, [0, 4, 5]])
    path = shared_path / "mesh.msh"
    part, whole = read_mesh(path), read_mesh(path, comm=MPI.COMM_SELF)
    assert (part.period, part.num_cells) == (2, whole.num_cells)
    assert np.array_equal(part.corners, whole.corners[np.argsort(whole.cell_ids)][part.cell_ids])
    with pytest.raises(FileNotFoundError, match=r"absent\.msh"):
        read_mesh(shared_path / "absent.msh")
    with pytest.raises(ValueError, match="folded"):
        read_mesh(shared_path / "typed.msh")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="see data/README.md")
@pytest.mark.parametrize(
    "name", ["firedrake_p2d", "firedrake_square_binary", "skfem_annulus", "skfem_mixedtriquad"]
)
def test_other_projects_meshes_have_the_area_that_meshio_reads(name):
    mesh = pytest.importorskip("meshio").read(SAMPLES / f"{name}.msh", file_format="gmsh")
    area = 0.0
    for block in (block for block in mesh.cells if block.dim == 2):
        x, z, _ = mesh.points[block.data].T
        area += np.abs((x * np.roll(z, 1, axis=0) - z * np.roll(x, 1, axis=0)).sum(axis=0)).sum()
    with warnings.catch_warnings(action="ignore"):
        grid = read_mesh(SAMPLES / f"{name}.msh")
    assert grid.volumes.sum() == pytest.approx(area / 2)
    assert grid.period == (0.6 if name == "firedrake_p2d" else None)
    assert grid.quality()["non_delaunay_facets"] == 0
