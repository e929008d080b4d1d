"""A script or a mesh gives what the Gmsh program gives, and Gmsh's process is kept in hand."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from dolfinx_vi.mesh import formats, gmsh_session
from dolfinx_vi.mesh.reading import read_mesh
from tests.mesh.test_read_mesh import BOX, OCC, PERIODIC, geo, saved_by_gmsh

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Gmsh makes 128 cells of this, and 486 at half the size.
FINE_BOX = """
Point(1) = {0, 0, 0, 0.2}; Point(2) = {2, 0, 0, 0.2};
Point(3) = {2, 1, 0, 0.2}; Point(4) = {0, 1, 0, 0.2};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
ENDLESS = "For i In {0:1e15}\nEndFor\n"


def nodes_from_the_gmsh_program(script):
    """Run `gmsh -2` in the script's folder, and read the corners of its triangles with meshio."""
    meshio = pytest.importorskip("meshio")
    program = "import gmsh, sys; gmsh.initialize(sys.argv, readConfigFiles=False, run=True)"
    command = [sys.executable, "-c", program, script.name, "-2", "-format", "msh22", "-o", "o.msh"]
    subprocess.run(command, cwd=script.parent, check=True, capture_output=True, timeout=60)
    mesh = meshio.read(script.parent / "o.msh", file_format="gmsh")
    return mesh.points[mesh.cells_dict["triangle"], :2]


def in_order(corners):
    return np.sort_complex(np.round(corners.mean(axis=1), 9) @ [1, 1j])


@pytest.mark.parametrize(
    "script",
    [
        FINE_BOX + "Mesh.MeshSizeFactor *= 0.5;\n",
        f"Macro Tank\n{FINE_BOX}Return\nCall Tank;\n",
        BOX + "Mesh.ScalingFactor = 1000; Mesh.Algorithm = 5; Mesh.RandomSeed = 7;\n",
        OCC
        + """Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Coherence;
        Physical Surface(1) = {1}; Mesh.SaveAll = 1;\n""",
        BOX + '// Exit;\n/* Exit; */ Printf("Exit;");\nIf (0)\nExit;\nEndIf\n',
    ],
    ids=["size factor", "macro", "options", "save all", "exit not reached"],
)
def test_a_script_gives_the_mesh_of_the_gmsh_program(tmp_path, script):
    path = geo(tmp_path, script)
    expected = in_order(nodes_from_the_gmsh_program(path))
    assert in_order(read_mesh(path).corners) == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_script_runs_once_among_its_own_files(tmp_path, encoding):
    folder = tmp_path / "it's a földer"
    folder.mkdir()
    (tmp_path / "box_2.geo").write_text(FINE_BOX)
    (folder / "factor.txt").write_text("0.5\n")
    script = """Include Sprintf("../box_%g.geo", 2);
        name = StrCat("factor", ".txt");
        If (FileExists(Str(name)) && FileExists(StrCat(CurrentDirectory, "mesh.geo")))
          factor() = ListFromFile(Str(name)); Mesh.MeshSizeFactor *= factor(0);
        EndIf
        Printf("café");
        Printf("ran") >> "runs.txt";
        SystemCall "cat factor.txt >> commands.txt";\n"""
    (folder / "mesh.geo").write_text(script, encoding=encoding)
    assert read_mesh(folder / "mesh.geo").num_cells == 486
    assert (folder / "runs.txt").read_text() == "ran\n"
    assert (folder / "commands.txt").read_text() == "0.5\n"
    assert len(list(folder.iterdir())) == 4


def test_a_file_that_cannot_be_written_is_no_fault_but_one_that_cannot_be_read_is(tmp_path):
    script = FINE_BOX + 'Printf("x") > "absent/log"; Mesh 2; Save "absent/a.msh"; RefineMesh;\n'
    assert read_mesh(geo(tmp_path, script)).num_cells == 4 * 128
    with pytest.raises(ValueError, match=r"Unable to open file 'absent.geo'"):
        read_mesh(geo(tmp_path, script + 'Include "absent.geo";'))


def test_exit_ends_the_script_alone(tmp_path):
    script = FINE_BOX + 'Mesh 2; Save "batch.msh";\nExit;\nRefineMesh;\n'
    assert read_mesh(geo(tmp_path, script)).num_cells == 128
    assert (tmp_path / "batch.msh").exists()
    (tmp_path / "end.geo").write_text("Exit;\n")
    for ending in "Exit;\n", 'Include "end.geo";\n':
        with pytest.raises(ValueError, match="Remove the Exit"):
            read_mesh(geo(tmp_path, BOX + ending))


@pytest.mark.parametrize(
    ("version", "binary"), [(None, 0), (2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]
)
def test_a_periodic_mesh_keeps_its_scaling_factor(tmp_path, version, binary):
    script = BOX + PERIODIC + "Mesh.ScalingFactor = 0.001;\n"
    path = saved_by_gmsh(tmp_path, script, version, binary) if version else geo(tmp_path, script)
    grid = read_mesh(path)
    assert grid.bounds == pytest.approx(np.array([[0, 0], [0.002, 0.001]]))
    assert grid.period == pytest.approx(0.002, rel=1e-14)


def test_a_script_may_merge_a_periodic_mesh_unless_gmsh_would_move_its_seam(tmp_path):
    (script := tmp_path / "merge.geo").write_text('Merge "mesh.msh"; Mesh.ScalingFactor = 3;')
    saved_by_gmsh(tmp_path, BOX + PERIODIC)
    assert read_mesh(script).period == pytest.approx(6)
    saved_by_gmsh(tmp_path, BOX + PERIODIC + "Mesh.ScalingFactor = 0.001;\n")
    with pytest.raises(ValueError, match=r"merges mesh\.msh.*Mesh\.ScalingFactor"):
        read_mesh(script)


def test_a_script_that_uses_up_the_memory_is_refused_as_such(tmp_path, monkeypatch):
    monkeypatch.setattr(gmsh_session, "memory_at_hand", lambda: 3 * 10**8)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread would take of that memory.
    with pytest.raises(MemoryError, match=r"mesh\.geo used up the memory"):
        read_mesh(geo(tmp_path, BOX + "Transfinite Curve{:} = 5000; Transfinite Surface{1};\n"))


@pytest.mark.parametrize("binary", [False, True])
def test_a_damaged_periodic_section_is_refused(tmp_path, binary):
    path = saved_by_gmsh(tmp_path, BOX + PERIODIC, binary=binary)
    data = path.read_bytes()
    path.write_bytes(data[: data.index(b"\n$EndPeriodic") - 12] + b"\n$EndPeriodic\n")
    with pytest.raises(ValueError, match=r"\$Periodic section is damaged"):
        read_mesh(path)


def test_a_slow_script_gives_signs_of_life_until_it_is_stopped(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(gmsh_session, "FIRST_SIGN_OF_LIFE", 0.01)
    monkeypatch.setattr(formats, "SECONDS_FOR_A_SCRIPT", 1)
    with pytest.raises(ValueError, match="had not finished after 1 s"):
        read_mesh(geo(tmp_path, ENDLESS))
    assert f"still working on {tmp_path / 'mesh.geo'}" in capsys.readouterr().err


def eventually(condition):
    deadline = time.monotonic() + 60
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.02)
    return met


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("death", [signal.SIGTERM, signal.SIGKILL], ids=lambda death: death.name)
def test_gmsh_and_its_commands_end_with_their_parent(tmp_path, death):
    command = "sleep 100 & echo $PPID $! > started; mv started pids"
    path = geo(tmp_path, f'SystemCall "{command}";\n{ENDLESS}')
    (scratch := tmp_path / "scratch").mkdir()
    program = "import sys, dolfinx_vi; dolfinx_vi.read_mesh(sys.argv[1])"
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen([sys.executable, "-c", program, path], env=environment) as parent:
        started = eventually((tmp_path / "pids").exists)
        pids = (tmp_path / "pids").read_text().split() if started else []
        running = [is_running(pid) for pid in pids]
        parent.send_signal(death)
    assert running == [True, True]
    assert eventually(lambda: not any(map(is_running, pids)))
    assert not list(scratch.rglob("request"))
