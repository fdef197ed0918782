"""Whether a unit could gain by a small change to its dispatch, with its commitment held.

Take as levels its output, and its output plus the upward reserve that is due by each time. Its
limits only cap those levels, and their differences. So if any change gains, one does that moves
each level by −1, 0 or +1. One pass through the periods finds the best of those.
"""

from dataclasses import dataclass, fields

import numpy as np

from gridclear.audit.commitment import was_on
from gridclear.audit.output import upward_by_time
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.case.market import Bools, Floats, Ints, Market, Steps

_NEVER = -1e30
_MOVES = np.array([-1, 0, 1])
_HALVINGS = 60


def marginal_prices(steps: Steps, mw: Floats, room_mw: float) -> tuple[Floats, Floats]:
    """(period, owner): the price of the step just below each `mw`, and of the one just above."""
    first, inner = np.flatnonzero(steps.is_first), np.where(steps.is_last, np.inf, steps.up_to_mw)
    below, above = (
        np.take_along_axis(steps.price, first + np.add.reduceat(passed, first, 1, np.intp), 1)
        for passed in (inner < mw[:, steps.owner] - room_mw, inner <= mw[:, steps.owner] + room_mw)
    )
    return below, above


@dataclass(frozen=True)
class _Walls:
    """(period, unit): the limits that a unit is against."""

    is_off: Bools
    top: Bools
    bottom: Bools
    ramp_up: Bools
    """(time, period, unit), for each time by which upward reserve is due."""
    ramp_down: Bools


class UnitMoves:
    """A limit nearer than `room_mw` counts as reached."""

    def __init__(self, market: Market, schedule: Schedule, room_mw: float) -> None:
        units, offers = market.units, market.units.reserves
        on, mw, award = schedule.on, schedule.unit_mw, schedule.award_mw
        self._market, self._on = market, on
        self.premium = schedule.unit_premium - schedule.limit_charge
        self._is_down = (offers.product == "reg_down") | (offers.product == "flex_down")
        top = mw + sum_by(award * ~self._is_down, offers.unit, mw.shape[1])
        bottom = mw - sum_by(award * self._is_down, offers.unit, mw.shape[1])
        stops_next = np.vstack([~on[1:] & ~units.outage[1:], np.zeros_like(on[:1])])
        most = np.minimum(units.max_mw, np.where(was_on(units, on), np.inf, units.startup_limit_mw))
        most = np.minimum(most, np.where(stops_next, units.shutdown_limit_mw, np.inf))
        initial_mw = np.where(units.has_initial & units.initial_on, units.initial_mw, np.nan)
        before = np.where(on, np.vstack([initial_mw, np.where(on, mw, np.nan)[:-1]]), np.nan)
        fall_mw = np.fmax(
            units.ramp_down_mw, np.vstack([initial_mw, units.max_mw[:-1]]) - units.max_mw
        )
        times = dict(upward_by_time(market, schedule))
        # An offer's group is 0 if it is downward, and else the place of its time, counted from 1.
        self._group = (np.searchsorted(list(times), offers.ramp_periods) + 1) * ~self._is_down
        self._walls = _Walls(
            is_off=~on,
            top=on & (top >= most - room_mw),
            bottom=on & (bottom <= units.min_mw + room_mw),
            ramp_up=np.array(
                [mw + due - before >= k * units.ramp_up_mw - room_mw for k, due in times.items()]
            ),
            ramp_down=before - mw >= fall_mw - room_mw,
        )
        self._is_spent = mw.sum(axis=0) * market.period_hours >= units.max_energy_mwh - room_mw
        self.price_below, self.price_above = marginal_prices(units.blocks, mw, room_mw)

        may_wait = (offers.product == "non_spin") & ~units.outage[:, offers.unit]
        most_mw = np.where(on[:, offers.unit], np.inf, may_wait * units.max_mw[:, offers.unit])
        is_wanted = market.requirements.counts.sum(axis=0) > 0
        self._may_add = is_wanted & (award < np.minimum(offers.max_mw, most_mw) - room_mw)
        self._may_drop = award > room_mw

    @property
    def free_to_rise(self) -> Bools:
        """(period, unit): its output can, with nothing else changed."""
        walls = self._walls
        is_capped = walls.is_off | walls.top | walls.ramp_up.any(axis=0) | self._is_spent
        free: Bools = ~(is_capped | _next(walls.ramp_down))
        return free

    @property
    def free_to_fall(self) -> Bools:
        walls = self._walls
        return ~(
            walls.is_off
            | walls.bottom
            | walls.ramp_down
            | _next(np.logical_or.reduce(walls.ramp_up))
        )

    def restless(self, lmp: Floats, reserve_price: Floats, doubt: Floats) -> Bools:
        """(period, unit): where a change that gains more than `doubt` a MW would begin."""
        market, offers = self._market, self._market.units.reserves
        margin = (market.requirements.counts.T @ reserve_price.T).T - offers.price
        # (group, period, unit): the best gain from a MW more, and from a MW less, of any product.
        add, drop = np.full((2, len(self._walls.ramp_up) + 1, *self._on.shape), _NEVER)
        for best, gain, allowed in ((add, margin, self._may_add), (drop, -margin, self._may_drop)):
            t, offer = np.nonzero(allowed)
            cell = (self._group[offer], t, offers.unit[offer])
            np.maximum.at(best, cell, (gain - doubt)[allowed])
        restless: Bools = (drop + np.maximum(add, 0) > 0).any(axis=0)

        price = lmp[:, market.units.bus] + self.premium
        output = np.array(
            [self.price_below - price, 0 * doubt * self._on, price - self.price_above]
        )
        output = np.nan_to_num(output - np.abs(_MOVES)[:, None, None] * doubt, nan=_NEVER)
        gains = (output, np.maximum(add, 0), np.minimum(drop, 0))
        gain, _, began = _best_change(self._walls, *gains)
        if len(spent := np.flatnonzero(self._is_spent & (gain > 0))):
            walls = _Walls(*(getattr(self._walls, f.name)[..., spent] for f in fields(_Walls)))
            gain[spent], began[spent] = _with_energy_priced(walls, *(g[..., spent] for g in gains))
        restless[began[gain > 0], gain > 0] = True
        return restless


def _next(wall: Bools) -> Bools:
    return np.vstack([wall[1:], np.zeros_like(wall[:1])])


def _best_change(
    walls: _Walls, output: Floats, add: Floats, drop: Floats
) -> tuple[Floats, Ints, Ints]:
    """By unit: the best gain, the net MW that it adds, and the first period in which it gains."""
    count, now, before = output.shape[2], _MOVES[None, :, None], _MOVES[:, None, None]
    # (move, unit), of the best change so far that ends in each move
    gain = np.where(_MOVES[:, None] == 0, np.zeros(count), _NEVER)
    net, began = np.zeros((3, count), dtype=np.intp), np.full((3, count), -1)
    for t in range(output.shape[1]):
        step = output[None, :, t] + _best_refit(walls, add[1:, t], drop[1:, t], t)
        step += _gain(np.where(walls.bottom[t], now, 2), add[0, t], drop[0, t])
        barred = (walls.is_off[t] & (now != 0)) | (walls.ramp_down[t] & (before > now))
        total = gain[:, None] + np.where(barred, _NEVER, step)
        best, unit = total.argmax(axis=0), np.arange(count)
        gained, gain = gain[best, unit], total.max(axis=0)
        net, began = net[best, unit] + now[0], began[best, unit]
        began[(began < 0) & (gain > gained)] = t
    best, unit = gain.argmax(axis=0), np.arange(count)
    return gain[best, unit], net[best, unit], began[best, unit]


def _gain(change: Ints, add: Floats, drop: Floats) -> Floats:
    return np.where(change > 0, change * add, -change * drop)


def _best_refit(walls: _Walls, add: Floats, drop: Floats, t: int) -> Floats:
    """(move before, move now, unit): the most that upward reserve can gain, time by time."""
    # The axes are the move before, the move now, the move of the level so far, and the unit.
    before, now, level = (_MOVES.reshape(-1, *[1] * rest) for rest in (3, 2, 1))
    best = np.where(level == now, 0.0, _NEVER)
    for wall, more, less in zip(walls.ramp_up[:, t], add, drop, strict=True):
        ways = [
            best[..., [i], :] + _gain(level - last, more, less) for i, last in enumerate(_MOVES)
        ]
        best = np.where(wall & (level > before), _NEVER, np.max(ways, axis=0))
    refit: Floats = np.where(walls.top[t] & (level > 0), _NEVER, best).max(axis=2)
    return refit


def _with_energy_priced(
    walls: _Walls, output: Floats, add: Floats, drop: Floats
) -> tuple[Floats, Ints]:
    """A unit that has spent its energy is content if some value of a MWh saved would make it so."""
    low, high = np.zeros(output.shape[2]), np.full(output.shape[2], 1e8)
    is_content = np.zeros(len(low), dtype=bool)
    for _ in range(_HALVINGS):
        value = np.sqrt((low + 1) * (high + 1)) - 1
        gain, net, began = _best_change(walls, output - _MOVES[:, None, None] * value, add, drop)
        is_content |= gain <= 0
        if is_content.all():
            break
        low, high = np.where(net > 0, value, low), np.where(net > 0, high, value)
    return gain * ~is_content, began
