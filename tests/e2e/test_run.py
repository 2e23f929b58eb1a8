"""`unknot run`: the report as a program ends."""
import os
import signal
import subprocess
import unittest

from files import OPCACHE, PROGRAMS, SANITIZED, SHOP, InFolder
from harness import PATIENCE, UNKNOT, unknot
from php_harness import VERSIONS, fetched, php
from runs import ENDER, KNOTS, LEAK, UNCHECKED, RunTest


class Php(RunTest):
    def php(self, code, **settings):
        return self.run_program("php", "-n", "-r", LEAK + code, **settings)

    def test_each_version_is_read_as_its_script_ends(self):
        for version in VERSIONS:
            with self.subTest(version):
                report, done = self.run_program(php(version), SHOP)
                self.assertTrue(report["runtime"]["version"].startswith(version))
                self.assert_ending(report, "shutdown", 200)
                self.assertEqual(report["groups"][0]["cuts"][0]["edge"], "Item::$order")
                self.assertEqual((done.stdout, done.stderr, report["warnings"]), ("ready\n", "", []))

    def test_each_version_shows_the_holders_at_its_memory_limit(self):
        growths = {"strings": "$rows[] = str_repeat('x', 1000)", "one array": "$rows[] = 1",
                   "objects": "$rows[] = new A", "one string": "$text .= str_repeat('x', 100000)"}
        for version in VERSIONS:
            for what, growth in growths.items():
                with self.subTest(version=version, growth=what):
                    code = f"function load() {{ $rows = []; $text = ''; for (;;) {growth}; }} load();"
                    report, done = self.run_program(php(version), "-dmemory_limit=8M", "-r",
                                                    LEAK + code, status=255)
                    self.assertIn("Allowed memory size", done.stdout + done.stderr)
                    self.assert_ending(report, "memory_limit", 10)
                    self.assertEqual(report["holders"][0]["path"], growth[:5])
                    self.assertIn("load()", report["holders"][0]["where"])
                    self.assertGreater(report["holders"][0]["retained_bytes"], 2 << 20)

    def exhaust(self, version, code):
        return self.run_program(php(version), "-dmemory_limit=8M", "-r", code, status=255)[0]

    def test_what_the_engine_is_working_on_goes_by_its_own_path(self):
        for version in VERSIONS:
            with self.subTest(version):
                report = self.exhaust(version, "$job = new stdClass; $job->log = []; for (;;) $job->log[] = 1;")
                self.assertEqual(report["holders"][0]["path"], "$job->log")

    def test_what_a_built_in_function_is_making_has_a_root(self):
        makers = ["iterator_to_array((function () { for (;;) yield new stdClass; })());",
                  "$row = str_repeat('x', 1000); var_export(array_fill(0, 10000, $row), true);"]
        for version in "7.4", "8.3", "8.5":
            for code in makers:
                with self.subTest(version=version, code=code):
                    report = self.exhaust(version, code)
                    largest = report["holders"][0]
                    self.assertIn(largest["root_kind"], ("engine", "frame"))
                    self.assertGreater(largest["retained_bytes"], report["coverage"]["allocated_bytes"] / 2)

    def test_memory_that_is_no_value_is_shown_too(self):
        for version in VERSIONS:
            with self.subTest(version):
                report = self.exhaust(version, "function dive() { dive(); } dive();")
                self.assertEqual([row["what"] for row in report["overheads"]], ["VM stack"])
                self.assertGreater(report["call_depth"], 50_000)
        # Debian's builds are read after the error, which empties the buffers.
        for version in "7.4", "8.3", "8.5":
            with self.subTest(version):
                report = self.exhaust(version, "ob_start(); for (;;) echo str_repeat('x', 1000);")
                self.assertIn("output buffers", [row["what"] for row in report["overheads"]])

    def test_garbage_that_fills_the_memory_is_reported(self):
        done = unknot("run", "--", "php", "-n", "-dmemory_limit=8M", "-r",
                      LEAK + "for (;;) { $a = new A; $a->a = [$a, str_repeat('x', 1000)]; }")
        self.assertEqual(done.returncode, 255)
        self.assertRegex(done.stdout, r"(?s)Allowed memory size.*ran out of memory.*MB of garbage.*Cut A::\$a")

    def test_exit_exceptions_and_other_fatal_errors_pass_their_status_on(self):
        for code, status in (("exit(42);", 42), ("throw new Exception();", 255), ("exit(3);", 3),
                             ("eval('class A {}');", 255), ("function f() { exit(1); } f();", 1)):
            with self.subTest(code):
                report, _ = self.php(code, status=status)
                self.assert_ending(report, "shutdown", 10)
                self.assertEqual(report["run"]["exit_status"], status)
                self.assertNotIn("holders", report)

    def test_shutdown_functions_and_destructors_run_after_the_capture(self):
        report, done = self.php("class B { function __destruct() { echo 'destructor'; } } $b = new B;"
                                "register_shutdown_function(function () { echo gc_collect_cycles(), ' '; });")
        self.assert_ending(report, "shutdown", 10)
        self.assertEqual(done.stdout, "10 destructor")

    def test_the_script_keeps_its_streams_arguments_and_descriptors(self):
        code = ("echo fgets(STDIN), implode('|', array_slice($argv, 1)), count(scandir('/proc/self/fd'));"
                "fwrite(STDERR, 'complaint');")
        command = ("php", "-n", "-r", code, "--", "--json", "-o", "", "--help")
        alone = subprocess.run(command, input="line\n", capture_output=True, text=True)
        _, done = self.run_program(*command, input="line\n")
        self.assertEqual((done.stdout, done.stderr), (alone.stdout, "complaint"))

    def test_the_report_follows_the_scripts_own_output(self):
        done = unknot("run", "--", "php", "-n", SHOP)
        self.assertRegex(done.stdout, r"(?s)\Aready\n.*the end of the script.*50 cycles.*Cut Item::\$order")

    def test_fail_over_trips_only_above_its_figure(self):
        size = self.php("")[0]["garbage"]["bytes"]
        self.php("exit(5);", options=("--fail-over", size), status=5)
        self.php("exit(5);", options=("--fail-over", size - 1), status=3)
        self.run_program("php", "-n", "-r", "", options=("--fail-over", 0), status=0)

    def test_wrappers_that_exec(self):
        script = self.folder / "tool"
        script.write_text(f"#!/usr/bin/env php\n<?php {LEAK}")
        script.chmod(0o755)
        for command in ([script], ["sh", "-c", f"/bin/true; exec env {script}"],
                        ["php", "-n", "-r", f"pcntl_exec('{script}');"]):
            self.assert_ending(self.run_program(*command)[0], "shutdown", 10)

    def test_php_as_a_library(self):
        report, _ = self.run_program(*UNCHECKED, PROGRAMS / "host", fetched("libphp.so"), LEAK)
        self.assert_ending(report, "shutdown", 10)

    def test_opcache_and_the_jit(self):
        report, _ = self.run_program("php", "-n", *OPCACHE, "-dopcache.jit_buffer_size=8M", SHOP)
        self.assert_ending(report, "shutdown", 200)

    def test_children_end_as_they_would(self):
        report, done = self.php("if (!pcntl_fork()) exit(9); pcntl_wait($status); echo $status >> 8, ' ';"
                                "passthru(PHP_BINARY . ' -n -r \"echo 1;\"', $status); echo ' ', $status;")
        self.assertEqual(done.stdout, "9 1 0")
        self.assertEqual(report["run"]["endings"], 3)

    def test_a_fatal_signal_is_reported_and_passed_on(self):
        report, _ = self.php("exec('kill -TERM ' . getmypid()); sleep(100);", status=-signal.SIGTERM)
        self.assert_ending(report, "signal", 10)
        self.assertEqual(report["run"]["signal"], signal.SIGTERM)

    def test_a_refusal_fails_the_build(self):
        done = unknot("run", "--fail-over", "0", "--", "env", "USE_ZEND_ALLOC=0", "php", "-n", "-r", "echo 1;")
        self.assertEqual((done.returncode, done.stdout), (1, "1"))
        self.assertIn("USE_ZEND_ALLOC", done.stderr)


class OurRuntime(RunTest):
    def check(self, way, ending, objects, endings=1, status=0):
        report, _ = self.run_program(*ENDER, way, status=status)
        self.assert_ending(report, ending, objects)
        self.assertEqual((report["run"]["endings"], report["run"]["unread_endings"]), (endings, 0))

    def test_a_heap_that_is_destroyed(self):
        self.check("release", "release", KNOTS)
        self.check("clean", "release", 0)

    def test_a_heap_that_is_never_released(self):
        self.check("exit", "exit", KNOTS, status=7)
        self.check("crash", "signal", KNOTS, status=-signal.SIGABRT)

    def test_the_worst_of_many_requests_is_reported(self):
        self.check("requests", "release", KNOTS, endings=11)
        self.run_program(*ENDER, "requests", options=("--fail-over", 1000), status=3)

    def test_every_ending_of_every_thread_is_seen_once(self):
        report, _ = self.run_program(*ENDER, "threads")
        self.assertEqual(report["run"]["endings"], 44)
        self.assertTrue(KNOTS <= report["garbage"]["objects"] <= 4 * KNOTS)

    def test_one_thread_ends_the_others(self):
        self.check("exit-among-threads", "exit", 5 * KNOTS, status=7)
        self.check("crash-among-threads", "signal", 5 * KNOTS, status=-signal.SIGABRT)
        self.check("exec-among-threads", "release", KNOTS)

    def test_it_waits_for_another_thread_to_leave_its_collector(self):
        self.check("beside-collector", "release", KNOTS, endings=12)

    def test_a_thread_outlives_main(self):
        self.check("outlive-main", "release", KNOTS, endings=11)

    def test_forked_children_are_read_or_else_meet_no_breakpoint(self):
        self.check("fork", "release", KNOTS + 10 * 2 * KNOTS, endings=11)
        report, _ = self.run_program(*ENDER, "fork", options=["--no-children"])
        self.assert_ending(report, "release", KNOTS)

    def test_a_fast_timer_does_not_keep_it_on_a_breakpoint(self):
        self.check("timer", "release", KNOTS, endings=11)

    def test_each_way_of_linking(self):
        names = ["shared", "stripped"] + ([] if SANITIZED else ["static", "static_pie"])
        commands = [[PROGRAMS / f"ender_{name}"] for name in names]
        for command in commands + [[PROGRAMS / "host", PROGRAMS / "libender_plugin.so"]]:
            with self.subTest(command[0].name):
                self.assert_ending(self.run_program(*UNCHECKED, *command, "release")[0], "release", KNOTS)


class Failures(InFolder):
    def assert_fails(self, status, reason, *words):
        done = unknot("run", *words, cwd=self.folder)
        self.assertEqual((done.returncode, done.stdout), (status, ""))
        self.assertRegex(done.stderr, reason)

    def test_a_program_that_cannot_start(self):
        script = self.folder / "my-job"
        script.write_text("#!/absent/php\n")
        self.assert_fails(1, "cannot start absent.*PATH", "--", "absent")
        self.assert_fails(1, "make it executable", "--", script)
        script.chmod(0o755)
        self.assert_fails(1, "interpreter is missing", "--", script)
        self.assert_fails(1, r"put \./", "--", "my-job")
        self.assert_fails(2, "needs a program")

    def test_a_closed_folder_in_path_does_not_change_the_cause(self):
        (self.folder / "closed").mkdir(mode=0)
        self.addCleanup((self.folder / "closed").chmod, 0o700)
        (self.folder / "my-job").write_text("")
        # Root is refused nothing until it gives up these capabilities.
        refusable = ["setpriv", "--bounding-set=-dac_override,-dac_read_search", "--inh-caps=-all"] * (os.geteuid() == 0)
        for name, remedy in ("absent", "check its name, and PATH"), ("my-job", "make it executable"):
            done = subprocess.run([*refusable, "env", f"PATH={self.folder / 'closed'}:{self.folder}", UNKNOT, "run", "--", name],
                                  capture_output=True, encoding="utf-8", timeout=PATIENCE)
            self.assertEqual(done.returncode, 1)
            self.assertIn(remedy, done.stderr)

    def test_without_a_report_it_never_succeeds(self):
        self.assert_fails(1, "neither PHP nor libunknot_gc.*exec", "--no-children", "--", "sh", "-c", "php -n -r ''; true")
        self.assert_fails(9, "neither PHP nor libunknot_gc", "--", "sh", "-c", "exit 9")
        self.assert_fails(1, "without ever having a heap", "--", *ENDER, "nothing")
        self.assert_fails(1, "without ever having a heap", "--", "sh", "-c", "exec php -n -v >/dev/null")

    def test_a_bad_report_file_is_refused_before_the_program_starts(self):
        self.assert_fails(1, "cannot write absent/report", "-o", "absent/report", "--", "touch", "started")
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_an_older_report_outlives_a_failure(self):
        (self.folder / "report").write_text("older")
        self.assert_fails(1, "neither", "-o", "report", "--", "true")
        self.assertEqual((self.folder / "report").read_text(), "older")


if __name__ == "__main__":
    unittest.main()
