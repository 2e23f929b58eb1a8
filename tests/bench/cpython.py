"""Times `cycles` beside gc.collect() on the same heap, in user CPU. It exits 1 if a ratio is over 1.

  garbage   pairs of instances that point to each other, all dropped
  half      the same, with half of them kept in a list
  live      the same, all kept. The collector frees nothing, which is its best case
  orders    orders with a list of three items, each with a string of its own; half of them kept
"""
import argparse
import json
import statistics
import sys
from pathlib import Path

from inspector import cost_of, show

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "python"))
from harness import UNKNOT  # noqa: E402
from python_harness import PROGRAMS, python, waiting  # noqa: E402

GARBAGE_SHARES = {"garbage": 1.0, "half": 0.5, "live": 0.0, "orders": 0.5}
BOUND = 1.0


def turn(build: str, shape: str, objects: int) -> tuple[float, float]:
    """The user CPU of each, in milliseconds."""
    with waiting(python(build), PROGRAMS / "large.py", shape, objects, GARBAGE_SHARES[shape]) as target:
        ours = cost_of(UNKNOT, "cycles", target.pid, "--json")
        target.send()
        collector_ms, instances = target.read_line().split()
    if json.loads(ours.output)["garbage"]["objects"] != int(instances):
        sys.exit("the report is wrong, so its time does not count")
    return ours.user_ms, float(collector_ms)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--builds", nargs="+", default=["debian", "3.14"], help="as in tests/python/fetch.sh")
    parser.add_argument("--shapes", nargs="+", choices=GARBAGE_SHARES, default=list(GARBAGE_SHARES))
    parser.add_argument("--objects", type=int, default=2_000_000)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    held = True
    for build in options.builds:
        for shape in options.shapes:
            turns = [turn(build, shape, options.objects) for _ in range(options.runs)]
            held &= show(f"{build}, `{shape}`: user CPU / gc.collect()", [ours / theirs for ours, theirs in turns], BOUND)
            print("    " + " against ".join(f"{statistics.median(side):,.0f} ms" for side in zip(*turns)))
    return int(not held)


if __name__ == "__main__":
    sys.exit(main())
