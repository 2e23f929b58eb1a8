"""Baselines: a gate that fails only on new cycles."""
import unittest

from harness import ROOT, unknot
from php_harness import SCRIPTS, each_build, php
from runs import LEAK, RunTest

PROJECT = SCRIPTS / "old_cycles.php"
# Written with format 1. Every later version must accept it as it is.
STORED = ROOT / "tests" / "fixtures" / "old_cycles.baseline"


class Baselines(RunTest):
    def setUp(self):
        super().setUp()
        self.file = self.folder / "baseline"

    def gate(self, *arguments, file=STORED, build="8.2", script=PROJECT, options=(), status=0):
        return self.run_program(php(build), script, *arguments, options=["--baseline", file, *options], status=status)

    def write(self, *arguments, build="8.2"):
        self.run_program(php(build), PROJECT, *arguments, options=["--write-baseline", self.file])
        return self.file.read_text()

    def test_it_is_sorted_and_has_no_place_count_or_hash(self):
        header, *lines = self.write("a", 3).splitlines()
        self.assertEqual(lines, sorted(lines))
        self.assertIn("Item, Mock_Order_*, Mockery_*_Order, Order | cut Item::$order", lines)
        self.assertIn("__Template_* | cut __Template_*::$macros", lines)
        self.assertNotRegex("\n".join(lines), r"/|(?<!\\x)(?<!\\x.)\d")
        self.assertEqual(self.write("abc", 50), self.write("a", 3))

    @each_build()
    def test_it_holds_across_versions_runs_and_edits(self, build):
        moved = self.folder / "moved.php"
        moved.write_text(PROJECT.read_text().replace("<?php", "<?php\n\n\n"))
        for salt, count in ("a", 1), ("bb", 100):
            report, done = self.gate(salt, count, build=build, script=moved)
            self.assertEqual((report["baseline"]["new_groups"], report["baseline"]["unmatched_lines"], done.stderr), (0, 0, ""))
        self.write("bb", 2, build=build)
        self.gate("a", 1, file=self.file)

    def test_a_small_new_cycle_fails_and_comes_first(self):
        report, done = self.gate("a", 100, "cycle", status=3)
        self.assertGreater(report["garbage"]["bytes"], 3_000_000)
        self.assertEqual([(group["cuts"][0]["edge"], group["new"]) for group in report["groups"][:2]],
                         [("Coupon::$order", True), ("Item::$order", False)])
        self.assertRegex(done.stderr, r"^unknot: 20,\d+ bytes of garbage that the baseline does not list .*Coupon::\$order\n$")
        text = unknot("run", "--baseline", STORED, "--", "php", "-n", PROJECT, "a", 100, "cycle").stdout
        self.assertRegex(text, r"(?s)that the baseline does not list\.\n\n1\. 1 cycle, .*Cut Coupon::\$order.*The baseline accepts 4\.\d MB")
        self.gate("a", 100, "cycle", options=["--fail-over", "30kB"])

    def test_a_new_class_or_a_new_field_in_an_old_group_fails(self):
        for new in "class", "field":
            self.assertEqual(self.gate("a", 2, new, status=3)[0]["baseline"]["new_groups"], 1)

    def test_a_line_that_no_longer_matches_is_counted(self):
        self.file.write_text(STORED.read_text() + "Gone | cut Gone::$self\n")
        self.assertEqual(self.gate("a", 1, file=self.file)[0]["baseline"]["unmatched_lines"], 1)

    def test_people_may_edit_it(self):
        text = STORED.read_text()
        lines = text.splitlines(keepends=True)
        edits = [text.replace("\n", "\r\n").encode(), text.encode("utf-8-sig"), text.encode("utf-16"), text.rstrip().encode(),
                 "".join(reversed(lines * 2)).encode(), text.replace(" | ", "\t|\u00a0").replace("\n", " # why\n\n").encode(),
                 (text.encode("utf-8-sig") * 2), text.replace("Item, Mock_Order_*,", "Mock_Order_* | cut Item::$order\nItem,").encode()]
        for edit in edits:
            self.file.write_bytes(edit)
            self.gate("a", 1, file=self.file)

    def test_writing_it_again_keeps_the_comments(self):
        self.file.write_text(self.write("a", 1).replace("Item::$order", "Item::$order  # until version 3"))
        self.assertIn("cut Item::$order # until version 3\n", self.write("a", 1))

    def test_an_error_names_its_line_before_the_program_runs(self):
        for line, cause in [("<<<<<<< HEAD", "merge conflict"), ("=======", "merge conflict"), ("Item::$order", "has no cut"),
                            ("Item | Item::$order", "must be followed by `cut`"), ("Item,, Order | cut A", "class is missing"),
                            ("Item | cut", "must be followed"), ("# unknot baseline, format 2", "a later version"), ("a\0b", "NUL")]:
            self.file.write_text(f"# A comment.\n\n{line}\n")
            done = unknot("run", "--baseline", self.file, "--", "echo", "ran")
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertRegex(done.stderr, rf"baseline:3: .*{cause}")
        self.assertIn("--write-baseline makes one", unknot("run", "--baseline", self.folder / "none", "--", "true").stderr)

    def test_a_run_that_reads_nothing_keeps_the_old_file(self):
        self.file.write_text("kept")
        self.assertEqual(unknot("run", "--write-baseline", self.file, "--", "true").returncode, 1)
        self.assertEqual(self.file.read_text(), "kept")

    def test_a_gate_says_that_the_collector_may_have_hidden_cycles(self):
        busy = LEAK.replace("gc_disable();", "").replace("10;", "30000;")
        for code, warning in (busy, r"collector ran \d times .*may have hidden cycles.*zend\.enable_gc=0"), ("", "collector was on"):
            _, done = self.run_program("php", "-n", "-r", code + ";", options=["--fail-over", "10MB"])
            self.assertRegex(done.stderr, warning)
        self.assertEqual(self.run_program("php", "-n", "-dzend.enable_gc=0", "-r", busy, options=["--fail-over", "10MB"])[1].stderr, "")


if __name__ == "__main__":
    unittest.main()
