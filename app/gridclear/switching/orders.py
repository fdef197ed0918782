"""A plan as a sequence of breaker operations."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gridclear.switching.plan import Opened, Spell, Worth


@dataclass(frozen=True)
class Order:
    period: int
    """It is carried out as this one begins."""
    action: Literal["open", "close"]
    branch: int


def orders_for(
    plan: Sequence[Opened], worth: Mapping[Spell, Worth], open_before: Opened = ()
) -> Iterator[Order]:
    """Closings go before openings, and of the openings the most valuable goes first.

    So after every step, what is open is part of one period's plan: the grid is whole, and no
    secured contingency splits it.
    """
    saving = {(spell.periods.start, spell.branch): w.saving or 0.0 for spell, w in worth.items()}
    for t, (before, after) in enumerate(zip([open_before, *plan], plan, strict=False)):
        yield from (Order(t, "close", branch) for branch in before if branch not in after)
        opening = [
            (-saving.get((t, branch), 0.0), branch) for branch in after if branch not in before
        ]
        yield from (Order(t, "open", branch) for _, branch in sorted(opening))
