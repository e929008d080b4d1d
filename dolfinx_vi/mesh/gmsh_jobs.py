"""Everything that calls Gmsh. Jobs take and return plain data, so they can run in a child process.

It imports nothing from the package, to keep MPI out of the child.
"""

from __future__ import annotations

import math
import os
import re
import resource
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

TRIANGLE = 2  # Gmsh's element type
SHAPES = {2: ("Triangles", "Quadrangles"), 3: ("Tetrahedra", "Hexahedra", "Prisms", "Pyramids")}
# Exit would end the process, and the mesh with it. This ends only the script, and leaves a mark.
EXIT_MARK = "dolfinx_vi_reached_exit"
SOFT_EXIT = f"{EXIT_MARK} = 1; Abort;".encode()
EXIT_OR_COMMENT_OR_STRING = re.compile(
    rb"""(\bExit[ \t]*(?:0[ \t]*)?;)|//[^\n]*|/\*.*?\*/|"[^"]*"|'[^']*'""", re.DOTALL
)


def run(job: str, *arguments: Any) -> Any:
    """Do the job of that name in a quiet Gmsh session of its own."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # Threads make the numbering vary.
        return globals()[job](*arguments)
    except Exception as error:
        if _is_want_of_memory(error):
            raise MemoryError from None
        raise
    finally:
        gmsh.finalize()


def _is_want_of_memory(error: Exception) -> bool:
    """Gmsh has no words for a failed allocation, so judge by how near a limit we have come."""
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    # The rest of a limit goes to libraries, and to the request that failed.
    return not str(error) and any(0 < limit < 3 * peak for limit in limits)


def triangulate_script(script: str, numbers: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the points and triangles of a .geo script whose variables are set to `numbers`."""
    for name, value in numbers.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(script)
    return _triangulate()


def triangulate_polygon(
    outline: np.ndarray, corners: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill a polygon with triangles. Its vertices come first, and no other lies on its sides.

    Args:
        outline: The polygon's vertices in order, (n, 2).
        corners: Triangles that cover the polygon, (m, 3, 2).
        sizes: The cell size that is wanted at each of their corners, (m, 3).
    """
    geo = gmsh.model.geo
    gmsh.option.setNumber("Geometry.AutoCoherence", 0)
    vertices = [geo.addPoint(x, z, 0) for x, z in outline]
    sides = [geo.addLine(a, b) for a, b in pairwise([*vertices, vertices[0]])]
    for side in sides:
        geo.mesh.setTransfiniteCurve(side, 2)
    geo.addPlaneSurface([geo.addCurveLoop(sides)])
    geo.synchronize()

    if sizes.min() < sizes.max():
        view = gmsh.view.add("size")
        rows = np.hstack([corners[..., 0], corners[..., 1], np.zeros_like(sizes), sizes])
        gmsh.view.addListData(view, "ST", len(rows), rows.ravel())
        field = gmsh.model.mesh.field.add("PostView")
        gmsh.model.mesh.field.setNumber(field, "ViewTag", view)
        gmsh.model.mesh.field.setAsBackgroundMesh(field)
    gmsh.option.setNumber("Mesh.MeshSizeMax", sizes.max())
    gmsh.option.setNumber("Mesh.MeshSizeFromPoints", 0)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.option.setNumber("Mesh.Smoothing", 0)  # Slow, and blind to the dual mesh.
    return _triangulate()


def load_mesh(data: bytes) -> dict[str, Any]:
    """Return the `_content` of the .msh file that `data` holds."""
    gmsh._ostring = _any_code_page  # noqa: SLF001
    # A copy also keeps Gmsh from running an options script that lies beside the file.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(data)
        try:
            gmsh.merge(str(copy))
        except Exception as error:
            raise RuntimeError(str(error).replace(str(copy), "the file")) from None
    dimension = 3 if len(gmsh.model.mesh.getElementTypes(3)) else 2
    return _content(dimension, _entities(dimension))


def load_script(path: str, text: bytes, cell_limit: int) -> dict[str, Any]:
    """Run `text` once as the script at `path`, and return the `_content` that Gmsh would save.

    With it come the .msh files that the script "merged". If there would be more than `cell_limit`
    cells, only their "forecast" number is returned. If the script exits with no mesh, only
    "exited" is. This changes folder and forks, so it is a job for a child process.
    """
    script = Path(path)
    os.chdir(script.parent)
    gmsh._ostring = _any_code_page  # noqa: SLF001
    text = EXIT_OR_COMMENT_OR_STRING.sub(lambda found: SOFT_EXIT if found[1] else found[0], text)
    with _standing_in(script, text) as name, _errors_raised(name.parent):
        gmsh.open(str(name))
        read = re.findall(r"Reading '(.*\.msh\d?)'", "\n".join(gmsh.logger.get()), re.IGNORECASE)
        merged = {Path(file).resolve() for file in read}
    dimension = _dimension()
    if EXIT_MARK in gmsh.parser.getNames():
        if not _count_cells(dimension):
            return {"exited": True}
    elif not _script_made_the_mesh(dimension):
        if (forecast := _forecast_in_a_fork()) > cell_limit:
            return {"forecast": forecast}
        with _errors_raised(name.parent):
            gmsh.model.mesh.generate(dimension)
    entities = _entities(dimension)
    if not gmsh.option.getNumber("Mesh.SaveAll"):
        physical = [e for e in entities if len(gmsh.model.getPhysicalGroupsForEntity(dimension, e))]
        entities = physical or entities
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    return _content(dimension, entities, scale) | {"merged": merged}


def _any_code_page(string: Any) -> str:
    """Names and the log repeat a file's own bytes, and Gmsh's wrapper insists on UTF-8."""
    try:
        return string.value.decode()
    except UnicodeDecodeError:
        return string.value.decode("cp1252", errors="replace")


@contextmanager
def _standing_in(script: Path, text: bytes) -> Iterator[Path]:
    """Yield a name under which Gmsh reads `text`, yet finds the files that lie beside `script`.

    Gmsh looks for files in the folder of the name that it opened, and we may not write a copy
    there. So the name leads through a link: to the copy at first, and to the script's own folder
    from the copy's first statement on, when Gmsh holds the copy open.
    """
    if text == script.read_bytes():
        yield script
        return
    with tempfile.TemporaryDirectory() as scratch:
        copy, link, home = (Path(scratch, name) for name in ("copy", "link", "home"))
        copy.mkdir()
        link.symlink_to(copy)
        home.symlink_to(script.parent)
        os.environ["DOLFINX_VI_LINKS"] = scratch  # Spares us quoting it for Gmsh and the shell.
        turn_link = b"""SystemCall 'cd "$DOLFINX_VI_LINKS" && rm link && mv home link'; """
        (copy / script.name).write_bytes(turn_link + text)
        yield link / script.name


@contextmanager
def _errors_raised(folder: Path) -> Iterator[None]:
    """Let Gmsh go on after errors, as its program does, then raise the first that matters.

    A file that a script cannot write, as in a read-only `folder`, does not matter to the mesh.
    """
    gmsh.option.setNumber("General.AbortOnError", 0)
    gmsh.logger.start()
    yield
    log = gmsh.logger.get()
    gmsh.logger.stop()
    errors = []
    for before, line in pairwise(["", *log]):
        if line.startswith("Error: "):
            # Save announces its file; only Printf gives a line number with these words.
            writing = before.startswith("Info: Writing") or re.search(r", line \d+ ?: Unable", line)
            if not (writing and "Unable to open file" in line):
                errors.append(line)
    if not errors and gmsh.option.getNumber("General.Verbosity") < 1:
        errors.append(gmsh.logger.getLastError())  # The script has silenced the log.
    if any(errors):
        raise RuntimeError(errors[0].removeprefix("Error: ").replace(f"{folder}/", ""))


def _script_made_the_mesh(dimension: int) -> bool:
    """Say whether a Mesh command has filled every entity. A second would undo a RefineMesh."""
    return gmsh.option.getNumber("Mesh.CpuTime") > 0 and all(
        len(gmsh.model.mesh.getElementTypes(dimension, entity)) for entity in _entities(dimension)
    )


def _dimension() -> int:
    return 3 if _entities(3) else 2


def _entities(dimension: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def _count_cells(dimension: int) -> int:
    return int(sum(gmsh.option.getNumber(f"Mesh.Nb{shape}") for shape in SHAPES[dimension]))


def _content(dimension: int, entities: list[int], scale: float = 1.0) -> dict[str, Any]:
    """Return the nodes, the cells of `entities`, the periodic node pairs and the groups of facets.

    Nodes are named by their tags. Each block of cells has the fields of a `formats.Block`.
    """
    mesh = gmsh.model.mesh
    blocks = []
    for entity in entities:
        for kind, _, nodes in zip(*mesh.getElements(dimension, entity), strict=True):
            _, _, order, width, reference, corners = mesh.getElementProperties(kind)
            reference = reference.reshape(width, -1)[:, :dimension]
            if corners == 2**dimension:
                reference = (reference + 1) / 2  # Gmsh's squares and cubes start at −1.
            blocks.append((corners, order, nodes.astype(np.int64).reshape(-1, width), reference))
    tags, coordinates, _ = mesh.getNodes(returnParametricCoord=False)
    twins = [mesh.getPeriodicNodes(1, tag)[1:3] for _, tag in gmsh.model.getEntities(1)]
    return {
        "tags": tags.astype(np.int64),
        "points": scale * coordinates.reshape(-1, 3),
        "blocks": blocks,
        "twins": np.hstack([np.empty((2, 0)), *twins]).T.astype(np.int64),
        "groups": list(_groups(dimension - 1)),
        "widths": {
            int(kind): mesh.getElementProperties(kind)[3] for kind in mesh.getElementTypes()
        },
    }


def _groups(dimension: int) -> Iterator[tuple[str, int, np.ndarray, np.ndarray]]:
    """Yield the name, the tag, the element tags and the corners of physical groups, in blocks."""
    model = gmsh.model
    for _, group in model.getPhysicalGroups(dimension):
        name = model.getPhysicalName(dimension, group)
        for entity in model.getEntitiesForPhysicalGroup(dimension, group):
            for kind, tags, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
                corners = nodes.reshape(len(tags), -1)[
                    :, : model.mesh.getElementProperties(kind)[5]
                ]
                yield name or str(group), group, tags.astype(np.int64), corners.astype(np.int64)


def _forecast_in_a_fork() -> float:
    """Forecast in a copy of this process: trial meshes would change the real one."""
    reading, writing = os.pipe()
    if (fork := os.fork()) == 0:
        try:
            os.write(writing, str(_forecast_cells()).encode())
        finally:
            os._exit(0)
    os.close(writing)
    os.waitpid(fork, 0)
    with os.fdopen(reading) as answer:
        forecast = float(answer.read() or 0)
    if forecast == np.inf:
        raise MemoryError
    return forecast


def _forecast_cells() -> float:
    """Extrapolate the number of cells from coarser meshes, or return 0 if it is small."""
    option = "Mesh.MeshSizeFactor"
    factor, before = gmsh.option.getNumber(option), 0
    dimension = _dimension()
    step = 4.0 if dimension == 2 else 2.0  # Each trial has 16 or 8 times the cells of the last.
    for threads in (
        "General.NumThreads",
        "Mesh.MaxNumThreads1D",
        "Mesh.MaxNumThreads2D",
        "Mesh.MaxNumThreads3D",
    ):
        gmsh.option.setNumber(threads, 1)  # OpenMP's threads do not survive a fork.
    gmsh.option.setNumber("General.AbortOnError", 2)  # Raise.
    gmsh.option.setNumber("Mesh.ElementOrder", 1)  # Curving the cells adds none.
    for coarsening in step ** np.arange(20 // math.log2(step), 1, -1):
        gmsh.option.setNumber(option, factor * coarsening)
        try:
            gmsh.model.mesh.clear()
            gmsh.model.mesh.generate(dimension)
        except Exception as error:  # Too coarse a mesh may fail where the real one does not.
            if _is_want_of_memory(error):
                return np.inf
            continue
        cells = _count_cells(dimension)
        if cells > 5000:
            # Transfinite cells, for example, do not multiply as the size falls.
            multiplies = before and cells > step**dimension / 2 * before
            return cells * coarsening**dimension if multiplies else cells
        before = cells
    return 0


def _triangulate() -> tuple[np.ndarray, np.ndarray]:
    gmsh.model.mesh.generate(2)  # This also numbers the nodes 1, 2, 3, ...
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    points = np.empty((len(tags), 2))
    points[tags - 1] = coordinates.reshape(-1, 3)[:, :2]
    _, nodes = gmsh.model.mesh.getElementsByType(TRIANGLE)
    return points, nodes.astype(np.int64).reshape(-1, 3) - 1
