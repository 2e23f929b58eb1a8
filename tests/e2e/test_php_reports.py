"""What the commands say of a PHP process: advice, roots, fields, stacks and the physical heap."""
import re
import unittest

from harness import ask, text, unknot
from php_harness import SCRIPTS, Script, each_build, opcache, since

MIB = 1 << 20


def position(script, fragment):
    """FILE:LINE of the first line that has the fragment."""
    lines = (SCRIPTS / script).read_text().splitlines()
    return f"{SCRIPTS / script}:{next(n for n, line in enumerate(lines, 1) if fragment in line)}"


class Advice(unittest.TestCase):
    def group(self, build, shape):
        with Script(build, "advice.php", shape) as script:
            (group,) = ask("cycles", script.pid)["groups"]
        self.assertEqual(group["count"], 50)
        self.assertEqual(group["cuts"][0]["frees_bytes"], group["bytes"])
        return group

    def check_cut(self, cut, edge, kind, fragment, remedy):
        self.assertEqual((cut["edge"], cut["where"]), (edge, f"{kind} at {position('advice.php', fragment)}"))
        self.assertIn(remedy, cut["remedy"])

    @each_build()
    def test_a_pointer_back_is_named_by_the_class_that_declares_it(self, build):
        group = self.group(build, "owner_and_parts")
        self.check_cut(group["cuts"][0], "Line::$invoice", "class", "class Line", "WeakReference")
        self.assertGreater(group["bytes"], 50 * 2 * 10_000)

    @each_build()
    def test_a_closure_that_needs_no_this_should_be_static(self, build):
        group = self.group(build, "needless_this")
        self.check_cut(group["cuts"][0], "Widget::$onChange", "class", "class Widget", "static closure")
        self.check_cut(group["alternatives"][0], "Closure::$this", "closure", "fn() => 1", "declare it static")

    @each_build(["7.4", "8.5"])
    def test_a_fields_remedy_fits_what_it_holds(self, build):
        remedies = {"capturing_closure": "closure in it capture a WeakReference", "callable_pair": "static closure",
                    "kept_exception": "zend.exception_ignore_args"}
        for shape, remedy in remedies.items():
            self.check_cut(self.group(build, shape)["cuts"][0], "Invoice::$lines", "class", "class Invoice", remedy)

    @each_build(since("8.1"))
    def test_a_readonly_field_cannot_simply_be_cleared(self, build):
        cut = self.group(build, "readonly_owner")["cuts"][0]
        self.assertEqual(cut["edge"], "Part::$owner")
        self.assertIn("drop its `readonly`", cut["remedy"])

    @each_build()
    def test_a_captured_variable_is_named(self, build):
        cut = self.group(build, "recursive_closure")["cuts"][0]
        self.check_cut(cut, "Closure use ($visit)", "closure", "use (&$visit)", "assign null")

    @each_build()
    def test_a_cycle_of_arrays_has_no_object(self, build):
        group = self.group(build, "arrays_alone")
        self.assertEqual(group["objects"], 0)
        self.assertEqual(group["cuts"][0]["edge"], "array[*]")

    @each_build()
    def test_an_object_storage_should_be_a_weak_map(self, build):
        group = self.group(build, "storage_as_cache")
        remedies = {cut["edge"]: cut["remedy"] for cut in group["cuts"] + group["alternatives"]}
        self.assertIn("WeakMap", remedies["SplObjectStorage (object)"])

    @each_build(["8.2"])
    def test_properties_named_by_numbers_make_one_shape(self, build):
        self.assertEqual(self.group(build, "numbered_properties")["cuts"][0]["edge"], "stdClass::${*}")

    @each_build(["8.2"])
    def test_a_name_stays_text(self, build):
        self.assertEqual(self.group(build, "hostile_name")["cuts"][0]["edge"], r"stdClass::$\x1b]0;x\x07\xfe%o*")


class Roots(unittest.TestCase):
    PATHS = {
        "global": ("global", "$global"),
        "nested": ("global", "$nested->a b['list'][2]"),
        "queued": ("global", "$queue[1]"),
        "context": ("global", "$context{(options)}['app']['user']"),
        "suspended": ("global", "$suspended{$argument}"),
        "captured": ("global", "$closure{$captured}"),
        "default_context": ("resource", "{resource #N}{(options)}['app']['user']"),
        "static_property": ("static property", "Registry::$entries['first'][0]"),
        "method_static": ("static variable", "Registry::fill()::$latest"),
        "function_static": ("static variable", "remember()::$memo"),
        "constant": ("constant", r"App\SETTINGS"),
        "enum_case": ("class constant", "Level::Low"),
        "local": ("frame", "$local"),
        "running_generator": ("frame", "$pending"),
        "built_in_argument": ("frame", "(argument 2)[1]"),
        "loop": ("frame", "(foreach)[1]"),
        "error_handler": ("error handler", "{error handler}"),
        "earlier_error_handler": ("error handler", "{earlier error handler 1}"),
        "exception_handler": ("exception handler", "{exception handler}"),
        "earlier_exception_handler": ("exception handler", "{earlier exception handler 1}"),
        "shutdown": ("shutdown function", "{shutdown function 2}"),
        "autoloader": ("autoloader", "{autoloader 2}"),
        "output": ("output handler", "{output handler 1}{$held}"),
        "tick": ("extension", "{standard extension}"),
    }

    def check_roots(self, build, options):
        with Script(build, "roots.php", options=options) as script:
            self.assertEqual(script.garbage(), set())
            answers = {name: ask("why", script.pid, f"#{number}") for name, number in map(str.split, script.preamble)}
        self.assertEqual(len(answers), len(self.PATHS) - 2 * (build < "8.1"))
        found = {name: ((why["root"] or {}).get("kind"), re.sub(r"#\d+", "#N", why["path"])) for name, why in answers.items()}
        self.assertEqual({name: root for name, root in found.items() if root != self.PATHS[name]}, {})
        self.assertEqual(answers["local"]["root"]["where"],
                         f"Registry::work() at {position('roots.php', 'built_in_argument')}")

    @each_build()
    def test_every_root_has_its_name(self, build):
        self.check_roots(build, [])

    @each_build(["7.4", "8.2", "8.5"])
    def test_roots_in_shared_code_have_the_same(self, build):
        self.check_roots(build, opcache(build))

    @each_build()
    def test_what_an_operation_holds_in_passing_has_a_name(self, build):
        paths = {"assignment": "(operand)", "comparison": "(operand)[1]", "destructor": "$this->held",
                 "lent_this": "$this->held", "built_in": "{in use by the engine}[0]"}
        for case, path in paths.items():
            with Script(build, "in_passing.php", case) as script:
                self.assertEqual(ask("why", script.pid, f"#{script.number('held')}")["path"], path)

    @each_build()
    def test_the_php_stack_is_shown(self, build):
        with Script(build, "roots.php") as script:
            shown = text("stacks", script.pid)
        frames = [line.split(None, 1)[1] for line in shown.split("PHP stack:\n")[1].split("  Native")[0].splitlines()]
        self.assertEqual(frames, [
            "fgets",
            f"checkpoint at {position('oracle.php', 'fgets(STDIN) !==')}",
            f"Registry::wait at {position('roots.php', 'checkpoint();')}",
            "array_map",
            f"Registry::work at {position('roots.php', 'built_in_argument')}",
            f"inner at {position('roots.php', '->work()')}",
            f"outer at {position('roots.php', 'yield from')}",
            "Generator::current",
            f"{{main}} at {position('roots.php', 'outer()->')}",
        ])


class Memory(unittest.TestCase):
    @each_build()
    def test_sizes_are_those_that_php_reports(self, build):
        with Script(build, "memory.php") as script:
            retained = {row["path"]: row["retained_bytes"] for row in ask("top", script.pid)["holders"]}
            blocks = ask("blocks", script.pid)["blocks"]
            coverage = ask("cycles", script.pid)["coverage"]
            for name in "hugeString", "longKeys", "linked":
                # PHP adds the allocator's own record of a huge block.
                self.assertEqual(retained[f"${name}"] + (32 if build >= "8.6" else 24) * (name == "hugeString"), script.number(name), name)
            self.assertEqual(sum(block["size"] for block in blocks), script.number("real_usage"))
            self.assertAlmostEqual(coverage["allocated_bytes"], script.number("usage"), delta=16_000)
            self.assertAlmostEqual(coverage["explained_bytes"], script.number("usage"), delta=16_000)

    @each_build()
    def test_the_tables_that_the_engine_keeps_for_objects_are_explained(self, build):
        for kind in ["magic_properties", "shared_delegates"] + ["weak_referrers"] * (build >= "8"):
            with self.subTest(kind), Script(build, "bookkeeping.php", kind) as script:
                report = ask("cycles", script.pid)
                self.assertEqual(report["warnings"], [])
                self.assertGreater(report["coverage"]["explained_bytes"], 0.95 * report["coverage"]["allocated_bytes"])

    @each_build()
    def test_pins_account_for_the_chunks_that_survivors_keep(self, build):
        with Script(build, "memory.php") as script:
            pins = ask("pins", script.pid)["pins"]
            idle = script.number("real_usage") - script.number("usage")
        self.assertGreater(idle, 16 * MIB)
        self.assertEqual({pin["cause"] for pin in pins}, {"slot"})
        self.assertTrue(idle - 4 * MIB < sum(pin["held_bytes"] for pin in pins) <= idle)

    @each_build(["7.4", "8.2"])
    def test_fields_are_shown_as_php_would(self, build):
        with Script(build, "memory.php") as script:
            sample = ask("show", script.pid, f"#{script.number('sample')}")
            (referent,) = ask("show", script.pid, f"#{script.number('weak')}")["fields"]
        self.assertEqual([(field["name"], field["value"]) for field in sample["fields"]],
                         [("$number", "-7"), ("$ratio", "0.1"), ("$flag", "true"), ("$text", "'plain'"),
                          ("$nothing", "null"), ("$weak", None)])
        self.assertEqual((referent["address"], referent["weak"]), (sample["address"], True))

    @each_build(["8.2"])
    def test_the_object_map_covers_a_chunk(self, build):
        with Script(build, "memory.php") as script:
            for block in ask("blocks", script.pid)["blocks"]:
                slots = ask("map", script.pid, block["address"])["allocations"]
                self.assertEqual(sum(slot["bytes"] for slot in slots if slot["what"] != "chunk header"),
                                 block["used_bytes"])

    @each_build(["8.2"])
    def test_explicit_lists_what_is_no_value_and_has_no_lifetimes(self, build):
        with Script(build, "memory.php") as script:
            sites = {site["site"]: site for site in ask("explicit", script.pid)["sites"]}
            self.assertIn("lifetimes", text("explicit", script.pid))
        self.assertEqual((sites["VM stack"]["live"], sites["VM stack"]["live_bytes"]), (1, 256 * 1024))
        self.assertGreater(sites["elements"]["live"], 5000)

    @each_build(["8.2"])
    def test_collect_says_what_to_do_instead(self, build):
        with Script(build, "advice.php", "needless_this") as script:
            done = unknot("collect", script.pid)
            self.assertEqual(len(script.collect()), 100)
        self.assertEqual(done.returncode, 1)
        self.assertIn("gc_collect_cycles()", done.stderr)


if __name__ == "__main__":
    unittest.main()
