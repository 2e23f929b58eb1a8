"""A thousand attaches to busy targets on our runtime, whose threads start, collect and end meanwhile."""
import json
import unittest

from harness import BUILD, Target, unknot

BUSY = BUILD / "tests" / "gc" / "targets" / "busy"
OBJECTS_PER_HEAP, MOST_HEAPS = 50, 2  # in busy.c
# Starting the tool takes ten times as long with sanitizers, and the target is the same.
TIMES = 50 if "UNKNOT_SANITIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text() else 500


class Attaches(unittest.TestCase):
    def attach(self, times, *options):
        answered = with_live = with_junk = 0
        with Target(BUSY, *options) as target:
            for _ in range(times):
                done = unknot("summary", target.pid, "--json")
                if done.returncode:  # it may give up, but only in so many words
                    self.assertRegex(done.stderr, "consistent")
                    continue
                summary = json.loads(done.stdout)
                self.assertEqual([each for each in summary["warnings"] if "running for nothing" not in each], [])
                rows = {row["class"]: row for row in summary["classes"]}
                live = rows.get("Live", {"count": 0, "garbage": 0})
                self.assertEqual(live["garbage"], 0)
                self.assertLessEqual(live["count"], OBJECTS_PER_HEAP * MOST_HEAPS)
                answered += 1
                with_live += live["count"] > 0
                with_junk += rows.get("Junk", {}).get("garbage", 0) > 0
            target.process.stdin.close()
            jobs, collections = map(int, target.read_line().split())
            self.assertEqual(target.finish(), 0)  # it aborts if any job's result differs
        print(f"{options}: {answered} of {times} answered, during {jobs} jobs and {collections} collections")
        self.assertGreater(min(answered, with_live, with_junk), times // 2)
        self.assertGreater(collections, jobs)

    def test_counted(self):
        self.attach(TIMES, "--mode=counted")

    def test_one_bit(self):
        self.attach(TIMES, "--mode=one-bit", "--explicit=in-heap")


if __name__ == "__main__":
    unittest.main()
