#!/usr/bin/env bash
# Fuzzes the parser of snapshots and cores, and the readers, with libFuzzer and the sanitizers.
#   tests/fuzz/run.sh             a short seeded run, as in CI
#   tests/fuzz/run.sh SECONDS     that long for each target, with a new seed
# It needs a finished build/. Seeds, logs and any failing input are left in build-fuzz/work.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/../.."
work=$PWD/build-fuzz/work
programs=$PWD/build-fuzz/tests/fuzz

CC=clang cmake -S . -B build-fuzz -DUNKNOT_SANITIZE=ON -DUNKNOT_LIBFUZZER=ON \
    -DCMAKE_C_FLAGS=-fsanitize=fuzzer-no-link >/dev/null
cmake --build build-fuzz --parallel "$(nproc)" --target fuzz_file fuzz_reader >/dev/null

# With fixed addresses a run can be repeated. A container may not allow that.
steady=(setarch -R)
"${steady[@]}" true 2>/dev/null || steady=()
rm -rf "$work"
"${steady[@]}" python3 -B tests/fuzz/seeds.py "$work"

# fuzz NAME PROGRAM SEEDS RUNS_IN_CI OPTION...
fuzz() {
    local name=$1 program=$2 seeds=$3 length=(-seed=1 "-runs=$4")
    shift 4
    [[ -z $seconds ]] || length=("-max_total_time=$seconds")
    mkdir "$work/$name"
    if UNKNOT_FUZZ_BASE=$work/$name.base "${steady[@]}" "$programs/$program" "${length[@]}" -timeout=20 \
        -rss_limit_mb=2048 -malloc_limit_mb=512 "-artifact_prefix=$work/$name-" "$@" "$work/$name" "$work/$seeds" \
        >"$work/$name.log" 2>&1; then
        echo "fuzz: $name: $(tail -n 1 "$work/$name.log")"
    else
        tail -n 60 "$work/$name.log"
        echo "fuzz: $name failed. Replay: UNKNOT_FUZZ_BASE=$work/$name.base $programs/$program $work/$name-*"
        failed=1
    fi
}

seconds=${1:-} failed=0
fuzz file fuzz_file files 10000
for name in counted one-bit; do
    fuzz $name fuzz_reader changes 1000 -max_len=1025
done
for name in php-7.4 php-8.2 php-8.5; do
    [[ -f $work/$name.base ]] || continue # seeds.py has said why
    fuzz $name fuzz_reader changes 300 -max_len=1025
done
# Even a small Python heap takes a third of a second for each input, so the short run has few, on one version.
mkdir "$work/few-changes"
cp "$work"/changes/1? "$work/few-changes"
for name in python-3.14 ${seconds:+python-debian}; do
    [[ -f $work/$name.base ]] || continue
    fuzz $name fuzz_reader few-changes 25 -max_len=1025
done
exit $failed
