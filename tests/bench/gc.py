"""Times the runtime beside its peers, prints the ratios, and exits 1 if one is over its bound.

Each pair runs by turns. The figure is the median of the turns' ratios of processor time.
"""
import argparse
import os
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple, Optional

from common.spread import spread

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("UNKNOT_BUILD", HERE.parents[1] / "build"))
# Our heap asks for huge pages, so the peers are told to as well.
PEER_SETTINGS = {"MIMALLOC_LARGE_OS_PAGES": "1", "USE_ZEND_ALLOC_HUGE_PAGES": "1"}
LEAST_SECONDS = 1  # a short pair gets more turns, since noise weighs more on it


class Pair(NamedTuple):
    name: str
    ours: list[str]
    theirs: list[str]
    bound: Optional[float]


def program(name: str, *arguments: str) -> list[str]:
    return [str(BUILD / "tests" / "bench" / f"bench_{name}"), *arguments]


PHP = ["php", "-n", "-d", "memory_limit=-1", str(HERE / "gc" / "pairs.php")]
NO_COLLECTION = program("live_graph", "off")
PAIRS = [
    Pair("trees, one-bit / Boehm", program("trees_unknot", "one-bit"), program("trees_boehm"), 0.70),
    Pair("trees, counted / counts on mimalloc", program("trees_unknot", "counted"), program("trees_mimalloc"), 1.0),
    Pair("explicit allocations / mimalloc", program("explicit_unknot"), program("explicit_mimalloc"), 0.8),
    Pair("pairs, whole heap / PHP", program("pairs", "whole"), PHP, 0.5),
    Pair("pairs, root buffer / PHP", program("pairs", "roots"), PHP, 0.5),
    Pair("live graph, default trigger / off", program("live_graph", "adaptive"), NO_COLLECTION, 1.3),
    Pair("live graph, growing buffer / off", program("live_graph", "growing"), NO_COLLECTION, None),
    Pair("live graph, back-off / off", program("live_graph", "backoff"), NO_COLLECTION, None),
    Pair("live graph, fixed buffer / off", program("live_graph", "fixed"), NO_COLLECTION, None),
]


def run(command: list[str]) -> tuple[float, str]:
    """Its seconds, and its checksum."""
    done = subprocess.run(command, env={**os.environ, **PEER_SETTINGS}, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed with status {done.returncode}: {done.stderr}")
    seconds, checksum = done.stdout.split()
    return float(seconds), checksum


def holds(pair: Pair, turns: int) -> bool:
    times = []
    while len(times) < turns or sum(ours + theirs for ours, theirs, _ in times) < LEAST_SECONDS:
        (ours, our_sum), (theirs, their_sum) = run(pair.ours), run(pair.theirs)
        if our_sum != their_sum:
            sys.exit(f"{pair.name}: the results differ ({our_sum} and {their_sum}), so the times do not count")
        times.append((ours, theirs, ours / theirs))
    ours, theirs, ratio = map(statistics.median, zip(*times))
    held = pair.bound is None or ratio <= pair.bound
    verdict = f"at most {pair.bound:.2f}{'' if held else '  MISSED'}" if pair.bound else ""
    print(f"{pair.name:38} {ours * 1e3:7.1f} ms {theirs * 1e3:7.1f} ms {ratio:6.2f} "
          f"{spread([turn[2] for turn in times])}  {verdict}", flush=True)
    return held


def main() -> int:
    parser = argparse.ArgumentParser(prog="run.sh gc", description=__doc__)
    parser.add_argument("--turns", type=int, default=7)
    parser.add_argument("--all", action="store_true", help="the other triggers too, which have no bound")
    parser.add_argument("only", nargs="?", default="", help="only the pairs with this in their name")
    options = parser.parse_args()
    subprocess.run(["cmake", "--build", BUILD, "--target", "gc_benchmarks"], check=True, stdout=subprocess.DEVNULL)
    results = [holds(pair, options.turns if pair.bound else 1) for pair in PAIRS
               if options.only in pair.name and (pair.bound or options.all)]
    if not results:
        parser.error(f"no pair has '{options.only}' in its name")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
