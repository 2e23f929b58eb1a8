#!/usr/bin/env bash
# Builds, and runs the tests. Further arguments go to ctest: `tests/run.sh -R e2e` runs the end-to-end tests.
#   tests/run.sh          every test. The first run installs packages, and fetches the builds of PHP and CPython
#   tests/run.sh quick    some tests of every folder, on the installed PHP and Python. It installs and downloads nothing
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

if [[ ${1:-} == quick ]]; then
    ./setup.sh --build-only
    tests/php/fetch.sh installed >/dev/null
    cd build
    UNKNOT_QUICK=1 exec ctest --output-on-failure --parallel "$(nproc)" --label-exclude slow "${@:2}"
fi

# Each suite lists the Debian packages that it needs in its own packages.txt.
mapfile -t packages < <(sed -e 's/\s*#.*//' -e '/^\s*$/d' tests/*/packages.txt | sort -u)
./setup.sh "${packages[@]}"
cache=$(tests/php/fetch.sh)
python_cache=$(tests/python/fetch.sh)

status=0
(cd build && ctest --output-on-failure --parallel "$(nproc)" "$@") || status=$?
for reason in "$cache"/*.skip; do
    [[ -f $reason ]] && echo "Skipped the tests on PHP $(basename "$reason" .skip): $(<"$reason")"
done
for reason in "$python_cache"/*.skip; do
    [[ -f $reason ]] && echo "Skipped the tests on CPython $(basename "$reason" .skip): $(<"$reason")"
done
exit "$status"
