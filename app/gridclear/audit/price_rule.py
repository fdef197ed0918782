"""Penalties set a price only where they are paid, and ties are settled by the published rule.

Each check moves some prices as a trial. If every resource is still content, those prices are
optimal too, and the rule says which set should have been published.
"""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import polars as pl

from gridclear.audit.constraints import penalties_of
from gridclear.audit.contentment import Contentment
from gridclear.audit.findings import TOLERANCE_MW, Subjects, differs, exceeds
from gridclear.audit.power_flow import load_shares, shed_by_bus
from gridclear.audit.prices import Prices
from gridclear.audit.reading import Rows, Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.topology import Topology
from gridclear.audit.unit_moves import marginal_prices
from gridclear.case.market import Bools, Floats, Market

_MOST_TRIALS = 200
"""Of each kind. A trial is needed only where no unit or bid is plainly marginal."""
_STEP = 0.01


class PriceRule:
    def __init__(
        self,
        market: Market,
        schedule: Schedule,
        prices: Prices,
        topologies: Sequence[Topology],
        doubt: Floats,
    ) -> None:
        self._market, self._schedule, self._prices, self._doubt = market, schedule, prices, doubt
        self._judge = Contentment(market, schedule, doubt, room_mw=0)
        self._island = np.empty(prices.lmp.shape, dtype=np.intp)
        self._share = np.empty(prices.lmp.shape)
        for topology in topologies:
            self._island[topology.periods] = topology.submitted.island
            load_mw = market.buses.load_mw[topology.periods]
            self._share[topology.periods] = load_shares(load_mw, topology.submitted)

    def findings(self, tables: Tables) -> Iterator[str]:
        yield from self._islands()
        yield from self._reserves()
        yield from self._limits(tables["constraints"])

    def _by_island(self, values: Floats) -> Floats:
        count = self._island.max() + 1
        return np.array(
            [np.bincount(*pair, count) for pair in zip(self._island, values, strict=True)]
        )

    def _holds(self, change: Floats, beyond_penalties: bool = False) -> bool:
        """Whether all are content with the LMPs so changed."""
        lmp, reserve_price = self._prices.lmp + change, self._schedule.reserve_price
        return self._judge.is_general(lmp, reserve_price, not beyond_penalties)

    def _islands(self) -> Iterator[str]:
        market, schedule, lmp = self._market, self._schedule, self._prices.lmp
        least, most = -market.options.penalties.energy, market.options.spread_penalty
        spread_mw = schedule.unserved_mw - shed_by_bus(market, schedule) + schedule.surplus_mw
        level, short_mw = self._by_island(self._share * lmp), self._by_island(spread_mw)
        owed = np.select([short_mw > 0, short_mw < 0], [most, least], np.clip(level, least, most))
        for t, island in np.argwhere(differs(level, owed, self._doubt))[:_MOST_TRIALS]:
            yield (
                f"{self._name(t, island)}: its load pays {level[t, island]:.10g} on average, but"
                f" the energy penalty makes that {owed[t, island]:.10g}"
            )
        delivery, fall, rise = self._reach()
        step = _STEP + 10 * self._doubt
        is_open = (short_mw == 0) & (self._by_island(self._share) > 0) & np.isfinite(level)
        if market.branches.loss_per_mw2.any() and not np.isnan(market.branches.shift_min_rad).all():
            return  # a shifter that weighs losses against congestion may itself set the price
        for t, island in islice(np.argwhere(is_open & (rise > step)), _MOST_TRIALS):
            move = np.zeros(lmp.shape)
            move[t] = delivery[t] * (self._island[t] == island)
            if np.isfinite(move).all():
                reach = (fall[t, island], rise[t, island])
                if fault := self._tie(t, move, level[t, island], reach, step[t, 0]):
                    yield f"{self._name(t, island)}: {fault}"

    def _reach(self) -> tuple[Floats, Floats, Floats]:
        """Each bus's share in a move of its island's price; and how far that may fall and rise.

        It may go no further than the nearest offer that is free to answer.
        """
        prices, (bus, below, above) = self._prices, self._judge.free_offers()
        delivery = np.ones(prices.lmp.shape)
        if self._market.branches.loss_per_mw2.any():
            delivery += prices.loss / np.where(np.abs(prices.energy) > _STEP, prices.energy, np.nan)
            average = self._by_island(self._share * delivery)
            delivery /= np.take_along_axis(average, self._island, axis=1)
            delivery[delivery <= 0] = np.nan
        reach = np.full((2, len(delivery), self._island.max() + 1), np.inf)
        cell = np.arange(len(delivery))[:, None], self._island[:, bus]
        np.fmin.at(reach[0], cell, (prices.lmp[:, bus] - below) / delivery[:, bus])
        np.fmin.at(reach[1], cell, (above - prices.lmp[:, bus]) / delivery[:, bus])
        return delivery, reach[0], reach[1]

    def _tie(
        self, t: int, move: Floats, level: float, reach: tuple[float, float], step: float
    ) -> str | None:
        """What is wrong with an island's price, which can be tried along `move`."""
        penalty, (fall, rise) = self._market.options.penalties.energy, reach
        if level + rise < penalty:
            is_low = self._holds(rise * move)
            return f"the next MW costs {rise:.10g} more than its price" if is_low else None
        far = 2 * self._market.options.spread_penalty
        no_next = self._holds((far - level) * move, beyond_penalties=True)
        no_last = fall > step and self._holds((-far - level) * move)
        at_top, at_bottom = level >= penalty - step and no_next, level <= step - penalty and no_last
        if no_next and no_last and not self._prices.congestion[t, move[t] > 0].any():
            dearest = self._dearest(t, move[t] > 0)
            if np.isnan(dearest):
                return f"its price is {level:.10g}, but nothing runs and nothing is short"
            is_level = np.ptp(move[t, move[t] > 0]) == 0 and abs(dearest) < penalty
            if is_level and abs(level - dearest) > step:
                cause = "a penalty sets its price" if at_top or at_bottom else "it is priced"
                return f"{cause} at {level:.10g}, but the dearest offer running is {dearest:.10g}"
        elif (at_top or at_bottom) and self._holds(-np.sign(level) * step * move):
            return f"a penalty sets its price at {level:.10g}, but nothing is short or in surplus"
        elif no_next and step < fall < level + penalty and self._holds(-fall * move):
            return f"there is no next MW, and the last saves {fall:.10g} less than its price"
        return None

    def _dearest(self, t: int, here: Bools) -> float:
        units, stores, schedule = self._market.units, self._market.stores, self._schedule
        offers = stores.discharge_price[t, here[stores.bus] & (schedule.store_mw[t] > 1e-6)]
        if (running := schedule.on[t] & here[units.bus]).any():
            below, _ = marginal_prices(units.blocks, schedule.unit_mw, 1e-6)
            offers = np.append(offers, below[t, running])
        return float(np.fmax.reduce(offers, initial=np.nan))

    def _name(self, t: int, island: int) -> str:
        bus = self._market.buses.ids[(self._island[t] == island).argmax()]
        return f"Island of bus {bus} in period {t + 1}"

    def _reserves(self) -> Iterator[str]:
        needs, price = self._market.requirements, self._schedule.reserve_price
        unpaid = (self._schedule.shortfall_mw == 0) & (price >= needs.penalty - self._doubt)
        for t, need in np.argwhere(unpaid)[:_MOST_TRIALS]:
            move = np.zeros(price.shape)
            move[t, need] = 1
            step = _STEP + 10 * self._doubt[t, 0]
            trials = (price + price * move, price - step * move)
            unpaid[t, need] = all(self._judge.is_general(self._prices.lmp, p, True) for p in trials)
        unpaid.ravel()[np.flatnonzero(unpaid)[_MOST_TRIALS:]] = False
        message = "the penalty sets its price, but it is not short"
        yield from Subjects("Requirement", needs.ids).where(unpaid, message)

    def _limits(self, rows: Rows) -> Iterator[str]:
        penalty, lmp = penalties_of(self._market, rows), self._prices.lmp
        price, over = rows.numbers("shadow_price"), rows.numbers("overload_mw")
        yield from self._overloads(rows)
        for t in np.unique(rows.period[price >= penalty - _STEP]):
            if over[rows.period == t].any() or self._market.branches.loss_per_mw2.any():
                continue
            if self._schedule.unit_premium[t].any():
                continue
            blocks = np.append(
                self._market.units.blocks.price[t], self._market.bids.blocks.price[t]
            )
            for fixed in (np.nanmin(lmp[t]), np.nanmax(lmp[t])):
                spread = np.zeros(lmp.shape)
                spread[t] = lmp[t] - fixed
                is_beyond = np.nanmax(np.abs(lmp[t])) > np.abs(blocks).max(initial=0) + _STEP
                if is_beyond and self._holds(spread, True) and self._holds(-_STEP * spread):
                    yield f"Period {t + 1}: a penalty sets a shadow price, but nothing is over"
                    break

    def _overloads(self, rows: Rows) -> Iterator[str]:
        """An overloaded element's shadow prices add up to the penalty on its last or next MW."""
        elements = (
            rows.frame.with_columns(penalty=pl.Series(penalties_of(self._market, rows)))
            .filter(pl.col("kind").is_in(["branch", "short_term", "angle", "interface"]))
            .group_by("period", "element", pl.col("kind") == "interface", maintain_order=True)
            .agg(pl.col("shadow_price").sum(), pl.col("overload_mw", "penalty").max())
        )
        for period, name, is_interface, price, over_mw, flat in elements.iter_rows():
            last, following = (
                min(flat, self._step_price(period - 1, name, is_interface, over_mw + margin))
                for margin in (-TOLERANCE_MW, TOLERANCE_MW)
            )
            if exceeds(price, following, _STEP) or (
                over_mw > TOLERANCE_MW and price < last - _STEP
            ):
                yield (
                    f"Constraint {name} in period {period}: its shadow prices add up to"
                    f" {price:.10g}, with {over_mw:.10g} MW over at a penalty of {following:.10g}"
                )

    def _step_price(self, t: int, name: str, is_interface: bool, over_mw: float) -> float:
        part = self._market.interfaces if is_interface else self._market.branches
        for step in self._market.options.penalties.transmission_steps:
            if over_mw < step.up_to_share * part.rating_for_steps_mw(t)[part.ids == name].item():
                return step.price
        return np.inf
