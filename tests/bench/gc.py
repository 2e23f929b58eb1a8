"""Times the runtime beside its peers, prints the ratios, and exits 1 if one is over its bound.

Each pair runs by turns. The figure is the median of the turns' ratios of processor time. After a few turns of
every pair, the time that is left goes to the pairs whose verdict is still in doubt.
"""
import argparse
import math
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
SECONDS = 42
DOUBT = 0.005  # the chance of turns so one-sided if the true median were at the bound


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
    *(Pair(f"trees in {size} x live, one-bit / Boehm", program("trees_unknot", "one-bit", size),
           program("trees_boehm", size), bound) for size, bound in [("1.5", 0.8), ("2.5", 0.6), ("4", 0.8)]),
    Pair("trees, counted / counts on mimalloc", program("trees_unknot", "counted", "2.5"), program("trees_mimalloc"), 0.9),
    Pair("explicit allocations / mimalloc", program("explicit_unknot"), program("explicit_mimalloc"), 0.8),
    Pair("pairs, whole heap / PHP", program("pairs", "whole"), PHP, 0.3),
    Pair("pairs, root buffer / PHP", program("pairs", "roots"), PHP, 0.3),
    Pair("live graph, default trigger / off", program("live_graph", "adaptive"), NO_COLLECTION, 1.3),
    Pair("live graph, growing buffer / off", program("live_graph", "growing"), NO_COLLECTION, None),
    Pair("live graph, back-off / off", program("live_graph", "backoff"), NO_COLLECTION, None),
    Pair("live graph, fixed buffer / off", program("live_graph", "fixed"), NO_COLLECTION, None),
]


def processor_seconds() -> float:
    """Not the time of day, so that a busy machine takes as many turns as an idle one."""
    return sum(os.times()[:4])


def run(command: list[str]) -> tuple[float, str]:
    """Its seconds, and its checksum."""
    done = subprocess.run(command, env={**os.environ, **PEER_SETTINGS}, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed with status {done.returncode}: {done.stderr}")
    seconds, checksum = done.stdout.split()
    return float(seconds), checksum


class Contest:
    """The turns that one pair has taken."""

    def __init__(self, pair: Pair):
        self.pair = pair
        self.times: list[tuple[float, float, float]] = []

    def take_turn(self) -> None:
        order = -1 if len(self.times) % 2 else 1  # so that neither side always goes first
        (ours, our_sum), (theirs, their_sum) = [run(each) for each in (self.pair.ours, self.pair.theirs)[::order]][::order]
        if our_sum != their_sum:
            sys.exit(f"{self.pair.name}: the results differ ({our_sum} and {their_sum}), so the times do not count")
        self.times.append((ours, theirs, ours / theirs))

    def is_in_doubt(self) -> bool:
        """A sign test on how many turns fell on each side of the bound."""
        if self.pair.bound is None:
            return False
        turns, over = len(self.times), sum(ratio > self.pair.bound for _, _, ratio in self.times)
        return sum(math.comb(turns, few) for few in range(min(over, turns - over) + 1)) / 2 ** turns > DOUBT

    def report(self) -> bool:
        bound = self.pair.bound
        ours, theirs, ratio = map(statistics.median, zip(*self.times))
        held = bound is None or ratio <= bound
        verdict = f"at most {bound:.2f}{'' if held else '  MISSED'}{'  (close)' * self.is_in_doubt()}" if bound else ""
        print(f"{self.pair.name:38} {ours * 1e3:7.1f} ms {theirs * 1e3:7.1f} ms {ratio:6.2f} "
              f"{spread([turn[2] for turn in self.times])} in {len(self.times):2} turns  {verdict}")
        return held


def main() -> int:
    parser = argparse.ArgumentParser(prog="run.sh gc", description=__doc__)
    parser.add_argument("--turns", type=int, default=5, help="the fewest turns for each pair")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="start no further turn after this much processor time")
    parser.add_argument("--all", action="store_true", help="the other triggers too, which have no bound")
    parser.add_argument("only", nargs="?", default="", help="only the pairs with this in their name")
    options = parser.parse_args()
    subprocess.run(["cmake", "--build", BUILD, "--target", "gc_benchmarks"], check=True, stdout=subprocess.DEVNULL)
    deadline = processor_seconds() + options.seconds
    contests = [Contest(pair) for pair in PAIRS if options.only in pair.name and (pair.bound or options.all)]
    if not contests:
        parser.error(f"no pair has '{options.only}' in its name")
    for contest in contests:
        for _ in range(options.turns if contest.pair.bound else 1):
            contest.take_turn()
    while processor_seconds() < deadline and (doubtful := [each for each in contests if each.is_in_doubt()]):
        min(doubtful, key=lambda each: len(each.times)).take_turn()
    return 0 if all([contest.report() for contest in contests]) else 1


if __name__ == "__main__":
    sys.exit(main())
