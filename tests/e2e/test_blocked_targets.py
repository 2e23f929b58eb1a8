"""Targets that wait in a system call, or whose memory would make us wait."""
import json
import os
import signal
import socket
import subprocess
import unittest

from files import SHOP
from harness import BUILD, IS_AARCH64, PATIENCE, TRACEABLE, Target, ask, wait_for_call
from patients import TARGETS


class BlockingCalls(unittest.TestCase):
    def blocked_in(self, call, system_call, sent=b""):
        """Starts the script, and captures it a few times while it waits."""
        ours, theirs = socket.socketpair()
        self.addCleanup(ours.close)
        ours.settimeout(PATIENCE)
        ours.sendall(sent)
        with theirs:
            script = self.enterContext(subprocess.Popen([TRACEABLE, "php", "-n", "-dextension=sockets", TARGETS / "blocked.php", call],
                                                        stdin=theirs, stdout=subprocess.PIPE, text=True))
        self.addCleanup(script.kill)
        self.assertEqual(script.stdout.readline(), "ready\n")
        wait_for_call(script.pid, system_call)
        for _ in range(3):
            self.assertEqual(ask("cycles", script.pid)["garbage"]["objects"], 1)
        return script, ours

    def assert_returns(self, script, value):
        self.assertEqual(script.stdout.readline(), json.dumps(value) + "\n")

    def test_a_read_that_waits_for_all_gets_all(self):
        script, peer = self.blocked_in("socket_recv", "recvfrom", sent=b"half")
        peer.sendall(b"half")
        self.assert_returns(script, 8)

    def test_a_read_with_a_timeout_goes_on_waiting(self):
        script, peer = self.blocked_in("socket_read", "recvfrom")
        peer.sendall(b"late")
        self.assert_returns(script, "late")

    def test_a_long_write_is_written_whole(self):
        script, peer = self.blocked_in("socket_write", "write")
        while peer.recv(1 << 20):
            pass
        self.assert_returns(script, 4 << 20)

    def test_a_wait_for_a_signal_goes_on_and_shows_its_stack(self):
        script, _ = self.blocked_in("pcntl_sigtimedwait", "sigtimedwait")
        (thread,) = ask("stacks", script.pid)["threads"]
        self.assertEqual(thread["script"][0]["function"], "pcntl_sigtimedwait")
        self.assertTrue(thread["complete"])
        script.send_signal(signal.SIGUSR1)
        self.assert_returns(script, signal.SIGUSR1.value)

    @unittest.skipIf(IS_AARCH64, "its kernel loses the first argument of a call that starts as the thread stops")
    def test_a_call_that_wakes_during_every_copy_is_stopped_and_never_fails(self):
        code = """$ballast = str_repeat('b', 64 << 20); stream_set_blocking(STDIN, false); echo "ready\\n";
                  for ($failures = 0; fgets(STDIN) === false; $failures += pcntl_get_last_error() === PCNTL_EINTR) {
                      pcntl_sigtimedwait([SIGUSR1], $details, 0, 1000000);
                  }
                  echo "$failures\\n";"""
        with Target("php", "-n", "-r", code) as script:
            for _ in range(5):
                self.assertEqual(ask("cycles", script.pid)["warnings"], [])
            script.send()
            self.assertEqual(script.read_line(), "0")


class HungMappings(unittest.TestCase):
    def test_pages_that_are_not_in_memory_are_not_read_in_the_pause(self):
        preload = f"LD_PRELOAD={BUILD / 'tests' / 'targets' / 'libhung_mapping.so'}"
        with Target("env", preload, "php", "-n", SHOP) as script:
            if "unsupported" in script.preamble:
                self.skipTest("this user may not use userfaultfd")
            for limit in [], ["--max-pause", 60_000]:
                self.assertEqual(ask("cycles", script.pid, *limit)["garbage"]["objects"], 200)
            ask("snapshot", script.pid, "-o", os.devnull)


if __name__ == "__main__":
    unittest.main()
