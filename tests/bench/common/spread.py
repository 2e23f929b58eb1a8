"""How far the turns of a benchmark lie apart."""
from typing import Sequence


def spread(turns: Sequence[float]) -> str:
    return f"({min(turns):.2f} to {max(turns):.2f})" if len(turns) > 1 else ""
