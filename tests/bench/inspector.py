"""Times the inspector, prints ratios, and exits 1 if one is over its bound.

  peers    `cycles` on two heaps of PHP pairs and on a real program's, beside PHP's collector and a bare copy
  top      the peak memory of `top` over the target's, and its processor time over that of `cycles`
  growth   the processor time for each object on a heap of each extreme shape, over that on one a tenth of its size
  small    the time to answer for a small process
"""
import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple, Sequence

from common.spread import spread

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from harness import BUILD, LEAKY, ROOT, UNKNOT, Target, ask  # noqa: E402
from patients import OnPhp, OnRuntime  # noqa: E402

BARE_COPY = BUILD / "tests" / "bench" / "bench_bare_copy"
SHAPES = {"ring": 2_000_000, "pairs": 4_000_000, "classes": 100_000, "array": 4_000_000, "chain": 1_000_000, "comb": 2_000_000}
GROWTH = 10
GROWTH_BOUND = 2.5  # linear is 1, and quadratic 10
SMALL_BOUND_MS = 50
TOP_SHAPES = {"strings": 4_000_000, "list": 3_000_000, "owners": 2_000_000, "parser": 400_000}
TOP_BOUND = 2.0
PEER_FIGURES = [("user CPU / PHP's collector", "ms", 0.7), ("user and system CPU / PHP's collector", "ms", 6.0),
                ("wall / (bare copy + PHP's collector)", "ms", 1.0), ("pause / the bare copy's", "ms", 0.8),
                ("the same with --short-pause", "ms", 0.1), ("peak memory / bytes copied", "MB", 1.4)]
OBJECTS_PER_PARSER_OBJECT = 5  # a node of a syntax tree takes about as much memory as this many of a pair


class Cost(NamedTuple):
    wall_ms: float
    user_ms: float
    processor_ms: float
    peak_bytes: int
    output: bytes


def cost_of(*command: object) -> Cost:
    start = time.perf_counter()
    with subprocess.Popen([str(word) for word in command], stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return Cost((time.perf_counter() - start) * 1e3, usage.ru_utime * 1e3, (usage.ru_utime + usage.ru_stime) * 1e3,
                usage.ru_maxrss * 1024, output)


def show(name: str, turns: Sequence[float], bound: float) -> bool:
    """Prints the median of the turns and their spread. Returns whether the median keeps the bound."""
    figure = statistics.median(turns)
    print(f"{name:<42} {figure:7.2f} {spread(turns):<16} {'<=' if figure <= bound else 'OVER'} {bound}", flush=True)
    return figure <= bound


def observed(target: Target) -> tuple[float, float]:
    """The longest time for which the target stood still, and its collector's time."""
    target.send()
    stall_ms, collector_ms = map(float, target.read_line().split())
    return stall_ms, collector_ms


def php_with(shape: str, size: int) -> Target:
    extensions = ["-dextension=tokenizer", "-dextension=ctype"] * (shape == "parser")
    return Target(*OnPhp.shapes[:-1], *extensions, OnPhp.shapes[-1], shape, size)


def peers(shape: str, objects: int, runs: int) -> bool:
    print(f"{objects:,} objects, in the shape `{shape}`")
    turns = []
    for _ in range(runs):
        with php_with(shape, objects) as target:
            floor = cost_of(BARE_COPY, target.pid)
            floor_pause, _ = observed(target)
        with php_with(shape, objects) as target:
            ours = cost_of(UNKNOT, "cycles", target.pid, "--json")
            pause, collector = observed(target)
        with php_with(shape, objects) as target:
            short = cost_of(UNKNOT, "cycles", target.pid, "--json", "--short-pause")
            short_pause, _ = observed(target)
        found = {json.loads(cost.output)["garbage"]["objects"] for cost in (ours, short)}
        if len(found) > 1 or abs(found.pop() - objects // 2) > objects // 20 * (shape == "parser"):
            sys.exit("the report is wrong, so its time does not count")
        turns.append([(ours.user_ms, collector), (ours.processor_ms, collector), (ours.wall_ms, floor.wall_ms + collector),
                      (pause, floor_pause), (short_pause, floor_pause), (ours.peak_bytes / 1e6, int(floor.output) / 1e6)])
    held = True
    for (name, unit, bound), pairs in zip(PEER_FIGURES, zip(*turns)):
        held &= show(f"  {name}", [mine / theirs for mine, theirs in pairs], bound)
        print("    " + " against ".join(f"{statistics.median(side):,.1f} {unit}" for side in zip(*pairs)))
    return held


def top(runs: int) -> bool:
    held = True
    for shape, size in TOP_SHAPES.items():
        with php_with(shape, size) as target:
            resident = int(target.status("RssAnon")) << 10
            turns = [[cost_of(UNKNOT, command, target.pid) for command in ("top", "cycles")] for _ in range(runs)]
        held &= show(f"top on `{shape}`: peak memory / the target's", [ours.peak_bytes / resident for ours, _ in turns], TOP_BOUND)
        print(f"    {resident / 1e6:.0f} MB; CPU " + " against ".join(
            f"{statistics.median(cost.processor_ms for cost in side):,.0f} ms" for side in zip(*turns)) + " for `cycles`")
    return held


def processor_times(program: list[object], shape: str, size: int) -> list[float]:
    with Target(*program, shape, size) as target:
        probe = ask("objects", target.pid, "--class", "Probe")["objects"][0]["address"]
        commands = [("cycles", target.pid), ("top", target.pid), ("why", target.pid, probe), ("diff", target.pid, target.pid)]
        return [min(cost_of(UNKNOT, *words, "--json").processor_ms for _ in range(3)) for words in commands]


def growth() -> bool:
    held = True
    for runtime, program in ("PHP", OnPhp.shapes), ("libunknot_gc", OnRuntime.shapes):
        for shape, size in SHAPES.items():
            small, large = processor_times(program, shape, size // GROWTH), processor_times(program, shape, size)
            worst = max(after / before / GROWTH for before, after in zip(small, large))
            print(f"{runtime} {shape} of {size:,}: cycles, top, why and diff take {', '.join(f'{ms:.0f}' for ms in large)} ms")
            held &= show("  time for each object, large / small", [worst], GROWTH_BOUND)
    return held


def small(runs: int) -> bool:
    held = True
    for name, command in ("samples/leaky", [LEAKY]), ("samples/worker.php", ["php", ROOT / "samples" / "worker.php"]):
        with Target(*command) as target:
            wall_ms = [cost_of(UNKNOT, "cycles", target.pid).wall_ms for _ in range(runs)]
        held &= show(f"milliseconds for {name}", wall_ms, SMALL_BOUND_MS)
    return held


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", choices=["peers", "top", "growth", "small"])
    parser.add_argument("--objects", type=int, default=2_000_000)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    sizes = {"owners": options.objects, "pairs": options.objects, "parser": options.objects // OBJECTS_PER_PARSER_OBJECT}
    parts = {"peers": lambda: all([peers(shape, size, options.runs) for shape, size in sizes.items()]),
             "top": lambda: top(options.runs),
             "small": lambda: small(options.runs), "growth": growth}
    return int(not all([part() for name, part in parts.items() if options.only in (None, name)]))


if __name__ == "__main__":
    sys.exit(main())
