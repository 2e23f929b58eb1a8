"""Whatever fails inside `unknot run`, the program goes on as it would alone."""
import json
import os
import re
import subprocess
import unittest

from files import OPCACHE, SANITIZED, InFolder
from harness import PATIENCE, UNKNOT, Target, wait_until
from restrictions import NOBODY, forbidding, memory_cgroup, needs_root, without
from runs import LEAK

# It forks, takes a signal, meets a breakpoint that is no ending, and then one that is.
JOB = """pcntl_signal(SIGUSR1, fn() => print("signal\\n")); posix_kill(getmypid(), SIGUSR1); pcntl_signal_dispatch();
         if (!pcntl_fork()) exit(7);
         pcntl_wait($status); echo "child $status\\n";
         register_shutdown_function(function () { echo "shutdown\\n"; exit(5); });
         @eval('class A {}');"""
OUTPUT = f"signal\nchild {7 << 8}\nshutdown\n"
DROP_ROOT = f"posix_setgid({NOBODY}); posix_setuid({NOBODY});"
PTRACE = {"PEEKTEXT": 1, "POKETEXT": 4, "CONT": 7, "SINGLESTEP": 9, "GETREGSET": 0x4204, "SETREGSET": 0x4205, "SYSCALL": 24,
          "SETOPTIONS": 0x4200, "GETEVENTMSG": 0x4201, "GETSIGINFO": 0x4202, "SEIZE": 0x4206, "GETSIGMASK": 0x420a,
          "SETSIGMASK": 0x420b}


class Failures(InFolder):
    def run_job(self, prefix, first_step="", options=(), wrapper=(), **settings):
        """Returns the report, or None; and what unknot said."""
        report = self.folder / "report"
        report.unlink(missing_ok=True)
        php = ["php", "-n", "-dextension=posix", "-ddisplay_errors=0", *options, "-r", LEAK + first_step + JOB]
        done = subprocess.run([*map(str, prefix), UNKNOT, "run", "--json", "-o", report, "--", *wrapper, *php],
                              capture_output=True, text=True, timeout=PATIENCE, **settings)
        self.assertEqual((done.returncode, done.stdout), (5, OUTPUT), done.stderr)
        if not report.exists():
            self.assertRegex(done.stderr, r"\A(unknot: warning: process \d+ .* went unread.*\n)*unknot: .*\n\Z")
            return None, done.stderr
        answer = json.loads(report.read_text())
        self.assertEqual(answer["garbage"]["objects"], 10)
        return answer, done.stderr

    @needs_root
    def test_a_daemon_that_drops_root_in_a_container_is_read(self):
        in_a_container = without("sys_ptrace", "sys_admin", "checkpoint_restore", "perfmon")
        for options in (), (*OPCACHE, "-dopcache.huge_code_pages=1"):
            report, _ = self.run_job(in_a_container, DROP_ROOT, options)
            self.assertEqual(report["run"]["ending"], "shutdown")

    @needs_root
    def test_where_a_wrapper_drops_root_the_capability_is_named(self):
        wrapper = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
        self.assertIn("CAP_SYS_PTRACE", self.run_job(without("sys_ptrace", "sys_admin", "perfmon"), wrapper=wrapper)[1])

    @unittest.skipIf(SANITIZED, "LeakSanitizer needs ptrace for itself")
    def test_a_sandbox_that_refuses_one_ptrace_request(self):
        for name, number in PTRACE.items():
            with self.subTest(name):
                self.run_job(forbidding("ptrace", number))

    @unittest.skipIf(SANITIZED, "LeakSanitizer needs ptrace for itself")
    def test_each_ptrace_call_may_fail(self):
        log = self.folder / "calls"
        self.run_job(["strace", "-o", log, "-e", "trace=ptrace", "-e", "signal=none"])
        calls = re.findall(r"^ptrace\((\w+)", log.read_text(), re.MULTILINE)
        # Most are one pair over and over, while the program is loaded.
        for turn in [*range(1, 8), *range(len(calls) - 60, len(calls) + 1)]:
            with self.subTest(turn=turn, call=calls[turn - 1]):
                self.run_job(["strace", "-o", os.devnull, "-e", "trace=ptrace", "-e", f"inject=ptrace:error=EIO:when={turn}"])

    @unittest.skipIf(SANITIZED, "the sanitizers take memory of their own")
    def test_a_heap_that_there_is_no_room_to_read(self):
        with memory_cgroup(120 << 20) as members:
            _, said = self.run_job([], "$ballast = str_repeat('b', 80 << 20);", preexec_fn=lambda: members.write_text(str(os.getpid())))
        self.assertIn("memory limit leaves", said)

    def test_unknot_is_killed_as_it_reads_the_heap(self):
        code = """$ballast = str_repeat('b', 400 << 20); register_shutdown_function(fn() => print("shutdown\\n")); echo "ready\\n";"""
        with Target(UNKNOT, "run", "--", "php", "-n", "-dmemory_limit=-1", "-r", code) as run:
            wait_until(lambda: int(run.status("RssAnon")) > 50_000, "the copy")
            run.process.kill()
            self.assertEqual(run.read_line(), "shutdown")


if __name__ == "__main__":
    unittest.main()
