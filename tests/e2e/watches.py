"""`unknot watch`, held between captures so that a test decides what each capture sees."""
import fcntl
import json
import os
import select
import subprocess
from pathlib import Path

from harness import PATIENCE, UNKNOT, current_call, wait_until
from php_harness import Script, wait_for_read


class Worker(Script):
    def __init__(self, seed=1, leak=0, *more, build="8.2", options=()):
        super().__init__(build, "worker.php", seed, leak, *more, options=options)

    def step(self):
        self.send()
        assert self.read_line() == "ready"
        wait_for_read(self.pid)


class Watch:
    """Its output is a pipe with room for one packet, so it waits after each capture until the test reads on."""

    def __init__(self, *words):
        self.output, end = os.pipe2(os.O_DIRECT | os.O_CLOEXEC)
        fcntl.fcntl(end, fcntl.F_SETPIPE_SZ, 1)
        self.process = subprocess.Popen([UNKNOT, "watch", "--every", "0", *map(str, words)], stdout=end,
                                        stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, encoding="utf-8")
        os.close(end)
        self.text = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()
        os.close(self.output)

    def is_held(self):
        if self.process.poll() is not None:
            return True
        try:
            call = current_call(self.process.pid)
        except (PermissionError, ProcessLookupError):  # it is exiting
            return False
        return call[:2] == ["write", "0x1"] and select.select([self.output], [], [], 0)[0]

    def read(self):
        assert select.select([self.output], [], [], PATIENCE)[0], "watch is silent"
        more = os.read(self.output, 1 << 16)
        self.text += more
        return more

    def between_captures(self, count, action):
        for _ in range(count):
            wait_until(self.is_held, "watch to wait for its pipe")
            action()
            while self.read() and not self.text.endswith(b"\n"):
                pass

    def finish(self):
        """Gives the exit status, and keeps what was written to standard error."""
        while self.read():
            pass
        self.errors = self.process.stderr.read()
        return self.process.wait(PATIENCE)

    def lines(self):
        return [json.loads(line) for line in self.text.splitlines()]
