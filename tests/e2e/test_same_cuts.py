"""Shapes with the same cuts are one group, in every command."""
import re
import tempfile
import unittest
from pathlib import Path

from harness import ask, text
from php_harness import Script, Waiting, each_build, extensions, wait_for_read


def templates(build, *arguments):
    return Script(build, "many_templates.php", *arguments, options=extensions(build, "ctype", "mbstring"))


class SameCuts(unittest.TestCase):
    @each_build(["7.4", "8.2", "8.5"])
    def test_the_cut_frees_what_the_report_says(self, build):
        with Script(build, "two_owners.php") as script:
            (group,) = ask("cycles", script.pid)["groups"]
            script.send()
            freed = int(script.read_line().split()[1])
        (cut,) = group["cuts"]
        self.assertEqual((group["count"], cut["edge"], group["alternatives"]), (40, "Part::$owner", []))
        self.assertCountEqual(group["classes"], ["Order", "Invoice", "Part"])
        # PHP also frees its record of each weak reference, which is less than one of the 20 texts.
        self.assertAlmostEqual(cut["frees_bytes"], freed, delta=10_000)

    @each_build(["8.2"])
    def test_fifty_generated_classes_are_one_leak(self, build):
        with templates(build, 50) as script, tempfile.TemporaryDirectory() as folder:
            report, shown = ask("cycles", script.pid), text("cycles", script.pid)
            text("export", script.pid, "--format", "dot", "-o", Path(folder) / "cycles.dot")
            drawing = (Path(folder) / "cycles.dot").read_text()
            (group,) = report["groups"]
            garbage = ask("objects", script.pid, "--garbage")["objects"]
            pages = [row for row in garbage if row["class"].startswith("__TwigTemplate_")]
            whys = [ask("why", script.pid, page["address"])["group"] for page in (pages[0], pages[-1])]
        self.assertEqual((group["count"], group["bytes"]), (50, report["garbage"]["bytes"]))
        self.assertEqual(sum(cut["frees_bytes"] for cut in group["cuts"]), group["bytes"])
        self.assertEqual(sum(name.startswith("__TwigTemplate_") for name in group["classes"]), 50 + 1)
        self.assertEqual([(row["groups"], row["shapes"], row["bytes"]) for row in report["first_cuts"]],
                         [(1, 50, group["bytes"])])
        self.assertIn("in 50 cycles of 50 shapes.\nShapes that need the same cuts are listed together, in 1 group.", shown)
        self.assertEqual(whys, [group, group])
        self.assertEqual(re.findall(r'label="(\d+\. \d+ cycles?)', drawing), ["1. 50 cycles"])

    @each_build(["8.2"])
    def test_so_are_those_that_each_declare_a_field_to_cut(self, build):
        with templates(build, 50, "macros") as script:
            (group,) = ask("cycles", script.pid)["groups"]
        (cut,) = [cut for cut in group["cuts"] if cut["edge"].endswith("::$macros")]
        self.assertEqual((group["count"], cut["edge"]), (50, "__TwigTemplate_*::$macros"))
        self.assertRegex(cut["written_at"][0], r"eval\(\)'d code:\d+$")
        self.assertEqual(sum(cut["frees_bytes"] for cut in group["cuts"]), group["bytes"])

    def test_only_a_hash_or_a_serial_number_makes_classes_one(self):
        names = ["Mock_Job_1a2b3c4d", "Mock_Job_99887766", "Mockery_0_Job", "Mockery_17_Job", "Ed25519", "Step_1", "Step_2"]
        code = "".join(f"class {name} {{ public $me; }} $it = new {name}; $it->me = $it; unset($it);" for name in names)
        with Waiting("php", "-n", "-r", code + 'echo "ready\\n"; fgets(STDIN);') as script:
            groups = ask("cycles", script.pid)["groups"]
        self.assertEqual({group["cuts"][0]["edge"]: group["count"] for group in groups},
                         {"Mock_Job_*::$me": 2, "Mockery_*_Job::$me": 2, "Ed25519::$me": 1, "Step_1::$me": 1, "Step_2::$me": 1})

    @each_build(["8.2"])
    def test_diff_follows_a_group_as_it_gains_shapes(self, build):
        with templates(build, 10) as script, tempfile.TemporaryDirectory() as folder:
            before = Path(folder) / "before.snap"
            text("snapshot", script.pid, "-o", before)
            script.send()
            self.assertEqual(script.read_line(), "ready")
            wait_for_read(script.pid)
            report = ask("diff", before, script.pid)
        (group,) = report["groups"]
        self.assertEqual((group["count_before"], group["count_after"]), (10, 20))
        self.assertEqual(group["bytes_change"], report["garbage"]["bytes_change"])


if __name__ == "__main__":
    unittest.main()
