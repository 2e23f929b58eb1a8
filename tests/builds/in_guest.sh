#!/bin/sh
# What run.sh tests in each guest. Emulation is some ten times slower, so this is a choice of the usual tests.
export PYTHONPATH=tests/e2e:tests/builds PYTHONDONTWRITEBYTECODE=1
status=0
check() {
    echo "$*"
    "$@" || status=1
}

check python3 tests/builds/exchange.py check /tmp/files
check python3 tests/builds/exchange.py save /tmp/out
if [ "$UNKNOT_GUEST" != amd64 ]; then
    check "$UNKNOT_BUILD/tests/gc/gc_stress" 0 12
    check python3 -m unittest test_stacks test_runtime.Scenes test_php_symbols \
        test_core.SameReport.test_kernel_core_of_php test_core.SameReport.test_kernel_core_of_our_runtime
fi
case $UNKNOT_GUEST in
arm64) check python3 -m unittest test_run.Php test_run.OurRuntime test_run_children.Wrappers test_php_garbage.Links test_php_garbage.RandomHeaps ;;
arm64-16k) check python3 -m unittest test_no_harm test_blocked_targets test_php_garbage.RandomHeaps ;;
amd64)
    check env UNKNOT_TRACKING=soft-dirty "$UNKNOT_BUILD/tests/inspector/inspector.short_pause" 20 12
    check python3 -m unittest test_kernel_rules
    ;;
esac
exit "$status"
