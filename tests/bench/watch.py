"""Measures the peak memory of `unknot watch` over 100 and over 10,000 captures, and exits 1 if it is not flat."""
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from harness import UNKNOT  # noqa: E402
from inspector import cost_of, show  # noqa: E402
from watches import Worker  # noqa: E402

BOUND = 1.1


def main() -> int:
    with Worker(1, 40) as worker:
        few, many = (cost_of(UNKNOT, "watch", worker.pid, "--every=0", f"--captures={count}").peak_bytes for count in (100, 10_000))
    print(f"peak memory: {few / 1e6:.1f} MB over 100 captures, and {many / 1e6:.1f} MB over 10,000")
    return int(not show("10,000 captures / 100", [many / few], BOUND))


if __name__ == "__main__":
    sys.exit(main())
