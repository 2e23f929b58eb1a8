"""What unknot calls garbage, against what CPython's own collector frees."""
import os
import unittest

from python_harness import BUILDS, PROGRAMS, VERSIONS, Oracle, ask, on_each, waiting

SEEDS = int(os.environ.get("UNKNOT_SEEDS", 3))


class Exact(Oracle):
    @on_each(BUILDS)
    def test_each_kind_of_reference(self, python):
        self.assert_exact(python, "kinds", least=600)

    @on_each(VERSIONS)
    def test_no_field_is_read_that_cpython_leaves_unset(self, python):
        """These hooks fill new memory with a pattern, so following such a field would give a warning."""
        self.assert_exact(python, "kinds", least=600, PYTHONMALLOC="debug")

    @on_each(VERSIONS)
    def test_without_pymalloc(self, python):
        self.assert_exact(python, "kinds", least=600, PYTHONMALLOC="malloc")

    @on_each(VERSIONS)
    def test_random_heaps(self, python):
        for seed in range(SEEDS):
            with self.subTest(seed=seed):
                self.assert_exact(python, "random_heap", seed, least=500)


class Opaque(unittest.TestCase):
    @on_each(VERSIONS)
    def test_a_cycle_through_an_unknown_type_is_only_suspected(self, python):
        code = """
import gc, itertools, sys
class Owner: pass
gc.collect(); gc.disable()
for _ in range(10):
    owner = Owner(); owner.source = itertools.accumulate((), initial=owner)
print("ready", flush=True); sys.stdin.readline()"""
        with waiting(python, "-c", code) as target:
            answer = ask("cycles", target.pid)
        self.assertEqual(answer["groups"], [])
        self.assertEqual([(group["count"], group["cuts"][0]["edge"]) for group in answer["suspected"]],
                         [(9, "Owner.source")])
        self.assertIn("accumulate", answer["coverage"]["opaque_classes"])


class HeldUp(unittest.TestCase):
    def garbage(self, python, moment):
        with waiting(python, PROGRAMS / "held_up.py", moment) as target:
            answer = ask("objects", target.pid, "--garbage")
        classes = [row["class"] for row in answer["objects"]]
        self.assertEqual((classes.count("Dead"), classes.count("Live"), classes.count("Waiter")), (10, 0, 0))
        return answer["warnings"]

    @on_each(VERSIONS)
    def test_in_a_deallocation(self, python):
        self.assertEqual(self.garbage(python, "deallocation"), [])

    @on_each(VERSIONS)
    def test_in_the_collector(self, python):
        self.assertRegex(self.garbage(python, "collector")[0], "was in its collector.*may be missing")


if __name__ == "__main__":
    unittest.main()
