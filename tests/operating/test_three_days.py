"""Following every order, the grid stands as each period's flows assume, and the money adds up.

The checks here read only the cases and the result tables, and do their own arithmetic.
"""

import os
from collections import defaultdict
from math import inf, radians

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components

from operating.control_room import MINUTES, ControlRoom
from reference.program import at

SEEDS = range(*map(int, os.environ["SEEDS"].split())) if "SEEDS" in os.environ else (0, 1)
"""`SEEDS="0 200" pytest …` tries many more."""


@pytest.fixture(scope="module", params=SEEDS)
def runs(request):
    return list(ControlRoom(request.param).runs())


def rows(run, table, **keys):
    frame = run.result.tables[table]
    return (frame.filter(**keys) if keys else frame).to_dicts()


class Grid:
    """The breakers, as an operator who does just what the order sheets say would leave them."""

    def __init__(self, opened, split=()):
        self.opened, self.split = set(opened), dict(split)

    def obey(self, order):
        action, bus = order["action"], order["from_bus"]
        if action in ("open", "close"):
            assert (order["branch"] in self.opened) == (action == "close"), order
            self.opened ^= {order["branch"]}
        elif action == "split":
            assert bus not in self.split, order
            self.split[bus] = set(order["second_busbar"].split("; "))
        else:
            assert self.split.pop(bus) == set(order["second_busbar"].split("; ")), order

    def node(self, bus, kind, element):
        return bus, 2 if f"{kind} {element}" in self.split.get(bus, ()) else None

    def closed(self, case, t):
        """Each branch that carries power, with the nodes at its ends."""
        for line in case["network"]["branches"]:
            if line["in_service"][t] and line["id"] not in self.opened:
                ends = (line["from_bus"], line["to_bus"])
                yield line, *(self.node(bus, "branch", line["id"]) for bus in ends)

    def nodes(self, case):
        buses = [(bus["id"], None) for bus in case["network"]["buses"]]
        return {node: i for i, node in enumerate(buses + [(bus, 2) for bus in self.split])}

    def islands(self, case, t):
        nodes = self.nodes(case)
        joined = np.zeros((len(nodes), len(nodes)))
        for _, start, end in self.closed(case, t):
            joined[nodes[start], nodes[end]] = 1
        return connected_components(joined, directed=False)[0]


def followed(runs):
    """Each run and period, with the grid after the orders of it and of all that it starts from."""
    lines = runs[0].case["network"]["branches"]
    left = {None: Grid(line["id"] for line in lines if line["initially_open"])}
    for run in runs:
        before = left[run.options["initial_from"]]
        left[run.name] = grid = Grid(before.opened, before.split)
        for t in range(run.case["horizon"]["periods"]):
            for order in sorted(
                rows(run, "switching_orders", period=t + 1), key=lambda o: o["step"]
            ):
                grid.obey(order)
                if order["action"] in ("open", "split"):
                    assert grid.islands(run.case, t) == Grid(()).islands(run.case, t), order
            yield run, t, grid


def injections(run, t, grid):
    """The kind, id, node and MW of everything that feeds or draws."""
    for load in run.case["load"]["loads"]:
        yield "load", load["id"], grid.node(load["bus"], "load", load["id"]), -load["mw"][t]
    for row in rows(run, "dispatch", period=t + 1):
        node = grid.node(row["bus"], row["kind"], row["resource"])
        if row["kind"] in ("unserved", "surplus"):
            node = row["bus"], row["busbar"]
        yield row["kind"], row["resource"], node, row["mw"]


def power_flow(run, t, grid, flows):
    """By branch. Only the losses are taken from the result's own `flows`."""
    nodes, closed = grid.nodes(run.case), list(grid.closed(run.case, t))
    fed, incidence = np.zeros(len(nodes)), np.zeros((len(closed), len(nodes)))
    for _, _, node, mw in injections(run, t, grid):
        fed[nodes[node]] += mw
    for k, (line, start, end) in enumerate(closed):
        incidence[k, [nodes[start], nodes[end]]] = 1, -1
        fed -= (
            np.abs(incidence[k])
            * run.options["losses"]
            * line["r_pu"]
            * flows[line["id"]] ** 2
            / 200
        )
    b = np.array([100 / (line["x_pu"] * line["tap"]) for line, _, _ in closed])
    shift = np.array([radians(line["shift_deg"]) for line, _, _ in closed])
    angle = np.linalg.pinv(incidence.T * b @ incidence, 1e-10) @ (fed + incidence.T @ (b * shift))
    mw = b * (incidence @ angle - shift)
    assert incidence.T @ mw == approx(fed, abs=0.01)
    return dict.fromkeys(flows, 0) | {line["id"]: mw[k] for k, (line, _, _) in enumerate(closed)}


def test_the_breakers_stand_as_each_period_s_flows_assume(runs):
    for run, t, grid in followed(runs):
        flows = {row["branch"]: row["mw"] for row in rows(run, "flows", period=t + 1)}
        assert grid.opened == {row["branch"] for row in rows(run, "switching", period=t + 1)}
        assert power_flow(run, t, grid, flows) == approx(flows, abs=0.01), (run.name, t)
    for run in runs:
        made, price = (
            len(rows(run, "switching_orders")),
            run.options["switching"]["cost_per_operation"],
        )
        assert run.result.summary.switching_operations == made
        assert run.result.summary.switching_cost == approx(made * price, abs=1e-4)


def prices(run, t):
    """By node."""
    first = {(row["bus"], None): row["lmp"] or 0 for row in rows(run, "lmps", period=t + 1)}
    second = {(row["bus"], 2): row["lmp"] or 0 for row in rows(run, "splits", period=t + 1)}
    return first | second


def settled(runs, column):
    total = defaultdict(float)
    for run in runs:
        if run.options["purpose"] in ("market", "real_time"):
            for row in rows(run, "settlement"):
                total[row["resource"]] += row[column]
    return total


def test_each_is_paid_the_market_s_price_for_its_position_and_real_time_s_for_the_rest(runs):
    earned, sold = defaultdict(float), {}
    for run, t, grid in followed(runs):
        purpose, minute = run.name.split()
        hour, price = int(minute) // 60 + t, prices(run, t)
        for kind, name, node, mw in injections(run, t, grid):
            if purpose == "market":
                sold[hour, kind, name] = mw
                earned[kind, name] += mw * price[node]
            elif purpose == "real_time":
                more_mw = mw - sold.get((hour, kind, name), 0)
                earned[kind, name] += more_mw * price[node] * MINUTES / 60

    resources = {
        n: dollars for (kind, n), dollars in earned.items() if kind in ("generator", "storage")
    }
    assert settled(runs, "energy_revenue") == approx(resources, abs=0.01)
    paying = [r.result.summary for r in runs if r.options["purpose"] in ("market", "real_time")]
    paid, got = (sum(getattr(s, n) for s in paying) for n in ("load_payment", "generator_revenue"))
    assert paid - got == approx(sum(s.congestion_rent + s.loss_surplus for s in paying), abs=0.01)
    if not any(kind in ("unserved", "surplus") for kind, _ in earned):
        assert (got, got - paid) == approx(
            (sum(resources.values()), sum(earned.values())), abs=0.01
        )


def hourly_cost(unit, mw):
    cost, below = at(unit["no_load_cost"], 0), 0
    for block in unit["blocks"]:
        top = at(block["up_to_mw"], 0)
        cost, below = cost + at(block["price"], 0) * max(min(mw, top) - below, 0), top
    return cost


def test_the_settled_cost_is_that_of_what_each_unit_did_with_every_start_once(runs):
    live, cost = [run for run in runs if run.options["purpose"] == "real_time"], {"store": 0}
    for k, first in enumerate(live[0].case["offers"]["generators"]):
        name, is_on, hours_off = first["id"], (first["initial"] or {"on": True})["on"], inf
        cost[name] = 0
        for run in live:
            unit = run.case["offers"]["generators"][k]
            (row,) = rows(run, "dispatch", resource=name, kind="generator")
            for now_on in ((unit["measured"] or {"on": is_on})["on"], row["on"]):
                if now_on and not is_on:
                    tiers = [t["cost"] for t in unit["startup"] if t["after_hours"] <= hours_off]
                    cost[name] += max(tiers, default=0)
                is_on, hours_off = now_on, 0 if is_on else hours_off
            cost[name] += is_on * hourly_cost(unit, row["mw"]) * MINUTES / 60
            hours_off += MINUTES / 60

    assert settled(runs, "offered_cost") == approx(cost, abs=0.01)
