"""The loss and congestion components follow from the flows and the listed shadow prices.

At optimal prices no bus gains by turning its angle. On each of its branches, a MW more is worth the
difference of the prices at the ends, less its losses and less what the limits charge for it; those,
weighted by susceptance, must cancel. So no shift factor is needed.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from gridclear.audit.constraints import ratings_after
from gridclear.audit.findings import RELATIVE, TOLERANCE_DEG, TOLERANCE_MW, Subjects, margin
from gridclear.audit.limits import Loading
from gridclear.audit.outages import outage_blocks
from gridclear.audit.prices import Prices
from gridclear.audit.reading import Index, Rows, Tables
from gridclear.audit.schedule import Schedule, sum_by
from gridclear.audit.topology import Topology
from gridclear.audit.unit_outages import occupied_buses, unit_outages
from gridclear.case.market import Bools, Floats, Market


def congestion_findings(
    market: Market,
    schedule: Schedule,
    loading: Loading,
    prices: Prices,
    topologies: Sequence[Topology],
    angle_rad: Floats,
    tables: Tables,
    price_error: float,
) -> Iterator[str]:
    lines, count = market.branches, len(market.buses.ids)
    rows = _priced(market, tables["constraints"])
    closed, is_coupler = lines.in_service & ~schedule.opened, np.isinf(lines.mw_per_rad)
    stiffness = np.where(closed & ~is_coupler, lines.mw_per_rad, 0)
    charges = _charges(market, schedule, loading, topologies, rows, tables)
    charge, vague = charges[:, :, : len(lines.ids)]
    on_unit, vague_on_unit = charges[:, :, len(lines.ids) :]
    yield from Subjects("Generator", market.units.ids).where(
        np.abs(schedule.unit_premium + on_unit) > 3 * prices.doubt + vague_on_unit,
        "its own price is its bus's plus {}, but the shadow prices make that {}",
        schedule.unit_premium,
        -on_unit,
    )
    per_rad = np.where(
        schedule.opened | lines.closable & ~closed, np.degrees(market.base_mva), stiffness
    )
    pull, is_exempt = _bus_angle_pull(market, loading, angle_rad, rows.of_kind("bus_angle"), tables)

    def at_buses(values: Floats, sign: float) -> Floats:
        at = sum_by(values, lines.from_bus, count) + sign * sum_by(values, lines.to_bus, count)
        for k in np.flatnonzero(is_coupler):  # joined busbars turn together
            ends = [lines.from_bus[k], lines.to_bus[k]]
            at[:, ends] += closed[:, [k]] * at[:, ends[::-1]]
        return at

    def on_branches(price: Floats) -> Floats:
        at_from, at_to = price[:, lines.from_bus], price[:, lines.to_bus]
        lost = lines.loss_per_mw2 * schedule.flow_mw * (at_from + at_to)
        return stiffness * (at_from - at_to + lost)

    def strain(price: Floats) -> Floats:
        return at_buses(on_branches(price), -1)

    if market.options.pricing == "fixed" and not np.isnan(lines.shift_min_rad).all():
        saves = on_branches(prices.lmp) + per_rad * charge
        most = np.abs(per_rad) * (10 * (prices.doubt + price_error) + vague)
        room = np.radians(TOLERANCE_DEG)
        wrong = (saves > most) & (schedule.shift_rad < lines.shift_max_rad - room)
        wrong |= (saves < -most) & (schedule.shift_rad > lines.shift_min_rad + room)
        yield from Subjects("Branch", lines.ids).where(wrong, "another shift would cost less")

    buses, weight = Subjects("Bus", market.buses.ids), at_buses(np.abs(stiffness), 1)
    doubt = prices.doubt * weight
    if lines.loss_per_mw2.any():
        # These come from an iteration, which leaves each end of a branch out by its own share.
        largest = np.nan_to_num(np.abs(prices.congestion)).max(axis=1, keepdims=True)
        doubt = 3 * (prices.doubt + RELATIVE * largest) * weight
        wrong = np.abs(strain(prices.energy + prices.loss)) > doubt
        yield from buses.where(wrong, "its loss component does not follow from the flows")
    if vague.any():
        doubt = doubt + at_buses(np.abs(per_rad) * vague, 1)
    wrong = np.abs(strain(prices.congestion) + at_buses(per_rad * charge, -1) + pull) > doubt
    message = "its congestion component does not follow from the shadow prices in `constraints`"
    yield from buses.where(wrong & ~is_exempt, message)


def _priced(market: Market, rows: Rows) -> Rows:
    """Convex-hull prices may charge one side of a limit while the schedule is at the other."""
    is_twice = pl.struct("period", "element", "kind", "contingency").is_duplicated()
    frame = rows.frame.with_columns(both_sides=is_twice & (market.options.pricing == "convex_hull"))
    return Rows(rows.name, frame, rows.periods).only(rows.numbers("shadow_price") > 0)


def _charges(
    market: Market,
    schedule: Schedule,
    loading: Loading,
    topologies: Sequence[Topology],
    rows: Rows,
    tables: Tables,
) -> Floats:
    """What the limits charge for a MW of flow or output; and the part of unknown sign.

    Each is by period, and by branch and then unit. On an open branch, the MW are those of the angle
    across it.
    """
    charges = np.zeros((2, market.periods, len(market.branches.ids) + len(market.units.ids)))
    intact = rows.only(rows.frame["contingency"].is_null())
    for kind, limits in (
        ("branch", loading.rating),
        ("angle", loading.angle),
        ("breaker_angle", loading.breaker_angle),
    ):
        chosen = intact.of_kind(kind)
        at = chosen.period, chosen.positions("element", tables.branches)
        for total, price in zip(
            charges, _signed(chosen, limits.low_mw[at], limits.high_mw[at]), strict=True
        ):
            np.add.at(total, at, price)

    if len(chosen := intact.of_kind("interface")):
        groups, group = (
            market.interfaces,
            chosen.positions("element", Index("interface", market.interfaces.ids)),
        )
        at, weights = (chosen.period, group), groups.weights[group].toarray()
        weights *= ~schedule.opened[chosen.period]
        weights = np.hstack([weights, groups.unit_weights[group].toarray()])
        known, vague = _signed(chosen, groups.min_mw[at], groups.max_mw[at])
        np.add.at(charges[0], chosen.period, known[:, None] * weights)
        np.add.at(charges[1], chosen.period, vague[:, None] * np.abs(weights))
    after = rows.only(rows.frame["contingency"].is_not_null())
    has_actions = _add_schemes(charges, loading, after, tables)
    _add_contingencies(charges, market, topologies, after.only(~has_actions), tables)
    return charges


def _add_schemes(charges: Floats, loading: Loading, rows: Rows, tables: Tables) -> Bools:
    """Returns which of the rows are of a contingency with actions."""
    branch, is_short_term = (
        rows.positions("element", tables.branches),
        rows.text("kind") != "branch",
    )
    outage = rows.positions("contingency", tables.contingencies)
    rating, found = ratings_after(loading, rows, tables), np.zeros(len(rows), dtype=bool)
    known, vague = _signed(rows, -rating, rating)
    for stage in loading.stages:
        t = stage.period
        mine = (rows.period == t) & (outage == stage.contingency)
        found |= (mine := mine & (is_short_term == stage.is_short_term))
        # A branch that an action closes carries only what its share gives it.
        own = ~np.isin(branch[mine], stage.sources)
        for total, price, share in (
            (charges[0, t], known[mine], stage.share[branch[mine]]),
            (charges[1, t], vague[mine], np.abs(stage.share[branch[mine]])),
        ):
            np.add.at(total, branch[mine], price * own)
            np.add.at(total, stage.sources, price @ share)
    return found


def _add_contingencies(
    charges: Floats, market: Market, topologies: Sequence[Topology], rows: Rows, tables: Tables
) -> None:
    """Such a limit charges its own branch, and each lost branch for the share that moves to it."""
    branch = rows.positions("element", tables.branches)
    outage = rows.positions("contingency", tables.contingencies)
    rating = market.branches.emergency_mw[rows.period, branch]
    known, vague = _signed(rows, -rating, rating)
    np.add.at(charges[0], (rows.period, branch), known)
    np.add.at(charges[1], (rows.period, branch), vague)
    for loss in unit_outages(market, topologies, outage):
        mine = np.flatnonzero(np.isin(rows.period, loss.periods) & (outage == loss.contingency))
        if loss.around is not None and loss.moved is not None and loss.lost is not None:
            by_unit = loss.moved[loss.periods.searchsorted(rows.period[mine]), branch[mine]]
            share = np.hstack([loss.around[branch[mine]], by_unit])
            at = (
                rows.period[mine, None],
                np.append(loss.lost, len(market.branches.ids) + loss.units),
            )
            np.add.at(charges[0], at, known[mine, None] * share)
            np.add.at(charges[1], at, vague[mine, None] * np.abs(share))
    for topology in topologies:
        if not (here := np.isin(rows.period, topology.periods)).any():
            continue
        lost = topology.submitted.sparing_dead_ends(
            market.contingencies.members, occupied_buses(market)
        )
        chosen = np.isin(np.arange(lost.shape[0]), outage[here]) & ~topology.switched.splits(lost)
        chosen &= np.diff(market.contingencies.units.indptr) == 0
        for block in outage_blocks(market, topology.switched, lost, chosen):
            mine = np.flatnonzero(here & np.isin(outage, block.contingency))
            c = block.contingency.searchsorted(outage[mine])
            share = np.einsum("ri,rij->rj", block.transfer[branch[mine], c], block.compensation[c])
            at = rows.period[mine, None], block.lost[c]
            np.add.at(charges[0], at, known[mine, None] * share)
            np.add.at(charges[1], at, vague[mine, None] * np.abs(share))


def _signed(rows: Rows, low_mw: Floats, high_mw: Floats) -> tuple[Floats, Floats]:
    """Shadow prices, negative at a lower limit; and those of rows that are at both or neither."""
    mw, price = rows.numbers("mw"), rows.numbers("shadow_price")
    near = margin(mw) + TOLERANCE_MW
    side = 1.0 * (mw >= high_mw - near) - (mw <= low_mw + near)
    side *= ~rows.frame["both_sides"].to_numpy()
    return side * price, (side == 0) * price


def _bus_angle_pull(
    market: Market, loading: Loading, angle_rad: Floats, rows: Rows, tables: Tables
) -> tuple[Floats | float, Bools]:
    """A row names only its leading bus, so those that lag most are exempt."""
    is_exempt = np.zeros(angle_rad.shape, dtype=bool)
    if not len(rows):
        return 0.0, is_exempt
    pull, bus = np.zeros(angle_rad.shape), rows.positions("element", tables.buses)
    np.add.at(pull, (rows.period, bus), np.degrees(market.base_mva) * rows.numbers("shadow_price"))
    for t, leading, mw in zip(rows.period, bus, rows.numbers("mw"), strict=True):
        lag_deg = np.degrees(angle_rad[t, leading] - angle_rad[t])
        is_near = np.abs(lag_deg - mw / market.base_mva) <= TOLERANCE_DEG
        is_exempt[t] |= is_near & (loading.island_root[t] == loading.island_root[t, leading])
    couplers = np.isinf(market.branches.mw_per_rad)
    if couplers.any():  # a row does not say which busbar leads, and so not which bus lags
        is_exempt[rows.period] = True
    return pull, is_exempt
