"""What every end-to-end test needs: the built programs, and targets that end with the test."""
import json
import os
import select
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("UNKNOT_BUILD", ROOT / "build")).resolve()
UNKNOT = BUILD / "unknot"
LEAKY = BUILD / "samples" / "leaky"
TRACEABLE = BUILD / "samples" / "traceable"
PATIENCE = int(os.environ.get("UNKNOT_PATIENCE", 120))  # seconds; only ever reached by a hang
IS_AARCH64 = os.uname().machine == "aarch64"
# Their numbers on x86-64 and on AArch64, where the C library makes epoll_wait and poll with newer calls.
CALLS = {"accept": (43, 202), "accept4": (288, 242), "epoll_wait": (232, 22), "ioctl": (16, 29), "poll": (7, 73),
         "process_vm_readv": (310, 270), "ptrace": (101, 117), "read": (0, 63), "recvfrom": (45, 207),
         "sigtimedwait": (128, 137), "wait4": (61, 260), "write": (1, 64)}


def unknot(*words, **options):
    """Runs the tool, whatever its status. Its output must be UTF-8."""
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.run([UNKNOT, *map(str, words)], capture_output=True, encoding="utf-8",
                          timeout=PATIENCE, **options)


def text(*words):
    """The output of a command that must succeed."""
    done = unknot(*words)
    assert done.returncode == 0, f"{words} exited {done.returncode}: {done.stderr}"
    return done.stdout


def ask(*words):
    """The JSON of a command that must succeed."""
    answer = json.loads(text(*words, "--json"))
    assert answer["format"] == 1
    return answer


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)


def current_call(pid):
    """The words of /proc/PID/syscall, with the call's name in place of its number."""
    number, *rest = Path(f"/proc/{pid}/syscall").read_text().split()
    return [next((name for name in CALLS if str(CALLS[name][IS_AARCH64]) == number), number), *rest]


def wait_for_call(pid, *names):
    wait_until(lambda: current_call(pid)[0] in names, f"system call {names}")


class Target:
    """A process to inspect. Entering waits for its line `ready`; leaving ends it."""

    def __init__(self, *command, **options):
        self.process = subprocess.Popen([TRACEABLE, *map(str, command)], bufsize=0,
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE, **options)
        self.pid = self.process.pid
        self.pending = bytearray()
        self.preamble = []  # the lines before `ready`

    def __enter__(self):
        try:
            while (line := self.read_line()) != "ready":
                self.preamble.append(line)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
        self.process.stdout.close()

    def read_line(self):
        while b"\n" not in self.pending:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "the target is silent"
            more = self.process.stdout.read(1 << 16)
            assert more, f"the target ended with status {self.process.wait()} after {self.preamble[-5:]}"
            self.pending += more
        line, _, self.pending = self.pending.partition(b"\n")
        return line.decode(errors="replace")

    def send(self, line=""):
        self.process.stdin.write(line.encode() + b"\n")

    def status(self, key):
        """A field of /proc/PID/status."""
        lines = Path(f"/proc/{self.pid}/status").read_text(errors="replace").splitlines()
        return next(line.split()[1] for line in lines if line.startswith(key + ":"))

    def finish(self):
        """Closes its input, and returns its exit status."""
        self.process.stdin.close()
        return self.process.wait(PATIENCE)
