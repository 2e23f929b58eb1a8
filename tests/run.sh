#!/usr/bin/env bash
# Builds, and runs every test. Arguments go to ctest: `tests/run.sh -R e2e` runs the end-to-end tests.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

# Each suite lists the Debian packages that it needs in its own packages.txt.
mapfile -t packages < <(sed -e 's/#.*//' -e '/^\s*$/d' tests/*/packages.txt | sort -u)
./setup.sh "${packages[@]}"
cd build
ctest --output-on-failure --parallel "$(nproc)" "$@"
