"""Prices by finite differences in the reference model, and the rule applied to them."""

from copy import deepcopy
from dataclasses import dataclass

from pytest import approx

from market.clearing import states
from reference import solve
from reference.program import at

_STEP_MW = 0.01
CLOSE = {"abs": 0.01, "rel": 1e-5}


@dataclass(frozen=True)
class Margin:
    last: float
    next: float
    last_is_penalty: bool
    next_is_penalty: bool

    def holds(self, price):
        """Where a store or link must turn round, the last MW may be the dearer."""
        low, high = sorted((self.last, self.next))
        return low - 0.01 <= price <= high + 0.01


class Differences:
    """For the commitment of a result. A change is to the load at a bus, or to a requirement."""

    def __init__(self, data, result, opened=None):
        self._on, self._opened = states(result), opened
        self._data, self._dearer = data, deepcopy(data)
        self._dearer["options"]["penalties"] = {
            "energy": 10_100,
            "transmission": 2020,
            "reserve": 1010,
        }
        self.cost, self._dearer_cost = (self._cost(case, []) for case in (data, self._dearer))
        self.pays_penalty = self._dearer_cost > self.cost + 1e-4

    def margin(self, places):
        """Of one MW at each (kind, element, period) at once."""
        mwh, found = _STEP_MW * self._data["horizon"].get("period_minutes", 60) / 60, []
        for step in (-_STEP_MW, _STEP_MW):
            changes = [(*place, step) for place in places]
            rise = self._cost(self._data, changes) - self.cost
            is_penalty = (
                abs(rise / mwh) > 100
                and abs(self._cost(self._dearer, changes) - self._dearer_cost - rise) > 1e-3 * mwh
            )
            found.append((rise / mwh * (1 if step > 0 else -1), is_penalty))
        return Margin(found[0][0], found[1][0], found[0][1], found[1][1])

    def _cost(self, data, changes):
        data, periods = deepcopy(data), range(data["horizon"]["periods"])
        for i, (kind, element, period, mw) in enumerate(changes):
            series = [mw * (t + 1 == period) for t in periods]
            if kind == "bus":
                # An export stands in for load, which would also move the shares of a shortage.
                probe = {"id": f"probe {i}", "bus": element, "mw": [-mw for mw in series]}
                data["load"].setdefault("interchange", []).append(probe)
            else:
                need = next(need for need in data["load"]["reserves"] if need["id"] == element)
                need["mw"] = [max(at(need["mw"], t) + series[t], 0) for t in periods]
        return solve(data, self._opened, self._on).cost


def prices_in(result):
    """By (kind, element, period)."""
    lmps = result.tables["lmps"].select("bus", "period", "lmp").iter_rows()
    reserves = result.tables["reserve_prices"].select("requirement", "period", "price").iter_rows()
    return {("bus", bus, t): price for bus, t, price in lmps} | {
        ("requirement", name, t): price for name, t, price in reserves
    }


def assert_follows_the_rule(data, result, opened=None):
    reference, prices = Differences(data, result, opened), prices_in(result)
    assert result.summary.total_cost == approx(reference.cost, abs=0.01)
    assert result.summary.price_error == 0
    ties = result.tables["price_ties"].select("kind", "element", "period", "rule")
    said = {(kind, element, t): rule for kind, element, t, rule in ties.iter_rows()}
    margins = {place: reference.margin([place]) for place in prices}
    for place, price in prices.items():
        margin, rule = margins[place], said.get(place, "next_mw")
        if price is None or rule == "dearest_offer":
            assert margin.last_is_penalty and margin.next_is_penalty, (place, price, margin)
            continue
        assert margin.holds(price), (place, price, margin)
        if rule == "next_mw":
            assert price == approx(margin.next, **CLOSE), (place, price, margin)
        if rule == "last_mw":
            assert price == approx(margin.last, **CLOSE), (place, price, margin)
        if not reference.pays_penalty and rule == "next_mw":
            assert not margin.next_is_penalty, (place, price, margin)

    # The buses that can have a next MW are as dear in sum as one set of prices can make them.
    served = [p for p, margin in margins.items() if p[0] == "bus" and not margin.next_is_penalty]
    if served and not reference.pays_penalty:
        together = reference.margin(served).next
        assert sum(prices[place] for place in served) == approx(together, abs=0.01 * len(served))
