"""No live object is called garbage in a program that never rests. UNKNOT_CAPTURES sets the captures for each version."""
import collections
import json
import os
import unittest

from python_harness import ENVIRONMENT, PROGRAMS, VERSIONS, Target, on_each

from harness import unknot

CAPTURES = int(os.environ.get("UNKNOT_CAPTURES", 15))


class Busy(unittest.TestCase):
    @on_each(VERSIONS)
    def test_threads_and_tasks(self, python):
        seen = collections.Counter()
        with Target(python, PROGRAMS / "busy.py", env=ENVIRONMENT) as target:
            captures = 0
            # Real garbage must show too, or the test would pass on a reader that finds none.
            while captures < CAPTURES or (not seen["Dead"] and captures < CAPTURES + 500):
                done = unknot("objects", target.pid, "--garbage", "--json")
                # On an overloaded machine a thread may not get to its stop in time.
                if done.returncode:
                    self.assertIn("did not stop within a second", done.stderr)
                else:
                    seen.update(row["class"] for row in json.loads(done.stdout)["objects"])
                captures += 1
            self.assertEqual(target.status("Threads"), "6")
        self.assertEqual((seen["Live"], seen["LiveList"]), (0, 0))
        self.assertGreater(seen["Dead"], 0)


if __name__ == "__main__":
    unittest.main()
