"""The height of the ground under a box's nodes, from the user's function, checked."""

from __future__ import annotations

import inspect
from collections.abc import Callable

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from .. import checks
from ..parallel import raising_together, reduce

type Terrain = Callable[..., ArrayLike]

# The two ends of a periodic box are levelled if they differ by less than both of these: a part of
# the ground's relief, and a part of the last cell's width.
_LEVELLED_RELIEF = 0.01
_LEVELLED_WIDTH = 0.1
_ROUND_OFF = 1e-9
_CALLING = (
    "It is called as terrain(x) or terrain(x, y), with a flat array for each coordinate, and must "
    "return the height at each of those points. Use x itself, not x[0]."
)


def ground_heights(
    comm: MPI.Intracomm,
    terrain: Terrain,
    lines: list[np.ndarray],
    own: np.ndarray,
    degree: int,
    periodic: str,
    lid: float,
) -> np.ndarray:
    """Return the ground's height under this rank's nodes, (own x) or (own x, y). Collective.

    Args:
        comm: The ranks.
        terrain: h(x) or h(x, y).
        lines: The x of all nodes and, in 3D, their y.
        own: Which of the x this rank builds.
        degree: The number of steps from node to node across a cell.
        periodic: The axes whose far end takes the height of the near one.
        lid: The height that the ground must stay below.
    """
    # Every rank also looks at both ends, to level the seam.
    chosen = [np.concatenate([[0], own, [len(lines[0]) - 1]])]
    chosen += [np.arange(len(y)) for y in lines[1:]]
    places = list(np.meshgrid(*(x[k] for x, k in zip(lines, chosen, strict=True)), indexing="ij"))
    with raising_together(comm):
        heights = _evaluate(terrain, places)
    _refuse_gaps(comm, heights, places)
    relief = reduce(comm, [heights.max(), -heights.min()], MPI.MAX).sum()

    with raising_together(comm):
        for axis in ("xy".index(name) for name in periodic):
            foot, end = lines[axis][[-1 - degree, -1]]
            allowed = min(
                _LEVELLED_RELIEF * relief + _ROUND_OFF * (end - foot),
                _LEVELLED_WIDTH * (end - foot),
            )
            near, far = heights.take([0], axis), heights.take([-1], axis)
            if np.abs(far - near).max() > allowed:
                _refuse_step(heights, places, axis)
            # The last cell takes up the difference evenly, so that it gains no wiggle.
            ramp = ((places[axis] - foot) / (end - foot)).clip(0, None)
            heights = np.where(ramp == 1, near, heights - ramp * (far - near))

    top = np.unravel_index(heights.argmax(), heights.shape)
    peak, where = max(comm.allgather((heights[top], _place(places, top))))
    if peak >= lid:
        raise ValueError(
            f"terrain reaches {peak:.6g} at {where}, but the lid is at z = {lid:.6g}. "
            "Raise the lid, or check the units."
        )
    return heights[1:-1]


def _evaluate(terrain: Terrain, places: list[np.ndarray]) -> np.ndarray:
    arguments = [x.ravel() for x in places[: _coordinates_taken(terrain, len(places))]]
    try:
        values = checks.nan_where_masked(terrain(*(x.copy() for x in arguments)))
    except (TypeError, ValueError) as error:
        error.add_note(_CALLING)
        raise
    if np.asarray(values).dtype.kind not in "biuf":
        raise ValueError(f"terrain must return real numbers, not {values!r:.80}.")
    heights = np.asarray(values, dtype=np.float64)
    if heights.shape not in ((), (places[0].size,)):
        raise ValueError(
            f"terrain must return one value for each point, but gave shape {heights.shape} "
            f"for x of shape {(places[0].size,)}."
        )
    if checks.picks_one_point(terrain, arguments, heights):
        raise ValueError(f"terrain gives one height for many points. {_CALLING}")
    return np.broadcast_to(heights, places[0].size).reshape(places[0].shape)


def _refuse_gaps(comm: MPI.Intracomm, heights: np.ndarray, places: list[np.ndarray]) -> None:
    first = [tuple(index) for index in np.argwhere(~np.isfinite(heights))[:1]]
    if gaps := comm.allreduce([(places[0][index], _place(places, index)) for index in first]):
        raise ValueError(
            f"terrain must be finite, but is masked or not finite at {min(gaps)[1]}. "
            "Fill the gaps in it, or move the box."
        )


def _coordinates_taken(terrain: Terrain, at_hand: int) -> int:
    """Tell h(x, y) from h(x), which in 3D is a ridge. In h(x, width=1e3), width is not y."""
    function = terrain.pyfunc if isinstance(terrain, np.vectorize) else terrain
    if isinstance(function, np.ufunc):
        return min(function.nin, at_hand)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return at_hand
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = sum(p.default is p.empty for p in positional)
    open_ended = any(p.kind is p.VAR_POSITIONAL for p in parameters)
    if required > at_hand or not (positional or open_ended):
        wanted = "h(x), as a box without y is a slice" if at_hand == 1 else "h(x, y) or h(x)"
        raise ValueError(f"terrain must be a function {wanted}, but it takes {required} arguments.")
    takes_y = required == 2 or open_ended or [p.name for p in positional[1:2]] == ["y"]
    return at_hand if takes_y else 1


def _refuse_step(heights: np.ndarray, places: list[np.ndarray], axis: int) -> None:
    steps = np.abs(heights.take([-1], axis) - heights.take([0], axis))
    near = np.unravel_index(steps.argmax(), steps.shape)
    far = (*near[:axis], -1, *near[axis + 1 :])
    raise ValueError(
        f"terrain is {heights[near]:.6g} high at {_place(places, near)} but {heights[far]:.6g} at "
        f"{_place(places, far)}, so the ends cannot join. Level them, widen the box, or take "
        f"{'xy'[axis]!r} out of periodic."
    )


def _place(places: list[np.ndarray], index: tuple) -> str:
    return ", ".join(f"{name} = {x[index]:.6g}" for name, x in zip("xy", places, strict=False))
