"""Grids of 3D, curved and general cells: from `box`, from DOLFINx and from files."""

import itertools

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI

import dolfinx_vi as vi
from benchmarks.cases.common import deep_background
from dolfinx_vi import cli, plots
from tests.mesh.test_cell_geometry import X, Y, Z, hill, mesh_of
from tests.mesh.test_read_mesh import BOX, OCC, PERIODIC, ROOT, SAMPLES, geo, saved_by_gmsh, typed

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WORLD = MPI.COMM_WORLD
# A quarter of a pipe's wall, from radius 1 to 2, whose walls overlap.
PIPE = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 3; Transfinite Curve{2, 4} = 7; Transfinite Surface{1};
"""
FLAT_WALLS = """Physical Surface(1) = {1};
Physical Curve("inner") = {4}; Physical Curve("round") = {2, 4};\n"""
SOLID = """made() = Extrude{0, 0, 1}{Surface{1}; Layers{2}; %s}; Physical Volume(1) = {made(1)};
Physical Surface("inner") = {made(5)}; Physical Surface("round") = {made(3), made(5)};\n"""
PIPES = {
    "triangles": PIPE + FLAT_WALLS,
    "quadrilaterals": PIPE + "Recombine Surface{1};" + FLAT_WALLS,
    "tetrahedra": PIPE + SOLID % "",
    "hexahedra": PIPE + "Recombine Surface{1};" + SOLID % "Recombine;",
}
CUBE = BOX + "made() = Extrude{0, 0, 1}{Surface{1};};\n"


def total(grid, values):
    return grid.comm.allreduce(np.sum(values))


def wall_nodes(grid, name):
    own = grid.maps.side_nodes(*np.nonzero(grid.named_walls.mask(name)))
    return np.concatenate(grid.comm.allgather(own))


def check_pipe(grid, kind, tolerance):
    assert f"curved {kind}" in repr(grid)
    assert (grid.default_degree, grid.walls) == (3, ("inner", "round"))
    assert total(grid, grid.volumes) == pytest.approx(3 * np.pi / 4, rel=tolerance)
    facets = {"hexahedra": 12, "tetrahedra": 24}.get(kind, 6)
    for name, radii in (("inner", [1]), ("round", [1, 2])):
        found = np.sort(np.linalg.norm(wall_nodes(grid, name)[..., :2], axis=2), axis=0)
        np.testing.assert_allclose(found - np.repeat(radii, facets)[:, None], 0, atol=1e-6)
    angles = np.linspace(0, np.pi / 2, 50)
    on_wall = np.column_stack([2 * np.cos(angles), 2 * np.sin(angles), angles / 2])
    assert total(grid, grid.locate(on_wall[:, : grid.dimension]) >= 0) == 50
    assert total(grid, grid.locate(1.01 * on_wall[:, : grid.dimension]) >= 0) == 0


@pytest.mark.parametrize(
    ("kind", "order", "incomplete", "version", "binary"),
    [
        ("triangles", 4, 0, 2.2, True),
        ("quadrilaterals", 3, 0, 4.1, False),
        ("quadrilaterals", 2, 1, 2.2, False),
        ("tetrahedra", 3, 0, 4.1, True),
        ("hexahedra", 4, 0, 2.2, False),
        ("hexahedra", 2, 1, 4.1, False),
    ],
)
def test_curved_gmsh_files_keep_their_shape_and_walls(
    tmp_path, kind, order, incomplete, version, binary
):
    options = f"Mesh.ElementOrder = {order}; Mesh.SecondOrderIncomplete = {incomplete};\n"
    grid = vi.read_mesh(saved_by_gmsh(tmp_path, PIPES[kind] + options, version, binary))
    check_pipe(grid, kind, {2: 2e-5, 3: 1e-5, 4: 1e-8}[order])


@pytest.mark.parametrize("kind", PIPES)
def test_curved_xdmf_files_with_facet_tags(tmp_path, kind):
    drawn = vi.read_mesh(saved_by_gmsh(tmp_path, PIPES[kind] + "Mesh.ElementOrder = 2;\n"))
    mesh, d = drawn.mesh, drawn.dimension
    inner = np.sort(drawn.sides.mesh_facet[drawn.named_walls.mask("inner")])
    mesh.topology.create_connectivity(d - 1, d)
    with dolfinx.io.XDMFFile(mesh.comm, tmp_path / "pipe.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, d - 1, inner, 7), mesh.geometry)
    grid = vi.read_mesh(tmp_path / "pipe.xdmf")
    assert grid.walls == ("7",)
    assert grid.volumes.sum() == pytest.approx(3 * np.pi / 4, rel=2e-5)
    assert np.linalg.norm(wall_nodes(grid, "7")[..., :2], axis=2) == pytest.approx(1)
    assert len(wall_nodes(grid, "7")) == len(inner)


@pytest.mark.parametrize("incomplete", [0, 1])
def test_hexahedra_converted_by_meshio(tmp_path, incomplete):
    meshio = pytest.importorskip("meshio")
    options = f"Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = {incomplete};\n"
    mesh = meshio.read(saved_by_gmsh(tmp_path, PIPES["hexahedra"] + options), "gmsh")
    meshio.Mesh(mesh.points, mesh.cells).write(tmp_path / "a.xdmf")
    grid = vi.read_mesh(tmp_path / "a.xdmf")
    assert grid.volumes.sum() == pytest.approx(3 * np.pi / 4, rel=2e-5)
    assert grid.quality()["least_jacobian_ratio"] == pytest.approx(1 / 1.5, rel=0.02)


@pytest.mark.parametrize("binary", [False, True])
def test_groups_stay_apart_where_a_file_has_no_entity_tags(tmp_path, binary):
    meshio = pytest.importorskip("meshio")
    points = [[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[0, 1], [2, 3]])]
    tags = {"gmsh:physical": [[1, 1], [2, 3]], "gmsh:geometrical": [[0, 0], [0, 0]]}
    mesh = meshio.Mesh(points, cells, cell_data=tags, field_data={"sea bed": [2, 1]})
    mesh.write(tmp_path / "a.msh", "gmsh22", binary=binary)
    grid = vi.read_mesh(tmp_path / "a.msh")
    assert (grid.default_degree, grid.walls) == (0, ("sea bed", "3"))
    assert wall_nodes(grid, "sea bed")[..., 1].tolist() == [[0, 0]]
    assert wall_nodes(grid, "3")[..., 1].tolist() == [[1, 1]]
    with pytest.raises(ValueError, match=r"no wall named 'top'\. Its walls are 'sea bed', '3'"):
        grid.named_walls.mask("top")


def test_a_walls_name_may_be_in_a_western_code_page(tmp_path):
    script = BOX + 'Physical Surface(1) = {1}; Physical Curve("côte") = {1};\n'
    (tmp_path / "a.geo").write_bytes(script.encode("cp1252"))
    assert vi.read_mesh(tmp_path / "a.geo").walls == ("côte",)


def check_dome(grid):
    assert grid.periods == pytest.approx((12e3, 8e3, None))
    assert grid.walls == ("bottom", "top")
    cap = np.pi * 800 * (3 * 2e3**2 + 800**2) / 6
    assert 12e3 * 8e3 * 5e3 - total(grid, grid.volumes) == pytest.approx(cap, rel=1e-3)
    assert total(grid, (grid.sides.rank < 0) != (grid.named_walls.numbers >= 0)) == 0


def test_the_command_reports_on_the_shipped_dome(tmp_path, capsys):
    path = saved_by_gmsh(tmp_path, (ROOT / "meshes/dome.geo").read_text())
    check_dome(vi.read_mesh(path))
    assert cli.main(["mesh", str(path), "-o", str(tmp_path / "dome.png")]) == 0
    assert "curved tetrahedra, x -6000 to 6000, y -4000 to 4000" in capsys.readouterr().out
    assert (tmp_path / "dome.png").stat().st_size > 1e5


def test_without_mending_cells_stay_as_drawn(tmp_path):
    points = [[0, 0, 0], [2, -1, 0], [4, 0, 0], [2, 1, 0]]
    grid = vi.read_mesh(typed(tmp_path, points, [[0, 1, 2], [0, 2, 3]]), mend=False)
    assert (grid.default_degree, grid.quality()["non_delaunay_facets"]) == (3, 1)
    kite = vi.read_mesh(typed(tmp_path, points, [range(4)]), mend=False)
    assert repr(kite) == "Grid(1 quadrilaterals, x 0 to 4, z -1 to 1, closed)"
    assert (kite.volumes[0], *kite.centres[0]) == pytest.approx((4, 2, 0))
    assert kite.corners.tolist() == [[[0, 0], [2, -1], [4, 0], [2, 1]]]
    assert kite.walls == ()
    with pytest.raises(ValueError, match=r"mixes 1 triangle .* 1 quadrilateral .*mend=False"):
        vi.read_mesh(typed(tmp_path, [*points, [4, 2, 0]], [range(4), [2, 4, 3]]), mend=False)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (PIPE + SOLID % "Recombine;", r"holds 48 prism cells .* near \(.*only tetrahedra or"),
        (CUBE + "Recombine Surface{made(2)};", r"mixes .* pyramid cells"),
        (CUBE + "Periodic Surface{made(0)} = {1} Translate{0, 0, 1};", "one shift in x and one"),
        (CUBE + "Physical Surface(1) = {1, made(0)};", "add a Physical Volume"),
    ],
    ids=["prisms", "pyramids", "periodic in z", "only the skin"],
)
def test_3d_files_that_cannot_run_are_refused(tmp_path, script, message):
    with pytest.raises(ValueError, match=message):
        vi.read_mesh(saved_by_gmsh(tmp_path, script + "\n"))


def test_a_3d_script_far_past_the_memory_is_refused(tmp_path):
    with pytest.raises(MemoryError, match=r"e\+1[23] cells.*Raise the mesh size"):
        vi.read_mesh(geo(tmp_path, OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 1e-4;\n"))


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="see data/README.md")
def test_another_projects_curved_disk():
    grid = vi.read_mesh(SAMPLES / "skfem_quadratic_tri.msh")
    assert grid.volumes.sum() == pytest.approx(np.pi * np.ptp(grid.bounds[:, 0]) ** 2 / 4, rel=1e-2)


def test_degree_0_runs_on_a_box_that_suits_it_as_on_dolfinxs_own():
    def energies(grid):
        model = vi.Anelastic(grid, deep_background("anelastic"), degree=0)
        model.set(theta_perturbation=lambda x: 0.01 * np.sin(np.pi * x[0]) * x[1])
        vi.Simulation(model, 0.1, progress=False).run(0.3)
        return model.kinetic_energy()

    kind = dolfinx.mesh.CellType.quadrilateral
    mesh = dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [2, 1]], [8, 4], kind)
    own, box = vi.Grid(mesh, period=2), vi.box(np.arange(9) / 4, np.arange(5) / 4, periodic="x")
    assert (own.default_degree, box.default_degree) == (0, 3)
    assert own.walls == box.walls == own.named_walls.names == ("bottom", "top")
    assert energies(box) == pytest.approx(energies(own), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"x": X, "terrain": hill}, "not curved quadrilaterals"),
        ({"x": X, "y": Y, "cells": "simplices"}, "not tetrahedra"),
        ({"x": [0, 1], "periodic": "x"}, "two cells or more in a period"),
    ],
)
def test_degree_0_refuses_other_boxes_by_name(options, reason):
    with pytest.raises(ValueError, match=f"Degree 0 cannot run.*{reason}.*degree=1"):
        vi.Anelastic(vi.box(z=Z, **options), deep_background("anelastic"), degree=0)


def test_the_quality_of_known_shapes():
    assert vi.box(x=[0, 100], y=[0, 30], z=[0, 1, 5]).quality() == pytest.approx(
        {
            "cells": 2,
            "shortest_edge": 1,
            "longest_edge": 100,
            "greatest_aspect": 100,
            "least_jacobian_ratio": 1,
        }
    )
    trapezium = vi.Grid(mesh_of("quadrilateral", [[0, 0], [1, 0], [0, 1], [1, 4]], [range(4)]))
    assert trapezium.quality()["least_jacobian_ratio"] == pytest.approx(1 / 4)
    assert trapezium.centres[0] == pytest.approx([0.6, 1.4])


def test_a_users_own_3d_mesh_with_tags():
    mesh = dolfinx.mesh.create_box(WORLD, [[0, 0, 0], [2, 3, 1]], [2, 3, 2])
    low = dolfinx.mesh.locate_entities(mesh, 2, lambda x: x[2] < 0.6)  # Inner facets too.
    tags = dolfinx.mesh.meshtags(mesh, 2, np.sort(low), 5)
    grid = vi.Grid(mesh, period=(None, 3), facet_tags=tags, walls={"low": 5, "unused": 6})
    assert repr(grid) == "Grid(72 tetrahedra, x 0 to 2, y 0 to 3, z 0 to 1, period 3 in y)"
    assert (grid.walls, len(wall_nodes(grid, "low"))) == (("low",), 12 + 2 * 6)
    assert vi.Grid(mesh, period=2).walls == ("bottom", "top", "front", "back")
    with pytest.raises(ValueError, match=r"a row \(x, y, z\)"):
        grid.locate(np.zeros((3, 2)))
    with pytest.raises(ValueError, match="another mesh"):
        vi.Grid(dolfinx.mesh.create_unit_cube(WORLD, 1, 1, 1), facet_tags=tags)
    with pytest.raises(ValueError, match="each name its tag"):
        vi.Grid(mesh, facet_tags=tags, walls={5: "low"})
    with pytest.raises(ValueError, match="periodic in x alone"):
        vi.Grid(dolfinx.mesh.create_unit_square(WORLD, 3, 3), period=(1, 1))


def test_a_refined_mesh_has_the_same_cells_on_any_number_of_ranks():
    def corners(comm):
        mesh = dolfinx.mesh.create_unit_square(comm, 3, 2)
        mesh.topology.create_entities(1)
        own = vi.Grid(dolfinx.mesh.refine(mesh)[0], period=1).maps.corners
        return sorted(np.concatenate(comm.allgather(own)).tolist())

    assert corners(WORLD) == corners(MPI.COMM_SELF)


@pytest.mark.ranks(3)
def test_on_several_ranks(shared_path):
    check_dome(vi.read_mesh(ROOT / "meshes/dome.geo"))
    if WORLD.rank == 0:
        saved_by_gmsh(shared_path, PIPES["hexahedra"] + "Mesh.ElementOrder = 3;\n")
        geo(shared_path, BOX + PERIODIC + 'Physical Surface(1) = 1; Physical Curve("bed") = 1;\n')
    WORLD.barrier()
    check_pipe(vi.read_mesh(shared_path / "mesh.msh"), "hexahedra", 1e-5)
    assert np.ptp(wall_nodes(vi.read_mesh(shared_path / "mesh.geo"), "bed"), (0, 1)).tolist() == [
        2,
        0,
    ]
    for y, cells in itertools.product([None, [0, 1]], ["boxes", "simplices"]):
        lonely = vi.box(x=[0, 2], y=y, z=Z, cells=cells)  # One column, so two ranks have no cells.
        assert total(lonely, lonely.volumes) == pytest.approx(2)
        assert total(lonely, lonely.find(np.full(lonely.dimension, 0.5))[0] >= 0) == 1
        assert lonely.quality()["shortest_edge"] == pytest.approx(0.2)
    assert plots.mesh(lonely, shared_path / "box.png").exists()
    test_a_users_own_3d_mesh_with_tags()
    test_a_refined_mesh_has_the_same_cells_on_any_number_of_ranks()
    test_degree_0_runs_on_a_box_that_suits_it_as_on_dolfinxs_own()
