"""From a case, and the clearings that it builds on, to the market that is cleared."""

from dataclasses import dataclass

import numpy as np

from gridclear.case import Case
from gridclear.case.checks import case_warnings, check_case
from gridclear.case.market import Bools, Market
from gridclear.clearing.earlier import Earlier, commitments_in, continued, keeping
from gridclear.clearing.reliability import without_bids


@dataclass(frozen=True)
class Prepared:
    market: Market
    warnings: list[str]
    kept_on: Bools | None = None
    """In a reliability run, the commitments of `based_on`."""


def prepare(case: Case, earlier: Earlier) -> Prepared:
    warnings: list[str] = []
    case = continued(case, earlier, warnings)
    market = check_case(case)
    warnings += case_warnings(case, market)
    if case.options.purpose == "market":
        return Prepared(market, warnings)
    if len(market.bids.ids):
        market = check_case(without_bids(case))
    kept_on = np.zeros(market.units.outage.shape, dtype=bool)
    if case.options.based_on is not None:
        kept_on = commitments_in(earlier(case.options.based_on), market, "options.based_on")
    return Prepared(keeping(market, kept_on, warnings), warnings, kept_on)
