"""Debian's NumPy, Flask and aiohttp. Each suggested cut is applied, and the garbage must go."""
import unittest

from python_harness import PROGRAMS, ask, debian_with, groups_by_cut, line_of, waiting

ARRAYS = """
import gc, numpy, sys
class Model:
    def __init__(self, weights): self.weights, self.me = weights, self
class Small:
    def __init__(self): self.me = self
class Boxed: pass
gc.collect(); gc.disable()
for _ in range(20_000): Small()
shared = numpy.ones(1_000_000)
Model([numpy.ones(5_000_000), numpy.ones(5_000_000).reshape(1000, -1)[1:], shared[:10]])
boxed = Boxed(); boxed.array = numpy.array([boxed, None]); del boxed
print("ready", flush=True); sys.stdin.readline()"""


class Payloads(unittest.TestCase):
    def test_a_small_cycle_ranks_by_the_arrays_that_it_alone_holds(self):
        with waiting(debian_with("numpy"), "-c", ARRAYS) as target:
            answer, findings = ask("cycles", target.pid), ask("top", target.pid)["findings"]
        first, second = answer["groups"]
        self.assertEqual((first["cuts"][0]["edge"], second["cuts"][0]["edge"]), ("Model.me", "Small.me"))
        self.assertLess(first["bytes"], 2000)
        self.assertAlmostEqual(first["malloc_bytes"], 80e6, delta=1e5)
        self.assertIn("Model.me", findings[0]["what"])
        self.assertEqual([round(each["malloc_bytes"], -5) for each in findings if "__main__.shared" in each["what"]], [8e6])
        self.assertEqual([group["cuts"][0]["edge"] for group in answer["suspected"]], ["Boxed.array"])


class Cuts(unittest.TestCase):
    def assert_cut_works(self, python, program, edge, mark, advice):
        with waiting(python, program, "leaky") as target:
            first = next(iter(groups_by_cut(target).values()))
        cut = first["cuts"][0]
        self.assertEqual((cut["edge"], first["count"]), (edge, 20))
        self.assertGreater(cut["frees_bytes"], 19 * 512_000)
        self.assertEqual(cut["written_at"], [line_of(program, mark)] if mark else [])
        self.assertIn(advice, cut["remedy"])
        with waiting(python, program, "cut") as target:
            answer = ask("cycles", target.pid)
        self.assertNotIn(edge, [each["edge"] for each in answer["first_cuts"]])
        self.assertLess(answer["garbage"]["bytes"], 512_000)

    def test_a_flask_worker(self):
        self.assert_cut_works(debian_with("flask"), PROGRAMS / "web.py", "Export.on_progress", "on_progress", "WeakMethod")

    def test_an_aiohttp_client_whose_requests_fail(self):
        self.assert_cut_works(debian_with("aiohttp"), PROGRAMS / "client.py",
                              "ClientConnectorError.__traceback__", None, "__traceback__ to None")


if __name__ == "__main__":
    unittest.main()
