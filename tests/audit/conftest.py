"""Sound results for the tests to spoil."""

import pytest

from audit.spoiling import Cleared
from market.building import bid, case, line, triangle, unit


@pytest.fixture(scope="session")
def fleet():
    """`base` makes 60, 100, 100 and 50 MW, and `peaker` 0, 40, 70 and 0 MW."""
    base = unit("base", "A", 10, 100, initial={"on": True, "hours": 2, "mw": 40})
    peaker = unit("peaker", "A", 50, 100, min_mw=20, no_load_cost=100, startup=[{"cost": 300}])
    peaker["initial"] = {"on": False, "hours": 1}
    peaker["reserves"] = {"non_spin": {"max_mw": 30, "price": 2}}
    base["reserves"] = {"reg_down": {"max_mw": 30, "price": 1}}
    needs = [{"id": "non_spin", "mw": [10, 10, 10, 35]}, {"id": "reg_down", "mw": 5}]
    return Cleared.of(case([base, peaker], {"A": [60, 140, 170, 50]}, reserves=needs))


@pytest.fixture(scope="session")
def traders():
    """The store moves 20 MW to period 2, the link sends 30 MW, and both bids clear in full."""
    store = {"id": "store", "bus": "A", "charge_mw": 20, "discharge_mw": 20, "capacity_mwh": 40}
    return Cleared.of(
        case(
            [unit("west", "A", [10, 40]), unit("east", "B", 60)],
            {"A": [50, 50], "B": [80, 80]},
            storage=[store | {"charge_efficiency": 0.9}],
            dc_links=[
                {"id": "link", "from_bus": "A", "to_bus": "B", "max_mw": 30, "loss_fraction": 0.1}
            ],
            demand_bids=[bid("plant", "A", 10, 90)],
            virtuals=[bid("paper", "B", 5, 20, kind="inc")],
        )
    )


@pytest.fixture(scope="session")
def grid():
    """A lossy, secured triangle with a spur. AC binds after a contingency; period 2 is short."""
    lines = [line(name, r_pu=0.01, limit_mw=300) for name in ("AB", "BC", "AC", "CD")]
    lines[2] |= {"limit_mw": 100, "emergency_limit_mw": 110}
    return Cleared.of(
        case(
            [unit("cheap", "A", 12, 120), unit("dear", "C", 47, 100)],
            {"C": [100, 200], "D": [50, 100]},
            lines,
            buses=[{"id": bus, "zone": "west" if bus == "A" else "east"} for bus in "ABCD"],
            interfaces=[{"id": "export", "branches": {"AB": 1, "AC": 1}, "max_mw": 200}],
            security="n-1",
            losses=True,
        )
    )


@pytest.fixture(scope="session")
def switched():
    """AC is open in periods 1 and 2, and closed in period 3, when the way round is derated."""
    data = triangle([150, 150, 150], switching={"method": "search", "cost_per_operation": 5})
    round_about, _, direct = data["network"]["branches"]
    round_about["limit_mw"], direct["limit_mw"] = [200, 200, 60], [25, 25, 200]
    return Cleared.of(data)
