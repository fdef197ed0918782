"""Transmission rights, and who gains when a line opens."""

import numpy as np
import pytest

from relief.test_options import flows
from settlement.markets import cleared, findings, hour, more, varied

RIGHTS = [
    {"id": "with", "source": "A", "sink": "east", "mw": 60},
    {"id": "against", "source": "C", "sink": "middle", "mw": 10},
    {"id": "optional", "source": "C", "sink": "A", "mw": 10, "kind": "option"},
]


def with_rights(method):
    """Opening A-C lets A send 100 MW, and leaves B at $50: the rent is then $4,000 on A-B."""
    data = hour(method, rights=RIGHTS)
    data["network"]["hubs"] = [{"id": "middle", "buses": {"A": 0.5, "B": 0.5}}]
    data["network"]["branches"][0]["limit_mw"] = 100
    return data


def test_payouts_and_impacts_by_hand():
    case, result = cleared(with_rights("search"))
    payouts = result.tables["right_payouts"]["payout", "baseline_payout"].to_numpy()
    assert payouts == pytest.approx(np.array([[2400, 2400], [-200, -300], [0, 0]]))
    summary = result.summary
    assert (summary.congestion_rent, summary.baseline_congestion_rent) == pytest.approx(
        (4000, 2400)
    )
    assert "Right with" in findings(case, result, "right_payouts", **more("payout"))
    assert "Impact on" in findings(case, result, "impacts", **more("amount"))

    _, result = cleared(hour("search"))
    gains = dict(result.tables["impacts"]["element", "gain"].rows())
    assert gains == pytest.approx({"west": 0, "east": 150 * 40, "cheap": 0, "dear": 0})


@pytest.mark.parametrize("method", ["search", "cr"])
def test_a_plan_that_underfunds_the_rights_is_kept_only_if_that_is_allowed(method):
    """The closed grid can carry 90 MW from B to C, and 15 from A. Open, B and C have one price."""
    data = with_rights(method) | {"rights": [{"id": "R", "source": "A", "sink": "B", "mw": 120}]}
    _, free = cleared(data)
    assert (free.summary.rights_shortfall, free.summary.baseline_rights_shortfall) == pytest.approx(
        (800, 0)
    )
    _, kept = cleared(data, switching={"method": method, "keep_rights_funded": True})
    assert (kept.summary.rights_shortfall, kept.summary.saving) == pytest.approx((0, 0))


def feasible_rights(data, dice):
    """Scaled until some branch of the closed grid is just full. The largest right runs from the
    cheapest bus to the dearest after switching, where a shortfall is likeliest.
    """
    buses, lines = [bus["id"] for bus in data["network"]["buses"]], data["network"]["branches"]
    for line in lines:
        for name in set(line) - {"id", "from_bus", "to_bus", "x_pu", "r_pu", "limit_mw"}:
            del line[name]
        line["x_pu"] = abs(line["x_pu"]) or 0.1
        line["limit_mw"] = dice.choice([20, 30, 45, 60])
    pairs = [(*dice.sample(buses, 2), dice.choice([10, 25, 40])) for _ in range(3)]
    lmps = cleared(data, switching={"method": "search"})[1].tables["lmps"]
    pairs.append((*lmps.filter(period=1).sort("lmp", "bus")["bus"][[0, -1]], 200))
    mw = flows(lines, [feed for a, b, size in pairs for feed in ((a, size), (b, -size))])
    scale = min(line["limit_mw"] / max(mw[line["id"]], 1e-3) for line in lines)
    return [
        {"id": f"R{k}", "source": a, "sink": b, "mw": size * scale}
        for k, (a, b, size) in enumerate(pairs)
    ]


def test_feasible_rights_are_funded_on_the_closed_grid_and_if_asked_after_switching():
    underfunded = saved = 0
    for seed in range(30):
        data, dice = varied(4 * seed)
        data["rights"] = feasible_rights(data, dice)
        method = {"method": "search"} if seed % 3 else {"method": "pccr"}
        case, free = cleared(data, switching=method)
        assert free.summary.baseline_rights_shortfall == pytest.approx(0, abs=0.01)
        lmp = {
            (t, bus): price for t, bus, price in free.tables["lmps"]["period", "bus", "lmp"].rows()
        }
        right = [
            sum(it.mw * (lmp[t, it.sink] - lmp[t, it.source]) for t in (1, 2)) for it in case.rights
        ]
        assert free.tables["right_payouts"]["payout"].to_list() == pytest.approx(right, abs=0.01)
        if free.summary.rights_shortfall > 0.01:
            kept = cleared(data, switching=method | {"keep_rights_funded": True})[1].summary
            assert kept.rights_shortfall == pytest.approx(0, abs=0.01)
            underfunded, saved = underfunded + 1, saved + (kept.saving > 0)
    assert underfunded >= 2
    assert saved >= 1


@pytest.mark.parametrize("seed", range(4))
def test_the_baseline_figures_are_those_of_a_clearing_that_opens_nothing(seed):
    data, dice = varied(seed)
    data["rights"] = feasible_rights(data, dice)
    (_, plan), (_, closed) = cleared(data), cleared(data, switching={"method": "none"})
    for table, name in (("right_payouts", "payout"), ("impacts", "amount")):
        right = closed.tables[table][name].to_list()
        assert plan.tables[table][f"baseline_{name}"].to_list() == pytest.approx(
            right, rel=1e-3, abs=0.5
        )
