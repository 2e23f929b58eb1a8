"""--short-pause as a user meets it. tests/inspector/test_short_pause.c compares the bytes, and kills the tool."""
import json
import subprocess
import unittest

from files import SHOP, without_capture
from harness import LEAKY, UNKNOT, Target, ask, unknot, wait_for_call
from php_harness import SCRIPTS, Waiting, each_build, php
from restrictions import forbidding
from runs import RunTest

NO_EFFECT = "--short-pause had no effect, since "


class ShortPause(RunTest):
    def setUp(self):
        super().setUp()
        with Target(LEAKY) as target:
            report = ask("summary", target.pid, "--short-pause")
        if not report["capture"]["short_pause"]:
            self.assertIn(NO_EFFECT, report["warnings"][0])
            self.skipTest(report["warnings"][0])

    def test_both_runtimes_give_the_usual_report_with_little_copied_in_the_pause(self):
        for command in [LEAKY], ["php", "-n", "-r", f"$ballast = str_repeat('b', 50 << 20); require '{SHOP}';"]:
            with Target(*command) as target:
                wait_for_call(target.pid, "read", "poll")
                short, usual = ask("cycles", target.pid, "--short-pause"), ask("cycles", target.pid)
            self.assertEqual(without_capture(short), without_capture(usual))
            self.assertIsNone(usual["capture"]["short_pause"])
        self.assertLess(short["capture"]["short_pause"]["bytes"], short["capture"]["bytes"] / 10)

    @each_build(["8.2-embed", "8.2-musl", "8.2-static", "8.4"])
    def test_other_c_libraries(self, build):
        with Waiting(php(build), SCRIPTS / "leak.php") as script:
            report = ask("cycles", script.pid, "--short-pause")
            self.assertEqual((report["garbage"]["objects"], report["warnings"]), (300, []))
            self.assertEqual(script.finish(), 0)

    def test_watch_the_shell_and_diff_take_it(self):
        with Waiting("php", "-n", SHOP) as target:
            lines = unknot("watch", target.pid, "--short-pause", "--json", "--every", 0, "--captures", 2).stdout.splitlines()
            difference = ask("diff", target.pid, target.pid, "--short-pause")
            in_shell = unknot(target.pid, "--short-pause", input="summary --json").stdout
        captures = [json.loads(text)["capture"] for text in [*lines, in_shell]] + [difference["before"], difference["after"]]
        self.assertEqual([bool(capture["short_pause"]) for capture in captures], [True] * 5)

    def test_no_call_is_made_under_a_seccomp_filter(self):
        with Waiting(*forbidding("ptrace"), "php", "-n", SHOP) as target:
            report = ask("cycles", target.pid, "--short-pause")
        self.assertEqual(report["garbage"]["objects"], 200)
        if report["capture"]["short_pause"]:
            self.assertEqual(report["capture"]["short_pause"]["method"], "soft-dirty")
        else:
            self.assertRegex(report["warnings"][0], NO_EFFECT + ".*seccomp filter.*no soft-dirty bits")

    def test_a_second_unknot_leaves_the_first_ones_tracking_alone(self):
        with Waiting("php", "-n", SHOP) as target:
            done = subprocess.run(["flock", f"/proc/{target.pid}/mem", UNKNOT, "cycles", str(target.pid), "--short-pause"],
                                  capture_output=True, text=True, check=True)
        self.assertIn(NO_EFFECT + "another unknot", done.stderr)

    def test_run_says_that_it_cannot_help(self):
        report, _ = self.run_program("php", "-n", SHOP, options=["--short-pause"])
        self.assertEqual(report["garbage"]["objects"], 200)
        self.assertIn(NO_EFFECT + "the process had to be stopped", report["warnings"][0])


if __name__ == "__main__":
    unittest.main()
