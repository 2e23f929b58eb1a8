#!/usr/bin/env bash
# check_build.sh NAME: checks that a build of PHP runs, and is the version that its name says. Exits 77 without it.
set -euo pipefail
build=$(dirname "$(readlink -f "$0")")/../../.cache/php/$1

if [[ -f $build.skip || ! -d $build ]]; then
    cat "$build.skip" 2>/dev/null || echo "tests/php/fetch.sh has not fetched it yet"
    exit 77
fi
version=$("$build/php" -r 'echo PHP_VERSION;')
echo "$version"
[[ $version == "${1%-other}".* ]]
