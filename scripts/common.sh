# Shared by the set-up scripts, which source it. Moves to the top of the checkout.

set -euo pipefail
CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.."

missing_packages=()

say() { printf '%s\n' "$@" >&2; }
fail() { say "$@"; exit 1; }

# want_library FILE PACKAGE, want_command NAME PACKAGE, want_file PATTERN PACKAGE:
# note the Debian package if it is needed.
want_library() {
    : "${known_libraries:=$(PATH=$PATH:/sbin:/usr/sbin ldconfig -p)}"
    [[ $known_libraries == *"$1 "* ]] || missing_packages+=("$2")
}
want_command() { command -v "$1" >/dev/null || missing_packages+=("$2"); }
want_file() { compgen -G "$1" >/dev/null || missing_packages+=("$2"); }

# Install the noted packages as root or through a sudo that asks nothing; else name the command.
install_missing_packages() {
    local packages=("${missing_packages[@]}") as_root=()
    missing_packages=()
    [[ ${#packages[@]} -gt 0 && -z ${SKIP_SYSTEM_PACKAGES:-} ]] || return 0
    local way_round="If they are provided in another way, set SKIP_SYSTEM_PACKAGES=1."
    command -v apt-get >/dev/null ||
        fail "Install your system's equivalents of these Debian packages, then try again:" \
            "    ${packages[*]}" "$way_round"
    if [[ $EUID -ne 0 ]]; then
        sudo -n true 2>/dev/null ||
            fail "System packages are missing. Run this, then try again:" \
                "    sudo sh -c 'apt-get update && apt-get install ${packages[*]}'" "$way_round"
        as_root=(sudo -n)
    fi
    say "Installing system packages: ${packages[*]}"
    # One unreachable third-party source fails the update, though the rest are then usable.
    "${as_root[@]}" apt-get -qq update || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq install --no-install-recommends "${packages[@]}" >/dev/null
}

is_recent_python() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null; }

# Print the path of a Python >= 3.12. The lock is made with 3.12, so older ones come first.
find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3.{12,13} \
        "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python3 \
        "${XDG_DATA_HOME:-${HOME:-}/.local/share}"/uv/python/cpython-3.*/bin/python3 \
        python3 python3.14; do
        is_recent_python "$candidate" && command -v "$candidate" && return
    done
    return 1
}

system_offers_recent_python() {
    # Debian 13 and Ubuntu 24.04 are the first whose python3 is recent enough.
    local ID='' VERSION_ID=''
    [[ -r /etc/os-release ]] && source /etc/os-release
    case $ID in
        debian) [[ ${VERSION_ID:-99} -ge 13 ]] ;;
        ubuntu) [[ ${VERSION_ID%.*} -ge 24 ]] ;;
        *) false ;;
    esac
}

# Note the packages of a Python that can make environments and compile extensions.
want_python() {
    local python
    [[ -z ${PYTHON:-} ]] || is_recent_python "$PYTHON" ||
        fail "PYTHON=$PYTHON is not a Python 3.12 or later. Name another, or unset it."
    if python=$(find_python); then
        # Only Debian's own Python comes in parts.
        python=$(readlink -f "$python")
        [[ $python == /usr/bin/* && -e /etc/debian_version ]] || return 0
        "$python" -c 'import ensurepip' 2>/dev/null || missing_packages+=("${python##*/}-venv")
        [[ -e /usr/include/${python##*/}/Python.h ]] || missing_packages+=("${python##*/}-dev")
    elif system_offers_recent_python; then
        missing_packages+=(python3-venv python3-dev)
    else
        fail "Python 3.12 or later was not found. Name one with PYTHON=/path/to/python3, or run" \
            "this to put one in your home folder, then try again:" \
            "    sudo apt-get update && sudo apt-get install pipx && pipx run uv python install 3.12"
    fi
}

want_compiler() {
    want_command gcc gcc
    want_file /usr/include/stdio.h libc6-dev
}

# make_environment FOLDER: keep a working environment, and replace a broken or too old one.
make_environment() {
    local python
    is_recent_python "$1/bin/python" && "$1/bin/python" -c 'import pip' 2>/dev/null && return
    python=$(find_python) || fail "Python 3.12 or later was not found. Set PYTHON to its path."
    say "Creating $1 with $python"
    "$python" -m venv --clear "$1"
}

# pip_install FOLDER ARGUMENT...
pip_install() { "$1/bin/python" -m pip install --quiet --disable-pip-version-check "${@:2}"; }

# is_current FOLDER FILE..., mark_current FOLDER FILE...: was it built here from these files?
fingerprint() { { pwd -P; cat "$@"; } | sha256sum; }
is_current() {
    [[ -x $1/bin/python && -e $1/fingerprint && $(<"$1/fingerprint") == "$(fingerprint "${@:2}")" ]]
}
mark_current() { fingerprint "${@:2}" >"$1/fingerprint"; }
