"""Targets of the form name:REGEX."""
import contextlib
import json
import os
import shlex
import subprocess
import tempfile
import unittest
import uuid
from pathlib import Path

from harness import PATIENCE, UNKNOT, Target, ask, text, unknot, wait_until
from php_harness import Waiting, php

WAIT = 'echo "ready\\n"; fgets(STDIN);'


def worker(*arguments):
    return Waiting(php("8.2"), "-r", WAIT, "--", *arguments)


class Names(unittest.TestCase):
    def setUp(self):
        self.tag = uuid.uuid4().hex[:12]  # keeps every pattern to this test's own processes

    def found(self, pattern):
        return ask("summary", f"name:{pattern}")["capture"]["pid"]

    def refusal(self, target, status=1):
        done = unknot("summary", target)
        self.assertEqual((done.returncode, done.stdout, done.stderr.count("\n")), (status, "", 1), done.stderr)
        return done.stderr

    def test_an_extended_expression_is_matched_across_arguments(self):
        with worker(self.tag, "mail", "7") as mail, worker(self.tag, "video") as video:
            self.assertEqual(self.found(f"{self.tag} (mail|post) [0-9]+$"), mail.pid)
            self.assertEqual(self.found(f"php.* {self.tag} video$"), video.pid)

    def test_a_title_is_matched_without_its_padding(self):
        with Waiting(php("8.2"), "-r", f'cli_set_process_title("queue {self.tag}"); {WAIT}') as titled:
            self.assertEqual(self.found(f"^queue {self.tag}$"), titled.pid)

    def test_several_matches_are_listed_and_escaped(self):
        with worker(self.tag, "one\033[2J\n") as one, worker(self.tag, "two") as two:
            said = self.refusal(f"name:{self.tag}")
        self.assertIn("2 processes match", said)
        self.assertRegex(said, rf"{one.pid} \(.*{self.tag} one\\x1b\[2J\\x0a\)")
        self.assertRegex(said, rf"{two.pid} \(.*{self.tag} two\)")

    def test_a_long_list_says_how_many_it_leaves_out(self):
        with contextlib.ExitStack() as stack:
            ids = [stack.enter_context(Target("sh", "-c", "echo ready; read x", "y" * 300, self.tag)).pid
                   for _ in range(20)]
            said = self.refusal(f"name:{self.tag}")
        listed = sum(f" {pid} (" in said for pid in ids)
        self.assertGreater(listed, 4)
        self.assertTrue(said.endswith(f"{self.tag}), and {20 - listed} more\n"), said)

    def test_no_match_and_bad_patterns_are_explained(self):
        self.assertIn(f"no process has a command line that matches '{self.tag}'", self.refusal(f"name:{self.tag}"))
        self.assertIn("not a POSIX extended regular expression: Unmatched (", self.refusal("name:(a", 2))
        self.assertIn("needs a regular expression", self.refusal("name:", 2))

    def test_wrappers_of_unknot_do_not_match(self):
        line = f'"$0" summary --json {shlex.quote(f"name:{self.tag}( |$)")} | cat; true'
        with worker(self.tag) as only:
            for wrapper in (["timeout", str(PATIENCE), "sh", "-c", line, UNKNOT],
                            ["sh", "-c", f'{UNKNOT} summary --json name:$1; true', "sh", self.tag]):
                self.assertEqual(json.loads(subprocess.check_output(wrapper))["capture"]["pid"], only.pid)

    def test_an_ancestor_may_be_the_target(self):
        with tempfile.NamedTemporaryFile("w", suffix=f"{self.tag}.php") as script:
            script.write(f'<?php echo getmypid(), "\\n", shell_exec("{UNKNOT} summary --json name:{self.tag}");')
            script.flush()
            pid, answer = subprocess.check_output([php("8.2"), script.name], text=True).split("\n", 1)
        self.assertEqual(json.loads(answer)["capture"]["pid"], int(pid))

    def test_another_unknot_does_not_match_and_a_shell_finds_a_restarted_process(self):
        with worker(self.tag) as first:
            shell = subprocess.Popen([UNKNOT, f"name:{self.tag}"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
            self.addCleanup(shell.kill)
            print("summary", file=shell.stdin, flush=True)
            self.assertIn(f"pid {first.pid},", shell.stdout.readline())
            self.assertEqual(self.found(self.tag), first.pid)
        with worker(self.tag) as second:
            self.assertIn(f"pid {second.pid},", shell.communicate("refresh\nsummary\n", PATIENCE)[0])

    def test_a_zombie_does_not_match(self):
        with worker(self.tag) as dead, worker(self.tag) as alive:
            os.kill(dead.pid, 9)
            wait_until(lambda: dead.status("State") == "Z", "a zombie")
            self.assertEqual(self.found(self.tag), alive.pid)

    def test_diff_takes_a_name_on_either_side_and_a_file_may_look_like_one(self):
        with tempfile.TemporaryDirectory() as folder, worker(self.tag) as only:
            name, file = f"name:{self.tag}", Path(folder, "name:x")
            text("snapshot", name, "-o", file)
            for sides in ((file, name), (name, file)):
                answer = ask("diff", *sides)
                self.assertEqual((answer["before"]["file"], answer["after"]["file"], answer["after"]["pid"]),
                                 (str(file), None, only.pid))
            self.assertEqual(unknot("summary", "./name:x", cwd=folder).returncode, 0)


if __name__ == "__main__":
    unittest.main()
