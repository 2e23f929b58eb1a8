"""The comparisons of the thesis on Immix in HHVM, on samples/request_server: what each kind of
copy-on-write copies, and what each placement of explicit allocations costs. Nothing here has a bound."""
import argparse
import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

BUILD = Path(os.environ.get("UNKNOT_BUILD", Path(__file__).resolve().parents[2] / "build"))
COPYING = {"exact": [], "one-bit": ["--mode=one-bit"], "blind": ["--mode=one-bit", "--blind"]}
PLACING = {name: ["--mode=one-bit", f"--explicit={name}"] for name in ["in-heap", "malloc", "lazy-bump"]}
# A heap that is reset after each request never grows enough to trace, so here one serves many requests.
RESET_EVERY = 100
HEAP = [f"--reset-every={RESET_EVERY}", f"--minimum={512 << 10}"]

Figures = dict[str, float]


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def serve(requests: int, options: list[str]) -> Figures:
    started = processor_seconds()
    output = subprocess.run([BUILD / "samples" / "request_server", "--threads=1", f"--requests={requests}", *HEAP,
                             *options], check=True, capture_output=True, text=True).stdout
    figures: Figures = {name: int(number) for name, number in map(str.split, output.splitlines())}
    if "--mode=one-bit" in options and figures["collections"] < requests // RESET_EVERY:
        sys.exit(f"{' '.join(options)} traced only {figures['collections']} times, so its time would leave out the collector")
    return {**figures, "traces": figures["collections"] * ("--mode=one-bit" in options), "seconds": processor_seconds() - started}


def compare(variants: dict[str, list[str]], columns: list[str], requests: int, turns: int) -> Figures:
    """Prints each variant's figures over the first one's, and returns those."""
    runs = [[serve(requests, options) for options in variants.values()] for _ in range(turns)]
    if len({figures["checksum"] for turn in runs for figures in turn}) != 1:
        sys.exit("the variants served different pages, so their figures do not count")
    print(f"{'':10}" + "".join(f"{column:>15}" for column in columns))
    for index, name in enumerate(variants):
        ratios = [statistics.median(turn[index][column] / turn[0][column] for turn in runs) for column in columns]
        print(f"{name:10}" + "".join(f"{ratio:15.2f}" for ratio in ratios))
    print(f"{'1.00 is':10}" + "".join(f"{runs[0][0][column]:15,.{2 if column == 'seconds' else 0}f}" for column in columns))
    print("traces: " + ", ".join(f"{name} {figures['traces']:,}" for name, figures in zip(variants, runs[0])))
    print()
    return runs[0][0]


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.sh thesis", description=__doc__)
    parser.add_argument("--requests", type=int, default=20000)
    parser.add_argument("--turns", type=int, default=9)
    options = parser.parse_args()
    compare(COPYING, ["array_copies", "string_copies", "copied_bytes", "seconds"], options.requests, options.turns)
    figures = compare(PLACING, ["seconds", "peak_bytes"], options.requests, options.turns)
    total = figures["explicit_allocations"]
    print(f"{total:,} explicit allocations: {figures['explicit_ephemeral'] / total:.1%} ephemeral, "
          f"{figures['explicit_immortal'] / total:.1%} immortal")


if __name__ == "__main__":
    main()
