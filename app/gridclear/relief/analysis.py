"""Security analysis: outages are screened by DC flow, and those near a limit are solved."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridclear.ac.limits import VOLTAGE_PU
from gridclear.case import Case
from gridclear.case.market import Floats, Ints
from gridclear.case.network import Contingency
from gridclear.clock import Deadline
from gridclear.grid.cuts import is_radial
from gridclear.relief.flows import Flows
from gridclear.relief.situation import Situation
from gridclear.result.relief import ReliefSettings

_MAY_RISE = 0.02
"""Of its rating: what a branch that was over the threshold before the outage may gain."""
_NEAR, _RISE = 0.05, 0.005
"""An outage is solved if DC flow brings a branch this near its limit, and adds this much to it."""
_ROUNDING, _LEAST_RATING_MW = 1e-5, 1e-3
_BLOCK_ENTRIES = 400_000


@dataclass(frozen=True, eq=False)
class Finding:
    """What one outage does. `outage` is None for the intact grid."""

    outage: Contingency | None
    status: str
    before: Flows
    rating: Floats
    allowed: Floats
    """By branch: the loading that it may have."""
    flows: Flows | None = None
    """None unless it was solved."""
    cut_off_mw: float = 0.0
    note: str | None = None

    @property
    def name(self) -> str | None:
        return None if self.outage is None else self.outage.id

    @property
    def lost(self) -> list[int]:
        """The branches that it takes out."""
        now = (self.flows or self.before).situation.closed
        return [int(k) for k in np.flatnonzero(self.before.situation.closed & ~now)]

    def excess(self, flows: Flows) -> Floats:
        excess: Floats = flows.size / self.rating - self.allowed
        return np.where(excess > _ROUNDING, excess, 0)

    @cached_property
    def overloaded(self) -> Ints:
        """The worst first."""
        if self.flows is None:
            return np.zeros(0, dtype=np.intp)
        branches = np.flatnonzero(self.excess(self.flows))
        return branches[np.argsort(-(self.flows.size / self.rating)[branches], kind="stable")]

    @property
    def method(self) -> str:
        return "ac" if self.flows and self.flows.state else "dc"

    def overload_rows(self) -> Iterator[tuple[Any, ...]]:
        ids = self.before.situation.market.branches.ids
        for k in self.overloaded:
            assert self.flows is not None
            loadings = (flows.size[k] / self.rating[k] for flows in (self.flows, self.before))
            yield self.name, ids[k], *loadings, self.rating[k], self.method


class Analysis:
    def __init__(
        self, case: Case, intact: Flows, asked: ReliefSettings, deadline: Deadline
    ) -> None:
        self._intact, self._asked, self._deadline = intact, asked, deadline
        market = self._market = intact.situation.market
        lines, loads = market.branches, market.loads
        assert loads is not None
        self.branches = {name: k for k, name in enumerate(lines.ids)}
        self._units = {name: k for k, name in enumerate(market.units.ids)}
        self._loads = {
            load.id: intact.situation.resources + k for k, load in enumerate(case.load.loads)
        }
        self.outages = _outages(case)
        ratings = lines.limit_mw if asked.rating == "normal" else lines.emergency_mw
        self._rating, self._normal = np.maximum([ratings[0], lines.limit_mw[0]], _LEAST_RATING_MW)
        self._allowed = self._allowing(intact.size / self._rating)

    def intact(self) -> Finding:
        """If one branch is asked about, the others may stay about as they are."""
        loading = self._intact.size / self._normal
        allowed = self._allowing(loading * (self._asked.element is not None))
        return self._judged(Finding(None, "", self._intact, self._normal, allowed, self._intact))

    def named(self, name: str) -> Finding:
        """That contingency, or else that branch alone."""
        outage = self.outages.get(name) or Contingency(id=name, branches=[name])
        if name in self.outages or name in self.branches:
            return self.solved(outage)
        return self.unsolved(outage, "unknown", note="No contingency or branch has this id")

    def unsolved(self, outage: Contingency, status: str, **more: Any) -> Finding:
        return Finding(outage, status, self._intact, self._rating, self._allowed, **more)

    def solved(self, outage: Contingency) -> Finding:
        situation = self._after(outage)
        cut_off_mw = situation.cut_off_mw(self._intact.situation)
        flows = self._intact.after(situation, self._deadline, is_hasty=False)
        if flows is None:
            note = "No AC solution was found: the voltages may collapse"
            return self.unsolved(outage, "no_solution", cut_off_mw=cut_off_mw, note=note)
        found = self._judged(self.unsolved(outage, "", flows=flows, cut_off_mw=cut_off_mw))
        if (
            np.array_equal(situation.closed, self._intact.situation.closed)
            and not outage.generators
        ):
            return replace(found, note="What it loses is open or out of service already")
        return found

    def screened(self) -> tuple[list[Finding], list[Contingency]]:
        """The outages that DC flow clears; and those to solve, the worst first."""
        intact, network = self._intact, self._intact.situation.network
        single, doubtful = dict[int, list[Contingency]](), list[tuple[float, Contingency]]()
        for outage in self.outages.values():
            k = self.branches[outage.branches[0]] if outage.branches else 0
            if len(outage.branches) != 1 or outage.generators or outage.actions:
                doubtful.append((0, outage))
            elif intact.situation.closed[k]:
                single.setdefault(k, []).append(outage)
        lost = np.array(list(single), dtype=np.intp)
        is_alone, clear = is_radial(network.labels[lost]), []
        for k in lost[is_alone].tolist():
            cut_off_mw = intact.situation.switched([k]).cut_off_mw(intact.situation)
            status = "splits_grid" if cut_off_mw else "secure"
            clear += [self.unsolved(it, status, cut_off_mw=cut_off_mw) for it in single[k]]
        now = intact.size / self._rating
        watched = np.isfinite(self._rating)
        if self._asked.element is not None:
            watched = np.arange(len(now)) == self.branches[self._asked.element]
        for block, mw in after_each(intact, lost[~is_alone], self._deadline):
            loading = intact.size_at(mw) / self._rating
            rises = loading > np.minimum(now + _RISE, self._allowed)
            excess = np.where(rises & watched, loading - self._allowed, -np.inf).max(axis=1)
            for k, worst in zip(block.tolist(), excess, strict=True):
                if worst > -_NEAR * (intact.state is not None or self._market.options.losses):
                    doubtful += [(worst, outage) for outage in single[k]]
                else:
                    clear += [self.unsolved(outage, "secure") for outage in single[k]]
        return clear, [outage for _, outage in sorted(doubtful, key=lambda pair: -pair[0])]

    def _allowing(self, before: Floats) -> Floats:
        threshold, element = self._asked.loading, self._asked.element
        allowed = np.where(before > threshold + _ROUNDING, before + _MAY_RISE, threshold)
        if element is not None:
            allowed[self.branches[element]] = threshold
        return allowed

    def _after(self, outage: Contingency) -> Situation:
        """With its own actions taken."""
        done = defaultdict[str, list[str]](list)
        for verb, name in (pair for action in outage.actions for pair in action.given):
            done[verb].append(name)
        opens, closes = (
            [self.branches[name] for name in names]
            for names in (outage.branches + done["open"], done["close"])
        )
        feeds = [self._units[name] for name in outage.generators + done["trip"]]
        closes = [k for k in closes if self._market.branches.closable[0, k]]
        situation = self._intact.situation.switched(opens, closes)
        return situation.without(feeds + [self._loads[name] for name in done["shed"]])

    def _judged(self, found: Finding) -> Finding:
        assert found.flows is not None
        status = (
            "overloads"
            if len(found.overloaded)
            else "splits_grid"
            if found.cut_off_mw
            else "secure"
        )
        buses = worse_voltages(self._intact, found.flows)
        if not len(buses) or (state := found.flows.state) is None:
            return replace(found, status=status)
        worst = f"{state.v[buses[0]]:.3f} pu at {self._market.buses.ids[buses[0]]}"
        note = f"New or larger voltage violations: {len(buses)}, at worst {worst}"
        return replace(found, status=status, note=note)


def worse_voltages(before: Flows, after: Flows) -> Ints:
    """The buses with a violation that is new or larger, the worst first."""
    if before.state is None or after.state is None:
        return np.zeros(0, dtype=np.intp)
    grid, mine = after.state.snapshot.grid, before.situation.host
    like = np.where(mine < 0, after.situation.host, np.arange(len(mine)))
    was = np.where(before.state.snapshot.live, before.state.v, np.nan)[like]
    v = after.state.v
    beyond = np.maximum(v - np.fmax(grid.v_max, was), np.fmin(grid.v_min, was) - v)
    buses = np.flatnonzero((beyond > VOLTAGE_PU) & after.state.snapshot.live)
    return buses[np.argsort(-beyond[buses], kind="stable")]


def transfers(situation: Situation, branches: Ints) -> Floats:
    """(one of them, branch): the flow for each MW sent between its ends."""
    network, each = situation.network, np.arange(len(branches))
    sent = np.zeros((len(branches), network.buses))
    sent[each, situation.ends[0, branches]] += 1
    sent[each, situation.ends[1, branches]] -= 1
    factors: Floats = (network.flow_matrix @ network.angles(sent).T).T
    return factors


def after_each(flows: Flows, lost: Ints, deadline: Deadline) -> Iterator[tuple[Ints, Floats]]:
    """Block by block: some of the branches, and every flow after losing each, by LODFs."""
    size = max(_BLOCK_ENTRIES // len(flows.mw), 8)
    for block in (lost[i : i + size] for i in range(0, len(lost), size)):
        deadline.check()
        factors, each = transfers(flows.situation, block), np.arange(len(block))
        around = 1 - factors[each, block]
        sent = flows.mw[block] / np.where(np.abs(around) < 1e-9, np.inf, around)
        mw = flows.mw + factors * sent[:, None]
        mw[each, block] = 0
        yield block, mw


def _outages(case: Case) -> dict[str, Contingency]:
    """The case's own, and every piece of equipment that none of those loses alone."""
    listed = {outage.id: outage for outage in case.network.contingencies}
    covered = {tuple(it.branches) for it in listed.values() if not it.generators}
    equipment = defaultdict[str, list[str]](list)
    for line in (line for line in case.network.branches if not line.coupler):
        equipment[line.part_of or line.id].append(line.id)
    return listed | {
        name: Contingency.model_construct(id=name, branches=branches, generators=[], actions=[])
        for name, branches in equipment.items()
        if name not in listed and tuple(branches) not in covered
    }
