"""Pairs the boundary sides that lie a period apart, in any dimension, without gathering them."""

from __future__ import annotations

import basix
import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from ..parallel import Route, reduce
from .cells import WALL, refuse_any
from .maps import CellMaps

# Twin nodes may differ by this part of their side's shortest edge.
_TOLERANCE = 1e-6
# A side belongs to a crooked seam if its unit normal has this much along the periodic axis, and its
# image's middle is within this part of its width from another side's.
_UPRIGHT, _COVERED = 0.5, 0.3


def pair_across_seam(
    comm: MPI.Intracomm,
    maps: CellMaps,
    cell: np.ndarray,
    facet: np.ndarray,
    numbers: np.ndarray,
    axis: int,
    period: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Find the partners of the boundary sides (`cell`, `facet`) along one axis. Collective.

    Returns:
        For each side, its partner's entry of `numbers` or WALL, and the shift to it: ±period or 0.

    Raises:
        ValueError: If a side at an end of the mesh has no partner of its own shape.
    """
    vertices = np.array(basix.topology(maps.cell_type)[-2])
    corners = maps.corners[cell[:, None], vertices[facet]]
    middles, x = corners.mean(axis=1), corners[..., axis]
    first, second = np.triu_indices(vertices.shape[1], 1)
    edges = np.linalg.norm(corners[:, first] - corners[:, second], axis=2)
    tolerance = _TOLERANCE * edges.min(axis=1) + 8 * np.spacing(np.abs(corners).max(axis=(1, 2)))
    greatest = [values.max(initial=-np.inf) for values in (-x, x, tolerance)]
    low, high, slack = reduce(comm, greatest, MPI.MAX) * [-1, 1, 1]

    # Only a side whose image lies within the mesh's extent can have a partner.
    near_end = {
        1: np.flatnonzero(x.max(axis=1) + period <= high + slack),
        -1: np.flatnonzero(x.min(axis=1) - period >= low - slack),
    }
    nodes = {sign: maps.side_nodes(cell[sides], facet[sides]) for sign, sides in near_end.items()}
    partners, shifts = np.full(len(cell), WALL), np.zeros(len(cell))
    facing = np.zeros(len(cell), dtype=bool)
    for sign, sides in near_end.items():
        images = nodes[sign] + sign * period * np.eye(maps.dimension)[axis]
        found, twins = _nearest_sides(comm, images, nodes[-sign], numbers[near_end[-sign]], slack)
        gaps = np.zeros(len(sides))
        for node in range(images.shape[1]):
            distances = np.linalg.norm(twins - images[:, node, None], axis=2)
            gaps = np.maximum(gaps, distances.min(axis=1))
        same = gaps < tolerance[sides]
        partners[sides[same]], shifts[sides[same]] = found[same], sign * period
        facing[sides] |= _lies_against(images, twins, axis)

    lonely = partners == WALL
    if reduce(comm, np.count_nonzero(~lonely)):
        lonely &= facing | (x.max(axis=1) - low < tolerance) | (high - x.min(axis=1) < tolerance)
    name, entity = "xy"[axis], "Curve" if maps.dimension == 2 else "Surface"
    refuse_any(
        comm,
        middles[lonely],
        f"boundary facets that a period of {period:g} in {name} leaves without a partner",
        f"The mesh is {high - low:g} long in {name}. Check the period, and give both ends the same "
        f"nodes (in Gmsh, with a Periodic {entity}).",
    )
    return partners, shifts


def _lies_against(images: np.ndarray, others: np.ndarray, axis: int) -> np.ndarray:
    """Whether each side's image covers much of the other side, as on a crooked seam.

    Both are given by their nodes, (sides, nodes, d), which start with the corners.
    """
    tangents = images[:, 1 : images.shape[2]] - images[:, :1]
    if images.shape[2] == 2:
        normals = tangents[:, 0, ::-1] * [1, -1]
    else:
        normals = np.cross(tangents[:, 0], tangents[:, 1])
    upright = np.abs(normals[:, axis]) > _UPRIGHT * np.linalg.norm(normals, axis=1)
    gaps = np.linalg.norm(others.mean(axis=1) - images.mean(axis=1), axis=1)
    return upright & (gaps < _COVERED * np.linalg.norm(tangents, axis=2).max(axis=1))


def _nearest_sides(
    comm: MPI.Intracomm, wanted: np.ndarray, offered: np.ndarray, numbers: np.ndarray, slack: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the number and the nodes of the offered side nearest to each wanted one. Collective.

    Each rank makes the matches in one layer of heights. Sides within `slack` of a layer are
    offered there too. Where a layer has none on offer, the nodes are infinite.
    """
    wanted_heights, heights = wanted[..., -1].mean(axis=1), offered[..., -1].mean(axis=1)
    extremes = [values.max(initial=-np.inf) for values in (-heights, heights)]
    low, high = reduce(comm, extremes, MPI.MAX) * [-1, 1]
    if low > high:
        low = high = 0.0
    thickness = max((high - low) / comm.size, 2 * slack)

    def layer(z: np.ndarray) -> np.ndarray:
        return ((z - low) / thickness).clip(0, comm.size - 1).astype(np.int64)

    below, above = layer(heights - slack), layer(heights + slack)
    rows = np.concatenate([np.arange(len(offered)), np.flatnonzero(below != above)])
    offer = Route(comm, np.concatenate([below, above[below != above]]))
    offered, numbers = offer.send(offered[rows]), offer.send(numbers[rows])
    ask = Route(comm, layer(wanted_heights))
    _, nearest = KDTree(offered.mean(axis=1)).query(ask.send(wanted.mean(axis=1)))
    offered = np.concatenate([offered, np.full((1, *offered.shape[1:]), np.inf)])
    return ask.reply(np.append(numbers, WALL)[nearest]), ask.reply(offered[nearest])
