"""unknot names the objects that PHP's own collector then frees, on every build."""
import struct
import tempfile
import unittest

from harness import ask, text
from php_harness import (BUILDS, COMPILED, Script, each_build, extensions, fetched, jit, links, needs_packages, opcache,
                         settings, since)

SEEDS_PER_BUILD = 12
# A build has the same seeds whichever others are here. PHP's JIT, and 8.6, crash by themselves on a few random programs.
SEED_ORDER = ["7.4", "8.2", "8.3", "8.4", "8.5", "8.2-other", "8.0", "8.1", *COMPILED, "8.6"]


class Links(unittest.TestCase):
    def check_links(self, script):
        garbage = script.garbage()
        rows = script.told("link")
        self.assertEqual([name for name, owner, _ in rows if int(owner) not in garbage], [], "missed")
        self.assertEqual([name for name, _, live in rows if int(live) in garbage], [], "called garbage")
        return garbage

    def check_collected_links(self, build, options=()):
        names = links(build, "freed", tuple(options))
        self.assertGreater(len(names), 70)
        with Script(build, "each_link.php", *names, options=options) as script:
            garbage = self.check_links(script)
            report = ask("cycles", script.pid)
            self.assertEqual(garbage, script.collect())
        self.assertEqual([group["loop"] for group in report["groups"] if group["uncollectable"]], [])
        self.assertEqual(report["suspected"], [])

    @each_build(BUILDS + COMPILED)
    def test_each_counted_link_is_one_edge(self, build):
        self.check_collected_links(build)

    @each_build()
    def test_links_in_optimised_code(self, build):
        self.check_collected_links(build, opcache(build))

    @each_build(since("8.0"))
    def test_links_in_machine_code(self, build):
        self.check_collected_links(build, jit(build))

    def test_links_under_xdebug(self):
        load = f"zend_extension={fetched('xdebug.so')}"
        self.check_collected_links("8.2", settings(load, "xdebug.mode=coverage"))
        # In this mode Xdebug holds the arguments of each frame.
        options = settings(load, "xdebug.mode=develop")
        names = links("8.2", "freed", tuple(options))
        self.assertIn("fiber_argument", links("8.2", "kept", tuple(options)))
        with Script("8.2", "each_link.php", *names, options=options) as script:
            garbage = self.check_links(script)
            suspected = {row["id"] for row in ask("objects", script.pid)["objects"] if row["state"] == "suspected"}
            self.assertEqual(garbage | suspected, script.collect())

    @each_build(BUILDS + COMPILED)
    def test_cycles_that_php_never_frees_are_garbage_and_marked(self, build):
        with Script(build, "each_link.php", *links(build, "kept")) as script:
            garbage = self.check_links(script)
            marked = {name: ask("why", script.pid, f"#{owner}")["group"] for name, owner, _ in script.told("link")}
            self.assertLessEqual(script.collect(), garbage)
        self.assertEqual([name for name, group in marked.items() if not group["uncollectable"]], [])


class InterruptedFibers(unittest.TestCase):
    @each_build(since("8.1"))
    def test_what_c_code_may_hold_is_at_least_suspected_and_never_wrongly_garbage(self, build):
        for options in [], opcache(build):
            with Script(build, "interrupted.php", options=options) as script:
                garbage = script.garbage()
                rows = script.told("link")
                fates = {name: ask("why", script.pid, f"#{owner}")["state"] for name, owner, _ in rows}
            self.assertEqual([name for name, _, live in rows if int(live) in garbage], [], "called garbage")
            self.assertEqual([name for name, fate in fates.items() if fate == "live"], [], "missed")


class RandomHeaps(unittest.TestCase):
    @each_build(BUILDS + COMPILED)
    def test_every_object_agrees_with_the_collector(self, build):
        first = SEED_ORDER.index(build) * SEEDS_PER_BUILD
        for seed in range(first, first + SEEDS_PER_BUILD):
            options = opcache(build) if seed % 2 and build in BUILDS + ["8.2-zts"] else []
            with self.subTest(seed=seed), \
                    Script(build, "random_heap.php", seed, *links(build, "freed", tuple(options)), options=options) as script:
                garbage = script.garbage()
                self.assertGreater(len(garbage), 100)
                self.assertEqual(garbage, script.collect())


class RandomDelegates(unittest.TestCase):
    @each_build()
    def test_shared_trees_of_yield_from(self, build):
        for seed in range(4):
            with self.subTest(seed=seed), Script(build, "random_delegates.php", seed, options=opcache(build) * (seed % 2)) as script:
                garbage = script.garbage()
                self.assertEqual([number for (number,) in script.told("kept") if int(number) in garbage], [], "called garbage")
                missed = {int(number) for tree in script.told("dropped") for number in tree} - garbage
                # 7.4 itself leaks a count now and then, and that generator is never freed.
                self.assertEqual(missed & script.collect() if build == "7.4" else missed, set(), "missed")


class StalePointers(unittest.TestCase):
    @each_build()
    def test_one_cannot_cancel_the_count_of_a_callback_and_is_noticed(self, build):
        spare_slot, counted_object = 56, 0x308
        with Script(build, "callbacks.php") as script:
            loose = script.number("loose")
            self.assertEqual(script.garbage(), {loose})
            addresses = {row["id"]: int(row["address"], 16) for row in ask("objects", script.pid)["objects"]}
            for table, number in script.told("handler"):
                script.poke(addresses[loose] + spare_slot, struct.pack("QI", addresses[int(number)], counted_object))
                answer = ask("objects", script.pid, "--garbage")
                self.assertEqual([row["id"] for row in answer["objects"]], [loose], table)
                self.assertRegex("".join(answer["warnings"]), rf"more references than its count.*#{number}\b", table)


class RandomCode(unittest.TestCase):
    @each_build()
    def test_a_suspended_frame_holds_just_what_its_code_says(self, build):
        modes = [[], opcache(build)] + [jit(build)] * (build >= "8")
        for seed, options in enumerate(modes, SEED_ORDER.index(build) * 3):
            with self.subTest(seed=seed), tempfile.TemporaryDirectory() as folder, \
                    Script(build, "random_code.php", seed, f"{folder}/bodies.php", options=options) as script:
                garbage = script.garbage()
                rows = script.told("link")
                self.assertEqual(len(rows), 200)
                self.assertEqual([number for number, _, live in rows if int(live) in garbage], [], "called garbage")
                self.assertEqual([number for number, owner, _ in rows if int(owner) not in garbage], [], "missed")

    @each_build(since("8.1"))
    def test_a_fiber_inside_the_engines_callbacks_makes_nothing_live_garbage(self, build):
        for seed, options in enumerate([[], opcache(build)] * 2, SEED_ORDER.index(build) * 4):
            with self.subTest(seed=seed), tempfile.TemporaryDirectory() as folder, \
                    Script(build, "random_code.php", seed, f"{folder}/bodies.php", "callbacks", options=options) as script:
                garbage = script.garbage()
                states = {row["id"]: row["state"] for row in ask("objects", script.pid, "--class", "Owner")["objects"]}
                rows = script.told("link")
                self.assertEqual([number for number, _, live in rows if int(live) in garbage], [], "called garbage")
                self.assertEqual([number for number, owner, _ in rows if states[int(owner)] == "live"], [], "missed")


class WeakMaps(unittest.TestCase):
    @each_build(since("8.0"))
    def test_each_version_has_its_rule(self, build):
        with Script(build, "weak_maps.php") as script:
            garbage = script.garbage()
            self.assertEqual(garbage, script.collect())
            names = [line.split()[0] for line in script.preamble]
            alive = [name for name in names if script.number(name) not in garbage]
        self.assertEqual(alive, ["live_key"] + ["holds_its_key"] * (build < "8.3"))


@needs_packages
class Libraries(unittest.TestCase):
    def check_library(self, script):
        garbage = script.garbage()
        report = ask("cycles", script.pid)
        self.assertEqual(garbage, script.collect())
        self.assertGreater(report["coverage"]["explained_bytes"], 0.95 * report["coverage"]["allocated_bytes"])
        return report

    @each_build()
    def test_syntax_trees_with_parent_links(self, build):
        with Script(build, "parser.php", options=extensions(build, "tokenizer", "ctype", "json")) as script:
            report = self.check_library(script)
            self.assertAlmostEqual(report["coverage"]["allocated_bytes"], script.number("usage"), delta=16_000)
        self.assertGreater(report["garbage"]["objects"], 10_000)
        ways_back = {(cut["edge"], cut["keys"]) for group in report["groups"] for cut in group["cuts"][:1]}
        self.assertIn(("PhpParser\\NodeAbstract::$attributes", "['parent']"), ways_back)

    @each_build(["8.2"])
    def test_template_engine(self, build):
        for options in [], opcache(build):
            with Script(build, "templates.php", options=extensions(build, "ctype", "mbstring") + options) as script:
                self.assertGreaterEqual(self.check_library(script)["garbage"]["cycles"], 20)


@needs_packages
class OpaqueClasses(unittest.TestCase):
    @each_build()
    def test_a_cycle_through_c_storage_is_suspected_and_never_garbage(self, build):
        with Script(build, "opaque.php", options=extensions(build, "xml", "dom")) as script:
            report = ask("cycles", script.pid)
        parser = "XMLParser" if build >= "8" else "resource (xml)"
        self.assertCountEqual(report["coverage"]["opaque_classes"], [parser, "DOMDocument", "DOMElement"])
        self.assertEqual(report["garbage"]["objects"], 0)
        self.assertEqual([(group["count"], group["cuts"][0]["edge"]) for group in report["suspected"]],
                         [(10, "Importer::$parser")])

    @each_build()
    def test_pointers_are_found_in_an_extensions_tables_and_name_their_holder(self, build):
        with Script(build, "extensions.php", options=extensions(build, "xml", "dom")) as script:
            fates = {ask("why", script.pid, f"#{number}")["state"] for (number,) in script.told("cycle")}
            why = ask("why", script.pid, f"#{script.number('handler')}")
        self.assertEqual(fates, {"suspected"})
        self.assertEqual((why["path"], why["guessed"]), ("$parser{C storage}", True))

    @each_build()
    def test_what_only_the_storage_of_garbage_holds_is_suspected_in_the_text_too(self, build):
        with Script(build, "abandoned.php", options=extensions(build, "xml")) as script:
            listener = f"#{script.number('listener')}"
            why, said = ask("why", script.pid, listener), text("why", script.pid, listener)
        self.assertEqual((why["state"], why["group"]), ("suspected", None))
        self.assertIn("suspected to be garbage", said)
        self.assertNotIn("is alive", said)


if __name__ == "__main__":
    unittest.main()
