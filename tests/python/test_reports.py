"""Every command on a program with the usual leaks, whose lines and sizes are known."""
import contextlib
import json
import re
import subprocess
import unittest

from python_harness import PROGRAMS, VERSIONS, groups_by_cut, line_of, on_each, python, step, waiting

from files import InFolder
from harness import UNKNOT, ask, text, unknot
from terminal import Terminal

SHOP = PROGRAMS / "shop.py"
# For each first cut: the comment on the line that makes it, and what the advice must say.
CUTS = {
    "Item.order": ("order", "weakref.ref"),
    "Tree.parent": ("parent", "weakref.ref"),
    "Button.handler": ("handler", "weakref.WeakMethod"),
    "Job.error": ("error", "__traceback__ to None"),
    "failure in attempt()": ("failure", "`del failure` in a `finally`"),
    "visit, captured in walk()": ("visit", "Set `visit` to None"),
    "Local, a class made at run time": (None, "Define it once"),
}


def finding(findings, start):
    return next(each for each in findings if start in each["what"])


class EachVersion(unittest.TestCase):
    @on_each(VERSIONS)
    def test_cuts_paths_and_frames(self, program):
        with waiting(program, SHOP) as target:
            groups = groups_by_cut(target)
            findings = ask("top", target.pid, "--all")["findings"]
            local = ask("why", target.pid, "session.rows")
            threads = ask("stacks", target.pid)["threads"]
            fields = ask("show", target.pid, "__main__.cache['\\x1b[2J\N{SNOWMAN}']")["fields"]
        self.assertEqual(set(groups), set(CUTS))
        for edge, (mark, advice) in CUTS.items():
            group, cut = groups[edge], groups[edge]["cuts"][0]
            self.assertEqual((group["count"], len(group["cuts"]), cut["frees_bytes"] + group["held_bytes"]),
                             (100, 1, group["bytes"]), edge)
            self.assertIn(advice, cut["remedy"])
            self.assertEqual(cut["written_at"], [line_of(SHOP, mark)] if mark else [], edge)
        self.assertGreater(groups["failure in attempt()"]["bytes"], 100 * 10_000)

        rows = finding(findings, "__main__.cache['k'].rows")
        self.assertEqual((rows["count"], rows["written_at"][0]), (2000, line_of(SHOP, "rows")))
        self.assertAlmostEqual(rows["bytes"], 2000 * 470, delta=2000 * 20)
        self.assertEqual(local["root"]["where"], f"serve() at {line_of(SHOP, 'serve')}")
        # CPython has some such strings of its own, and a stale word on a stack may name one of these.
        self.assertAlmostEqual(finding(findings, "such as 'lost")["bytes"], 2000 * 256, delta=100_000)

        frames = [[f"{frame['function']} {frame['file']}:{frame['line']}" for frame in thread["script"]] for thread in threads]
        self.assertEqual(frames[0], [f"<module> {line_of(SHOP, 'wait')}"])
        self.assertEqual([frame.split()[0] for frame in frames[1][:4]], ["Condition.wait", "Event.wait", "serve", "Thread.run"])
        self.assertEqual(frames[1][2], f"serve {line_of(SHOP, 'serve')}")
        self.assertEqual([(field["name"], field["value"]) for field in fields],
                         [("[0]", "None"), ("[1]", "True"), ("[2]", "-7"), ("[3]", "2.5"), ("[4]", "'é\\x0a'")])

    @on_each(VERSIONS)
    def test_the_state_of_the_collector(self, program):
        code = """
import gc, sys
class Ring:
    def __init__(self): self.me = self
def pause():
    print("ready", flush=True); sys.stdin.readline()
gc.collect(); gc.set_threshold(10 ** 6); Ring(); pause()
gc.set_threshold(0); pause()
gc.disable(); gc.freeze(); Ring(); Ring(); pause()
print(sum(type(each) is Ring for each in gc.get_objects()), gc.collect() > 0, flush=True)"""
        with waiting(program, "-c", code) as target:
            self.assertNotIn("collector", text("cycles", target.pid))
            step(target)
            self.assertIn("The collector is off, by gc.set_threshold(0)", text("cycles", target.pid))
            step(target)
            report, answer = " ".join(text("cycles", target.pid).split()), ask("cycles", target.pid)
            target.send()
            self.assertEqual(target.read_line(), "2 True")
        self.assertRegex(report, r"The collector is off, by gc.disable\(\).* gc.freeze\(\) has put [\d,]+ objects out of")
        self.assertRegex(answer["runtime"]["mode"], r"^collector off, [\d,]+ objects frozen$")
        self.assertEqual([(group["count"], group["uncollectable"], group["cuts"][0]["where"]) for group in answer["groups"]],
                         [(2, False, None), (1, True, "frozen by gc.freeze()")])


class Commands(InFolder):
    def setUp(self):
        super().setUp()
        stack = contextlib.ExitStack()
        self.addCleanup(stack.close)
        self.target = stack.enter_context(waiting(python(VERSIONS[-1]), SHOP))
        self.pid = self.target.pid

    def test_why_and_show_follow_pythons_paths(self):
        path = "__main__.cache['k'].rows[1999]"
        self.assertIn("'row 0000", ask("show", self.pid, path)["fields"][0]["value"])
        why = ask("why", self.pid, ask("show", self.pid, path)["address"])
        self.assertEqual((why["path"], why["root"]["kind"], why["written_at"][0]), (path, "global", line_of(SHOP, "rows")))
        self.assertEqual(ask("why", self.pid, "__main__.cache[7]")["written_at"][0], line_of(SHOP, "cache"))
        button = ask("objects", self.pid, "--class", "Button")["objects"][0]["address"]
        self.assertEqual(ask("why", self.pid, button)["group"]["cuts"][0]["edge"], "Button.handler")
        self.assertNotIn("\x1b", text("show", self.pid, "__main__.cache", "--all"))

    def test_a_snapshot_gives_the_same_reports_and_diff_names_the_growth(self):
        before = self.folder / "before"
        text("snapshot", self.pid, "-o", before)
        for command, key in ("cycles", "groups"), ("top", "findings"), ("stacks", "threads"):
            self.assertEqual(ask(command, before)[key], ask(command, self.pid)[key])
        step(self.target)
        growth = ask("diff", before, self.pid)["growth"]
        self.assertEqual([(finding(growth, what)["count_change"]) for what in ("failure in attempt()", ".rows")], [100, 2000])

    def test_watch_finds_the_steady_growth(self):
        with subprocess.Popen([UNKNOT, "watch", str(self.pid), "--every", "0.1s", "--json"], stdout=subprocess.PIPE) as watch:
            try:
                for _, line in zip(range(60), watch.stdout):
                    steady = [each["what"] for each in json.loads(line)["growth"]]
                    if any("failure in attempt()" in what for what in steady):
                        return
                    step(self.target)
            finally:
                watch.kill()
        self.fail(steady)

    def test_arenas_pools_and_slots_agree_with_the_accounts(self):
        summary = ask("summary", self.pid)
        self.assertEqual(sum(each["bytes"] for each in summary["memory"]["accounts"]), int(self.target.status("RssAnon")) << 10)
        self.assertGreater(summary["memory"]["explained_bytes"], summary["memory"]["resident_bytes"] * 0.9)
        button = ask("objects", self.pid, "--class", "Button")["objects"][0]["address"]
        lines, slots = ask("lines", self.pid, button), ask("map", self.pid, button)["allocations"]
        self.assertEqual((lines["block"]["kind"], lines["block"]["line_size"]), ("arena", 16384))
        self.assertEqual(sum(slot["bytes"] for slot in slots), lines["block"]["used_bytes"])
        self.assertIn((button, "Button", "garbage"), [(slot["owner"], slot["class"], slot["state"]) for slot in slots])

    def test_the_browser(self):
        with Terminal() as terminal:
            terminal.start("browse", self.pid)
            terminal.wait_for("in 700 cycles", r"Cut failure in attempt\(\)", r"q quit\s*\Z")
            terminal.press("Enter")
            terminal.wait_for("is garbage", "cut here")

    def test_the_shell_and_the_exports(self):
        self.assertIn("Cut Item.order", unknot("shell", self.pid, input="cycles\n").stdout)
        for ending in "html", "dot", "heapsnapshot":
            text("export", self.pid, "--format", ending, "-o", self.folder / f"heap.{ending}")
            self.assertIn("Button", (self.folder / f"heap.{ending}").read_text())
        self.assertIn("call gc.collect() in the program", unknot("collect", self.pid).stderr)


class Arenas(unittest.TestCase):
    @on_each(VERSIONS)
    def test_they_are_those_that_cpython_counts_and_a_few_survivors_pin_them(self, program):
        code = """
import sys
kept = [b"%0100d" % i for i in range(100_000)][::500]
sys._debugmallocstats(); print("ready", flush=True); sys.stdin.readline()"""
        with waiting("sh", "-c", 'exec "$0" -c "$1" 2>&1', program, code) as target:
            arenas = [block for block in ask("blocks", target.pid)["blocks"] if block["kind"] == "arena"]
            pins = ask("pins", target.pid)
        stats = {name.strip(): int(value.replace(",", "")) for name, value in re.findall(r"^# (.*?) *= *([\d,]+)$", "\n".join(target.preamble), re.M)}
        self.assertEqual(len(arenas), stats["arenas allocated current"])
        self.assertAlmostEqual(sum(arena["used_bytes"] for arena in arenas), stats["bytes in allocated blocks"], delta=20_000)
        self.assertGreater(pins["held_bytes"], 100_000 * 130)
        self.assertEqual(pins["pins"][0]["class"], "bytes object")


if __name__ == "__main__":
    unittest.main()
