"""Captures busy PHP scripts again and again, half of the time with --short-pause, and counts what went wrong.

It exits 1 if a live object was called garbage, or if a script ended, or came to another result than it does alone.
"""
import argparse
import json
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Iterator

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from harness import UNKNOT, Target  # noqa: E402
from php_harness import CACHE, SCRIPTS, VERSIONS, output, php  # noqa: E402

BATCH = 500
QUESTION = "refresh\nobjects --class Live --garbage --json\n"


def documents(text: str) -> Iterator[dict]:
    decoder, at = json.JSONDecoder(), 0
    while (at := text.find("{", at)) >= 0:
        document, at = decoder.raw_decode(text, at)
        yield document


def batch(build: str, short: bool) -> Counter[str]:
    """One script, and one shell that captures it BATCH times after its first."""
    expected = output(build, "busy.php", 1).splitlines()[1]
    with Target("nice", "-n", 10, php(build), SCRIPTS / "busy.php") as script:
        done = subprocess.run([UNKNOT, str(script.pid), *["--short-pause"] * short], input=QUESTION * BATCH,
                              capture_output=True, text=True)
        unharmed = script.process.poll() is None and script.send("stop") is None and script.read_line() == expected
    reports = list(documents(done.stdout))
    if len(reports) != BATCH:
        sys.exit(f"the shell gave {len(reports)} reports: {done.stderr[-500:]}")
    return Counter({"captures": BATCH, "refusals": done.stderr.count("unknot: line "), "harmed scripts": not unharmed,
                    "with a short pause": sum(bool(report["capture"]["short_pause"]) for report in reports),
                    "with a warning": sum(bool(report["warnings"]) for report in reports),
                    "with false garbage": sum(bool(report["total"]) for report in reports)})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--captures", type=int, default=100_000)
    parser.add_argument("--jobs", type=int, default=4)
    options = parser.parse_args()
    builds = [version for version in VERSIONS if (CACHE / version).exists()]
    totals: Counter[str] = Counter()
    with ThreadPoolExecutor(options.jobs) as pool:
        for counts in pool.map(lambda turn: batch(builds[turn // 2 % len(builds)], bool(turn % 2)),
                               range(options.captures // BATCH)):
            totals.update(counts)
            print(", ".join(f"{count:,} {what}" for what, count in totals.items()), flush=True)
    return int(bool(totals["with false garbage"] or totals["harmed scripts"]))


if __name__ == "__main__":
    sys.exit(main())
