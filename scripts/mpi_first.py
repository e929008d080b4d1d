"""Lets `import dolfinx` come first. Run it once with an environment's Python to install it there.

The prebuilt DOLFINx and PETSc do not know where MPICH's libmpi.so.12 is, but mpi4py does. Python
imports this module as it starts; it then imports mpi4py's MPI just before either of those two, and
leaves every other program alone.
"""

import sys


class MPIFirst:
    """An import hook that finds no module itself."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name in ("dolfinx", "petsc4py.PETSc", "petsc4py.lib"):
            import mpi4py.MPI  # noqa: F401


def install(folder: str) -> None:
    """Copy this module into a folder of packages, with the .pth file that has it imported."""
    from pathlib import Path  # Here, so that it does not slow every start of Python.

    Path(folder, "dolfinx_vi_mpi_first.py").write_bytes(Path(__file__).read_bytes())
    Path(folder, "dolfinx_vi_mpi_first.pth").write_text("import dolfinx_vi_mpi_first\n")


if __name__ == "__main__":
    import sysconfig

    install(sys.argv[1] if len(sys.argv) > 1 else sysconfig.get_path("purelib"))
else:
    sys.meta_path.insert(0, MPIFirst)
