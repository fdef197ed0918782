"""What a station is offered to do, beside every state of its switches."""

from itertools import combinations, product
from random import Random

import pytest

from gridclear.stations.breakers import isolation, joinings
from gridclear.stations.splits import Splitter
from stations.layouts import Drawing, breaker_and_a_half, double_busbar, feeders, ring


def groups(it, closed):
    """By node, written out plainly."""
    group = {node: node for node in range(1, it.nodes + 1)}
    for k in closed:
        a, b = group[it.switches[k]["from_node"]], group[it.switches[k]["to_node"]]
        group = {node: a if g == b else g for node, g in group.items()}
    return group


def parts(it, closed):
    group, ends = groups(it, closed), [t["node"] for t in it.terminals if t["kind"] != "busbar"]
    return {frozenset(i for i, n in enumerate(ends) if group[n] == group[node]) for node in ends}


def enumerated(it):
    """Every parting in two groups with an open breaker between them, and its fewest changes.

    Busbars stay live, and no feeder ties two of them by its selectors.
    """
    ends = [t["node"] for t in it.terminals if t["kind"] != "busbar"]
    bars = {t["node"] for t in it.terminals if t["kind"] == "busbar"}
    standing = {k for k, s in enumerate(it.switches) if not s.get("open")}
    breakers = [k for k, s in enumerate(it.switches) if s["kind"] == "breaker"]
    forks = {}
    for k, s in enumerate(it.switches):
        if s["kind"] == "disconnector" and s["to_node"] in bars:
            forks.setdefault(s["from_node"], []).append(k)
    selectors = {k for choices in forks.values() for k in choices}
    fixed, found = standing - selectors - set(breakers), {}
    for picked, states in product(product(*forks.values()), product((0, 1), repeat=len(breakers))):
        closed = fixed | set(picked) | {k for k, on in zip(breakers, states, strict=True) if on}
        group = groups(it, closed)
        sides = {group[node] for node in ends}
        is_parted = any(
            {group[it.switches[k][end]] for end in ("from_node", "to_node")} == sides
            for k in breakers
        )
        if len(sides) == 2 and is_parted and all(group[bar] in sides for bar in bars):
            second = frozenset(i for i, node in enumerate(ends) if group[node] != group[ends[0]])
            found[second] = min(found.get(second, 99), len(closed ^ standing))
    return {second: count for second, count in found.items() if 1 < len(second) < len(ends) - 1}


def carry_out(it, operations):
    """Only the last switch, a breaker, may change what is joined."""
    places = {s["id"]: k for k, s in enumerate(it.switches)}
    closed = {k for k, s in enumerate(it.switches) if not s.get("open")}
    before = parts(it, closed)
    for operation in operations:
        assert parts(it, closed) == before
        assert (places[operation.switch.id] in closed) == (operation.action == "open")
        closed ^= {places[operation.switch.id]}
    assert operations[-1].switch.kind == "breaker"
    return parts(it, closed)


def sectioned(dice, ends):
    return double_busbar(dice, ends[:5], sections=2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("layout", [double_busbar, sectioned, ring, breaker_and_a_half])
def test_the_arrangements_offered_are_those_that_the_switches_allow(layout, seed):
    dice = Random(seed)
    it = layout(dice, feeders(dice.randint(4, 6)))
    graph, expected = it.graph(), enumerated(it)
    every, offered = set(range(len(graph.feeders))), {}
    splitter = Splitter(graph, graph.group[graph.feeders[0].node])
    for second in (set(c) for n in range(2, len(every) - 1) for c in combinations(every - {0}, n)):
        mask = sum(1 << i for i in second)
        if parting := splitter.parting(~mask, mask):
            offered[frozenset(second)] = len(parting.operations)
            assert carry_out(it, parting.operations) == {
                frozenset(second),
                frozenset(every - second),
            }
    assert expected
    assert offered == expected


def test_feeders_that_are_left_free_stay_on_their_own_busbars():
    graph = double_busbar(Random(1), feeders(6), reach=1).graph()
    on = [graph.groups(graph.closed - {2})[end.node] for end in graph.feeders]
    a, b = 0, next(i for i in range(6) if on[i] != on[0])
    parting = Splitter(graph, graph.group[1]).parting(1 << a, 1 << b)
    assert [operation.switch.id for operation in parting.operations] == ["S b2"]
    assert parting.second == sum(1 << i for i in range(6) if on[i] == on[b])


def test_busbars_that_only_a_disconnector_joins_cannot_be_parted_under_load():
    it = Drawing()
    bars = it.busbar(), it.busbar()
    it.switch(*bars, "disconnector")
    for i, end in enumerate(feeders(4)):
        it.switch(it.terminal(*end, it.node()), bars[i % 2])
    assert Splitter(it.graph(), 1).parting(0b0101, 0b1010) is None


@pytest.mark.parametrize(
    "layout, breakers", [(double_busbar, 1), (ring, 2), (breaker_and_a_half, 2)]
)
def test_a_feeder_opens_by_its_breakers_and_takes_nothing_with_it(layout, breakers):
    it = layout(Random(0), feeders(4))
    graph = it.graph()
    for i, end in enumerate(graph.feeders):
        found = isolation(graph, end)
        assert (len(found.operations), found.has_own_bay) == (breakers, breakers == 1)
        assert carry_out(it, found.operations) == {frozenset([i]), frozenset({0, 1, 2, 3} - {i})}


def test_a_feeder_with_only_a_fictitious_breaker_of_its_own_cannot_open_alone():
    it = double_busbar(Random(0), feeders(3))
    it.switch(it.terminal("load", "twin", it.node()), it.terminals[2]["node"], fictitious=True)
    graph = it.graph()
    assert [isolation(graph, end) is None for end in graph.feeders] == [True, False, False, True]


def test_a_feeder_that_is_off_closes_its_selector_with_its_breaker_open():
    it = double_busbar(Random(0), feeders(3), reach=0)
    it.switches[4]["open"] = True
    (operations,) = joinings(it.graph()).values()
    steps = [(operation.action, operation.switch.id) for operation in operations]
    assert steps == [("open", "S b3"), ("close", "S d4"), ("close", "S b3")]
    assert carry_out(it, operations) == {frozenset({0, 1, 2})}
