"""Yama's scopes and cgroup v2 limits. These change the kernel's settings, so they run only in a guest."""
import os
import signal
import subprocess
import unittest
from pathlib import Path

from files import SHOP, InFolder
from harness import PATIENCE, TRACEABLE, unknot
from php_harness import Waiting, wait_for_read
from restrictions import NOBODY

AS_NOBODY = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
CGROUPS = Path("/sys/fs/cgroup")


def setUpModule():
    if "UNKNOT_GUEST" not in os.environ:
        raise unittest.SkipTest("tests/builds/run.sh runs these in a guest")


class Yama(unittest.TestCase):
    def outcome(self, *words, **options):
        done = unknot(*words, **options)
        if done.returncode == 0 and "Cut Item::$order" in done.stdout + done.stderr:
            return "read"
        self.assertEqual((done.returncode, done.stdout.replace("ready\n", "")), (1, ""), done.stderr)
        return done.stderr

    def test_each_scope_admits_whom_the_manual_says_and_names_itself_to_the_rest(self):
        plain = subprocess.Popen(["php", "-n", SHOP], stdin=subprocess.PIPE, stdout=subprocess.PIPE, **AS_NOBODY)
        willing = subprocess.Popen([TRACEABLE, "php", "-n", SHOP], stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                   **AS_NOBODY)
        with plain, willing:
            for target in plain, willing:
                self.assertEqual(target.stdout.readline(), b"ready\n")
                wait_for_read(target.pid)
            ways = {"same user": lambda: self.outcome("cycles", plain.pid, **AS_NOBODY),
                    "prctl": lambda: self.outcome("cycles", willing.pid, **AS_NOBODY),
                    "run": lambda: self.outcome("run", "--", "php", "-n", SHOP, **AS_NOBODY),
                    "root": lambda: self.outcome("cycles", plain.pid)}
            # Scope 3 lasts until the next boot.
            for scope, admitted in enumerate([list(ways), ["prctl", "run", "root"], ["root"], []]):
                Path("/proc/sys/kernel/yama/ptrace_scope").write_text(str(scope))
                for name, attempt in ways.items():
                    with self.subTest(scope=scope, way=name):
                        self.assertRegex(attempt(), r"\Aread\Z" if name in admitted else rf"Yama.*ptrace_scope={scope}\)")
            for target in plain, willing:
                target.communicate(timeout=PATIENCE)
                self.assertEqual(target.returncode, 0)


class GroupKill(InFolder):
    """The target and unknot share a limit, and the kernel kills both if either exceeds it."""
    STRINGS = ('for ($i = 0; $i < 600000; $i++) $kept[] = (string) (100 + $i); echo "ready\\n"; fgets(STDIN);')

    def setUp(self):
        super().setUp()
        (CGROUPS / "cgroup.subtree_control").write_text("+memory")
        self.pod = CGROUPS / "pod"
        for group in self.pod, self.pod / "container":
            group.mkdir()
            self.addCleanup(group.rmdir)
        (self.pod / "cgroup.subtree_control").write_text("+memory")
        (self.pod / "memory.oom.group").write_text("1")
        self.target = self.enterContext(Waiting("php", "-n", "-r", self.STRINGS, preexec_fn=self.join))
        self.size = int((self.pod / "memory.current").read_text())

    def join(self):
        (self.pod / "container" / "cgroup.procs").write_text("0")

    def test_another_program_that_exceeds_the_limit_does_kill_the_target(self):
        (self.pod / "memory.max").write_text(str(self.size * 3 // 2))
        subprocess.run(["php", "-n", "-r", self.STRINGS], preexec_fn=self.join, stdin=subprocess.DEVNULL)
        self.assertEqual(self.target.process.wait(PATIENCE), -signal.SIGKILL)

    def test_unknot_is_refused_or_fits_and_nothing_is_killed(self):
        statuses = []
        for quarters in [5, 6, *range(8, 17), 20, 24]:
            (self.pod / "memory.max").write_text(str(self.size * quarters // 4))
            done = unknot("top", self.target.pid, preexec_fn=self.join)
            statuses.append(done.returncode)
            if done.returncode:
                self.assertRegex(done.stderr, "the cgroup's memory limit leaves")
            self.assertIn("oom_kill 0\n", (self.pod / "memory.events").read_text())
        self.assertEqual((statuses[0], statuses[-1], set(statuses)), (1, 0, {0, 1}))
        self.assertEqual(self.target.finish(), 0)
