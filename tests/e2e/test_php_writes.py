"""`written_at`: the lines that write to a holder or a cut, against the marks in the script's source."""
import collections
import re
import unittest

from files import InFolder
from harness import LEAKY, Target, ask, text
from php_harness import SCRIPTS, Script, each_build, jit, opcache, since

SCRIPT, LIBRARY = SCRIPTS / "writes.php", SCRIPTS / "vendor" / "library.php"


def marked_lines():
    lines = collections.defaultdict(set)
    for file in SCRIPT, LIBRARY:
        for number, line in enumerate(file.read_text().splitlines(), 1):
            if match := re.search(r"; // writes (\S+)$", line):
                lines[match[1].replace("->memory", "$worker->memory")].add(f"{file}:{number}")
    return dict(lines)


def line_of(code):
    (number,) = [number for number, line in enumerate(SCRIPT.read_text().splitlines(), 1) if code in line]
    return f"{SCRIPT}:{number}"


class WrittenAt(InFolder):
    maxDiff = None

    def check(self, target):
        expected = marked_lines()
        cuts = {cut["edge"]: cut for group in ask("cycles", target)["groups"]
                for cut in group["cuts"] + group["alternatives"]}
        found = {name: cuts.get(name) or ask("why", target, name) for name in expected}
        self.assertEqual({name: set(row["written_at"]) for name, row in found.items()}, expected)
        # Right has a $peer too, and nothing says which class pair() is given.
        self.assertEqual({name for name, row in found.items() if row["written_at_guessed"]}, {"Shop\\Left::$peer"})
        return {name: row["written_at"] for name, row in found.items()}

    @each_build()
    def test_each_way_of_writing_with_and_without_the_optimiser(self, build):
        for options in [], opcache(build):
            with self.subTest(opcache=bool(options)), Script(build, "writes.php", options=options) as script:
                self.check(script.pid)

    @each_build(since("8.4"))
    def test_under_the_jit(self, build):
        with Script(build, "writes.php", options=jit(build)) as script:
            self.check(script.pid)

    def test_the_order_in_a_snapshot_of_a_process_with_opcache(self):
        with Script("8.2", "writes.php", options=opcache("8.2")) as script:
            text("snapshot", script.pid, "-o", self.folder / "saved")
        found = self.check(self.folder / "saved")
        self.assertEqual(found["$worker->log"][0], line_of("$this->log[] = rows(); // writes"), "the declaring class's")
        self.assertEqual(found["$bag->contents"][0], line_of("$bag->contents[]"), "the user's code")
        self.assertEqual(found["$worker->storage"][0], line_of("offsetSet"), "what adds to it")

    def test_top_and_cycles_show_the_line(self):
        with Script("8.2", "writes.php") as script:
            holders = {row["path"]: row["written_at"] for row in ask("top", script.pid)["holders"]}
            top, cycles = text("top", script.pid), text("cycles", script.pid)
        self.assertEqual(holders["$batch"], [line_of("$batch[] =")])
        self.assertRegex(top, rf"\$batch.*\n +Written at {re.escape(line_of('$batch[] ='))}\.")
        self.assertRegex(cycles, rf"Cut Shop\\Item::\$order .*\n +Written at {re.escape(line_of('$item->order ='))}\.")
        self.assertIn(f"Perhaps written at {line_of('$object->peer =')}.", cycles)

    def test_diff_shows_the_lines_of_the_later_capture(self):
        with Target("php", "-n", "-r", 'echo "ready\\n"; fgets(STDIN);') as empty:
            text("snapshot", empty.pid, "-o", self.folder / "before")
        with Script("8.2", "writes.php") as script:
            report = ask("diff", self.folder / "before", script.pid)
        found = {row.get("path") or row["cut"]: row["written_at"] for row in report["holders"] + report["groups"]}
        self.assertEqual((found["$batch"], found["Shop\\Item::$order"]),
                         ([line_of("$batch[] =")], [line_of("$item->order =")]))

    def test_a_runtime_without_compiled_code_names_no_line(self):
        with Target(LEAKY) as target:
            self.assertEqual(ask("cycles", target.pid)["groups"][0]["cuts"][0]["written_at"], [])
            self.assertNotIn("written at", text("top", target.pid) + text("cycles", target.pid).lower())


if __name__ == "__main__":
    unittest.main()
