"""The inspector on programs that use our own runtime. Expected figures come from the programs' sources."""
import itertools
import re
import shutil
import os
import tempfile
import unittest
from pathlib import Path

from files import SANITIZED, gcore
from harness import BUILD, IS_AARCH64, LEAKY, ROOT, Target, ask, text, unknot, wait_until

TARGETS = BUILD / "tests" / "gc" / "targets"
MODES = ["--mode=counted", "--mode=one-bit"]
PLACEMENTS = ["lazy-bump", "in-heap", "malloc"]

# samples/leaky.c: 1,000 orders of 3 items, and 200 sessions with a listener each.
LEAKED = {"cycles": 1200, "objects": 1000 * 4 + 200 * 2, "nodes": 1000 * 8 + 200 * 4, "bytes": 400_000,
          "malloc_bytes": 0}
FORMATTED, LOGGED = 1025 * 3 + 200, 21


def place_in_leaky(words):
    lines = (ROOT / "samples" / "leaky.c").read_text().splitlines()
    return "samples/leaky.c:%d" % next(number for number, line in enumerate(lines, 1) if words in line)


def scene(name, *options):
    return Target(TARGETS / "scenes", name, *options)


def classes(pid, *options):
    return sorted(each["class"] for each in ask("objects", pid, *options)["objects"])


class Leaky(unittest.TestCase):
    def test_every_mode_and_placement_shows_the_same_cycles_and_cuts(self):
        for mode, placement in itertools.product(MODES, PLACEMENTS):
            with self.subTest(mode=mode, placement=placement), Target(LEAKY, mode, f"--explicit={placement}") as leaky:
                report = ask("cycles", leaky.pid)
                self.assertEqual(report["garbage"], LEAKED)
                self.assertEqual([(group["count"], group["cuts"][0]["edge"]) for group in report["groups"]],
                                 [(1000, "Item.order"), (200, "Listener.session")])
                self.assertEqual(report["coverage"]["explained_bytes"], report["coverage"]["allocated_bytes"])
                self.assertEqual(report["warnings"], [])
                self.assertEqual(leaky.finish(), 0)

    def test_the_advice_names_the_field_its_line_and_a_remedy(self):
        with Target(LEAKY) as leaky:
            report = text("cycles", leaky.pid)
        self.assertIn("Item.order (class at %s)" % place_in_leaky('"Item"'), report)
        self.assertIn("uk_weak_new", report)

    def test_stripped_and_static_programs_are_read(self):
        for linking in ["pie", "static", "static-pie"]:
            with self.subTest(linking), Target(TARGETS / f"leaky-{linking}") as leaky:
                self.assertEqual(ask("cycles", leaky.pid)["garbage"], LEAKED)
                pin = next(pin for pin in ask("pins", leaky.pid)["pins"] if pin["class"] == "Connection")
                self.assertEqual(pin["cause"], "stack")
                self.assertRegex(pin["function"], r"^leaky-[a-z-]+\+0x[0-9a-f]+$")

    def test_an_unknown_layout_is_refused_and_the_target_goes_on(self):
        program = bytearray((TARGETS / "leaky-pie").read_bytes())
        program[program.index(b"\x7funknot anchor\r\n") + 24] = 99
        with tempfile.TemporaryDirectory() as folder:
            future = Path(shutil.copy(TARGETS / "leaky-pie", folder))
            future.write_bytes(program)
            with Target(future) as leaky:
                done = unknot("cycles", leaky.pid)
                self.assertEqual((done.returncode, done.stdout), (1, ""))
                self.assertRegex(done.stderr, r"\A[^\n]*layout version 99[^\n]*use the unknot that[^\n]*\n\Z")
                self.assertEqual(leaky.finish(), 0)

    def test_explicit_gives_each_sites_lifetimes(self):
        for placement in PLACEMENTS:
            with self.subTest(placement), Target(LEAKY, f"--explicit={placement}") as leaky:
                report = ask("explicit", leaky.pid)
                self.assertEqual({site["site"]: (site["allocations"], site["ephemeral"], site["live"])
                                  for site in report["sites"]},
                                 {place_in_leaky("uk_malloc(heap, BUFFER"): (FORMATTED, FORMATTED, 0),
                                  place_in_leaky("uk_malloc(heap, sizeof"): (LOGGED, 0, LOGGED)})
                self.assertEqual(report["saved_bytes"], FORMATTED * (96 + 16))
                self.assertEqual((report["placement"], report["saved"]), (placement, placement == "lazy-bump"))

    def test_explicit_allocations_pin_fewest_lines_in_a_space_of_their_own(self):
        lines = {}
        for placement in PLACEMENTS:
            with Target(LEAKY, f"--explicit={placement}") as leaky:
                pins = [pin for pin in ask("pins", leaky.pid)["pins"] if pin["cause"] == "explicit"]
            self.assertEqual([pin["site"] for pin in pins],
                             [place_in_leaky("uk_malloc(heap, sizeof")] * (0 if placement == "malloc" else LOGGED))
            lines[placement] = len({int(pin["line"], 16) + 128 * i for pin in pins for i in range(pin["lines"])})
        self.assertEqual(lines["lazy-bump"], 11)  # 21 allocations of 64 bytes
        self.assertGreaterEqual(lines["in-heap"], LOGGED)

    def test_holders_are_named(self):
        for mode in MODES:
            with self.subTest(mode), Target(LEAKY, mode) as leaky:
                self.assertEqual(ask("top", leaky.pid)["holders"][0]["path"], "open_orders")
                connection, = ask("objects", leaky.pid, "--class", "Connection")["objects"]
                self.assertIn("wait_for_customers", ask("why", leaky.pid, f"#{connection['id']}")["path"])

    def test_blocks_and_their_maps_add_up_to_the_heap(self):
        for placement in PLACEMENTS:
            with self.subTest(placement), Target(LEAKY, f"--explicit={placement}") as leaky:
                blocks = ask("blocks", leaky.pid)["blocks"]
                self.assertEqual(sum(block["used_bytes"] for block in blocks),
                                 ask("summary", leaky.pid)["coverage"]["allocated_bytes"])
                self.assertEqual({block["kind"] for block in blocks} - {"overflow"},
                                 {"block", "block" if placement == "in-heap" else placement})
                for block in blocks[0], blocks[-1]:
                    entries = ask("map", leaky.pid, block["number"])["allocations"]
                    self.assertEqual(sum(entry["bytes"] for entry in entries), block["used_bytes"])

    def test_collect_frees_what_was_reported_and_summary_records_it(self):
        for mode in MODES:
            with self.subTest(mode), Target(LEAKY, mode) as leaky:
                self.assertEqual(ask("summary", leaky.pid)["collector"]["runs"], 0)
                self.assertIn("freed 4,400 objects, 400.0 kB", text("collect", leaky.pid))
                self.assertIn("freed 0 objects", text("collect", leaky.pid))
                summary = ask("summary", leaky.pid)
                self.assertEqual(summary["garbage"]["nodes"], 0)
                self.assertEqual(summary["heap"]["objects"], 25 * 4 + 1)
                self.assertEqual((summary["collector"]["runs"], summary["collector"]["objects_freed"]), (2, 4400))
                self.assertGreater(summary["collector"]["time_ms"], 0)
                self.assertEqual(leaky.finish(), 0)


class Scenes(unittest.TestCase):
    def test_pins_name_the_stack_word_the_register_and_the_allocation(self):
        for mode in MODES:
            with self.subTest(mode), scene("pins", mode) as target:
                report = ask("pins", target.pid)
                pins = {pin["class"]: pin for pin in report["pins"]}
                facts = {name: (pin["cause"], pin["function"], pin["register"], pin["offset"], pin["lines"])
                         for name, pin in pins.items()}
                self.assertEqual(facts, {"OnStack": ("stack", "pins", None, 300, 4),
                                         "Stale": ("stack", "pins", None, 0, 4),
                                         "InRegister": ("register", "hold_in_a_register", "x27" if IS_AARCH64 else "r12", 8, 4),
                                         "InExplicit": ("explicit", None, None, 16, 4),
                                         None: ("explicit", None, None, 0, 1)})
                self.assertEqual(pins["InRegister"]["thread"], target.pid)
                self.assertEqual((report["pinned_lines"], report["held_bytes"]), (17, 17 * 128))

    def test_a_stale_word_keeps_garbage_only_in_one_bit_mode(self):
        for mode, garbage in zip(MODES, [["Stale", "Unpinned"], ["Unpinned"]]):
            with self.subTest(mode), scene("pins", mode) as target:
                self.assertEqual(classes(target.pid, "--garbage"), garbage)

    @unittest.skipUnless({"avx", "sve"} & set(Path("/proc/cpuinfo").read_text().split()), "this processor has no AVX or SVE")
    def test_a_value_that_only_a_wide_register_holds_is_alive_in_files_too(self):
        with scene("wide_register", "--mode=one-bit") as target, tempfile.TemporaryDirectory() as folder:
            wait_until(lambda: ask("pins", target.pid)["pins"], "the target to leave its system call")
            text("snapshot", target.pid, "-o", f"{folder}/snapshot")
            # Shadow memory takes terabytes, and a guest has no gdb.
            cores = [] if SANITIZED or "UNKNOT_GUEST" in os.environ else [gcore(target.pid, Path(folder))]
            for source in target.pid, f"{folder}/snapshot", *cores:
                self.assertEqual(classes(source, "--garbage"), ["Garbage"])
                self.assertEqual({(pin["class"], pin["register"]) for pin in ask("pins", source)["pins"]},
                                 {("InWideRegister", "an SVE register" if IS_AARCH64 else "ymm or zmm")})

    def test_both_modes_in_one_process_keep_their_own_rules(self):
        with scene("both_modes") as target:
            self.assertEqual(classes(target.pid, "--garbage"), ["CountedGarbage", "TracedGarbage"])

    def test_frames_that_a_coroutine_left_behind_are_roots_whoever_made_the_heap(self):
        for name in ["coroutine", "coroutine_in_a_worker", "coroutine_in_a_workers_heap"]:
            with self.subTest(name), scene(name, "--mode=one-bit") as target:
                self.assertEqual(classes(target.pid, "--garbage"), ["Garbage"])

    def test_show_and_why_read_every_kind_of_value(self):
        with scene("values") as target:
            odd, deep = ask("objects", target.pid)["objects"]
            self.assertEqual(odd["class"], r"Odd\x1b[1m\xff")
            fields = ask("show", target.pid, odd["address"])["fields"]
            self.assertEqual([field["value"] or field["class"] for field in fields],
                             ["-7", "1.5", "1e+100", "true", r'"a\x0ab"', '"fixed"', "weak reference", "dict"])
            weak, = ask("show", target.pid, fields[6]["address"])["fields"]
            self.assertEqual((weak["address"], weak["weak"]), (odd["address"], True))
            self.assertEqual([field["name"] for field in ask("show", target.pid, fields[7]["address"])["fields"]],
                             ['["list"]'])
            self.assertEqual(ask("why", target.pid, deep["address"])["path"], 'globals[2].table["list"][1]')
            explicit = ask("explicit", target.pid)  # too large for the lazy bump pointer to save
            self.assertEqual((explicit["ephemeral"], explicit["saved_bytes"]), (1, 0))

    def test_nothing_is_garbage_behind_a_root_that_cannot_be_read(self):
        with scene("lost_root", "--mode=one-bit") as target:
            report = ask("cycles", target.pid)
        self.assertEqual(report["garbage"]["objects"], 0)
        self.assertRegex(report["warnings"][0], "the root lost .* cannot be read")

    def test_an_overwritten_header_is_reported_and_the_rest_is_read(self):
        with scene("overwritten") as target:
            self.assertEqual(classes(target.pid, "--garbage"), ["Garbage"])
            self.assertIn("uk_heap_verify", ask("cycles", target.pid)["warnings"][0])

    def test_summary_warns_of_a_collector_that_runs_for_nothing(self):
        with scene("thrashing") as target:
            summary = ask("summary", target.pid)
        self.assertEqual((summary["collector"]["runs"], summary["collector"]["objects_freed"]), (20, 1))
        self.assertIn("running for nothing", summary["warnings"][0])

    def test_collect_says_when_no_safe_point_came(self):
        with scene("values") as target:
            done = unknot("collect", target.pid, "--timeout", 100)
            self.assertEqual(done.returncode, 1)
            self.assertIn("no safe point", done.stderr)
            self.assertEqual(target.finish(), 0)

    def test_a_heap_that_stays_busy_is_not_guessed_at(self):
        with scene("stuck_in_collector") as target:
            done = unknot("cycles", target.pid)
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertTrue(re.search("collector|consistent", done.stderr), done.stderr)


class InterpreterFeatures(unittest.TestCase):
    def only(self, pid, name):
        found, = [each for each in ask("objects", pid, "--class", name)["objects"] if each["state"] == "live"]
        return found["address"]

    def fields(self, pid, address):
        return {field["name"]: field["value"] or field["class"] for field in ask("show", pid, address)["fields"]}

    def layout_of(self, target):
        """The version in the anchor, which lies in the program's data."""
        with open(f"/proc/{target.pid}/mem", "rb", buffering=0) as memory:
            for line in Path(f"/proc/{target.pid}/maps").read_text().splitlines():
                if " rw-p " in line and line.endswith("/scenes"):
                    start, end = (int(word, 16) for word in line.split()[0].split("-"))
                    data = os.pread(memory.fileno(), end - start, start)
                    return data[data.index(b"\x7funknot anchor\r\n") + 24]

    def test_a_process_announces_the_second_layout_only_once_it_needs_it(self):
        for name, version in ("values", 1), ("interpreter", 2), ("named_coroutines", 2):
            with self.subTest(name), scene(name) as target:
                self.assertEqual(self.layout_of(target), version)

    def test_pins_and_why_name_the_coroutine_and_ignore_its_dead_frames(self):
        for mode in MODES:
            with self.subTest(mode), scene("named_coroutines", mode) as target:
                self.assertEqual(classes(target.pid, "--garbage"), ["Garbage"] * 2)
                report = ask("pins", target.pid)
                self.assertEqual({(pin["class"], pin["coroutine"], pin["thread"]) for pin in report["pins"]},
                                 {("InMain", None, target.pid), ("InReader", "reader", None),
                                  ("InWriter", "writer", target.pid)})
                self.assertIn("coroutine reader, suspended", text("pins", target.pid))
                for name in "reader", "writer":
                    path = ask("why", target.pid, self.only(target.pid, f"In{name.title()}"))["path"]
                    self.assertEqual(path, f"(stack of coroutine {name})")

    def test_data_weak_maps_hashes_and_external_bytes_show_live_and_in_a_snapshot(self):
        for mode in MODES:
            with scene("interpreter", mode) as target, tempfile.TemporaryDirectory() as folder:
                text("snapshot", target.pid, "-o", f"{folder}/saved")
                for source in target.pid, f"{folder}/saved":
                    with self.subTest(mode=mode, source=source):
                        self.check_interpreter(source, target.preamble[0])

    def check_interpreter(self, source, identity_hash):
        self.assertEqual(classes(source, "--garbage"), ["DeadKey", "DeadValue", "Table"])
        report = ask("cycles", source)
        self.assertIn("Table.rows[*].key", [cut["edge"] for group in report["groups"] for cut in group["cuts"]])
        self.assertEqual(report["warnings"], [])
        self.assertEqual(self.fields(source, self.only(source, "Table")),
                         {"callback": "true", "rows[0].key": "7", "rows[1].key": "LiveKey",
                          "(identity hash)": identity_hash})
        key = self.only(source, "LiveKey")
        self.assertEqual(ask("why", source, key)["path"], "globals[0].rows[1].key")
        self.assertEqual(ask("why", source, self.only(source, "LiveValue"))["path"], f"globals[1][#{int(key, 16) // 16}]")
        self.assertEqual(sorted(self.fields(source, "globals[1]").values()), ["DeadValue", "LiveValue"])
        self.assertEqual(ask("summary", source)["collector"]["external_bytes"], 3_000_000)
        text("top", source)

    def test_the_identity_hash_of_an_object_that_has_moved_is_shown(self):
        with scene("moved_hashes", "--mode=one-bit") as target:
            for index in 3, 11:
                fields = self.fields(target.pid, f"list[{index}]")
                self.assertEqual(fields["(identity hash)"], fields["hash"])

    def test_a_pin_says_what_it_alone_retains(self):
        with scene("retaining_buffer", "--mode=one-bit") as target:
            report = ask("pins", target.pid)
            self.assertIn("retain 14.4 kB", text("pins", target.pid))
        self.assertEqual((report["pins"][0]["cause"], report["pins"][0]["retained_bytes"]), ("explicit", 900 * 16))
        self.assertEqual((report["retained_bytes"], report["origins"][0]["retained_bytes"]), (900 * 16, 900 * 16))


class RandomHeaps(unittest.TestCase):
    """The inspector, the runtime's own collector and a plain model agree on every object."""

    def states(self, target):
        objects = ask("objects", target.pid)
        self.assertEqual((objects["warnings"], len(objects["objects"])), ([], objects["total"]))
        return [{each["address"] for each in objects["objects"] if each["state"] == state}
                for state in ("live", "garbage")]

    def test_seeded(self):
        garbage_seen = dict.fromkeys(MODES, 0)
        for seed in range(12):
            mode, placement = MODES[seed % 2], PLACEMENTS[seed // 2 % 3]
            with self.subTest(seed=seed), Target(TARGETS / "random_heap", seed, mode, f"--explicit={placement}") as heap:
                for _ in range(4):
                    heap.send("grow")
                    modelled = set(heap.read_line().split())
                    live, garbage = self.states(heap)
                    self.assertEqual(live, modelled)
                    heap.send("collect")  # which may move what it keeps
                    kept = set(heap.read_line().split())
                    self.assertEqual(self.states(heap), [kept, set()])
                    self.assertEqual(len(kept), len(live))
                    garbage_seen[mode] += len(garbage)
        self.assertGreater(min(garbage_seen.values()), 100)


if __name__ == "__main__":
    unittest.main()
