"""`unknot run` reads a Python program before finalization frees its cycles."""
import json
import unittest

from python_harness import ENVIRONMENT, VERSIONS, debian_with, on_each

from files import InFolder
from harness import unknot

LEAK = """
import gc, os, sys
class Ring:
    def __init__(self): self.me = self
gc.collect(); gc.disable(); kept = Ring(); Ring(); Ring()
"""
SUITE = """
class Known:
    def __init__(self): self.me = self
def test_known(): Known()
"""
NEW_TEST = """
class Button:
    def __init__(self): self.handler = self.click
    def click(self): pass
def test_new(): Button()
"""


class Run(InFolder):
    def report(self, *command):
        done = unknot("run", "--json", "-o", self.folder / "report", "--", *command, env=ENVIRONMENT)
        return done.returncode, json.loads((self.folder / "report").read_text())

    @on_each(VERSIONS)
    def test_each_way_to_end(self, python):
        for last, status, ending in [("", 0, "finalization"), ("sys.exit(5)", 5, "finalization"), ("1 / 0", 1, "finalization"),
                                     ("os._exit(6)", 6, "exit"), ("os.kill(os.getpid(), 15)", -15, "signal")]:
            returned, answer = self.report(python, "-c", LEAK + last)
            rings = [group["count"] for group in answer["groups"] if group["classes"] == ["Ring"]]
            self.assertEqual((returned, answer["run"]["ending"], answer["run"]["endings"], rings), (status, ending, 1, [2]), last)

    @on_each(VERSIONS[:1])
    def test_a_forked_child_adds_only_its_own_garbage(self, python):
        _, answer = self.report(python, "-c", LEAK + "if not os.fork(): Ring(); os._exit(0)\nos.wait()")
        self.assertEqual((answer["run"]["processes"], answer["groups"][0]["count"]), (2, 3))

    def test_a_baseline_gates_pytest(self):
        def gate(option):
            return unknot("run", option, "known.txt", "--", debian_with("pytest"), "-m", "pytest", "-q",
                          cwd=self.folder, env={**ENVIRONMENT, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"})

        (self.folder / "conftest.py").write_text("import gc\ngc.collect()\ngc.disable()\n")
        (self.folder / "test_old.py").write_text(SUITE)
        self.assertEqual(gate("--write-baseline").returncode, 0)
        self.assertIn("Known | cut Known.me\n", (self.folder / "known.txt").read_text())
        (self.folder / "test_harmless.py").write_text("def test_sum(): assert 1 + 1 == 2\n")
        self.assertEqual((done := gate("--baseline")).returncode, 0, done.stdout)
        (self.folder / "test_new.py").write_text(NEW_TEST)
        done = gate("--baseline")
        self.assertEqual(done.returncode, 3)
        self.assertIn("3 passed", done.stdout)
        self.assertIn("Button.handler", done.stderr)


if __name__ == "__main__":
    unittest.main()
