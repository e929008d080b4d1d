#!/usr/bin/env bash
# Builds .venv-dedalus, in which the benchmark runs Dedalus. It is apart from .venv because
# Dedalus compiles against the system's Open MPI and FFTW, and DOLFINx brings MPICH.

source "$(dirname -- "$0")/common.sh"

lock=benchmarks/dedalus.lock
is_current .venv-dedalus "$lock" && exit 0

# Look for the headers themselves: mpicc comes with openmpi-bin, which has none.
want_file "${MPI_INCLUDE_PATH:-/usr/lib/*/openmpi/include}/mpi.h" libopenmpi-dev
want_file "${FFTW_INCLUDE_PATH:-/usr/include}/fftw3.h" libfftw3-dev
want_file "${FFTW_INCLUDE_PATH:-/usr/include}/fftw3-mpi.h" libfftw3-mpi-dev
want_command mpirun.openmpi openmpi-bin
want_compiler
want_python
install_missing_packages

libraries=/usr/lib/$(gcc -print-multiarch)
export MPI_INCLUDE_PATH=${MPI_INCLUDE_PATH:-$libraries/openmpi/include}
export MPI_LIBRARY_PATH=${MPI_LIBRARY_PATH:-$libraries/openmpi/lib}
export FFTW_INCLUDE_PATH=${FFTW_INCLUDE_PATH:-/usr/include}
export FFTW_LIBRARY_PATH=${FFTW_LIBRARY_PATH:-$libraries}

make_environment .venv-dedalus
say "Compiling Dedalus into .venv-dedalus (a few minutes)"
pip_install .venv-dedalus --no-deps --requirement <(grep -v '^dedalus==' "$lock")
pip_install .venv-dedalus --no-deps --no-build-isolation --requirement "$lock"
mark_current .venv-dedalus "$lock"
