"""Whatever happens to unknot, or to the target while it is stopped, the target is none the worse."""
import contextlib
import json
import os
import random
import select
import signal
import subprocess
import time
import unittest
from pathlib import Path

from harness import PATIENCE, UNKNOT, ask, unknot, wait_for_call, wait_until
from patients import OnPhp, OnRuntime
from restrictions import memory_cgroup

BALLAST = 96  # megabytes, which take some milliseconds to copy


def start_unknot(pid):
    return subprocess.Popen([UNKNOT, "cycles", str(pid), "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")


def thread_states(pid):
    states = set()
    for stat in Path(f"/proc/{pid}/task").glob("*/stat"):
        with contextlib.suppress(OSError):
            states.add(stat.read_text().rpartition(")")[2].split()[0])
    return states


@contextlib.contextmanager
def frozen_in_pause(target):
    """An unknot that we have stopped while it had the target stopped."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with start_unknot(target.pid) as tool:
            try:
                while tool.poll() is None and target.status("State") != "t":
                    pass
                tool.send_signal(signal.SIGSTOP)
                wait_until(lambda: tool.poll() is not None or thread_states(tool.pid) <= {"T"}, "unknot to stop")
                if target.status("State") == "t":
                    yield tool
                    return
            finally:
                tool.kill()
    raise AssertionError("the pause was never caught")


def resume(tool):
    tool.send_signal(signal.SIGCONT)
    output, errors = tool.communicate(timeout=PATIENCE)
    return tool.returncode, output, errors


def times_woken(target):
    return int(target.status("voluntary_ctxt_switches")) + int(target.status("nonvoluntary_ctxt_switches"))


class NoHarm:
    def setUp(self):
        self.target = self.patient(BALLAST).__enter__()
        self.addCleanup(self.target.__exit__)
        self.pid = self.target.pid

    def assert_running(self):
        self.assertEqual(self.target.order("still here"), "still here")
        self.assertEqual(self.target.status("TracerPid"), "0")

    def test_killing_unknot_in_the_pause_lets_the_target_go(self):
        for number in signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
            with frozen_in_pause(self.target) as tool:
                tool.send_signal(number)
                resume(tool)
            self.assert_running()

    def test_killing_unknot_at_any_moment_loses_no_signal(self):
        chance = random.Random(1)
        start = time.monotonic()
        ask("cycles", self.pid)
        whole_run = time.monotonic() - start
        for sent in range(1, 41):
            with start_unknot(self.pid) as tool:
                time.sleep(chance.uniform(0, whole_run))
                os.kill(self.pid, signal.SIGRTMIN)
                tool.kill()
            self.assertEqual(self.target.order("signals"), str(sent))
        self.assert_running()

    def test_signals_sent_in_the_pause_all_arrive(self):
        for round_number, killed in enumerate([False, True], 1):
            with frozen_in_pause(self.target) as tool:
                for _ in range(20):
                    os.kill(self.pid, signal.SIGRTMIN)
                if killed:
                    tool.kill()
                self.assertEqual(resume(tool)[0], -signal.SIGKILL if killed else 0)
            self.assertEqual(self.target.order("signals"), str(20 * round_number))

    def test_signals_that_race_with_the_stop_all_arrive(self):
        sent = 0
        for _ in range(5):
            with start_unknot(self.pid) as tool:
                while tool.poll() is None:
                    for _ in range(10):
                        os.kill(self.pid, signal.SIGRTMIN)
                    sent += 10
                    self.assertEqual(self.target.order("signals"), str(sent))
                self.assertEqual(json.loads(tool.stdout.read())["garbage"]["objects"], 20)

    def test_a_sleep_runs_its_full_time(self):
        self.target.send("sleep")
        while not select.select([self.target.process.stdout], [], [], 0)[0]:
            ask("cycles", self.pid)
        self.assertEqual(self.target.read_line(), "slept")

    def test_a_stopped_target_stays_stopped(self):
        os.kill(self.pid, signal.SIGSTOP)
        wait_until(lambda: self.target.status("State") == "T", "the target to stop")
        self.target.send("queued")
        self.assertEqual(ask("cycles", self.pid)["garbage"]["objects"], 20)
        with frozen_in_pause(self.target) as tool:
            tool.kill()
        wait_until(lambda: self.target.status("State") == "T", "the target to be stopped again")
        self.assertFalse(select.select([self.target.process.stdout], [], [], 0)[0])
        os.kill(self.pid, signal.SIGCONT)
        self.assertEqual(self.target.read_line(), "queued")

    def test_a_stop_sent_in_the_pause_takes_effect(self):
        with frozen_in_pause(self.target) as tool:
            os.kill(self.pid, signal.SIGSTOP)
            self.assertEqual(resume(tool)[0], 0)
        wait_until(lambda: self.target.status("State") == "T", "the target to stop")

    def test_a_target_that_dies_in_the_pause_gives_an_error(self):
        with frozen_in_pause(self.target) as tool:
            self.target.process.kill()
            status, output, errors = resume(tool)
        self.assertEqual((status, output), (1, ""))
        self.assertRegex(errors, r"\Aunknot: .*exited.*\n\Z")
        self.assertEqual(self.target.process.wait(PATIENCE), -signal.SIGKILL)

    def test_an_exec_or_exit_at_any_moment_gives_the_right_report_or_an_error(self):
        chance = random.Random(2)
        with self.patient(8) as small:
            start = time.monotonic()
            ask("cycles", small.pid)
            whole_run = time.monotonic() - start
        for turn in range(40):
            with self.patient(8) as target, start_unknot(target.pid) as tool:
                time.sleep(chance.uniform(0, whole_run))
                if turn % 2:
                    target.send("exec")
                else:
                    self.assertEqual(target.finish(), 0)
                output, errors = tool.communicate(timeout=PATIENCE)
                if tool.returncode:
                    self.assertEqual(tool.returncode, 1)
                    self.assertRegex(errors, r"\Aunknot: .*(exited|exec|neither PHP|no such process|no request|no heap|idle|has shut down).*\n\Z")
                else:
                    self.assertIn(json.loads(output)["garbage"]["objects"], (20,) if turn % 2 else (0, 20))
                if turn % 2:
                    wait_until(lambda: target.status("Name") == "cat", "the exec")
                    self.assertEqual(target.order("echoed"), "echoed")

    def test_max_pause_lets_the_target_go_and_fails(self):
        done = unknot("cycles", self.pid, "--max-pause", "0.05")
        self.assertEqual((done.returncode, done.stdout), (1, ""))
        self.assertRegex(done.stderr, "within --max-pause 0.05 ms, and was let go")
        self.assert_running()
        self.assertEqual(ask("cycles", self.pid, "--max-pause", 60_000)["garbage"]["objects"], 20)

    def test_a_capture_that_would_not_fit_is_refused_before_the_stop(self):
        with memory_cgroup(BALLAST << 20) as members:
            wait_for_call(self.pid, "read")
            before = times_woken(self.target)
            done = unknot("cycles", self.pid, preexec_fn=lambda: members.write_text(str(os.getpid())))
        self.assertEqual((done.returncode, times_woken(self.target)), (1, before))
        self.assertRegex(done.stderr, r"needs about \d+ MB, but the cgroup's memory limit leaves \d+ MB, so it was not stopped")


class RuntimeNoHarm(OnRuntime, NoHarm, unittest.TestCase):
    def test_a_call_that_the_stop_makes_fail_is_restarted(self):
        self.target.send("epoll")
        wait_for_call(self.pid, "epoll_wait")
        ask("cycles", self.pid)
        self.assertEqual(self.target.order("input"), "readable")

    def test_epoll_wait_with_a_timeout_returns_eintr_as_the_manual_says(self):
        self.target.send("timed epoll")
        wait_for_call(self.pid, "epoll_wait")
        ask("cycles", self.pid)
        self.assertEqual(self.target.read_line(), "EINTR")


class PhpNoHarm(OnPhp, NoHarm, unittest.TestCase):
    pass


if __name__ == "__main__":
    unittest.main()
