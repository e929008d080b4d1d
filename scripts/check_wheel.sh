#!/usr/bin/env bash
# Installs the package from a wheel and from its git URL, and runs each outside the checkout.
# Both borrow the locked dependencies of .venv, so nothing is downloaded.

source "$(dirname -- "$0")/common.sh"

checkout=$PWD
python=$checkout/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# check NAME REQUIREMENT DEMO
check() (
    say "Checking the package as installed from $1"
    pip_install .venv --no-deps --no-index --no-build-isolation --target "$scratch/$1" "$2"
    cd "$(mktemp -d -p "$scratch")"
    export PYTHONPATH=$scratch/$1 PATH=$checkout/.venv/bin:$PATH
    "$python" -P "$checkout/scripts/check_installed.py" "$PYTHONPATH"
    "$PYTHONPATH/bin/dolfinx-vi" info
    "$PYTHONPATH/bin/dolfinx-vi" example "$3"
    "$python" "$3.py" --quick
)

# The wheel is built from the source archive, which checks that too.
"$python" -m build --quiet --no-isolation --outdir "$scratch/dist"
check wheel "$scratch"/dist/*.whl density_current
check git "git+$("$python" -c 'import pathlib; print(pathlib.Path.cwd().as_uri())')" ridge
mkdir -p dist
cp "$scratch"/dist/* dist/
