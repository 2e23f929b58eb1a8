"""Bad input gets one line with the cause and the remedy, and the target goes on."""
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

from harness import UNKNOT, Target, ask, text, unknot, wait_until
from patients import OnPhp, OnRuntime
from restrictions import NOBODY, needs_root, without

AS_NOBODY = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
NO_PID = 2**22 + 1  # above the largest pid_max


class Refusals:
    def assert_refused(self, done, status, pattern):
        self.assertEqual((done.returncode, done.stdout or ""), (status, ""), done.stderr)
        self.assertRegex(done.stderr, rf"\Aunknot: .*{pattern}.*\n\Z")


class WrongUsage(Refusals, unittest.TestCase):
    def test_each_mistake_is_named_before_any_target_is_touched(self):
        for words, pattern in [
            ([], "give a command"),
            (["cylces", NO_PID], "did you mean 'cycles'"),
            (["frobnicate"], "no command or file 'frobnicate'"),
            ([NO_PID, "cycles"], f"the command comes first: unknot cycles {NO_PID}"),
            (["cycles"], "needs a TARGET"),
            (["cycles", NO_PID, 2], "does not take '2'"),
            (["cycles", NO_PID, "--lvie"], "did you mean '--live'"),
            (["cycles", NO_PID, "--garbage"], "does not take --garbage"),
            (["cycles", NO_PID, "--live=yes"], "takes no value"),
            (["cycles", NO_PID, "--fail-over"], "needs a value"),
            (["cycles", NO_PID, "--fail-over", "-1"], "takes a size"),
            (["cycles", NO_PID, "--fail-over", "99999999999999999999"], "takes a size"),
            (["cycles", NO_PID, "--fail-over", "5 bananas"], "takes a size"),
            (["cycles", NO_PID, "--max-pause", "0"], "above 0"),
            (["cycles", 0], "not a process id"),
            (["cycles", 2**32 + 1], "not a process id"),
            (["objects", NO_PID, "-n", "ten"], "a whole number"),
            (["show", NO_PID], "in quotes"),
            (["show", NO_PID, "0xZZ"], "names no object"),
            (["show", NO_PID, "\x1b[2J"], r"'\\x1b\[2J' names no object"),
            (["lines", NO_PID], "needs a BLOCK"),
            (["diff", NO_PID], "needs two targets"),
            (["export", NO_PID, "-o", "x"], "needs --format"),
            (["export", NO_PID, "--format", "png", "-o", "x"], r"dot\|heapsnapshot"),
            (["help", "smmary"], "did you mean 'summary'"),
        ]:
            with self.subTest(words):
                self.assert_refused(unknot(*words), 2, pattern)

    def test_help_and_version_succeed(self):
        self.assertRegex(text("--version"), r"\Aunknot \d+\.\d+\.\d+\n\Z")
        self.assertIn("usage: unknot COMMAND TARGET", text("--help"))
        self.assertEqual(text("show", "-h"), text("help", "show"))


class WrongProcess(Refusals, unittest.TestCase):
    def test_no_such_process(self):
        beyond = int(Path("/proc/sys/kernel/pid_max").read_text())
        self.assert_refused(unknot("cycles", beyond, "--json"), 1, "no such process; check the id")

    def test_a_zombie(self):
        with subprocess.Popen(["true"]) as child:
            os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
            self.assert_refused(unknot("cycles", child.pid), 1, "zombie.*unknot run")

    def test_neither_runtime(self):
        with Target("sh", "-c", "echo ready; read line; echo $line") as target:
            self.assert_refused(unknot("cycles", target.pid), 1, "neither PHP nor libunknot_gc")
            target.send("alive")
            self.assertEqual(target.read_line(), "alive")

    def test_a_missing_file(self):
        self.assert_refused(unknot("cycles", "no/such.snap"), 1, "no/such.snap")


class WrongRequest(Refusals):
    def setUp(self):
        self.target = self.patient().__enter__()
        self.addCleanup(self.target.__exit__)
        self.pid = self.target.pid

    def tearDown(self):
        self.assertEqual(self.target.order("still here"), "still here")

    def test_an_address_or_an_id_that_is_no_object(self):
        address = int(ask("objects", self.pid, "--class", "Entry")["objects"][0]["address"], 16)
        for command in "show", "why":
            self.assert_refused(unknot(command, self.pid, "0x10", "--json"), 1, "no object at 0x10.*`objects` lists")
            self.assert_refused(unknot(command, self.pid, hex(address + 8)), 1, f"Entry, is 8 bytes before it, at {address:#x}")
            self.assert_refused(unknot(command, self.pid, "#999999"), 1, "no object has the id #999999")

    def test_a_block_that_is_not_there(self):
        self.assert_refused(unknot("lines", self.pid, 9999), 1, "there is no (block|chunk) 9999")
        self.assert_refused(unknot("map", self.pid, "0x10"), 1, "0x10 is in no (block|chunk)")

    def test_a_full_disk_is_no_success(self):
        with open("/dev/full", "w") as full:
            done = subprocess.run([UNKNOT, "cycles", str(self.pid)], stdout=full, stderr=subprocess.PIPE, encoding="utf-8")
        self.assert_refused(done, 1, "cannot write the result: No space left")

    def test_a_process_that_is_traced_already(self):
        seize = f"import ctypes; assert ctypes.CDLL(None).ptrace(0x4206, {self.pid}, 0, 0) == 0; print('ready', flush=True); input()"
        with Target(sys.executable, "-c", seize) as tracer:
            self.assert_refused(unknot("cycles", self.pid), 1, rf"python\S* \(pid {tracer.pid}\) is tracing it; detach")
        wait_until(lambda: self.target.status("TracerPid") == "0", "the tracer to go")

    def attach_as(self, *words, pid=None):
        with tempfile.TemporaryDirectory() as folder:
            os.chmod(folder, 0o755)
            return subprocess.run([*words, shutil.copy(UNKNOT, folder), "cycles", str(pid or self.pid)], cwd=folder,
                                  capture_output=True, encoding="utf-8")

    @needs_root
    def test_another_users_process(self):
        self.assert_refused(self.attach_as(*AS_NOBODY), 1, r"another user \(uid 0\).*sudo")

    @needs_root
    def test_root_without_the_capability(self):
        self.assert_refused(self.attach_as(*without("sys_ptrace", "sys_admin", "perfmon")), 1, "--cap-add=SYS_PTRACE")

    @needs_root
    def test_another_user_who_may_trace_is_told_what_else_it_takes(self):
        def having(capabilities):
            return [*AS_NOBODY, f"--inh-caps={capabilities}", f"--ambient-caps={capabilities}"]

        self.assert_refused(self.attach_as(*having("+sys_ptrace")), 1, r"/mem.*another user.*CAP_DAC_READ_SEARCH")
        self.assertEqual(self.attach_as(*having("+sys_ptrace,+dac_read_search")).returncode, 0)

    @needs_root
    def test_the_same_user_in_another_group(self):
        with Target("setpriv", f"--reuid={NOBODY}", "--regid=4242", "--clear-groups", "sh", "-c", "echo ready; read line") as target:
            self.assert_refused(self.attach_as(*AS_NOBODY, pid=target.pid), 1, r"another group \(gid 4242.*that group")

    @needs_root
    def test_a_process_that_proc_hides(self):
        hiding = ["unshare", "--mount", "sh", "-c", 'mount -t proc -o hidepid=2 proc /proc || exit 77; exec "$@"', "sh"]
        done = self.attach_as(*hiding, *AS_NOBODY)
        if done.returncode == 77 or "unshare" in done.stderr:
            self.skipTest("this machine lets us mount no /proc")
        self.assert_refused(done, 1, "it exists.*hidepid.*sudo")


class RuntimeWrongRequest(OnRuntime, WrongRequest, unittest.TestCase):
    def test_collect_says_when_no_safe_point_comes(self):
        self.assert_refused(unknot("collect", self.pid, "--timeout", 50), 1, "no safe point within 50 ms.*--timeout")


class PhpWrongRequest(OnPhp, WrongRequest, unittest.TestCase):
    def test_collect_points_to_phps_own_function(self):
        self.assert_refused(unknot("collect", self.pid), 1, r"gc_collect_cycles\(\)")

    def test_diff_refuses_two_runtimes(self):
        with OnRuntime().patient() as other:
            self.assert_refused(unknot("diff", self.pid, other.pid), 1, "one capture is of PHP and the other of")


if __name__ == "__main__":
    unittest.main()
