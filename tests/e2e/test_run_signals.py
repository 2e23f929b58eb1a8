"""Under `unknot run`, signals and job control reach a program as they would reach it alone."""
import os
import pty
import re
import select
import signal
import subprocess
import unittest
from pathlib import Path

from files import InFolder
from harness import IS_AARCH64, PATIENCE, UNKNOT, Target, unknot, wait_for_call, wait_until
from runs import ENDER, LEAK, state_of



class Signals(InFolder):
    def start(self):
        return Target(UNKNOT, "run", "-o", self.folder / "report", "--", *ENDER, "signals", process_group=0)

    def assert_next_signal(self, run, number):
        self.assertEqual(run.read_line(), f"signal {number} from {os.getpid()}")

    def test_signals_arrive_once_whoever_they_are_sent_to(self):
        with self.start() as run:
            child = int(run.preamble[0])
            for number, receiver in ((signal.SIGUSR1, run.pid), (signal.SIGINT, -run.pid), (signal.SIGTRAP, child),
                                     (signal.SIGRTMIN, -run.pid)):
                os.kill(receiver, number)
                self.assert_next_signal(run, number)
                os.kill(run.pid, signal.SIGUSR2)
                self.assert_next_signal(run, signal.SIGUSR2)
            self.assertEqual(run.finish(), 0)
            self.assertEqual(run.pending + run.process.stdout.read(), b"")

    def test_masks_and_dispositions_are_inherited(self):
        def prepare():
            signal.signal(signal.SIGCHLD, signal.SIG_IGN)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])

        command = ("grep", "^Sig[BI]", "/proc/self/status")
        for settings in ({}, {"preexec_fn": prepare}):
            alone = subprocess.run(command, capture_output=True, text=True, **settings)
            self.assertEqual(unknot("run", "--", *command, **settings).stdout, alone.stdout)

    def test_a_program_that_is_stopped_alone_goes_on_alone(self):
        with self.start() as run:
            child = int(run.preamble[0])
            os.kill(child, signal.SIGSTOP)
            wait_until(lambda: state_of(child) == "t", "the stop")
            os.kill(child, signal.SIGUSR1)
            os.kill(child, signal.SIGCONT)
            self.assert_next_signal(run, signal.SIGUSR1)
            self.assertEqual(run.finish(), 0)

    def test_the_job_stops_and_goes_on_as_one(self):
        with self.start() as run:
            for receiver in (run.pid, -run.pid):
                os.kill(receiver, signal.SIGTSTP)
                self.assertEqual(os.WSTOPSIG(os.waitpid(run.pid, os.WUNTRACED)[1]), signal.SIGTSTP)
                self.assertEqual(state_of(int(run.preamble[0])), "t")
                os.kill(receiver, signal.SIGCONT)
                os.kill(run.pid, signal.SIGUSR1)
                self.assert_next_signal(run, signal.SIGUSR1)
            self.assertEqual(run.finish(), 0)

    def test_killing_the_job_leaves_nothing_behind(self):
        with self.start() as run:
            run.process.kill()
            wait_until(lambda: state_of(int(run.preamble[0])) in ("gone", "Z"), "the program to die")
        self.assertEqual(list(self.folder.iterdir()), [])

    def waiting_for_signals(self, **settings):
        """A program that takes signals with no handler, so that its tracer never sees them."""
        code = """pcntl_sigprocmask(SIG_BLOCK, $set = [SIGTERM, SIGRTMIN, SIGRTMAX]); echo getmypid(), "\\nready\\n";
                  for (;;) echo pcntl_sigtimedwait($set, $details, 1000), "\\n";"""
        return Target(UNKNOT, "run", "--", "php", "-n", "-r", code, **settings)

    def test_a_signal_that_is_waited_for_arrives_once(self):
        for settings in {"process_group": 0}, {"start_new_session": True}:
            with self.waiting_for_signals(**settings) as run:
                for number in [signal.SIGTERM, signal.SIGRTMIN] * 3:
                    for receiver in -run.pid, run.pid:
                        os.kill(receiver, number)
                        self.assertEqual(run.read_line(), str(number.value))
                        os.kill(run.pid, signal.SIGRTMAX)
                        self.assertEqual(run.read_line(), str(signal.SIGRTMAX.value))

    @unittest.skipIf(IS_AARCH64, "its kernel loses the first argument of an interrupted call")
    def test_a_signal_that_is_ignored_makes_no_call_fail(self):
        with self.waiting_for_signals(process_group=0) as run:
            child = int(run.preamble[0])
            wait_for_call(child, "sigtimedwait")
            before = Path(f"/proc/{child}/status").read_text().partition("voluntary")[2]
            os.kill(child, signal.SIGWINCH)
            wait_until(lambda: before not in Path(f"/proc/{child}/status").read_text() and state_of(child) == "S", "the signal")
            os.kill(run.pid, signal.SIGRTMAX)
            self.assertEqual(run.read_line(), str(signal.SIGRTMAX.value))


class InAShell(InFolder):
    ECHO = "echo getmypid(), ' ready'; while ($line = fgets(STDIN)) echo strtoupper($line);"

    def setUp(self):
        super().setUp()
        shell, self.terminal = pty.fork()
        if shell == 0:
            os.execvpe("bash", ["bash", "--norc", "--noprofile"],
                       {**os.environ, "PS1": "prompt> ", "HISTFILE": "", "TERM": "dumb", "NO_COLOR": "1"})
        self.addCleanup(os.waitpid, shell, 0)
        self.addCleanup(os.close, self.terminal)
        self.press("", "prompt> ")

    def press(self, keys, expected):
        os.write(self.terminal, keys.encode())
        screen = ""
        while not (found := re.search(expected, screen, re.DOTALL)):
            self.assertTrue(select.select([self.terminal], [], [], PATIENCE)[0], screen)
            screen += os.read(self.terminal, 4096).decode(errors="replace")
        return found

    def start(self, code, expected=r"(\d+) ready", rest=""):
        """Returns the program's id."""
        (self.folder / "job.php").write_text(f"<?php {LEAK} {code}")
        command = f"{UNKNOT} run -- php -n -dextension=posix {self.folder / 'job.php'} {rest}\n"
        return int(self.press(command, expected)[1])

    def interrupt(self, pid):
        wait_until(lambda: state_of(pid) == "S", "the program to wait")
        self.press("\x03", r"fatal signal \(Interrupt\).*10 cycles.*prompt> ")
        self.press("echo status $?\n", "status 130")

    def check_job_control(self, first_step):
        pid = self.start(first_step + self.ECHO)
        for word in (f"line{number}" for number in range(100)):  # Ctrl-Z races with the fg before it
            self.press(f"{word}\n", word.upper())
            self.press("\x1a", "Stopped.*prompt> ")
            self.press("fg\n", "fg.*job.php")
        self.press("three\n", "THREE")
        self.interrupt(pid)

    def test_ctrl_z_fg_and_ctrl_c(self):
        self.check_job_control("")

    def test_the_same_for_a_program_that_makes_a_process_group(self):
        self.check_job_control("posix_setpgid(0, 0);")

    def test_such_a_program_gets_ctrl_z_and_ctrl_c_before_it_has_read_anything(self):
        pid = self.start("posix_setpgid(0, 0); echo getmypid(), ' ready'; for (;;) sleep(1000);")
        self.press("\x1a", "Stopped.*prompt> ")
        self.assertEqual(state_of(pid), "t")
        self.press("fg\n", "fg.*job.php")
        self.interrupt(pid)

    def test_such_a_program_in_a_pipeline_stops_with_the_rest_of_it(self):
        self.start("posix_setpgid(0, 0);" + self.ECHO, rest="| cat")
        self.press("one\n", "ONE")
        self.press("\x1a", "Stopped.*prompt> ")
        self.press("fg\n", "fg.*job.php")
        self.press("two\n", "TWO")
        self.press("\x04", "10 cycles.*prompt> ")

    def test_a_program_that_stops_itself_gives_the_prompt_back(self):
        for name in "SIGSTOP", "SIGTSTP":
            self.start(f"echo getmypid(), ' ready'; posix_kill(getmypid(), {name}); echo 'goes on';", r"(\d+) ready.*Stopped.*prompt> ")
            self.press("fg\n", "goes on.*10 cycles.*prompt> ")


if __name__ == "__main__":
    unittest.main()
