"""The contingencies that a network can survive, and the openings that keep it so."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridclear.case.market import Bools, Contingencies, Floats, Ints
from gridclear.clock import Deadline
from gridclear.grid.cuts import Labels, after_removing, completing_cuts, is_radial, pairs_with
from gridclear.grid.network import Network, cancelling
from gridclear.parallel import side_by_side

_NEIGHBOURS = 32
_OUTAGES_A_SOLVE = 16
_SMALLEST_RATING_MW = 1e-3


@dataclass(frozen=True)
class Neighbourhoods:
    """For each single-branch contingency, the few branches that it loads most for their rating."""

    own_factor: Floats
    """Φ of the lost branch on itself."""
    branch: Ints
    """(contingency, neighbour)"""
    factor: Floats
    """(contingency, neighbour): Φ"""
    beyond: Floats
    """A bound on |Φ| / rating over every other branch."""


class Security:
    """Sorts the case's contingencies, for one network, into single, multiple and splitting."""

    def __init__(self, network: Network, outages: Contingencies, deadline: Deadline) -> None:
        self.network = network
        self._deadline = deadline.whatever_the_work()
        self._members, splits = _losses(network, outages)
        size, has_units = np.diff(self._members.indptr), np.diff(outages.units.indptr) > 0
        self.of_units: Ints = np.flatnonzero(has_units & ~splits)
        """Those that lose a unit, and perhaps branches."""
        # Those, and any that the case gives actions, are neither single nor multiple.
        is_special = has_units | np.isin(np.arange(len(size)), list(outages.schemes))
        self._groups = np.flatnonzero(~splits & (size > ~is_special))
        self.secured: Bools = ((size > 0) | has_units) & ~splits
        size = size * ~is_special
        self.only_branch = np.full(len(size), -1)
        """The branch lost in each contingency that loses just one; else −1."""
        self.only_branch[size == 1] = self._members.indices[self._members.indptr[:-1][size == 1]]
        self.splitting: Ints = np.flatnonzero(splits)
        self.multiple: Ints = np.flatnonzero(self.secured & (size > 1))
        single = np.flatnonzero(self.secured & (size == 1))
        self.single_branches, first = np.unique(self.only_branch[single], return_index=True)
        self.single: Ints = single[first]

    def members(self, outage: int) -> Ints:
        rows = self._members
        return rows.indices[rows.indptr[outage] : rows.indptr[outage + 1]].astype(np.intp)

    def still_closed(self, outage: int, opened: tuple[int, ...]) -> Ints:
        return np.array([k for k in self.members(outage) if k not in opened], dtype=np.intp)

    def allows(self, opened: tuple[int, ...]) -> bool:
        """Whether these openings split no island, alone or after any secured contingency."""
        if not opened:
            return True
        *others, last = opened
        return bool(self.may_open(tuple(others), np.array([last]))[0])

    def may_open(self, opened: tuple[int, ...], candidates: Ints) -> Bools:
        """Whether each candidate can open as well as `opened` and leave every island secure."""
        groups = [self.still_closed(outage, opened) for outage in self._groups.tolist()]
        parts = [np.array(opened, dtype=np.intp), candidates, self.single_branches, *groups]
        involved, place = np.unique(np.concatenate(parts), return_inverse=True)
        first, tried, single, *groups = np.split(place, np.cumsum(list(map(len, parts[:-1]))))
        labels = after_removing(self.network.labels[involved], first)
        if labels is None or is_radial(labels[single]).sum() > np.isin(single, first).sum():
            return np.zeros(len(candidates), dtype=bool)
        splits = (is_radial(labels) | pairs_with(labels, single))[tried]
        for group in groups:
            rest = after_removing(labels[np.append(group, tried)], np.arange(len(group)))
            if rest is None:
                return np.zeros(len(candidates), dtype=bool)
            splits |= is_radial(rest[len(group) :]) & ~np.isin(tried, group)
        allowed: Bools = ~splits & self._leaves_two_branches(opened, candidates)
        if (market := self.network.market).stations is not None:
            allowed[allowed] = ~market.stations.clashing(market, opened, candidates[allowed])
        return allowed

    def _leaves_two_branches(self, opened: tuple[int, ...], candidates: Ints) -> Bools:
        """By candidate: each busbar of every split bus would still have that many closed."""
        allowed, own = np.ones(len(candidates), dtype=bool), self.network.own_branches
        for coupler, busbars in enumerate(self._busbars, own):
            for closed in (branches.difference(opened) for branches in busbars):
                if coupler not in opened:
                    allowed &= (candidates != coupler) | (len(closed) >= 2)
                elif len(closed) <= 2:
                    allowed &= ~np.isin(candidates, list(closed)) & (len(closed) == 2)
        return allowed

    @cached_property
    def _busbars(self) -> list[tuple[set[int], set[int]]]:
        """For each split: the branches in service on its two busbars."""
        found, wiring = [], self.network.wiring
        for split in wiring.splits if wiring else ():
            lines = wiring.plain.branches  # type: ignore[union-attr]
            here = (lines.from_bus == split.bus) | (lines.to_bus == split.bus)
            live = set(np.flatnonzero(here & self.network.in_service[: len(here)]).tolist())
            found.append((live.difference(split.branches), live.intersection(split.branches)))
        return found

    @cached_property
    def rating_mw(self) -> Floats:
        """Each branch's lowest emergency rating: the scale on which neighbourhoods are drawn."""
        lowest: Floats = self.network.branches.emergency_mw.min(axis=0)
        return np.maximum(lowest, _SMALLEST_RATING_MW)

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        count, width = len(self.single), min(_NEIGHBOURS, len(self.rating_mw) - 1)
        own, beyond = np.empty(count), np.empty(count)
        branch, factor = np.empty((count, width), dtype=np.intp), np.empty((count, width))
        network, per_mw = self.network, 1 / self.rating_mw

        def fill(rows: Ints) -> None:
            self._deadline.check()
            lost, each = self.single_branches[rows], np.arange(len(rows))
            sent = np.zeros((len(rows), network.buses))
            sent[each, network.start[lost]], sent[each, network.end[lost]] = 1, -1
            for i, k, angles in zip(rows, lost, network.angles(sent), strict=True):
                factors = network.mw_per_rad * network.across(angles)
                loading = np.abs(factors) * per_mw
                loading[k] = -1
                beyond[i] = max(np.partition(loading, -width - 1)[-width - 1], 0)
                above = np.flatnonzero(loading > beyond[i])
                branch[i] = np.append(above, np.flatnonzero(loading <= beyond[i])[:width])[:width]
                own[i], factor[i] = factors[k], factors[branch[i]] * (branch[i] != k)

        blocks = np.array_split(np.arange(count), count // _OUTAGES_A_SOLVE + 1)
        side_by_side(fill, blocks, network.is_heavy())
        if (singular := np.abs(1 - own) < 1e-12).any():
            raise cancelling(self.network.branches.ids[self.single_branches[singular]])
        return Neighbourhoods(own, branch, factor, beyond)


def _losses(network: Network, outages: Contingencies) -> tuple[sparse.csr_array, Bools]:
    """The branches that each contingency loses, and whether it splits an island.

    One that cuts off only empty buses leaves them hanging on the last of its branches. No power
    passes through a dead end, so every other flow is as if those were lost too.
    """
    members = outages.members.multiply(network.in_service).tocsr()
    members.eliminate_zeros()
    members.sort_indices()
    size = np.diff(members.indptr)
    if not size.any():
        return members, size > 0
    outage = np.repeat(np.arange(len(size)), size)

    def completing(labels: Labels, chosen: Bools) -> Bools:
        theirs = labels[members.indices]
        completes = is_radial(theirs)
        for k in np.flatnonzero(chosen & (size > 1)).tolist():
            span = slice(members.indptr[k], members.indptr[k + 1])
            completes[span] = completing_cuts(theirs[span])
        return completes

    cuts = completing(network.labels, size > 0)
    splits = np.bincount(outage[cuts], minlength=len(size)) > 0
    if splits.any():
        strands = cuts & ~completing(network.tied_labels, splits)
        splits = np.bincount(outage[strands], minlength=len(size)) > 0
        for k in np.flatnonzero(splits & (np.diff(outages.units.indptr) > 0)).tolist():
            splits[k] = network.parts_others(members[[k]].indices, outages.units[[k]].indices)
        members.data[cuts & ~splits[outage]] = 0
        members.eliminate_zeros()
    return members, splits
