"""The AC power flow and its set-points: whether they are right, and what they take."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from ac.limit_states import FAULTS, compared


def limit_states(grids: str = "2000", most_units: str = "3") -> Iterator[str]:
    """Seeded grids with tight reactive limits, beside a reference that tries every limit state."""
    yield "| Of the closed and the switched grids | Count |"
    seen = Counter[str]()
    for seed in range(int(grids)):
        seen.update(one := compared(seed, int(most_units)))
        yield from (f"| {fault} | seed {seed} |" for fault in FAULTS if one[fault])
    yield from (f"| {what} | {count:,} |" for what, count in seen.items())
    if any(seen[fault] for fault in FAULTS):
        sys.exit("The power flow or a verdict differs from the reference")
