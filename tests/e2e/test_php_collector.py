"""PHP's collector: its totals agree with gc_status(), and a collector that takes most of the time is diagnosed."""
import json
import struct
import tempfile
import unittest
from pathlib import Path

from harness import Target, ask, text, unknot
from php_harness import SCRIPTS, Script, each_build, php, settings

PACKAGES = 600_000
UNLIMITED = settings("memory_limit=-1")


def working(build, scene, *options):
    return Target(php(build), *UNLIMITED, *options, SCRIPTS / "collector.php", scene, PACKAGES)


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.snapshot = Path(folder.name) / "collector.snap"


class Totals(Case):
    def check(self, build, *options):
        with Script(build, "collector.php", "waiting", 1000, options=options) as script:
            status = json.loads(script.told("status")[-1][0])
            summary = ask("summary", script.pid)
            text("snapshot", script.pid, "-o", self.snapshot)
        collector = summary["collector"]
        self.assertEqual([collector[key] for key in ("runs", "objects_freed", "roots", "threshold")],
                         [status[key] for key in ("runs", "collected", "roots", "threshold")])
        self.assertEqual(collector["next_run"]["roots"], status["roots"])
        if "collector_time" in status:
            self.assertAlmostEqual(collector["time_ms"], status["collector_time"] * 1000, delta=0.1)
        else:
            self.assertIsNone(collector["time_ms"])
        self.assertEqual((collector["sample"], summary["collector_diagnosis"], summary["warnings"]), (None, None, []))
        self.assertEqual(ask("summary", self.snapshot)["collector"], collector)
        return status

    @each_build()
    def test_a_process_and_its_snapshot_agree_with_gc_status(self, build):
        status = self.check(build)
        self.assertGreater(min(status["runs"], status["collected"], status["roots"]), 0)

    @each_build()
    def test_a_collector_that_was_never_enabled(self, build):
        self.assertEqual(self.check(build, *settings("zend.enable_gc=0"))["runs"], 0)

    def test_a_linked_list_is_named_by_its_head(self):
        with Script("8.2", "collector.php", "list", 150_000) as script:
            self.assertIn("a run now would walk 150,001 live objects, 150,000 of them in $pool->packages\n",
                          text("summary", script.pid))


class Diagnosis(Case):
    @each_build()
    def test_short_lived_cycles_that_point_to_many_live_objects(self, build):
        with working(build, "cycles") as script:
            summary = ask("summary", script.pid)
        diagnosis = summary["collector_diagnosis"]
        sample, run = diagnosis["sample"], diagnosis["next_run"]
        self.assertGreater(sample["polls_in_collector"], sample["polls"] / 2)
        self.assertEqual((run["structure"]["path"], run["structure"]["objects"]), ("$pool->packages", PACKAGES))
        self.assertEqual(run["through"], "Rule::$pool")
        self.assertIn(diagnosis["cut"], ("Literal::$rule", "Rule::$literal"))
        self.assertLessEqual({row["class"] for row in summary["classes"] if row["garbage"]}, {"Rule", "Literal"})

    def test_a_snapshot_keeps_the_diagnosis_and_it_comes_first(self):
        with working("8.2", "cycles") as script:
            text("snapshot", script.pid, "-o", self.snapshot)
        lines = text("summary", self.snapshot).splitlines()
        self.assertRegex(lines[3], r"^The collector takes \d+% of the time: [\d,]+ of [\d,]+ polls in ")
        self.assertIn("600,000 of them in $pool->packages", lines[4])

        sample = ask("summary", self.snapshot)["collector"]["sample"]
        saved = struct.pack("3Q", sample["polls"], sample["polls_in_collector"], sample["runs"])
        impossible = struct.pack("3Q", sample["polls"], sample["polls"] + 1, sample["runs"])
        self.snapshot.write_bytes(self.snapshot.read_bytes().replace(saved, impossible, 1))
        self.assertIn("damaged", unknot("summary", self.snapshot).stderr)

    def test_the_cut_ends_the_runs_and_a_busy_process_is_not_sampled(self):
        with working("8.2", "cut") as script:
            before, after = ask("summary", script.pid), ask("summary", script.pid)
        self.assertEqual(before["collector"]["runs"], after["collector"]["runs"])
        self.assertEqual((after["collector"]["sample"], after["collector_diagnosis"], after["warnings"]),
                         (None, None, []))


if __name__ == "__main__":
    unittest.main()
