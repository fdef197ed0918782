"""Contingencies with corrective actions. Each is solved on its own networks, before and after."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridclear.audit.forest import Forest
from gridclear.audit.outages import Network
from gridclear.audit.reading import Tables
from gridclear.audit.schedule import Schedule
from gridclear.audit.topology import Topology
from gridclear.audit.unit_outages import occupied_buses
from gridclear.case.market import Bools, Floats, Ints, Market, Scheme

Armed = dict[tuple[int, int], Scheme]
"""By period and contingency."""


@dataclass(frozen=True)
class Stage:
    """One period's network after a contingency: before its actions, or after them."""

    period: int
    contingency: int
    is_short_term: bool
    mw: Floats
    """By branch. NaN where it is out."""
    rating_mw: Floats
    sources: Ints
    """Branches, and units numbered on from those."""
    share: Floats
    """(branch, source): its flow for each MW of the source, or of an open one's angle."""


def read_armed(market: Market, tables: Tables) -> Armed:
    """The case's schemes, which the table must list, and the actions that it says were chosen."""
    rows, outages = tables["corrective_actions"], market.contingencies
    armed = {(t, k): s for t in range(market.periods) for k, s in outages.schemes.items()}
    wanted = [
        (t + 1, outages.ids[k], action, market.element_id(action, element))
        for (t, k), scheme in armed.items()
        for action, element in scheme.actions
    ]
    is_chosen = rows.numbers("chosen") > 0
    if sorted(rows.only(~is_chosen).frame.drop("chosen").rows()) != sorted(wanted):
        raise rows.fault("the rows that are not chosen must be the case's actions, in every period")
    rows, rules = rows.only(is_chosen), market.options.switching
    may_choose = rules.method == "search" and "corrective" in rules.actions
    if len(rows) and not may_choose and market.kept_open is None:
        raise rows.fault("actions are chosen, but the options do not allow it")
    rows.allow("action", {"open", "close"})
    outage, branch = (
        rows.positions("contingency", tables.contingencies),
        rows.positions("element", tables.branches),
    )
    for t, k, action, line in zip(rows.period, outage, rows.text("action"), branch, strict=True):
        lost = tuple(outages.members[[k]].indices.tolist())
        if (t, k) in armed or outages.units[[k]].nnz:
            raise rows.fault(
                f"{outages.ids[k]} has other actions in period {t + 1}, or loses a unit"
            )
        if line in lost or not (market.branches.may_correct & market.branches.in_service[t])[line]:
            raise rows.fault(f"branch {market.branches.ids[line]} may not be switched")
        armed[t, k] = Scheme(lost, (), ((action, int(line)),), is_chosen=True)
    return armed


class Schemes:
    """`no_pickup` and `stranded` are by period and contingency, and only for those with actions."""

    def __init__(
        self, market: Market, schedule: Schedule, topologies: Sequence[Topology], armed: Armed
    ) -> None:
        self._market, self._schedule = market, schedule
        shape = (3, market.periods, len(market.contingencies.ids))
        self.has_actions, self.no_pickup, self.stranded = np.zeros(shape, dtype=bool)
        self.stages: list[Stage] = []
        for topology in topologies:
            alike = defaultdict(list)
            for (t, k), scheme in armed.items():
                self.has_actions[t, k] = True
                if (
                    t in topology.periods
                    and topology.switched.islands == topology.submitted.islands
                ):
                    closable = market.branches.closable[t, scheme.of("close")]
                    alike[k, scheme, closable.tobytes()].append(t)
            for (k, scheme, _), periods in alike.items():
                self.stages += self._stages(topology, k, scheme, periods)

    def _stages(
        self, topology: Topology, k: int, scheme: Scheme, periods: list[int]
    ) -> list[Stage]:
        market, forest = self._market, topology.switched
        closable = market.branches.closable[periods[0]]
        units = np.array([*scheme.units, *scheme.of("trip")], dtype=np.intp)
        given = [*scheme.branches, *(() if scheme.is_chosen else scheme.of("open"))]
        lost = topology.submitted.sparing_dead_ends(self._row(given), occupied_buses(market, units))
        if topology.submitted.splits(lost)[0]:
            self.stranded[periods, k] = scheme.is_chosen
            return []
        lost = np.union1d(lost.indices, scheme.of("open") if scheme.is_chosen else []).astype(
            np.intp
        )
        if forest.splits(self._row(lost))[0]:
            self.stranded[periods, k] = True
            return []
        for t in periods:
            self.no_pickup[t, k] = self._picked_up(forest, t, units, scheme.of("shed")) is None
        if not (scheme.units or forest.closed[list(scheme.branches)].any()):
            return []
        periods = [t for t in periods if not self.no_pickup[t, k]]
        own = forest.sparing_dead_ends(
            self._row(scheme.branches), np.zeros(len(forest.island), bool)
        )
        before, after = forest.closed.copy(), forest.closed.copy()
        after[scheme.of("close")] = (topology.submitted.closed | closable)[scheme.of("close")]
        before[own.indices] = after[lost] = False
        first = Scheme((), scheme.units, (), scheme.is_chosen)
        return [
            *self._solved(forest, before, k, first, periods),
            *self._solved(forest, after, k, scheme, periods),
        ]

    def _solved(
        self, forest: Forest, closed: Bools, k: int, scheme: Scheme, periods: list[int]
    ) -> Iterator[Stage]:
        """A lost branch's flow is sent between its ends, and a reclosed one's is taken back."""
        market, schedule, lines = self._market, self._schedule, self._market.branches
        network = Network(market, Forest(lines, closed, len(forest.island)))
        lost, reclosed = (
            np.flatnonzero(a & ~b) for a, b in ((forest.closed, closed), (closed, forest.closed))
        )
        drawn = (np.arange(len(closed))[:, None] == reclosed) - network.transfers(reclosed)
        drawn *= lines.mw_per_rad[reclosed] * np.radians(1 / market.base_mva)
        around = np.hstack([network.transfers(lost), drawn])
        units = np.array([*scheme.units, *scheme.of("trip")], dtype=np.intp)
        sources = np.concatenate([lost, reclosed, len(closed) + units])
        for t in periods:
            injected = self._picked_up(forest, t, units, scheme.of("shed"))
            assert injected is not None
            moved = network.flows(injected)
            share = np.hstack([around, moved[:, :-1]])
            angle_mw = market.base_mva * schedule.open_angle_deg[t, reclosed]
            mw = np.concatenate([schedule.flow_mw[t, lost], angle_mw, schedule.unit_mw[t, units]])
            mw = np.where(closed, schedule.flow_mw[t] + share @ mw + moved[:, -1], np.nan)
            rating_mw = lines.emergency_mw[t]
            if not scheme.actions:
                factor = market.options.switching.short_term_factor
                otherwise = factor * rating_mw if scheme.is_chosen else np.inf
                short_term_mw = lines.short_term_mw[t]
                rating_mw = np.where(np.isfinite(short_term_mw), short_term_mw, otherwise)
            yield Stage(t, k, not scheme.actions, mw, rating_mw, sources, share)

    def _picked_up(self, forest: Forest, t: int, units: Ints, sheds: list[int]) -> Floats | None:
        """(bus, case): a MW lost of each unit, then the load shed. None if no unit is left."""
        market, bus = self._market, self._market.units.bus
        injected = np.zeros((len(forest.island), len(units) + 1))
        injected[bus[units], np.arange(len(units))] = -1
        touched = bus[units]
        if sheds:
            assert market.loads is not None
            np.add.at(injected[:, -1], market.loads.bus[sheds], market.loads.load_mw[t, sheds])
            touched = np.append(touched, market.loads.bus[sheds])
        size_mw = market.units.max_mw[t].clip(0)
        size_mw[units] = 0
        for island in np.unique(forest.island[touched]):
            theirs = size_mw * (forest.island[bus] == island)
            if theirs.sum() <= 1e-6:
                return None
            share = np.bincount(bus, theirs / theirs.sum(), len(injected))
            injected -= np.outer(share, injected[forest.island == island].sum(axis=0))
        return injected

    def _row(self, branches: Sequence[int] | Ints) -> sparse.csr_array:
        return sparse.csr_array(
            1.0 * np.isin(np.arange(len(self._market.branches.ids)), branches)[None]
        )
