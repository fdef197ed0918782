"""The post-contingency operator: flows after any contingency, and after its corrective actions.

A contingency has one *stage*, which goes by its own number. One with actions has a second, for the
time before they are taken, which is numbered on from the last contingency.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridclear.case.market import Bools, Branches, Floats, Ints, Market, Scheme
from gridclear.errors import InputError
from gridclear.grid.cuts import completing_cuts
from gridclear.grid.pickup import Pickup
from gridclear.grid.screening import outage_factors
from gridclear.grid.security import Security
from gridclear.grid.topology import Topology


@dataclass(frozen=True)
class Event:
    """What differs in a stage from the grid as the plan has it."""

    lost: Ints
    """Closed branches that are lost, or opened."""
    reclosed: Ints
    units: Ints
    sheds: list[int]
    joined: tuple[int, ...] = ()
    """Normally open branches that are closed."""

    def out(self, opened: tuple[int, ...]) -> Ints:
        """The branches that then carry nothing."""
        return np.append(np.setdiff1d(opened, self.reclosed), self.lost).astype(np.intp)


@dataclass(frozen=True)
class After:
    """Virtual flows v become v + v[sources]·moved + shed_mw. The rows of `moved` are LODFs."""

    sources: Ints
    moved: Floats
    shed_mw: Floats
    out: Ints

    def flows(self, virtual_mw: Floats) -> Floats:
        mw = virtual_mw + virtual_mw[self.sources] @ self.moved + self.shed_mw
        mw[self.out] = 0
        return mw

    def then(self, sources: Ints, moved: Floats) -> "After":
        both = np.vstack([self.moved + self.moved[:, sources] @ moved, moved])
        shed_mw = self.shed_mw + self.shed_mw[sources] @ moved
        return After(np.append(self.sources, sources), both, shed_mw, self.out)


@dataclass(frozen=True)
class Joining:
    """Closing branches that the network lacks. Each draws on the angle across it, which is the sum
    of virtual flow over susceptance along any path between its ends."""

    path: Ints
    drawn: Floats
    """(closed branch, branch of the path): its flow for each MW there."""
    fixed_mw: Floats
    """By closed branch: the flow that phase shifts drive."""
    moved: Floats
    """(closed branch, branch): the change for each MW that it carries."""

    @classmethod
    def of(cls, topology: Topology, branches: Ints) -> "Joining":
        network, lines = topology.network, topology.network.branches
        start, end, each = network.start[branches], network.end[branches], np.arange(len(branches))
        if (apart := network.island[start] != network.island[end]).any():
            message = f"closing branch {lines.ids[branches[apart][0]]!r} would join two islands"
            raise InputError.at("network.contingencies", f"{message}, which no action may do")
        along, sent = (
            np.zeros((len(each), len(network.start))),
            np.zeros((len(each), network.buses)),
        )
        for i in each:
            for sign, bus in ((1, start[i]), (-1, end[i])):
                path = network.forest.path_to_root(bus)
                upward = network.start[network.forest.branch[path]] == path
                along[i, network.forest.branch[path]] += np.where(upward, sign, -sign)
        path = np.flatnonzero(along.any(axis=0))
        along, sent[each, start], sent[each, end] = along[:, path], 1, -1
        moved = -topology.rerouted((network.flow_matrix @ network.angles(sent).T).T)
        per_mw = along / network.mw_per_rad[path]
        reactance = np.diag(1 / lines.mw_per_rad[branches]) - per_mw @ moved[:, path].T
        shift = along @ lines.shift_rad[path] - lines.shift_rad[branches]
        moved[each, branches] = 1
        stiffness = np.linalg.inv(reactance)
        return cls(path, stiffness @ per_mw, stiffness @ shift, moved)

    def flows_mw(self, virtual_mw: Floats) -> Floats:
        return self.drawn @ virtual_mw[self.path] + self.fixed_mw


class Outages:
    """The contingencies of one period, with the actions that are `armed` besides the case's."""

    def __init__(
        self,
        market: Market,
        t: int,
        security: Security,
        pickup: Pickup,
        armed: Mapping[int, Scheme],
    ) -> None:
        self._market, self._t, self._security, self._pickup = market, t, security, pickup
        self.schemes = {**market.contingencies.schemes, **armed}
        self.count, self._armed = len(security.secured), list(armed)

    @cached_property
    def only_branch(self) -> Ints:
        """By stage: the branch lost, if nothing else happens; else −1."""
        lost = np.append(self._security.only_branch, np.full(self.count, -1))
        lost[self._armed] = -1
        return lost

    @cached_property
    def is_screened(self) -> Bools:
        """For each of `Security.single`: it has no action, so the bulk screening takes it."""
        screened: Bools = self.only_branch[self._security.single] >= 0
        return screened

    @cached_property
    def is_secured(self) -> Bools:
        """By stage."""
        secured = np.append(self._security.secured & ~self._pickup.unanswered, [False] * self.count)
        for outage in self.schemes:
            is_rated = np.isfinite(self.rating_mw(self.count + outage)).any()
            secured[self.count + outage] = secured[outage] and is_rated
        return secured.astype(bool)

    def rating_mw(self, stage: int, lines: Branches | None = None) -> Floats:
        """By branch. `lines` has other ratings than the period's."""
        lines = lines or self._market.branches
        emergency_mw: Floats = lines.emergency_mw[self._t]
        if stage < self.count:
            return emergency_mw
        short_term_mw: Floats = lines.short_term_mw[self._t]
        if stage - self.count not in self._armed:
            return short_term_mw
        factor = self._market.options.switching.short_term_factor
        return np.where(np.isfinite(short_term_mw), short_term_mw, factor * emergency_mw)

    def event(self, opened: tuple[int, ...], stage: int) -> Event | None:
        """None if it has no effect, as what it would lose is open already."""
        security, outage, none = self._security, stage % self.count, np.empty(0, dtype=np.intp)
        lost, units = security.still_closed(outage, opened), self._pickup.units(outage)
        if (scheme := self.schemes.get(outage)) is None:
            return Event(lost, none, units, []) if len(lost) or len(units) else None
        is_live = security.network.in_service
        own = [k for k in sorted(scheme.branches) if is_live[k] and k not in opened]
        if not own and not scheme.units:
            return None
        if stage >= self.count:
            # Empty buses stay joined by the last of the lost branches.
            cuts = completing_cuts(security.network.labels[[*opened, *own]])[len(opened) :]
            return Event(np.array(own, np.intp)[~cuts], none, np.array(scheme.units, np.intp), [])
        if scheme.is_chosen:
            lost = np.union1d(lost, np.setdiff1d(scheme.of("open"), opened)).astype(np.intp)
        reclosed = np.intersect1d(scheme.of("close"), opened).astype(np.intp)
        is_open = self._market.branches.closable[self._t] & ~is_live
        joined = tuple(k for k in scheme.of("close") if is_open[k])
        return Event(lost, reclosed, units, scheme.of("shed"), joined)

    def after(self, topology: Topology, stage: int) -> After | None:
        if (event := self.event(topology.key, stage)) is None:
            return None
        width, wiring = len(topology.network.start), self._market.wiring
        after = After(
            event.lost[:0], np.empty((0, width)), np.zeros(width), event.out(topology.key)
        )
        if len(event.reclosed):
            topology = Topology(topology.network, np.setdiff1d(topology.opened, event.reclosed))
            after = after.then(event.reclosed, -topology.transfer_factors(event.reclosed))
        if len(event.units):
            assert wiring is not None
            moved = topology.rerouted(self._pickup.of_units(event.units))
            after = after.then(wiring.leads[event.units], moved)
        if event.sheds:
            shed_mw = topology.rerouted(self._pickup.of_shedding(event.sheds, event.units))
            after = After(after.sources, after.moved, shed_mw, after.out)
        if len(event.lost):
            after = after.then(event.lost, outage_factors(topology, event.lost))
        if event.joined:
            joining = Joining.of(Topology(topology.network, after.out), np.array(event.joined))
            after = after.then(joining.path, joining.drawn.T @ joining.moved)
            after = replace(after, shed_mw=after.shed_mw + joining.fixed_mw @ joining.moved)
        return after

    def unscreened(self, topology: Topology) -> Iterator[tuple[int, After]]:
        """Every secured stage that has an effect, but for the plain loss of one branch."""
        for stage in self._unscreened:
            if (after := self.after(topology, stage)) is not None:
                yield stage, after

    @cached_property
    def _unscreened(self) -> list[int]:
        return list(np.flatnonzero(self.is_secured & (self.only_branch < 0)).tolist())
