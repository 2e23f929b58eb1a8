#!/usr/bin/env python3
"""A snapshot gives the same answers on a machine with another processor or page size.

    exchange.py save FOLDER     saves snapshots, each with the answers of the live process beside it
    exchange.py check FOLDER    asks the other machines' snapshots in the folder the same questions
"""
import json
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from files import SHOP, freeze
from harness import LEAKY, Target, text
from test_snapshot import every_answer

MACHINE = os.environ.get("UNKNOT_GUEST", "host")
PROGRAMS = {"php": ["php", "-n", SHOP], "one-bit": [LEAKY, "--mode=one-bit"]}


def save(folder):
    for name, command in PROGRAMS.items():
        with Target(*command) as target:
            freeze(target)
            text("snapshot", target.pid, "-o", folder / f"{MACHINE}-{name}.snap")
            (folder / f"{MACHINE}-{name}.json").write_text(json.dumps(every_answer(target.pid)))


def check(folder):
    foreign = [path for path in folder.glob("*.snap") if not path.name.startswith(MACHINE)]
    assert len(foreign) == len(PROGRAMS), foreign
    for path in foreign:
        live = json.loads(path.with_suffix(".json").read_text())
        assert live["cycles --live"]["garbage"]["cycles"] > 0 and live["stacks"]["threads"][0]["complete"], path
        for question, answer in every_answer(path).items():
            assert answer == live[question], f"{path.name} answers `{question}` differently"
        print(f"{path.name} gives the same {len(live)} answers on {MACHINE}")


if __name__ == "__main__":
    {"save": save, "check": check}[sys.argv[1]](Path(sys.argv[2]))
