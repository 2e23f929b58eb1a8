#!/usr/bin/env bash
# Fetches the builds of CPython that the tests read into .cache/python, and prints that folder. Nothing is fetched
# twice. Each is a folder NAME with the program NAME/python. Debian's own is used where it is installed.
#   3.11 3.12 3.13 3.14    from conda-forge, with micromamba
#   3.14.0                 likewise. It has the incremental collector that later releases of 3.14 dropped
#   3.10, free-threaded    likewise, to test their refusal
#   debug                  Debian's debug build, to test its refusal
# For whatever cannot be had, NAME.skip says why, and the tests that need it are skipped.
set -euo pipefail
. "$(dirname "$(readlink -f "$0")")/../builds/cache.sh"
enter_cache python

# from_conda_forge PACKAGE...
from_conda_forge() {
    command -v micromamba >/dev/null || give_up "it comes from conda-forge, and micromamba is not installed"
    micromamba create --quiet --yes --no-pyc --root-prefix "$cache/.mamba" --prefix "$cache/partial/root" \
        --override-channels --channel conda-forge "$@"
    ln -s root/bin/python3 partial/python
    # The tests write no bytecode, so without this each of them would compile these again.
    partial/python -c 'import asyncio, ctypes, dataclasses, json, random, queue, runpy'
}

debian_debug_build() {
    (cd partial && apt-get download -qq -o APT::Sandbox::User="$(id -un)" python3.11-dbg && unpack_into root)
    rm -r partial/root/usr/lib
    printf '#!/bin/sh\nPYTHONHOME=/usr exec "$(dirname "$0")/root/usr/bin/python3.11d" -S "$@"\n' >partial/python
    chmod +x partial/python
}

for version in 3.10 3.11 3.12 3.13 3.14 3.14.0; do
    once $version from_conda_forge python=$version
done
once free-threaded from_conda_forge python-freethreading=3.14
once debug debian_debug_build
echo "$cache"
