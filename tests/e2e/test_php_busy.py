"""A thousand attaches to a script that never rests change nothing, and call nothing live garbage."""
import json
import os
import signal
import time
import unittest
from pathlib import Path

from harness import Target, ask, current_call, unknot, wait_until
from php_harness import BUILDS, SCRIPTS, jit, output, php

ATTACHES = int(os.environ.get("UNKNOT_ATTACHES", 1000))
RUNS = [(build, []) for build in BUILDS] + [(build, jit(build)) for build in ("8.2", "8.5")]


class Busy(unittest.TestCase):
    def attach(self, pid, short):
        """The classes of the garbage, or None if the tool said that it could get no consistent copy."""
        done = unknot("objects", pid, "--garbage", "--json", *["--short-pause"] * short)
        if done.returncode:
            self.assertIn("consistent", done.stderr)
            return None
        return {row["class"] for row in json.loads(done.stdout)["objects"]}

    def check(self, build, options, attaches):
        expected = output(build, "busy.php", 1, options=options).splitlines()[1]
        with Target(php(build), *options, SCRIPTS / "busy.php") as script:
            answers = [self.attach(script.pid, short=turn % 2) for turn in range(attaches)]
            script.send("stop")
            self.assertEqual(script.read_line(), expected)
            self.assertGreater(int(script.read_line().split()[1]), 0, "the collector never ran")
            self.assertEqual(script.finish(), 0)
        reports = [classes for classes in answers if classes is not None]
        self.assertGreater(len(reports), 0.9 * attaches)
        self.assertEqual(set().union(*reports), {"Trash", "FinalisedTrash"})

    def test_a_thousand_attaches(self):
        for build, options in RUNS:
            with self.subTest(build=build, jit=bool(options)):
                self.check(build, options, -(-ATTACHES // len(RUNS)))


class Moments(unittest.TestCase):
    def test_a_moment_of_rest_is_preferred_but_not_waited_for(self):
        for code, call, attempts in ("fgets(STDIN);", "read", 1), ("while (true);", "-1", 4):
            with Target("php", "-n", "-r", 'echo "ready\\n";' + code) as script:
                def stopped_there():
                    script.process.send_signal(signal.SIGCONT)
                    time.sleep(0.01)
                    script.process.send_signal(signal.SIGSTOP)
                    wait_until(lambda: script.status("State") == "T", "the script to stop")
                    return current_call(script.pid)[0] == call
                wait_until(stopped_there, f"a stop in call {call}")
                self.assertEqual(ask("cycles", script.pid)["capture"]["attempts"], attempts)


if __name__ == "__main__":
    unittest.main()
