"""No live object is called garbage in a program that never rests. UNKNOT_CAPTURES sets the captures for each version."""
import collections
import os
import unittest

from python_harness import ENVIRONMENT, PROGRAMS, VERSIONS, Target, ask, on_each

CAPTURES = int(os.environ.get("UNKNOT_CAPTURES", 25))


class Busy(unittest.TestCase):
    @on_each(VERSIONS)
    def test_threads_and_tasks(self, python):
        seen = collections.Counter()
        with Target(python, PROGRAMS / "busy.py", env=ENVIRONMENT) as target:
            captures = 0
            # Real garbage must show too, or the test would pass on a reader that finds none.
            while captures < CAPTURES or (not seen["Dead"] and captures < CAPTURES + 500):
                seen.update(row["class"] for row in ask("objects", target.pid, "--garbage")["objects"])
                captures += 1
            self.assertEqual(target.status("Threads"), "6")
        self.assertEqual((seen["Live"], seen["LiveList"]), (0, 0))
        self.assertGreater(seen["Dead"], 0)


if __name__ == "__main__":
    unittest.main()
