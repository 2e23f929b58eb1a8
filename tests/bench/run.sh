#!/usr/bin/env bash
# Builds, and runs one benchmark: tests/bench/run.sh NAME [ARGUMENT...]. It exits 1 if a ratio misses its bound.
set -euo pipefail
here=$(dirname "$(readlink -f "$0")")

if [[ ! -f $here/${1:-}.py ]]; then
    echo "usage: $0 NAME [ARGUMENT...], where NAME is one of:" $(basename -s .py "$here"/*.py) >&2
    exit 2
fi
mapfile -t packages < <(sed -e 's/\s*#.*//' -e '/^\s*$/d' "$here/packages.txt")
"$here/../../setup.sh" "${packages[@]}"
exec python3 -B "$here/$1.py" "${@:2}"
