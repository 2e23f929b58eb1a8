"""The shell with piped input."""
import json
import re
import subprocess
import unittest

import harness
from harness import LEAKY, PATIENCE, UNKNOT, Target
from terminal import shop

PAUSE = re.compile(r"paused [\d.]+ m?s")


def text(*words):
    return PAUSE.sub("paused", harness.text(*words))


def run(target, script, *options, **streams):
    script = script if isinstance(script, bytes) else script.encode()
    streams.setdefault("stdout", subprocess.PIPE)
    done = subprocess.run([UNKNOT, str(target), *options], input=script, stderr=subprocess.PIPE,
                          timeout=PATIENCE, **streams)
    return done.returncode, PAUSE.sub("paused", (done.stdout or b"").decode()), done.stderr.decode()


def documents(output):
    decoder, found = json.JSONDecoder(), []
    while output := output.lstrip():
        document, end = decoder.raw_decode(output)
        found.append(document)
        output = output[end:]
    return found


class Scripts(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.php = cls.enterClassContext(shop()).pid
        cls.leaky = cls.enterClassContext(Target(LEAKY)).pid

    def test_output_is_the_command_lines_on_both_runtimes(self):
        for pid in self.php, self.leaky:
            expected = text("objects", pid, "--class", "Order", "--all") + text("blocks", pid)
            status, output, errors = run(pid, "objects --class Order --all\nblocks\n")
            self.assertEqual((status, output, errors), (0, expected, ""))

    def test_every_way_to_write_a_script_gives_the_same(self):
        expected = text("objects", self.php, "--class", "Order", "-n", 2) + text("show", self.php, 1)
        plain = "objects --class Order -n 2\nshow #1\n"
        forms = {
            "CRLF": plain.replace("\n", "\r\n"),
            "CR": plain.replace("\n", "\r"),
            "byte-order mark": "\ufeff" + plain,
            "no final newline": plain.rstrip(),
            "blank lines": "\n \t\n" + plain.replace("\n", "\n\r\n"),
            "comments": "#!/bin/unknot\n#1 first\n  # it's\n" + plain.replace("\n", " # that's #2\n"),
            "upper case": plain.upper(),
            "spaces": " " + plain.replace(" ", "\t\u00a0 ").replace("\n", " \n"),
            "quotes": "objects --class 'Shop\\Order' \"-n\" 2\nshow '#1'\n",
            "backslashes": plain.replace("Order", "\\Shop\\Order"),
            "long lines": "#" + "x" * 2_000_000 + "\n" + plain.replace(" -n", " " * 500_000 + "-n"),
            "after quit": plain + "QUIT\nnonsense\n",
        }
        for name, script in forms.items():
            with self.subTest(name):
                self.assertEqual(run(self.php, script), (0, expected, ""))

    def test_utf16_with_its_mark_is_read_as_utf8_is(self):
        script = "\ufeffobjects --class 倉庫\r\nshow @1\r\né倉🪢\r\n"
        expected = run(self.php, script)
        self.assertIn("東京の倉庫", expected[1])
        self.assertIn("line 3: there is no command 'é倉🪢'", expected[2])
        for encoding in "utf-16-le", "utf-16-be":
            self.assertEqual(run(self.php, script.encode(encoding)), expected)
        for half in b"t", b"\x3e\xd8t\0", b"\xa2\xde":
            status, output, errors = run(self.php, "\ufeffversion\n".encode("utf-16-le") + half)
            self.assertEqual((status, output), (2, text("version")))
            self.assertIn("line 2: the script is marked as UTF-16, but has half a letter", errors)

    def test_what_is_not_text_is_named(self):
        for encoding in "utf-16-le", "utf-16-be":
            status, output, errors = run(self.php, "cycles\ntop\n".encode(encoding))
            self.assertEqual((status, output), (2, ""))
            self.assertRegex(errors, r"\Aunknot: line 1: the script is in UTF-16 without a byte-order mark;.*\n\Z")
        status, output, errors = run(self.php, b"version\ncycles\0 --live\ntop\n")
        self.assertEqual((status, output), (2, text("version")))
        self.assertIn("line 2: there is a NUL byte", errors)

    def test_a_failure_names_its_line_and_sets_the_status_while_the_rest_runs(self):
        cases = [("show #99999999", 1, "no object has the id"), ("cylces", 2, "did you mean 'cycles'"),
                 ("refesh", 2, "did you mean 'refresh'"), ("help qiut", 2, "did you mean 'quit'"),
                 ("show 'x", 2, "a quote is not closed"), ("refresh now", 2, "does not take 'now'"),
                 ("shell", 2, "does not work inside the shell"), ("top --max-pause 5", 2, "whole shell"),
                 ("show @1", 1, "no handles"), ("\x1b[2J", 2, "'\\x1b[2J'"), ("x" * 100_000, 2, "no command")]
        for line, expected, cause in cases:
            with self.subTest(line[:20]):
                status, output, errors = run(self.leaky, f"\r\n{line}\r\nversion\r\n")
                self.assertEqual((status, output), (expected, text("version")))
                self.assertRegex(errors, rf"\Aunknot: line 2: .*{re.escape(cause)}.*\n\Z")

    def test_fail_over_gives_3_unless_a_command_failed(self):
        self.assertEqual(run(self.leaky, "cycles --fail-over 1k\ntop\n")[0], 3)
        self.assertEqual(run(self.leaky, "cycles --fail-over 1G\n")[0], 0)
        self.assertEqual(run(self.leaky, "cycles --fail-over 1k\nshow 1\n")[0], 1)

    def test_json_stays_valid(self):
        status, output, _ = run(self.leaky, "cycles --json\nrefresh\nobjects --garbage --json\n")
        cycles, objects = documents(output)
        self.assertEqual((status, cycles["garbage"]["cycles"], len(objects["objects"])), (0, 1200, 4400))

    def test_handles_name_objects_classes_and_blocks(self):
        third = json.loads(text("objects", self.php, "--json"))["objects"][2]
        for script in "objects\nshow @3 --json", "objects\nhelp\nshow 0\n@3 --json", "objects\nwhy --json @3":
            output = run(self.php, script)[1]
            self.assertEqual(json.loads(output[output.index("{"):])["address"], third["address"])
        self.assertTrue(run(self.leaky, "blocks\n@2")[1].endswith(text("lines", self.leaky, 1)))
        largest = json.loads(text("summary", self.leaky, "--json"))["classes"][0]["class"]
        self.assertTrue(run(self.leaky, "summary\n@1")[1].endswith(text("objects", self.leaky, "--class", largest)))
        self.assertIn("@1 is no object", run(self.leaky, "blocks\nshow @1")[2])
        self.assertIn("from @1 to @2", run(self.leaky, "objects -n 2\nshow @3")[2])

    def test_handles_end_with_their_capture(self):
        self.assertIn("@1 is from an earlier capture", run(self.leaky, "objects\nrefresh\nshow @1")[2])
        with Target(LEAKY) as target:
            status, output, _ = run(target.pid, "objects\ncollect\nshow @1")
        self.assertEqual(status, 1)
        self.assertIn("collected 1 heap", output)

    def test_a_bad_target_fails_at_once(self):
        with Target(LEAKY) as gone:
            pass
        for target in gone.pid, "/no/such/file":
            status, output, errors = run(target, "version\n")
            self.assertEqual((status, output, errors.count("\n")), (1, "", 1))

    def test_options_hold_for_the_session(self):
        self.assertEqual(run(self.leaky, "refresh\n", "--max-pause", "60s"), (0, "", ""))
        status, _, errors = run(self.leaky, "", "--max-pause", "0.000001")
        self.assertEqual(status, 1)
        self.assertIn("--max-pause", errors)

    def test_a_full_disk_stops_the_script(self):
        with open("/dev/full", "w") as full:
            status, _, errors = run(self.leaky, "cycles\ntop\n", stdout=full)
        self.assertEqual(status, 1)
        self.assertRegex(errors, r"\Aunknot: line 1: cannot write the result: No space.*\n\Z")


if __name__ == "__main__":
    unittest.main()
