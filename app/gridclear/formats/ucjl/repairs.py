"""What UnitCommitment.jl mends as it reads. Instances rely on that, so we do the same."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from gridclear.formats.curves import Point
from gridclear.formats.draft import Record
from gridclear.formats.ucjl.instance import Instance

_PRICE_TOLERANCE = 1e-5


class Repairs:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._made: defaultdict[str, dict[str, None]] = defaultdict(dict)

    def convex(self, name: str, points: Sequence[Point]) -> list[Point]:
        """A segment that is cheaper than the one before takes that one's price."""
        mended, added, before = [points[0]], 0.0, -float("inf")
        for (start_mw, start_cost), (mw, cost) in pairwise(points):
            if mw > start_mw + 1e-9:
                price = (cost - start_cost) / (mw - start_mw)
                if price < before - _PRICE_TOLERANCE * self._instance.steps_per_hour:
                    self._made["prices that fall along a cost curve are raised"][name] = None
                    added += (before - price) * (mw - start_mw)
                else:
                    before = price
            mended.append((mw, cost + added))
        return mended

    def mend_starts(self, unit: Record) -> None:
        name, step_hours = unit["id"], 1 / self._instance.steps_per_hour
        for before, tier in pairwise(unit["startup"]):
            if tier["after_hours"] <= before["after_hours"]:
                tier["after_hours"] = before["after_hours"] + step_hours
                self._made["start-up delays that do not rise are put one step apart"][name] = None
            if tier["cost"] < before["cost"]:
                tier["cost"] = before["cost"]
                self._made["start-up costs that fall are raised"][name] = None
        minimum_mw = max(self._instance.each_period(unit["min_mw"]))
        if unit["startup_limit_mw"] is not None and unit["startup_limit_mw"] < minimum_mw:
            unit["startup_limit_mw"] = minimum_mw
            self._made["start-up limits below the minimum output are raised to it"][name] = None

    def warn(self) -> None:
        for what, units in self._made.items():
            self._instance.draft.warn(f"{what}, as UnitCommitment.jl does", units)
