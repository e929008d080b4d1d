"""Maps, neighbours, walls and point location on every kind of cell, and what is refused."""

import itertools

import basix
import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from mpi4py import MPI

from dolfinx_vi.mesh import soundness
from dolfinx_vi.mesh.box import box_mesh
from dolfinx_vi.mesh.finder import Finder
from dolfinx_vi.mesh.maps import CellMaps
from dolfinx_vi.mesh.sides import Sides
from dolfinx_vi.mesh.walls import walls_by_place

WORLD = MPI.COMM_WORLD
KINDS = list(itertools.product([2, 3], ["boxes", "simplices"]))
X, Y, Z = np.array([-1, -0.6, -0.1, 0.3, 1]), np.array([0, 0.4, 1]), np.array([0, 0.2, 0.5, 1])


def hill(x, y=0.5):
    """Of degree 4, so that the cells hold it exactly."""
    return 1.6 * (1 - x**2) * y * (1 - y)


def hill_box(d, cells, comm=WORLD, x=X, y=Y, terrain=hill, periodic=True):
    seams = "xy"[: d - 1] if periodic else ""
    return box_mesh(x, Z, y if d == 3 else None, seams, terrain, cells, comm)


def mesh_of(shape, points, cells, degree=1, comm=WORLD):
    points, cells = np.array(points, dtype=float), np.array(cells)
    element = basix.ufl.element("Lagrange", shape, degree, shape=points.shape[1:])
    share = slice(None if comm.rank == 0 else 0)
    return dolfinx.mesh.create_mesh(comm, cells[share], ufl.Mesh(element), points[share])


def checked(mesh, periods=None):
    maps = CellMaps(mesh)
    soundness.refuse_misshapen_cells(mesh.comm, maps)
    sides = Sides(mesh, maps, periods or (None,) * maps.dimension)
    soundness.refuse_folds(mesh.comm, maps, sides)
    soundness.refuse_separate_pieces(mesh.comm, maps, sides)
    return maps, sides


def ids_of(mesh):
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    return np.array(mesh.topology.original_cell_index[:owned])


def bounds_of(d):
    return np.array([[-1, 0, 0][:d], [1, 1, 1][:d]], dtype=float)


def check_maps(d, cells):
    mesh, _, lattice = hill_box(d, cells)
    maps, ids = CellMaps(mesh), ids_of(mesh)
    volume = WORLD.allreduce(maps.volumes_and_centroids()[0].sum())
    assert volume == pytest.approx(2 - 1.6 * 4 / 3 * (1 / 4 if d == 2 else 1 / 6), rel=1e-13)

    # DOLFINx's own positions and Jacobians, which differ by the turn of each cell.
    space = dolfinx.fem.functionspace(mesh, ("DG", 2))
    expected = space.tabulate_dof_coordinates()[space.dofmap.list][..., :d]
    for group, reference in maps.orientations(space.element.interpolation_points):
        np.testing.assert_allclose(
            maps.positions(reference)[..., group].T, expected[group], atol=1e-14
        )
    reference, own = np.full((len(maps), d), 0.2) + 0.03 * np.arange(d), np.arange(len(maps))
    differences = [
        (maps.positions_in(own, reference + step) - maps.positions_in(own, reference - step)) / 2e-5
        for step in 1e-5 * np.eye(d)
    ]
    jacobians = maps.jacobians(0.2 + 0.03 * np.arange(d)[None])[:, :, 0]
    np.testing.assert_allclose(jacobians, np.stack(differences, axis=1), atol=1e-8)
    np.testing.assert_allclose(maps.jacobians_in(own, reference), jacobians, atol=1e-11)
    there = maps.positions_in(own, reference).T
    np.testing.assert_allclose(maps.pull_back(own, there), reference, atol=1e-12)

    whole, _, _ = hill_box(d, cells, MPI.COMM_SELF)
    alone = CellMaps(whole).nodes().T[np.argsort(ids_of(whole))]
    np.testing.assert_array_equal(maps.nodes().T, alone[ids])
    if lattice:
        assert lattice.shape == ((4, 3) if d == 2 else (4, 2, 3))
        assert (np.diagonal(jacobians) > 0).all()
        np.testing.assert_array_equal(maps.corners[:, 0, 0], X[lattice.index[:, 0]])
        assert (np.bincount(ids // 3) % 3 == 0).all()  # Whole columns.


def check_sides(mesh, periods, wall_count):
    maps, sides = checked(mesh, periods)
    corners = maps.corners[:, sides.vertices]
    everyones = WORLD.allgather(corners)
    for cell, facet in np.argwhere(sides.rank >= 0):
        side = cell, facet
        other = everyones[sides.rank[side]][sides.cell[side], sides.facet[side]]
        assert (sides.rank[side], sides.cell[side], sides.facet[side]) != (WORLD.rank, *side)
        assert np.abs(other[sides.matching[side]] - corners[side] - sides.shift[side]).max() < 1e-14
    assert WORLD.allreduce(np.count_nonzero(sides.rank < 0)) == wall_count
    assert ((sides.cell < 0) == (sides.rank < 0)).all()


def check_boxes_one_and_two_cells_wide(d, cells):
    for x in ([-1, 1], [-1, 0, 1]):
        mesh, periods, _ = hill_box(d, cells, x=x, y=[0, 1], terrain=None)
        assert periods == ((2, None) if d == 2 else (2, 1, None))
        check_sides(mesh, periods, 2 * (len(x) - 1) * (2 if (d, cells) == (3, "simplices") else 1))


def check_dolfinx_meshes(d, cells):
    shape = {"boxes": ["quadrilateral", "hexahedron"], "simplices": ["triangle", "tetrahedron"]}
    create = dolfinx.mesh.create_unit_square if d == 2 else dolfinx.mesh.create_unit_cube
    kind, ghosts = dolfinx.mesh.CellType[shape[cells][d - 2]], dolfinx.mesh.GhostMode.shared_facet
    mesh = create(WORLD, *[3] * d, kind, ghost_mode=ghosts)
    walls = 6 if d == 2 else 18 if cells == "boxes" else 36
    check_sides(mesh, (1.0,) * (d - 1) + (None,), walls)


def check_walls(d, cells):
    mesh, periods, _ = hill_box(d, cells, periodic=False)
    maps, sides = checked(mesh, periods)
    walls = walls_by_place(WORLD, maps, sides, bounds_of(d))
    assert walls.names == ("bottom", "top", "left", "right", "front", "back")[: 2 * d]
    x = np.moveaxis(maps.corners[:, sides.vertices], 3, 0)
    gaps = [x[-1] - hill(*x[:-1]), x[-1] - 1, x[0] + 1, x[0] - 1, x[1], x[1] - 1][: 2 * d]
    expected = np.full(sides.rank.shape, -1)
    for number, gap in enumerate(gaps):
        expected[np.abs(gap).max(axis=2) < 1e-12] = number
    np.testing.assert_array_equal(walls.numbers, expected)


def check_location(d, cells):
    def wavy(x, y=0.0):
        return 0.1 + 0.1 * np.sin(np.pi * x) * np.cos(2 * np.pi * y)

    def found(comm):
        mesh, periods, _ = hill_box(d, cells, comm, y=np.linspace(0, 1, 4), terrain=wavy)
        maps, sides = checked(mesh, periods)
        ids = ids_of(mesh)
        own, reference = Finder(mesh, maps, sides, periods, bounds_of(d), ids).find(points)
        mine = own >= 0
        claims, cell_ids, places = 1 * mine, np.zeros(len(points), int), np.zeros(points.shape)
        cell_ids[mine], places[mine] = (
            ids[own[mine]],
            maps.positions_in(own, reference).T[mine] if len(ids) else 0,
        )
        return [comm.allreduce(values) for values in (claims, cell_ids, places)]

    # Heights above the ground: inside, on the ground, on the lid, below, and above.
    part = np.repeat([np.nan, 0, 1, -0.02, 1.01], 60)
    random = np.random.default_rng(d)
    points = random.uniform(-3, 3, (len(part), d))
    points[::3, 0] = np.resize(X, 100)  # On facets and on the seam.
    part[:60] = random.uniform(0.01, 1, 60)
    ground = wavy(*points.T[:-1])
    points[:, -1] = ground + part * (1 - ground)
    points[-1] = np.nan

    claims, cell_ids, places = found(WORLD)
    assert claims.tolist() == [1] * 180 + [0] * 120
    np.testing.assert_array_equal(cell_ids, found(MPI.COMM_SELF)[1])
    gaps = (places - points)[:180]
    gaps[:, :-1] -= np.rint(gaps[:, :-1] / [2, 1][: d - 1]) * [2, 1][: d - 1]
    assert np.abs(gaps[:60]).max() < 1e-12
    assert np.abs(gaps).max() < 1e-3


SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]
CURVED = [[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 0.5]]


def bent_seam():
    mesh, periods, _ = box_mesh(X, Z, Y, "x", lambda x, y: 0 * x, "boxes", WORLD)
    x = mesh.geometry.x
    x[np.abs(x - [1, 0.2, 0.1]).max(axis=1) < 1e-9, 1] += 0.01  # The middle of one face.
    return checked(mesh, periods)


def slanted_seam():
    mesh, periods, _ = box_mesh(X, Z, None, "x", None, "boxes", WORLD)
    x = mesh.geometry.x
    x[(x[:, 0] == 1) & (x[:, 1] == 0.5), 1] = 0.55
    x[:, 0] += 0.3 * x[:, 1]
    return checked(mesh, periods)


REFUSED = {
    r"1 inverted cells, .* near \(0.333333, 0.333333\).*smaller cells": lambda: checked(
        mesh_of("triangle", [*CURVED, [0.5, 0.4]], [range(6)], degree=2)
    ),
    "1 inverted cells.*convex": lambda: checked(
        mesh_of("quadrilateral", [*SQUARE[:3], [0.3, 0.3]], [range(4)])
    ),
    "2 cells that are inverted, or folded over a neighbour": lambda: checked(
        mesh_of("tetrahedron", [[0, 0, 0], *np.eye(3), [0.1, 0.1, 0.1]], [range(4), range(1, 5)])
    ),
    r"1 flat cells.* near \(0.5, 0.5, 0\)": lambda: checked(
        mesh_of("tetrahedron", np.pad(SQUARE, [(0, 0), (0, 1)]), [range(4)])
    ),
    r"1 cells that are not connected to the rest, the first near \(5.3": lambda: checked(
        mesh_of("triangle", [*SQUARE, [5, 0], [6, 0], [5, 1]], [[0, 1, 2], [1, 2, 3], [4, 5, 6]])
    ),
    "2 boundary facets that a period of 2 in x leaves without.*Periodic Surface": bent_seam,
    "4 boundary facets that a period of 2 in x leaves without": slanted_seam,
    "a period of 0.9 in y .* 1 long in y": lambda: checked(box_mesh(X, Z, Y)[0], (None, 0.9, None)),
    "terrain reaches 1.2 at x = 1, y = 1, but the lid is at z = 1": lambda: box_mesh(
        X, Z, Y, terrain=lambda x, y: 0.6 * (x + y)
    ),
    "terrain must be finite.* at x = 0.475": lambda: box_mesh(
        X, Z, terrain=lambda x: np.ma.masked_greater(x / 2, 0.2)
    ),
    "terrain is 0 high at x = -1, y = 0 but 0.1 at x = -1, y = 1, so the ends": lambda: box_mesh(
        X, Z, Y, "xy", lambda x, y: 0.1 * y
    ),
    r"terrain must be a function h\(x\), as": lambda: box_mesh(X, Z, terrain=lambda x, y: x),
    r"one height for many points.*not x\[0\]": lambda: box_mesh(X, Z, terrain=lambda x: x[0] / 9),
    "3 sides on facets that three or more cells share": lambda: checked(
        mesh_of("triangle", [*SQUARE, [2, 2]], [[0, 1, 2], [1, 2, 3], [1, 2, 4]])
    ),
    "terrain must return one value for each": lambda: box_mesh(X, Z, terrain=lambda x: [0, 0]),
    r"z must rise .* z\[0\] = 1 and z\[1\] = 0.5": lambda: box_mesh(X, Z[::-1]),
    r"x\[1\] is not": lambda: box_mesh([0, np.inf], Z),
    "y must be an array of two or more cell edges": lambda: box_mesh(X, Z, 10),
    "periodic='xy' needs y": lambda: box_mesh(X, Z, periodic="xy"),
    r"99999 × 99999 × 99999 has 1e\+15 cells.*fewer": lambda: box_mesh(*[np.arange(1e5)] * 3),
}
CHECKS = [
    check_maps,
    check_boxes_one_and_two_cells_wide,
    check_dolfinx_meshes,
    check_walls,
    check_location,
]


@pytest.mark.parametrize("check", CHECKS)
@pytest.mark.parametrize(("d", "cells"), KINDS)
def test_each_kind_of_cell(check, d, cells):
    check(d, cells)


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_fault_and_its_place(message):
    with pytest.raises((ValueError, MemoryError), match=message):
        REFUSED[message]()


@pytest.mark.ranks(2, 3)
def test_all_of_it_on_several_ranks():
    for check, kind in itertools.product(CHECKS, KINDS):
        check(*kind)
    for message in REFUSED:
        test_refusals_name_the_fault_and_its_place(message)


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_a_cells_orientation_owes_nothing_to_the_order_of_its_vertices(shape):
    vertices = basix.geometry(basix.CellType[shape])
    count, d = vertices.shape
    diamond = np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 1]])[:d, :d]  # Whose axes tie.
    if count == d + 1:
        orders = list(itertools.permutations(range(count)))
    else:
        turns = itertools.product(itertools.permutations(2 ** np.arange(d)), range(count))
        orders = [(vertices @ bits).astype(int) ^ origin for bits, origin in turns]
    for points in vertices @ diamond, vertices + np.random.default_rng(0).random((count, d)) / 5:
        corners = [CellMaps(mesh_of(shape, points, [order])).corners for order in orders]
        assert (np.array(corners) == corners[0]).all()


def test_a_box_far_from_the_origin_keeps_the_digits_of_its_jacobians():
    maps = CellMaps(box_mesh(2.0**30 + np.arange(3), Z, terrain=lambda x: 0 * x)[0])
    np.testing.assert_allclose(maps.jacobians(np.array([[0.3, 0.7]]))[0, 0], 1, rtol=1e-14)


def test_nearly_level_ends_are_levelled_and_a_ridge_needs_no_y():
    def ridge(x, height=0.4):
        return height * (1 - x**2) + 1e-3 * (x + 1)

    mesh, periods, _ = box_mesh(X, Z, Y, "xy", ridge)
    maps, sides = checked(mesh, periods)
    bottom = walls_by_place(WORLD, maps, sides, bounds_of(3)).mask("bottom")
    x, _, z = maps.side_nodes(*np.nonzero(bottom)).T
    np.testing.assert_allclose(z, ridge(x) - 2e-3 * ((x - 0.3) / 0.7).clip(0), atol=1e-15)
