"""Each command's answer on a heap whose contents are known: 10 leaked pairs, and 1,000 cached entries."""
import json
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from harness import LEAKY, ROOT, Target, ask, text, unknot
from patients import TARGETS, OnPhp, OnRuntime


class Commands:
    def setUp(self):
        self.target = self.patient().__enter__()
        self.addCleanup(self.target.__exit__)
        self.pid = self.target.pid

    def first(self, name):
        return ask("objects", self.pid, "--class", name)["objects"][0]

    def test_cycles_names_the_pointer_back(self):
        report = ask("cycles", self.pid)
        pair_bytes = self.first("Owner")["bytes"] + self.first("Part")["bytes"]
        self.assertEqual(report["garbage"], {"cycles": 10, "objects": 20, "nodes": 20, "bytes": 10 * pair_bytes,
                                             "malloc_bytes": 0})
        [group] = report["groups"]
        self.assertEqual((group["count"], group["bytes"], sorted(group["classes"])), (10, 10 * pair_bytes, ["Owner", "Part"]))
        self.assertEqual([(cut["edge"], cut["frees_bytes"]) for cut in group["cuts"]], [(self.back_pointer, 10 * pair_bytes)])
        self.assertEqual(ask("show", self.pid, group["example"])["class"], "Owner")
        self.assertEqual((report["suspected"], report["warnings"], report["coverage"]["opaque_classes"]), ([], [], []))
        self.assertGreater(report["capture"]["pause_ms"], 0)
        self.assertGreater(report["capture"]["bytes"], report["coverage"]["allocated_bytes"] / 2)
        self.assertRegex(text("cycles", self.pid),
                         r"(?s)of garbage in 10 cycles of 1 shape\..*Owner --\$?part--> Part --\$?owner--> Owner\n"
                         rf" +Cut {re.escape(self.back_pointer)} \(class at .*patient\.\w+:\d+\): frees .*, all of it\.")

    def test_fail_over_trips_only_above_its_size(self):
        garbage = ask("cycles", self.pid)["garbage"]["bytes"]
        for limit, status in [(garbage, 0), (garbage - 1, 3), (0, 3), ("1M", 0), ("0.1kB", 3)]:
            done = unknot("cycles", self.pid, "--json", f"--fail-over={limit}")
            self.assertEqual((done.returncode, json.loads(done.stdout)["garbage"]["bytes"]), (status, garbage), limit)

    def test_objects_filters_and_pages(self):
        everything = ask("objects", self.pid, "--class", "entry")["objects"]
        self.assertEqual({(row["class"], row["refcount"], row["state"]) for row in everything}, {("Entry", 1, "live")})
        self.assertEqual(len({row["id"] for row in everything}), 1000)
        page = ask("objects", self.pid, "--class=Entry", "--skip", 998, "-n", 5)
        self.assertEqual((page["objects"], page["total"]), (everything[998:], 1000))
        self.assertEqual(sorted(row["class"] for row in ask("objects", self.pid, "--garbage")["objects"]), ["Owner"] * 10 + ["Part"] * 10)
        self.assertIn("... and 950 more objects", text("objects", self.pid, "--class", "Entry"))
        self.assertEqual(text("objects", self.pid, "--class", "Entry", "--all").count(" Entry "), 1000)
        self.assertIn("Did you mean Entry?", text("objects", self.pid, "--class", "Entyr"))

    def test_show_takes_an_id_or_an_address(self):
        part = self.first("Part")
        shown = [ask("show", self.pid, name) for name in (f"#{part['id']}", part["id"], part["address"], part["address"].upper())]
        for answer in shown:
            self.assertEqual((answer["address"], answer["refcount"], answer["outside"], answer["state"]), (part["address"], 1, 0, "garbage"))
        [field], [referrer] = shown[0]["fields"], shown[0]["referrers"]
        self.assertEqual((field["name"].lstrip("$"), field["class"], field["address"]), ("owner", "Owner", referrer["address"]))

    def test_reach_and_summary_add_up(self):
        reach, summary = ask("reach", self.pid), ask("summary", self.pid)
        self.assertEqual(reach["restore"]["nodes"] + 20, reach["decrement"]["nodes"])
        self.assertEqual(len(reach["roots"]), reach["scan"]["inferred_roots"])
        self.assertEqual([root["outside"] for root in reach["roots"] if root["class"] == "Cache"], [1])
        classes = {row["class"]: (row["count"], row["garbage"]) for row in summary["classes"]}
        self.assertEqual([classes[name] for name in ("Entry", "Owner", "Cache")], [(1000, 0), (10, 10), (1, 0)])
        self.assertEqual(sum(row["bytes"] for row in summary["classes"]), summary["heap"]["bytes"])

    def test_blocks_lines_and_map_agree(self):
        part, found = self.first("Part"), 0
        for block in ask("blocks", self.pid)["blocks"]:
            lines, allocations = ask("lines", self.pid, block["number"])["lines"], ask("map", self.pid, block["address"])["allocations"]
            self.assertEqual(len(lines), block["lines"])
            self.assertEqual(sum(line["used_bytes"] for line in lines), sum(row["bytes"] for row in allocations))
            for row in allocations:
                if row["address"] == part["address"]:
                    found += 1
                    self.assertEqual((row["class"], row["state"], row["bytes"]), ("Part", "garbage", part["bytes"]))
                    self.assertGreater(lines[row["line"]]["garbage_bytes"], 0)
        self.assertEqual(found, 1)
        self.assertRegex(text("lines", self.pid, part["address"]), r"\n +0  [#gP.]{64}\n")

    def test_top_points_at_the_pile(self):
        holders = ask("top", self.pid)["holders"]
        entry = ask("why", self.pid, self.first("Entry")["address"])
        own = ask("show", self.pid, holders[0]["address"], "-n", 0)["bytes"]
        self.assertEqual((holders[0]["path"], holders[0]["retained_bytes"]), (self.entries, own + 1000 * entry["retained_bytes"]))
        self.assertFalse([row for row in holders if self.entries.startswith(row["path"]) and row is not holders[0]])
        sizes = [row["retained_bytes"] for row in holders]
        self.assertEqual(sizes, sorted(sizes, reverse=True))

    def test_why_gives_a_path_or_a_group(self):
        pile = ask("top", self.pid)["holders"][0]["address"]
        [field] = ask("show", self.pid, pile, "--skip", 17, "-n", 1)["fields"]
        self.assertEqual(ask("why", self.pid, field["address"])["path"], f"{self.entries}[17]")
        dead = ask("why", self.pid, self.first("Part")["address"])
        self.assertEqual((dead["state"], dead["path"], dead["group"]["number"]), ("garbage", None, 1))
        self.assertIn("is garbage. It is on a cycle of group 1", text("why", self.pid, dead["address"]))

    def test_diff_shows_what_grew_whichever_target_comes_first(self):
        with tempfile.TemporaryDirectory() as folder:
            before = Path(folder, "before.snap")
            text("snapshot", self.pid, "-o", before)
            retained = ask("top", self.pid)["holders"][0]["retained_bytes"]
            self.assertIn("Nothing grew.", text("diff", before, before))
            self.assertEqual(self.target.order("grow"), "grown")
            for growth in ask("diff", before, self.pid), ask("diff", self.pid, before):
                counts = {row["class"]: (row["count_before"], row["count_after"]) for row in growth["classes"]}
                self.assertEqual((counts["Entry"], counts["Part"], "Cache" in counts), ((1000, 2000), (10, 20), False))
                holder, [group] = growth["holders"][0], growth["groups"]
                self.assertEqual((holder["path"], holder["bytes_before"]), (self.entries, retained))
                self.assertEqual(holder["bytes_after"], ask("top", self.pid)["holders"][0]["retained_bytes"])
                self.assertEqual((group["cut"], group["count_change"]), (self.back_pointer, 10))

    def test_stacks_unwinds_to_the_start_of_the_program(self):
        [thread] = ask("stacks", self.pid)["threads"]
        self.assertEqual((thread["id"], thread["complete"]), (self.pid, True))
        self.assertIn("__libc_start_main", [frame["function"] for frame in thread["frames"]])

    def test_deep_and_wide_heaps_are_answered_whole(self):
        size = 200_000
        for shape, cycles, garbage in [("ring", 1, size), ("pairs", size // 4, size // 2), ("chain", 0, 0), ("comb", 0, 0)]:
            with self.subTest(shape), Target(*self.shapes, shape, size) as target:
                found = ask("cycles", target.pid)["garbage"]
                self.assertEqual((found["cycles"], found["objects"]), (cycles, garbage))
                why = ask("why", target.pid, ask("objects", target.pid, "--class", "Probe")["objects"][0]["address"])
                self.assertEqual(why["steps"][-1]["depth"], size + 1 if shape == "chain" else 1)
                self.assertLess(len(why["path"]), 200)
                if shape != "ring":
                    self.assertEqual(ask("top", target.pid)["holders"][0]["path"].lstrip("$"), "kept[0]" if shape == "chain" else "kept")

    def test_live_cycles_are_listed_only_when_asked_for(self):
        with Target(*self.shapes, "pairs", 40) as target:
            self.assertNotIn("live_groups", ask("cycles", target.pid))
            report = ask("cycles", target.pid, "--live")
            self.assertEqual([[group["count"] for group in report[key]] for key in ("groups", "live_groups")], [[10], [10]])
            self.assertEqual(report["garbage"]["cycles"], 10)

    def test_text_shows_the_largest_of_many_shapes(self):
        with Target(*self.shapes, "classes", 2000) as target:
            report = ask("cycles", target.pid)
            groups = self.groups_of_2000_shapes
            self.assertEqual(len(report["groups"]), groups)
            self.assertEqual([sum(cut[key] for cut in report["first_cuts"]) for key in ("groups", "shapes")], [groups, 2000])
            self.assertIn(f"... and {groups - 10:,} more groups", text("cycles", target.pid))


class RuntimeCommands(OnRuntime, Commands, unittest.TestCase):
    # Each pair is cut in its second object, and the first 2,000 pairs have 62 classes in that place.
    groups_of_2000_shapes = 62

    def test_a_line_that_two_allocations_pin_counts_once_for_their_site(self):
        with Target(LEAKY) as target:
            pins = ask("pins", target.pid)
            self.assertGreater(len(pins["pins"]), pins["pinned_lines"])
            self.assertEqual(sum(origin["held_bytes"] for origin in pins["origins"]), pins["held_bytes"])


class PhpCommands(OnPhp, Commands, unittest.TestCase):
    groups_of_2000_shapes = 2000


class TextStaysText(unittest.TestCase):
    def test_no_command_passes_on_a_control_character(self):
        with Target("php", "-n", TARGETS / "hostile.php") as target:
            objects = ask("objects", target.pid)["objects"]
            commands = [["cycles"], ["top"], ["reach", "--all"], ["summary"], ["map", 0, "--all"]]
            commands += [[name, row["address"]] for row in objects for name in ("show", "why")]
            for name, *words in commands:
                shown = text(name, target.pid, *words) + json.dumps(ask(name, target.pid, *words), ensure_ascii=False)
                self.assertNotRegex(shown, "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]|\\\\u00|\\\\r", name)
            cuts = {group["cuts"][0]["edge"] for group in ask("cycles", target.pid)["groups"]}
            self.assertLessEqual({r"stdClass::$\x1b[2J\x1b]0;title\x07", r"stdClass::$\xff\xfe", "stdClass::$%s%n"}, cuts)


class Documentation(unittest.TestCase):
    def test_the_manual_has_every_command_and_option(self):
        manual = (ROOT / "docs" / "commands.md").read_text()
        commands = re.findall(r"^  ([a-z]+) ", text("--help"), re.M)
        self.assertIn("cycles", commands)
        for command in commands:
            self.assertRegex(manual, rf"`(unknot )?{command}\b")
            for option in re.findall(r"^  (?:-\w, )?(--[\w-]+)", text(command, "--help"), re.M):
                self.assertIn(option, manual)

    def test_the_demo_tells_which_fields_to_change(self):
        done = subprocess.run([ROOT / "samples" / "demo.sh"], capture_output=True, encoding="utf-8", cwd="/", stdin=subprocess.DEVNULL)
        self.assertEqual(done.returncode, 0, done.stderr)
        for advice in "Cut Item.order (class at samples/leaky.c:", "Cut Item::$order (class at ", "Geocoder::$shared->answers", \
                "Cut failure in deliver() (function at ", "Cut Upload.on_progress", "__main__.history":
            self.assertIn(advice, done.stdout)
        for pid in re.findall(r", pid (\d+),", done.stdout):
            self.assertFalse(Path("/proc", pid).exists())


if __name__ == "__main__":
    unittest.main()
