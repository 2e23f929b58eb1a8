"""Thread-safe, musl, static and packed builds of PHP, under every way of getting at a heap."""
import unittest

from files import gcore
from harness import ask, text
from php_harness import COMPILED, EMBEDDED, SCRIPTS, Script, each_build, php
from runs import RunTest
from watches import Watch, Worker

ON_MUSL = ["8.2-musl", "8.2-static", "8.2-stripped", "8.2-packed", "8.2-single"]


class Builds(RunTest):
    def check_leak(self, source):
        report = ask("cycles", source)
        self.assertEqual((report["garbage"]["objects"], report["warnings"]), (300, []))
        (cut,) = report["groups"][0]["cuts"]
        self.assertEqual((cut["edge"], cut["written_at"]), ("Knot::$next", [f"{SCRIPTS}/knot.php:14"]))
        self.assertGreater(report["coverage"]["explained_bytes"], 0.95 * report["coverage"]["allocated_bytes"])
        self.assertEqual(ask("why", source, "#301")["path"], "Knot::$kept")
        self.assertEqual([frame["function"] for thread in ask("stacks", source)["threads"] for frame in thread["script"]],
                         ["fgets", "{main}"])
        return report

    @each_build(COMPILED)
    def test_a_process_its_snapshot_and_its_core(self, build):
        with Script(build, "leak.php") as script:
            mode = self.check_leak(script.pid)["runtime"]["mode"]
            text("snapshot", script.pid, "-o", self.folder / build)
            core = gcore(script.pid, self.folder)
        self.assertEqual("thread-safe" in mode, build in EMBEDDED or build.endswith("zts"))
        self.check_leak(self.folder / build)
        self.check_leak(core)
        core.unlink()

    @each_build(COMPILED)
    def test_every_command_answers(self, build):
        with Script(build, "leak.php") as script:
            for words in ("summary", "top", "objects", "show #301", "reach", "blocks", "lines 0", "map 0", "pins", "explicit"):
                command, *more = words.split()
                self.assertEqual(ask(command, script.pid, *more)["warnings"], [], words)
            self.assertEqual(ask("diff", script.pid, script.pid)["growth"], [])

    @each_build(ON_MUSL)
    def test_musls_malloc_is_reported_as_not_walked(self, build):
        with Script(build, "leak.php") as script:
            accounts = {row["account"]: row["bytes"] for row in ask("summary", script.pid)["memory"]["accounts"]}
            self.assertEqual(accounts["malloc"], 0)
            self.assertRegex(text("summary", script.pid), r"not walked \d")

    @each_build(COMPILED)
    def test_run_reads_the_heap_as_the_script_ends(self, build):
        report, _ = self.run_program(php(build), SCRIPTS / "leak.php")
        self.assert_ending(report, "shutdown", 300)

    @each_build(["8.2-embed", "8.2-single", "8.2-stripped"])
    def test_watch_finds_what_grows(self, build):
        with Worker(1, 40, build=build) as worker, Watch(worker.pid, "--json", "--captures", 40) as watch:
            watch.between_captures(38, worker.step)
            self.assertEqual(watch.finish(), 0)
        self.assertEqual([finding["path"] for finding in watch.lines()[-1]["growth"]], ["Worker::$audit"])


if __name__ == "__main__":
    unittest.main()
