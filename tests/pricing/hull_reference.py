"""Convex-hull prices by generating whole schedules in the reference model.

Each resource's best schedule comes from enumerating its on/off patterns.
"""

from collections import defaultdict
from functools import partial

from pytest import approx

from gridclear.case import Case
from pricing.differences import prices_in
from reference.network import add_period
from reference.program import Program, Sum, at
from reference.resources import add_bid, add_link, add_store, add_unit


class Hull:
    """Prices and quantities are by (kind, element, period), as in `prices_in`."""

    def __init__(self, data, opened=None):
        self.case, self._opened = Case.model_validate(data), opened
        self.hours, self._periods = self.case.horizon.period_hours, range(self.case.horizon.periods)
        offers, network = self.case.offers, self.case.network
        self.resources = {
            item.id: partial(self._best, add, item)
            for add, items in (
                (add_unit, offers.generators),
                (add_store, offers.storage),
                (add_bid, [*offers.demand_bids, *offers.virtuals]),
                (add_link, network.dc_links),
            )
            for item in items
        }

    def _best(self, add, item, prices):
        """Its least net cost, and the cost and quantities of the schedule that has it."""
        program, injection = Program(), [defaultdict(Sum) for _ in self._periods]
        made = add(program, self.case, item, injection)
        sold = {("bus", bus, t + 1): mw for t in self._periods for bus, mw in injection[t].items()}
        for need in self.case.load.reserves if add is add_unit else ():
            sold |= {("requirement", need.id, t + 1): made[-1][t, need.id] for t in self._periods}
        cost = program.cost
        for place, mw in sold.items():
            program.cost -= self.hours * prices.get(place, 0) * mw
        net = program.minimise()
        return net, program.value(cost), {place: program.value(mw) for place, mw in sold.items()}

    def _system(self):
        """The network and the requirements, with what is supplied at each place left open."""
        program, case, supply = Program(), self.case, {}
        for t in self._periods:
            injection = {bus.id: program.variable(-1e4, 1e4) for bus in case.network.buses}
            supply |= {("bus", bus, t + 1): mw for bus, mw in injection.items()}
            add_period(program, case, t, injection, self._opened[t] if self._opened else (), {})
            for need in case.load.reserves:
                held, short = program.variable(-1e4, 1e4), program.variable(0)
                supply["requirement", need.id, t + 1] = held
                program.at_most(at(need.mw, t), held + short)
                program.cost += self.hours * case.options.penalties.reserve * short
        return program, supply

    def value_at(self, prices):
        """The Lagrangian, which convex-hull prices make greatest."""
        program, supply = self._system()
        for place, mw in supply.items():
            program.cost += self.hours * prices[place] * mw
        return program.minimise() + sum(best(prices)[0] for best in self.resources.values())

    def solve(self):
        """The least cost of any mixture of schedules, and prices that go with it."""
        schedules = {name: [best({})[1:]] for name, best in self.resources.items()}
        while True:
            (program, supply), sold = self._system(), defaultdict(Sum)
            for mine in schedules.values():
                weights = [program.variable(0) for _ in mine]
                program.equal(sum(weights), 1)
                for weight, (cost, quantities) in zip(weights, mine, strict=True):
                    program.cost += cost * weight
                    for place, mw in quantities.items():
                        sold[place] += mw * weight
            for place, mw in supply.items():
                program.equal(sold[place], mw)
            cost = program.minimise()
            duals = program.highs.getSolution().row_dual[-len(supply) :]
            prices = {place: dual / self.hours for place, dual in zip(supply, duals, strict=True)}
            if self.value_at(prices) >= cost - 1e-5:
                return cost, prices
            for name, best in self.resources.items():
                schedules[name].append(best(prices)[1:])


def assert_lost_opportunity(hull, result):
    prices = {place: price or 0 for place, price in prices_in(result).items()}
    for row in result.tables["settlement"].drop_nulls("lost_opportunity").iter_rows(named=True):
        net = row["offered_cost"] - row["energy_revenue"] - row["reserve_revenue"]
        right = net - hull.resources[row["resource"]](prices)[0]
        assert row["lost_opportunity"] == approx(right, abs=0.01), row


def assert_convex_hull_prices(data, result, opened=None):
    hull, given = Hull(data, opened), prices_in(result)
    least, prices = hull.solve()
    assert result.summary.pricing_gap == approx(0, abs=0.01)
    assert hull.value_at({p: price or 0 for p, price in given.items()}) == approx(least, abs=0.05)
    tied = result.tables["price_ties"].select("kind", "element", "period").rows()
    unique = [place for place, price in given.items() if place not in tied and price is not None]
    assert [given[place] for place in unique] == approx([prices[p] for p in unique], abs=0.01)
    assert_lost_opportunity(hull, result)
