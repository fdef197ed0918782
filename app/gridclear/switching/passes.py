"""What each pass over the periods is for, and which periods stand for the rest."""

from dataclasses import dataclass

import numpy as np

from gridclear.case.market import Market
from gridclear.dispatch.schedule import Schedule
from gridclear.switching.search import FEW_PERIODS


def is_long_search(market: Market) -> bool:
    """Whether there are too many periods to search each one deeply."""
    return market.options.switching.method == "search" and market.periods > FEW_PERIODS


@dataclass(frozen=True)
class Pass:
    """A long search makes a quick pass and then a thorough one. Any other starts thorough.

    The passes after those only polish.
    """

    is_first: bool
    is_thorough: bool
    """It checks the plan against the paper's rankings."""
    is_polish: bool
    """Nothing that was promised is lost if time cuts it short."""
    runs_back: bool
    """Plans are handed on as a pass goes, so passes go forward and back by turns."""

    @classmethod
    def after(cls, passes: int, market: Market) -> "Pass":
        quick = int(is_long_search(market))
        return cls(passes == 0, passes == quick, passes > quick, passes % 2 == 1)

    @property
    def follows_a_quick_one(self) -> bool:
        return self.is_thorough and not self.is_first


def telling_periods(schedule: Schedule, count: int) -> list[int]:
    """The most congested period, and others spread over the rest but for the mildest."""
    rent = [state.shadow_price @ np.abs(state.rows.bound_mw) for state in schedule.states]
    busy = [t for t in np.argsort(rent, kind="stable")[::-1].tolist() if rent[t] > 0]
    return spread_over(busy, count)


def spread_over(ranked: list[int], count: int) -> list[int]:
    """The first, and others at even steps that stop short of the last."""
    return ranked[:: max(len(ranked) // (count + 1), 1)][:count]
