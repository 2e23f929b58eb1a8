"""Times the browser's keys on heaps of two million objects, and exits 1 if one takes over 50 ms.

Each key goes to a pseudo-terminal of 80 by 24. It is answered at the first byte that comes back, and complete
at the last before the screen falls silent. A figure is the median of several fresh browsers. Keys that start
long work have to be answered in time, with progress; all others have to be complete.
"""
import argparse
import fcntl
import os
import re
import select
import statistics
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))

from harness import UNKNOT  # noqa: E402
from terminal import crowd, shop  # noqa: E402

BOUND_MS = 50
SILENCE = 0.3  # seconds; a meter is drawn more often than that
END, HOME, DOWN, PAGE_UP, BACK, REDRAW = "\x1bOF", "\x1bOH", "\x1bOB", "\x1b[5~", "\x7f", "\x0c"


class Step(NamedTuple):
    name: str
    key: str
    sign: str  # on the screen afterwards
    typed: str = ""  # before the key, and not timed
    long: bool = False


STEPS = [
    Step("Objects tab", "4", r" 1 of 2,"),
    Step("Down", DOWN, r" 2 of 2,"),
    Step("End", END, r" (2,[\d,]+) of \1 "),
    Step("Page Up", PAGE_UP, r" 2,[\d,]+ of 2,"),
    Step("Home", HOME, r" 1 of 2,"),
    Step("search for the one object of a class", "\r", r"> [^>]*Straggler", "/straggler"),
    Step("n, round all objects", "n", "only match"),
    Step("search for an id that is not there", "\r", "Not found", "/99999999"),
    Step("Enter on an object", "\r", "Count 1"),
    Step("Holders tab, first time", "3", "Written at|Unused", long=True),
    Step("Enter on the array of all objects", "\r", " 1 of 2,000,000"),
    Step("End in that array", END, r"\[1999999\]"),
    Step("Home in that array", HOME, r"\[0\]"),
    Step("search in it, 1,000 rows on", "\r", r"> \[1000\]", "/000]"),
    Step("n in it", "n", r"> \[2000\]"),
    Step("search through all of it", "\r", "Not found", "/nothing", long=True),
    Step("Backspace", BACK, "Written at|Unused"),
    Step("Cycles tab", "2", "cut here"),
    Step("Heap map tab", "5", "shaded"),
    Step("Enter on a block, first time", "\r", "pinned", DOWN, long=True),
    Step("Enter on a line", "\r", "object map"),
    Step("Pins tab", "6", "pinned"),
    Step("Explicit tab, first time", "7", "allocation", long=True),
    Step("r", "r", "Captured again", long=True),
]


def read_until_silent(terminal: int) -> tuple[bytes, list[float]]:
    output, times = b"", []
    while select.select([terminal], [], [], SILENCE if times else 60)[0]:
        times.append(time.perf_counter())
        output += os.read(terminal, 1 << 16)
    return output, times


def press(terminal: int, keys: str) -> tuple[str, float, float]:
    """What comes back, without escape sequences, and the milliseconds until it starts and ends."""
    start = time.perf_counter()
    os.write(terminal, keys.encode())
    output, times = read_until_silent(terminal)
    shown = re.sub(r"\x1b(\[[\d;?]*[a-zA-Z]|\(B)", lambda found: "" if found[0][-1] in "mB" else " ", output.decode())
    return shown, (times[0] - start) * 1000, (times[-1] - start) * 1000


def key_during_a_capture(terminal: int) -> tuple[float, float]:
    os.write(terminal, b"r")
    time.sleep(0.15)
    termios.tcflush(terminal, termios.TCIFLUSH)
    start, output = time.perf_counter(), b""
    os.write(terminal, b"?")
    while b"leave" not in output:
        output += os.read(terminal, 1 << 16)
    elapsed = (time.perf_counter() - start) * 1000
    read_until_silent(terminal)
    return elapsed, elapsed


def tour(pid: int) -> list[tuple[float, float]]:
    terminal, device = os.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    environment = {**os.environ, "TERM": "screen", "LANG": "C.UTF-8"}
    with subprocess.Popen([UNKNOT, "browse", str(pid)], stdin=device, stdout=device, env=environment) as browser:
        try:
            while b"Where the memory is" not in read_until_silent(terminal)[0]:
                assert browser.poll() is None, "the browser ended"
            figures = []
            for step in STEPS:
                if step.typed:
                    press(terminal, step.typed)
                answer, answered, complete = press(terminal, step.key)
                screen = press(terminal, REDRAW)[0]
                assert re.search(step.sign, answer + screen), f"{step.name}: no {step.sign!r} in {screen!r}"
                figures.append((answered, complete))
            return [*figures, key_during_a_capture(terminal)]
        finally:
            browser.kill()
            os.close(terminal)
            os.close(device)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    missed = False
    for runtime, make in ("PHP", shop), ("libunknot_gc", crowd):
        with make(2_000_000) as target:
            tours = [tour(target.pid) for _ in range(rounds)]
        print(f"{runtime:<42}{'answered':>11}{'complete':>11}")
        for step, figures in zip([*STEPS, Step("? during a capture", "", "")], zip(*tours)):
            answered, complete = map(statistics.median, zip(*figures))
            late = (answered if step.long else complete) > BOUND_MS
            missed |= late
            print(f"  {step.name:<40}{answered:8.1f} ms{complete:8.1f} ms{'  over the bound' * late}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
