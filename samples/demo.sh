#!/usr/bin/env bash
# Starts a leaking C program and leaking PHP and Python workers, attaches to each, prints the reports and ends them.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."

# The tests name a build that is ready.
build=${UNKNOT_BUILD:-build}
[[ -n ${UNKNOT_BUILD:-} ]] || ./setup.sh

pid=
stop() {
    [[ -n $pid ]] || return 0
    kill "$pid" 2>/dev/null || true
    wait "$pid" 2>/dev/null || true
    pid=
}
trap stop EXIT

# `traceable` lets us attach where Yama admits only a process's ancestors.
start() {
    local line
    printf '\n==== %s ====\n' "$*"
    coproc target { exec "$build/samples/traceable" "$@"; }
    pid=$target_PID
    read -r line <&"${target[0]}" && [[ $line == ready ]] || {
        echo "demo: '$*' did not start" >&2
        exit 1
    }
}

ask() {
    printf '\n$ unknot %s %s%s\n' "$1" "$pid" "${2:+ ${*:2}}"
    "$build/unknot" "$1" "$pid" "${@:2}"
}

start "$build/samples/leaky"
ask cycles
ask pins --limit 3
ask explicit
stop

start php samples/worker.php
ask cycles
ask top --limit 3
stop

# The first python3 on the PATH may be a version that unknot does not read. Debian's is 3.11 or later.
start "$(PATH=/usr/bin:$PATH command -v python3)" samples/worker.py
ask cycles
ask top --limit 3
stop

cat <<'END'

Next, on a process of your own:   build/unknot cycles PID
Or on a script, as it ends:       build/unknot run -- php script.php
END
