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
    check "$UNKNOT_BUILD/tests/gc/gc_stress" 0 6
    check python3 -m unittest test_stacks test_runtime.Scenes test_core.SameReport.test_kernel_core_of_php \
        test_core.SameReport.test_kernel_core_of_our_runtime
fi
case $UNKNOT_GUEST in
arm64)
    check python3 -m unittest test_php_symbols test_php_garbage.RandomHeaps test_run.OurRuntime \
        test_run.Php.test_each_version_is_read_as_its_script_ends test_run.Php.test_children_end_as_they_would \
        test_run_children.Wrappers.test_pcntl_fork test_run_children.Wrappers.test_both_runtimes_in_one_run
    check python3 tests/python/test_garbage.py Exact.test_each_kind_of_reference
    check python3 tests/python/test_reports.py EachVersion.test_cuts_paths_and_frames
    check python3 tests/python/test_run.py Run.test_a_forked_child_adds_only_its_own_garbage
    ;;
arm64-16k)
    check python3 -m unittest test_blocked_targets.BlockingCalls \
        test_no_harm.RuntimeNoHarm.test_a_call_that_the_stop_makes_fail_is_restarted \
        test_no_harm.PhpNoHarm.test_killing_unknot_in_the_pause_lets_the_target_go
    ;;
amd64)
    check env UNKNOT_TRACKING=soft-dirty "$UNKNOT_BUILD/tests/inspector/inspector.short_pause" 20 12
    check python3 -m unittest test_kernel_rules
    ;;
esac
exit "$status"
