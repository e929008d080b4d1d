#!/usr/bin/env bash
# Installs the system packages that are missing, then brings .venv up to requirements.lock.
# With the argument `system` it stops after the first part, the only one that needs root.

source "$(dirname -- "$0")/common.sh"

[[ $# -eq 0 || $* == system ]] || fail "Usage: $0 [system]"
[[ $(uname -sm) == "Linux x86_64" ]] ||
    fail "The locked DOLFINx is built for Linux on x86-64, and this is $(uname -sm)." \
        "See docs/installing.md for conda-forge and Docker."

# Gmsh links to these even when it opens no window.
want_library libGL.so.1 libgl1
want_library libGLU.so.1 libglu1-mesa
want_library libOpenGL.so.0 libopengl0
want_library libXcursor.so.1 libxcursor1
want_library libXft.so.2 libxft2
want_library libXinerama.so.1 libxinerama1
want_library libXrender.so.1 libxrender1
want_library libfontconfig.so.1 libfontconfig1
want_library libgomp.so.1 libgomp1
# PyVista renders without a screen through Mesa's EGL.
want_library libEGL.so.1 libegl1
want_library libEGL_mesa.so.0 libegl-mesa0
# FFCx compiles UFL forms at run time.
want_compiler
want_command make make
want_command git git
[[ ! -e /etc/debian_version || -e /etc/ssl/certs/ca-certificates.crt ]] ||
    missing_packages+=(ca-certificates)
is_recent_python .venv/bin/python || want_python
install_missing_packages
[[ $# -eq 0 ]] || exit 0

sources=(requirements.lock pyproject.toml scripts/mpi_first.py)
is_current .venv "${sources[@]}" && exit 0

make_environment .venv
say "Bringing .venv up to requirements.lock (a few minutes the first time)"
pip_install .venv --no-deps --only-binary :all: --requirement requirements.lock
# Without an index, this fails if pyproject.toml asks for anything that the lock lacks.
pip_install .venv --no-index --no-build-isolation --editable '.[solver,plot,dev]' ||
    fail "dolfinx_vi did not install. If its dependencies have changed, run: make lock"
.venv/bin/python scripts/mpi_first.py
mark_current .venv "${sources[@]}"
