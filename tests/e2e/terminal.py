"""A real terminal for tests: tmux on a socket of its own, with a plain `sh` in it. That shell leaves the
terminal's modes alone, so whatever unknot does to them shows."""
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from harness import BUILD, PATIENCE, UNKNOT, Target, wait_until

SHOP = Path(__file__).with_name("shop.php")
TMUX_ENVIRONMENT = {"PATH": os.environ["PATH"], "LANG": "C.UTF-8"}


def shop(parcels=100):
    """A PHP target. Each line that it is sent leaks 10 more orders, and is answered with `done`."""
    return Target("php", "-n", "-d", "memory_limit=-1", SHOP, parcels)


def crowd(parcels):
    """The like on our runtime."""
    return Target(BUILD / "tests" / "ui" / "crowd", parcels)


class Terminal:
    def __init__(self, columns=80, rows=24, **environment):
        if not shutil.which("tmux"):
            raise unittest.SkipTest("tmux is not installed; tests/run.sh installs it")
        self.folder = tempfile.TemporaryDirectory(prefix="unknot-")
        self.home = Path(self.folder.name)
        self.size = columns, rows
        kept = {key: value for key, value in os.environ.items() if key == "PATH" or key.endswith("SAN_OPTIONS")}
        self.environment = {**kept, "HOME": str(self.home), "LANG": "C.UTF-8", "TERM": "screen-256color",
                            "PS1": "$ ", **environment}

    def __enter__(self):
        settings = [f"{key}={value}" for key, value in self.environment.items()]
        # The server is no daemon: under Yama, only our descendants may attach to our targets.
        self.server = subprocess.Popen(self.command("-D"), env=TMUX_ENVIRONMENT, stdin=subprocess.DEVNULL)
        try:
            wait_until(lambda: self.tmux("-N", "display-message", "-p", "up", check=False), "tmux to start")
            self.tmux("new-session", "-d", "-x", self.size[0], "-y", self.size[1], "-c", self.home,
                      "env", "-i", *settings, "/bin/sh", "-i")
            self.wait_for(r"^\$$")
            self.first_state = self.state()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.server.terminate()
        self.server.wait(PATIENCE)
        self.folder.cleanup()

    def command(self, *words):
        return ["tmux", "-u", "-S", self.home / "socket", "-f", os.devnull, *map(str, words)]

    def tmux(self, *words, check=True):
        return subprocess.run(self.command(*words), env=TMUX_ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True,
                              encoding="utf-8", check=check, timeout=PATIENCE).stdout

    def ask(self, form):
        return self.tmux("display-message", "-p", form).strip()

    def press(self, *keys):
        self.tmux("send-keys", *keys)

    def type(self, text):
        self.tmux("send-keys", "-l", "--", text)

    def enter(self, line):
        self.type(line + "\r")

    def start(self, *words):
        self.enter(shlex.join(map(str, [UNKNOT, *words])))

    def resize(self, columns, rows):
        self.tmux("resize-window", "-x", columns, "-y", rows)

    def screen(self, *options):
        """With "-e", colours are in it as escape sequences."""
        return self.tmux("capture-pane", "-p", *options)

    def wait(self, condition, what):
        """Gives the first true value of `condition(screen)`."""
        deadline = time.monotonic() + PATIENCE
        while not (found := condition(screen := self.screen())):
            assert time.monotonic() < deadline, f"gave up waiting for {what} on this screen:\n{screen}"
            time.sleep(0.01)
        return found

    def wait_for(self, *patterns):
        """Waits for a screen that has them all, and gives the match of the first."""
        def matches(screen):
            found = [re.search(pattern, screen, re.MULTILINE) for pattern in patterns]
            return all(found) and found[0]
        return self.wait(matches, patterns)

    def state(self):
        """All that a program has to give back."""
        modes = subprocess.run(["stty", "-g", "-F", self.ask("#{pane_tty}")], capture_output=True, check=True)
        return modes.stdout, self.ask("#{alternate_on} #{cursor_flag} #{keypad_cursor_flag} #{keypad_flag} "
                                      "#{wrap_flag} #{mouse_any_flag}")

    def foreground(self):
        """The process that has the terminal. Tests signal it, so it must never be the kernel's -1 for "none"."""
        shell = int(self.ask("#{pane_pid}"))
        pid = int(Path(f"/proc/{shell}/stat").read_text().rpartition(")")[2].split()[5])
        assert pid > 1, "the terminal has no foreground process"
        return pid

    def status(self):
        """Waits until `sh` has the terminal again, and gives the status of what it ran."""
        self.wait(lambda screen: self.foreground() == int(self.ask("#{pane_pid}")) and
                  screen.rstrip().endswith("$"), "the prompt of sh")
        self.enter("echo status $?")
        return int(self.wait_for(r"^status (\d+)\n\$\s*\Z")[1])
