"""What holds a generator where it is, or what it would have lost by running."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from gridclear.case.market import Market, Steps
from gridclear.model.fleet import fleet_of
from gridclear.model.startup import startup_cost

Reason = tuple[str, str]
"""A name for programs, and a sentence."""

_MW, _PRICE = 1e-3, 5e-3


def offered_around(steps: Steps, owner: int, t: int, mw: float) -> tuple[float, float]:
    """The prices of its last MW and its next."""
    ends, prices = steps.up_to_mw[t, steps.owner == owner], steps.price[t, steps.owner == owner]
    last, following = prices[np.searchsorted(ends[:-1], [mw - _MW, mw + _MW])].tolist()
    return last, following


def against_offer(
    around: tuple[float, float], lmp: float | None, may_fall: bool, may_rise: bool
) -> Reason:
    sides = [("last", around[0])] * bool(may_fall) + [("next", around[1])] * bool(may_rise)
    if lmp is not None and any(abs(price - lmp) <= _PRICE for _, price in sides):
        return "marginal", f"It is marginal: its offer is the price, ${lmp:,.2f}"
    offers = " and ".join(f"its {which} MW at ${price:,.2f}" for which, price in sides)
    price = "There is no price" if lmp is None else f"The price is ${lmp:,.2f}"
    return "offer", f"{price}, and it offers {offers or 'no other output'}"


class UnitDay:
    """`rows` are its own in `dispatch`, with their prices."""

    def __init__(
        self, market: Market, unit: int, rows: pl.DataFrame, read: Callable[..., pl.DataFrame]
    ) -> None:
        self._market, self._units, self._k, self._read = market, market.units, unit, read
        self._on, self._mw = rows["on"].to_numpy(), rows["mw"].to_numpy()
        self._lmp, self._name = rows["lmp"].to_list(), market.units.ids[unit]
        self._began = read("initial_state", resource=self._name, kind="generator").to_dicts()

    def reasons(self, t: int) -> Iterator[Reason]:
        units, k = self._units, self._k
        if units.outage[t, k]:
            yield "outage", "It is out of service"
        elif not np.isnan(units.scheduled_mw[t, k]):
            yield "scheduled_mw", "It keeps to its scheduled output"
        elif self._on[t]:
            yield from self._output(t)
            yield from self._energy(t)
            yield from self._status(t)
        else:
            yield from self._status(t)
            profit = self.profit_if_running(t) or 0.0
            outcome = f"{'made' if profit > 0 else 'lost'} ${abs(profit):,.2f}"
            yield "commitment", f"It is off. At these prices, its best run would have {outcome}"

    def profit_if_running(self, t: int) -> float | None:
        units, k, periods = self._units, self._k, self._market.periods
        if self._on[t] or units.outage[t, k]:
            return None
        fleet, own = fleet_of(units), units.blocks.owner == k
        lmp = np.nan_to_num(np.array(self._lmp, dtype=float))
        above = (lmp[:, None] - units.blocks.price[:, own]).clip(0) * fleet.block_mw[:, own]
        margin = lmp * fleet.min_mw[:, k] - fleet.cost_at_min[:, k] + above.sum(axis=1)
        # Periods in which it runs anyway are joined on to, and not counted again.
        stops, runs = units.outage[:, k] | self._on, np.append(self._on, False)
        low = max([-1, *np.flatnonzero(stops[:t]).tolist()]) + 1
        high = min([periods, *(t + np.flatnonzero(stops[t:])).tolist()])
        first, end = np.arange(low, t + 1)[:, None], np.arange(t + 1, high + 1)
        total = np.append(0, np.cumsum(margin)) * self._market.period_hours
        was_on, off_for = np.array([self._before(u) for u in range(low, t + 1)]).T
        start = np.where(was_on, 0, self._start_cost(off_for))[:, None]
        is_long_enough = (
            (end - first >= units.min_up_periods[k]) | (end == high) | (was_on[:, None] > 0)
        )
        stop = units.shutdown_cost[k] * ((end < periods) & ~runs[end]) * (1 - was_on[:, None])
        return float((total[end] - total[first] - start - stop)[is_long_enough].max())

    def _start_cost(self, periods_off: np.ndarray) -> np.ndarray:
        plants, k = self._market.plants, self._k
        entering = plants.cost[(plants.after == k) & (plants.before != k)]
        own = startup_cost(self._units, np.full(len(periods_off), k), periods_off)
        return own + (entering.min() if len(entering) else 0.0)

    def _before(self, t: int) -> tuple[bool, float]:
        """Whether it was on just before that period, and for how many periods it had been so."""
        began = self._began[0] if self._began else {"on": self._on[0], "hours": None}
        states = np.append(began["on"], self._on[:t])
        if len(changes := np.flatnonzero(np.diff(states))):
            return bool(states[-1]), float(t - changes[-1])
        hours = np.inf if began["hours"] is None else began["hours"]
        return bool(states[-1]), t + hours / self._market.period_hours

    def _status(self, t: int) -> Iterator[Reason]:
        units, k, plants, is_on = self._units, self._k, self._market.plants, self._on[t]
        was_on, periods = self._before(t)
        if is_on and units.must_run[t, k]:
            yield "must_run", "It must run"
        if is_on and was_on and periods < units.min_up_periods[k]:
            yield "min_up_hours", "It has not yet run for its minimum up time"
        if not is_on and not was_on and periods < units.min_down_periods[k]:
            yield "min_down_hours", "It has not yet rested for its minimum down time"
        if not is_on and self._market.options.purpose in ("real_time", "look_ahead"):
            yield "based_on", "The run that this one is based on did not commit it"
        if not is_on and plants.of_unit[k] >= 0:
            others = units.ids[plants.of_unit == plants.of_unit[k]].tolist()
            rows = self._read("dispatch", period=t + 1, kind="generator")
            for name in rows.filter("on", pl.col("resource").is_in(others))["resource"]:
                yield "plant", f"Its plant runs as {name}"

    def _output(self, t: int) -> Iterator[Reason]:
        units, k, mw, on = self._units, self._k, self._mw, self._on
        was_on, is_last = self._before(t)[0], t + 1 == len(mw)
        began_mw = self._began[0]["mw"] if self._began else None
        rise = (
            mw[t] - (mw[t - 1] if t else np.nan if began_mw is None else began_mw)
            if was_on
            else np.nan
        )
        ahead = mw[t + 1] - mw[t] if not is_last and on[t + 1] else np.nan
        stops = not is_last and not on[t + 1]
        for name, room, words in (
            ("max_mw", units.max_mw[t, k] - mw[t], "It is at its greatest output"),
            ("min_mw", mw[t] - units.min_mw[t, k], "It is at its least output"),
            ("ramp_up", units.ramp_up_mw[k] - rise, "It has risen as fast as it can"),
            ("ramp_down", units.ramp_down_mw[k] + rise, "It has fallen as fast as it can"),
            (
                "ramp_up",
                units.ramp_up_mw[k] - ahead,
                "It must be here to reach the next period's output",
            ),
            (
                "ramp_down",
                units.ramp_down_mw[k] + ahead,
                "From higher, it could not come down for the next period",
            ),
            (
                "startup_limit_mw",
                np.nan if was_on else units.startup_limit_mw[k] - mw[t],
                "It has just started",
            ),
            (
                "shutdown_limit_mw",
                units.shutdown_limit_mw[k] - mw[t] if stops else np.nan,
                "It is about to stop",
            ),
        ):
            if room < _MW:
                yield name, words
        may_fall, may_rise = mw[t] > units.min_mw[t, k] + _MW, mw[t] < units.max_mw[t, k] - _MW
        yield against_offer(
            offered_around(units.blocks, k, t, mw[t]), self._lmp[t], may_fall, may_rise
        )

    def _energy(self, t: int) -> Iterator[Reason]:
        market, limits = self._market, self._market.energy_limits
        if market.period_hours * self._mw.sum() > self._units.max_energy_mwh[self._k] - _MW:
            yield "max_energy_mwh", "It uses all its energy over the horizon"
        counting = limits.ids[limits.covers[t] & (limits.units[:, [self._k]].toarray().ravel() > 0)]
        for name, price in self._read("energy_limits")["energy_limit", "price"].rows():
            if name in counting and price:
                yield "energy_limit", f"Energy limit {name} adds ${price:,.2f} to its offer"
