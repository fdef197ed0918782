"""The example in the manual gives the figures that it prints."""

import json
import re
import uuid
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs/settlement.md").read_text(encoding="utf-8")


def printed(first_cell):
    row = re.search(rf"^\| {re.escape(first_cell)} \|(.*)", PAGE, flags=re.M)[1]
    numbers = re.findall(r"-?\d[\d,]*", row.replace("−", "-"))
    return pytest.approx([float(it.replace(",", "")) for it in numbers])


def test_from_offers_to_statements(api):
    client, market = api.client, str(uuid.uuid4())
    case = json.loads(re.search(r"```json(.*?)```", PAGE, flags=re.S)[1]) | {"market": market}
    day = client.publish(client.wait(client.submit(case).id).id)
    summary, payouts = day.summary, client.table(day.id, "right_payouts")
    assert summary.saving == pytest.approx(1600)
    assert [summary.baseline_congestion_rent, summary.congestion_rent] == printed(
        "Congestion rent, $"
    )
    assert list(payouts["baseline_payout", "payout"].row(0)) == printed("The right's payout, $")
    assert [summary.baseline_rights_shortfall, summary.rights_shortfall] == printed(
        "`rights_shortfall`, $"
    )
    why = client.explain(day.id, 1, bus="A")
    assert [(it.element, it.contribution) for it in why.constraints] == [
        ("A-B", pytest.approx(-40))
    ]

    now = {
        "options": {"purpose": "real_time", "based_on": day.id},
        "load": {"loads": [{"id": "town", "mw": 160}]},
    }
    client.publish(client.wait(client.submit(now).id).id)
    rows = client.statements("2026-07-01", market=market)
    money = rows["resource", "day_ahead", "real_time", "make_whole", "total"].rows()
    assert len(money) == 3
    for name, *amounts in money:
        assert amounts == printed(f"`{name}`" if name else "The load at C")
