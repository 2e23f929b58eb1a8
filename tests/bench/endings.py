"""Times a PHP script alone and under `unknot run`, by turns. Nothing here has a bound."""
import argparse
import statistics

from common.spread import spread
from inspector import UNKNOT, cost_of

PAIRS = "class A { public $a; } for ($i = 0; $i < $argv[1]; $i += 2) { $a = new A; $a->a = new A; $a->a->a = $a; }"


def main() -> None:
    parser = argparse.ArgumentParser(prog="run.sh endings", description=__doc__)
    parser.add_argument("--turns", type=int, default=11)
    turns = parser.parse_args().turns
    for objects in 200, 2_000_000:
        script = ["php", "-n", "-d", "zend.enable_gc=0", "-d", "memory_limit=-1", "-r", PAIRS, objects]
        times = [(cost_of(*script).wall_ms, cost_of(UNKNOT, "run", "--", *script).wall_ms) for _ in range(turns)]
        alone, traced = map(statistics.median, zip(*times))
        ratios = [under / without for without, under in times]
        print(f"{objects:>9,} objects: {alone:6.1f} ms alone, {traced:6.1f} ms under run, "
              f"ratio {statistics.median(ratios):.2f} {spread(ratios)}")


if __name__ == "__main__":
    main()
