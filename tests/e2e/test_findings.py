"""`diff` puts the cause of each kind of growth first, with the line to change, and `top` accounts for every byte."""
import re
import unittest

from files import SANITIZED, InFolder, freeze, gcore
from harness import LEAKY, Target, ask, text, unknot
from patients import OnPhp, OnRuntime
from php_harness import SCRIPTS, Script, each_build, extensions, opcache, settings, wait_for_read

# For each way to leak: the kind of its finding, and a pattern for its `what` after the second round.
VALUE_LEAKS = {
    "container": ("holder", r"Container::\$instance->services\['profiler'\]->events, 4,000 entries"),
    "folded": ("holder", r"200 x Connection::\$unsent, with 4,000 strings"),
    "fixtures": ("holder", r"100 x Connection::\$session"),
    "chain": ("holder", "4,000 Version, linked by previous"),
    "shared": ("holder", r"4,000 Upload, .*held by both Keeper::\$seen and Keeper::\$pending"),
    "static": ("holder", r"remember\(\)::\$answers, 4,000 strings"),
    "closures": ("holder", r"Keeper::\$listeners\['saved'\], 4,000 Closure from \S*value_leaks\.php:\d+"),
    "autoloaders": ("holder", r"4,000 Closure from \S*value_leaks\.php:\d+"),
    "string": ("holder", r"Keeper::\$text, 1 string"),
    "storage": ("holder", r"Keeper::\$storage, 1 SplObjectStorage, 4,000"),
    "queue": ("holder", r"Keeper::\$queue, 1 SplQueue, 4,000 strings"),
    "generators": ("holder", r"Keeper::\$generators, 4,000 Generator"),
    "errors": ("holder", r"Keeper::\$errors, 4,000 RuntimeException"),
    "streams": ("holder", r"Keeper::\$streams, 400 resource \(stream\)"),
    "sparse": ("holder", r"10 x Keeper::\$sparse\[\*\], each with about 3 of 32,768 slots in use"),
    "survivors": ("unused", r"Unused: \d+% of \d+ chunks, which scattered values of Keeper::\$survivors keep"),
}
MALLOC_LEAKS = {
    "dom": ("holder", r"Keeper::\$nodes, 40 DOMElement, with [\d.]+ MB of malloc's memory"),
    "intl": ("holder", r"Keeper::\$formatters, 400 .*of malloc's memory"),
    "writer": ("holder", r"Keeper::\$writer, 1 XMLWriter, with [\d.]+ MB of malloc's memory"),
    "images": ("garbage", r"Thumbnail::\$self, 20 garbage cycles, whose GdImage values own 20\.\d MB"),
}
REMEDIES = {"autoloaders": "spl_autoload_unregister", "writer": "Empty it, or replace it"}
ENGINE_LEAKS = {
    "class": r"4,000 classes compiled from view\.inc:2",
    "closure": r"4,000 closures compiled from routes\.inc:3",
    "eval": r"4,000 classes compiled by the eval\(\) at engine_leaks\.php:\d+",
    "templates": r"4,000 classes compiled from 4,000 files in .*/cache/",
    "literals": r"48,\d+ interned strings from code that has ended, such as `row 3999 of 11`",
    "documented": r"8,000 classes compiled by the eval\(\)",
    "buffers": "4,000 output buffers, all empty",
    "output": r"1 output buffer with 8\.0 MB of output",
    "shutdown": "4,000 shutdown functions",
    "ticks": "4,000 tick functions",
    "handlers": "The stack of 4,000 earlier error handlers",
    "putenv": r"4,000 environment variables set by putenv\(\)",
    "filters": "The table of 4,0\\d\\d stream filters",
    "paths": r"The realpath cache of 4,0\d\d paths",
}


def leaking_lines(script, way):
    lines = (SCRIPTS / script).read_text().splitlines()
    return [f"{SCRIPTS / script}:{number}" for number, line in enumerate(lines, 1) if line.endswith(f"// {way}")]


class Growing(InFolder):
    def start(self, build, script, way, options=()):
        return Script(build, script, way, self.folder / build / way, options=[*settings("memory_limit=-1"), *options])

    def grow(self, target):
        """Gives the comparison with the process after one more round, and how much PHP says that it grew."""
        text("snapshot", target.pid, "-o", self.folder / "before")
        target.send()
        grown = int(target.read_line().split()[1]) - target.number("used")
        self.assertEqual(target.read_line(), "ready")
        wait_for_read(target.pid)
        return ask("diff", self.folder / "before", target.pid), grown

    def check(self, build, script, way, kind, what, options=()):
        with self.subTest(way=way), self.start(build, script, way, options) as target:
            report, grown = self.grow(target)
            first = report["growth"][0]
            self.assertRegex(first["what"], "^" + what)
            self.assertEqual((first["kind"], report["warnings"]), (kind, []))
            self.assertLessEqual(set(leaking_lines(script, way)), set(first["written_at"]))
            self.assertRegex(first["remedy"], REMEDIES.get(way, "."))
            # No byte is in two findings, and none is in no finding.
            in_use = sum(row["bytes_change"] for row in report["growth"] if row["kind"] != "unused")
            self.assertAlmostEqual(in_use, grown + report["malloc"]["bytes_change"], delta=grown / 100 + 100_000)
            self.assertGreater(first["bytes_change"], in_use / 2)


class Causes(Growing):
    @each_build()
    def test_values(self, build):
        for way, (kind, what) in VALUE_LEAKS.items():
            self.check(build, "value_leaks.php", way, kind, what)

    @each_build(["8.2"])
    def test_values_with_opcache(self, build):
        for way in "container", "static", "closures":
            self.check(build, "value_leaks.php", way, *VALUE_LEAKS[way], opcache(build))

    @each_build(["8.2"])
    def test_c_memory_goes_to_the_values_that_own_it(self, build):
        for way, (kind, what) in MALLOC_LEAKS.items():
            self.check(build, "value_leaks.php", way, kind, what, extensions(build, "dom", "intl", "gd", "xmlwriter"))

    @each_build()
    def test_the_engines_own(self, build):
        for way, what in ENGINE_LEAKS.items():
            self.check(build, "engine_leaks.php", way, "engine", what)

    @each_build(["8.2"])
    def test_an_extensions_own(self, build):
        self.check(build, "engine_leaks.php", "libxml", "engine", "libxml's list of 4,000 errors", extensions(build, "simplexml"))
        with self.start(build, "engine_leaks.php", "patterns") as target:
            code, cache = self.grow(target)[0]["growth"][:2]
        self.assertRegex(code["what"], "^Machine code from a JIT compiler")
        self.assertEqual((cache["what"], cache["count_change"]), ("The PCRE cache of 4,000 compiled patterns", 2000))

    @each_build(["8.2"])
    def test_what_c_code_forgot(self, build):
        ffi = extensions(build, "ffi")
        self.check(build, "engine_leaks.php", "orphans", "orphaned", "(3,999|4,000) strings that nothing points to, such as `sku ", ffi)
        self.check(build, "engine_leaks.php", "lost", "malloc", "C memory that nothing points to: .*, such as 'receipt ", ffi)

    @each_build()
    def test_recursion(self, build):
        with self.start(build, "engine_leaks.php", "recursion") as target:
            self.assertRegex(ask("top", target.pid)["findings"][0]["what"], r"^The call stack, 50,00\d calls deep, with 50,001 of descend")

    @each_build()
    def test_strings_that_the_engine_points_to_are_not_orphaned(self, build):
        for way in "documented", "guards", "constants", "wrappers":
            with self.subTest(way=way), self.start(build, "engine_leaks.php", way) as target:
                findings = ask("top", target.pid)["findings"]
                self.assertLess(sum(row["count"] for row in findings if row["kind"] == "orphaned"), 10)


class NoWrongReassurance(Growing):
    def test_garbage_counts_the_images_that_it_holds(self):
        with self.start("8.2", "value_leaks.php", "images", extensions("8.2", "gd")) as target:
            done = unknot("cycles", target.pid, "--fail-over", "1MB")
            [group] = ask("cycles", target.pid)["groups"]
            self.assertIn("collector is turned off", ask("top", target.pid)["findings"][0]["remedy"])
        self.assertEqual(done.returncode, 3)
        self.assertRegex(done.stdout, r"Cut Thumbnail::\$self .*frees 10\.\d MB")
        self.assertAlmostEqual(group["malloc_bytes"], 10 * 500 * 500 * 4, delta=300_000)
        self.assertLess(group["bytes"], 10_000)

    def test_no_cycles_is_not_the_last_word_when_the_memory_is_elsewhere(self):
        with self.start("8.2", "value_leaks.php", "intl", extensions("8.2", "intl")) as target:
            self.assertRegex(text("cycles", target.pid), r"No garbage cycles\.\nMost of the memory is elsewhere, led by [\d.]+ MB in use from malloc")

    def test_a_core_has_the_same_owner(self):
        with self.start("8.2", "value_leaks.php", "dom", extensions("8.2", "dom")) as target:
            live, core = ([row for row in ask("top", source)["findings"] if "DOMElement" in row["what"]]
                          for source in (target.pid, gcore(target.pid, self.folder)))
        self.assertEqual(core, live)
        self.assertGreater(live[0]["malloc_bytes"], 5_000_000)


class Accounts:
    def test_accounts_sum_to_the_kernels_figure_in_a_snapshot_too(self):
        with self.patient(30) as target:
            freeze(target)
            top = ask("top", target.pid)
            text("snapshot", target.pid, "-o", self.folder / "saved")
            resident = int(target.status("RssAnon")) * 1024
        memory = top["memory"]
        self.assertEqual(memory["resident_bytes"], resident)
        self.assertEqual(sum(row["bytes"] for row in memory["accounts"]), resident)
        saved = ask("top", self.folder / "saved")
        self.assertEqual((saved["memory"], saved["findings"]), (memory, top["findings"]))
        # Values count with their full size, even where some of their pages have never been touched.
        self.assertAlmostEqual(sum(row["bytes"] for row in top["findings"]), resident, delta=400_000)
        sizes = [row["bytes"] for row in top["findings"]]
        self.assertEqual(sizes, sorted(sizes, reverse=True))

    def test_diff_puts_the_holder_first(self):
        with self.patient() as target:
            text("snapshot", target.pid, "-o", self.folder / "before")
            target.order("grow")
            first = ask("diff", self.folder / "before", target.pid)["growth"][0]
        self.assertEqual((first["kind"], first["path"], first["count"], first["count_change"]), ("holder", self.entries, 2000, 1000))


class PhpAccounts(Accounts, OnPhp, InFolder):
    pass


class RuntimeAccounts(Accounts, OnRuntime, InFolder):
    @unittest.skipIf(SANITIZED, "a sanitized program has another malloc")
    def test_a_block_goes_to_the_program_whose_variable_points_to_it(self):
        with self.patient(30) as target:
            first = ask("top", target.pid)["findings"][0]
            owners = ask("explicit", target.pid)["malloc_owners"]
        self.assertRegex(first["what"], "^C memory held by patient")
        self.assertAlmostEqual(first["bytes"], 30 << 20, delta=10_000)
        self.assertEqual((first["kind"], first["what"]), ("malloc", owners[0]["what"]))

    def test_explicit_allocations_are_named_by_their_line(self):
        with Target(LEAKY) as target:
            names = [row["what"] for row in ask("top", target.pid)["findings"]]
        self.assertTrue([name for name in names if re.match(r"21 explicit allocations from .*leaky\.c:\d+", name)], names)


if __name__ == "__main__":
    unittest.main()
