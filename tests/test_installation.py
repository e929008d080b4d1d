"""Machines as users find them: limits on memory, read-only folders, half-installed libraries."""

import os
import re
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numba
import numpy as np
import pytest

import dolfinx_vi as vi
from dolfinx_vi import compiled
from tests.mesh.test_read_mesh import BOX, geo, saved_by_gmsh

SCRIPTS = Path(__file__).parents[1] / "scripts"


@contextmanager
def ulimit(flag, spare):
    """Allow this process `spare` bytes more than it has now."""
    kind, counter = {"v": (resource.RLIMIT_AS, "VmSize"), "d": (resource.RLIMIT_DATA, "VmData")}[
        flag
    ]
    taken = 1024 * int(re.search(rf"{counter}:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (taken + spare, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.parametrize("flag", ["v", "d"])
def test_a_mesh_too_large_for_a_ulimit_is_refused_by_name(tmp_path, flag):
    # Only the header's count, and the size of the file, are those of a large mesh.
    mesh = saved_by_gmsh(tmp_path, BOX, version=2.2)
    mesh.write_text(
        re.sub(r"(\$Elements\n)\d+", r"\g<1>600000" + "\n" * 5_000_000, mesh.read_text())
    )
    script = geo(tmp_path, BOX + "Mesh.MeshSizeMax = 0.0015;\n")
    with ulimit(flag, spare=10**9):
        for too_large in (
            lambda: vi.channel(400, 100, 2800, 800),
            lambda: vi.terrain_channel(np.zeros_like, 2, 1, size=0.002),
            lambda: vi.read_mesh(script),
            lambda: vi.read_mesh(mesh),
        ):
            with pytest.raises(MemoryError, match=f"cells needs .* `ulimit -{flag}` allows"):
                too_large()
        assert vi.channel(2, 1, 7, 4).num_cells == 56


def test_loops_compile_where_no_cache_can_be_written(tmp_path, monkeypatch, caplog):
    # A file in a folder's place stops even root.
    (tmp_path / "__pycache__").touch()
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (source := tmp_path / "loops.py").write_text("def double(x):\n    return 2 * x\n")
    exec(compile(source.read_text(), source, "exec"), loops := {"__name__": "loops"})
    compiled._say_that_nothing_is_kept.cache_clear()
    assert [compiled.kernel(loops["double"])(n) for n in (1, 2)] == [2, 4]
    assert caplog.text.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.parametrize("first", ["import dolfinx", "from petsc4py import PETSc"])
def test_dolfinx_can_be_imported_first_after_set_up(tmp_path, first):
    subprocess.run([sys.executable, SCRIPTS / "mpi_first.py", tmp_path], check=True)
    program = f"""if True:
        import site, sys
        site.addsitedir(sys.argv[1])
        assert "mpi4py" not in sys.modules
        {first}
        assert sys.modules["mpi4py.MPI"].Is_initialized()"""
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True, timeout=120)


def test_dedalus_set_up_asks_for_mpi_headers_though_mpicc_is_there(tmp_path):
    # The real script, but it prints the packages that it would install, and stops.
    scripts = shutil.copytree(SCRIPTS, tmp_path / "scripts")
    with (scripts / "common.sh").open("a") as common:
        common.write('install_missing_packages() { echo "${missing_packages[*]}"; exit; }\n')
        common.write("mpicc.openmpi() { :; }\nwant_python() { :; }\n")

    def wanted():
        environment = os.environ | {"MPI_INCLUDE_PATH": str(tmp_path)}
        return subprocess.check_output(["bash", scripts / "setup_dedalus.sh"], env=environment)

    assert b"libopenmpi-dev" in wanted()
    (tmp_path / "mpi.h").touch()
    assert b"libopenmpi-dev" not in wanted()
