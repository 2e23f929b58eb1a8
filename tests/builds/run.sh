#!/usr/bin/env bash
# Cross-compiles for AArch64, and runs tests in emulated machines with Debian's kernels. build/ must be built.
#   tests/builds/run.sh [GUEST...]     amd64, arm64 or arm64-16k; all of them by default
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/../.."
guests=("$@")
((${#guests[@]})) || guests=(arm64 arm64-16k amd64)

tests/builds/setup.sh
tests/builds/guests.sh
cmake -S . -B build-aarch64 -DUNKNOT_WERROR=ON --toolchain tests/builds/aarch64.cmake >/dev/null
cmake --build build-aarch64 --parallel "$(nproc)" >/dev/null

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# in_guest GUEST: also has the guest read this machine's snapshots, and then reads the guest's.
in_guest() {
    local build=build-aarch64
    [[ $1 == amd64 ]] && build=build
    export GUEST_FILES=$scratch/$1
    mkdir "$GUEST_FILES"
    python3 -B tests/builds/exchange.py save "$GUEST_FILES" &&
        tests/builds/boot.sh "$1" "$build" sh tests/builds/in_guest.sh &&
        python3 -B tests/builds/exchange.py check "$GUEST_FILES"
}

# Each guest has one core, so they run side by side.
jobs=()
for guest in "${guests[@]}"; do
    in_guest "$guest" >"$scratch/$guest.log" 2>&1 &
    jobs+=($!)
done
status=0
for i in "${!guests[@]}"; do
    wait "${jobs[i]}" || status=1
    sed "s/^/${guests[i]}: /" "$scratch/${guests[i]}.log"
done

# Debian has no kernel with pages of 64 KiB, so the runtime meets them in QEMU's user mode.
qemu-aarch64 -L .cache/guests/sysroot -p 65536 build-aarch64/tests/gc/gc_stress 0 12
exit "$status"
