#!/usr/bin/env bash
# Puts Debian's source of mimalloc at .cache/bench/mimalloc, since Debian ships no static library of it.
set -euo pipefail
. "$(dirname "$(readlink -f "$0")")/../builds/cache.sh"
enter_cache bench

unpack_source() {
    (cd partial && apt_for bookworm:source apt-get source --download-only -qq mimalloc &&
        tar xf ./*.orig.tar.* --strip-components=1 && rm ./mimalloc_*)
}

once mimalloc unpack_source
[[ ! -f mimalloc.skip ]] || give_up "cannot fetch mimalloc's source: $(<mimalloc.skip)"
