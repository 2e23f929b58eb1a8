#!/usr/bin/env bash
# Installs the packages that are missing, and builds an optimised build/unknot.
#   ./setup.sh                  what the tool and the demo need
#   ./setup.sh PACKAGE...       those Debian packages as well
#   ./setup.sh --build-only     installs nothing
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")"

install=yes
if [[ ${1:-} == --build-only ]]; then
    install=no
    shift
fi
packages=(gcc libc6-dev make cmake pkg-config python3 libunwind-dev libdw-dev libelf-dev libzstd-dev libncurses-dev
    libreadline-dev libcmocka-dev php-cli "$@")

install_missing_packages() {
    local missing=() package as_root=()
    for package in "${packages[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) =~ (^|$'\n')installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ((EUID != 0)); then
        if ! command -v sudo >/dev/null; then
            echo "setup: sudo is not here; as root, run: apt-get install ${missing[*]}" >&2
            exit 1
        fi
        as_root=(sudo)
    fi
    echo "setup: installing with ${as_root[*]:+sudo }apt-get: ${missing[*]}" >&2
    # One unreachable source fails the update, though the others may hold all that we need.
    "${as_root[@]}" apt-get update -qq >build/setup.log 2>&1 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >>build/setup.log 2>&1 || {
        cat build/setup.log >&2
        echo "setup: apt-get could not install: ${missing[*]}" >&2
        exit 1
    }
}

# Runs a build step, and shows its output only if it fails.
quietly() {
    "$@" >build/setup.log 2>&1 || {
        cat build/setup.log >&2
        echo "setup: '$*' failed. The build needs these packages, or their like: ${packages[*]}" >&2
        exit 1
    }
}

mkdir -p build
if command -v dpkg-query >/dev/null && command -v apt-get >/dev/null; then
    [[ $install == no ]] || install_missing_packages
elif [[ ! -x build/unknot ]]; then
    echo "setup: this is not Debian; install your system's form of: ${packages[*]}" >&2
fi

[[ -x build/unknot ]] || echo "setup: building" >&2
[[ -f build/Makefile || -f build/build.ninja ]] || quietly cmake -S . -B build
quietly cmake --build build --parallel "$(nproc)"
