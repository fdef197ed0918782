"""PyPSA's networks cost what they do in PyPSA."""

import logging
import sys

import numpy as np
import pypsa
import pytest
from pytest import approx

from gridclear import InputError, clear, read_case, with_options
from shared_files import SHARED_DATA, needs_shared_data

pytestmark = pytest.mark.filterwarnings("ignore")
AS_IT_STANDS = {"switching": {"method": "none"}, "mip_gap": 0}
logging.getLogger("linopy").setLevel(logging.ERROR)


def seeded(seed):
    dice, network = np.random.default_rng(seed), pypsa.Network()
    network.set_snapshots(range(6))
    network.snapshot_weightings[:] = [1.0, 2.0][seed % 2]
    network.add("Bus", list("ABCDE"), v_nom=[380, 380, 380, 220, 220])
    for a, b in ("AB", "BC", "CA", "DE"):
        network.add(
            "Line",
            a + b,
            bus0=a,
            bus1=b,
            x=dice.uniform(5, 30),
            r=1,
            s_nom=dice.uniform(60, 150),
            s_max_pu=0.9,
        )
    network.add("Transformer", "CD", bus0="C", bus1="D", x=0.1, s_nom=120, tap_ratio=1.05)
    network.add("Transformer", "BE", bus0="B", bus1="E", x=0.2, s_nom=90)
    network.add("Link", "AE", bus0="A", bus1="E", p_nom=30, efficiency=0.95)
    network.add("Link", "BD", bus0="B", bus1="D", p_nom=15, p_min_pu=-1)
    network.add("Generator", "wind", bus="A", p_nom=90, p_max_pu=dice.random(6), marginal_cost=0.5)
    for bus in "ABCDE":
        network.add("Load", bus, bus=bus, p_set=dice.uniform(20, 90, 6))
        network.add(
            "Generator", f"peak {bus}", bus=bus, p_nom=100, marginal_cost=dice.uniform(90, 150, 6)
        )
    network.add("Generator", "idle", bus="A", p_nom=500, active=False)
    for n, bus in enumerate("ABC"):
        is_on = bool(dice.integers(2))
        ramps = {
            "ramp_limit_up": 0.4,
            "ramp_limit_down": 0.5,
            "ramp_limit_start_up": 0.6,
            "ramp_limit_shut_down": 0.7,
        }
        network.add(
            "Generator",
            f"G{n}",
            bus=bus,
            p_nom=dice.uniform(80, 160),
            p_min_pu=dice.uniform(0.2, 0.5),
            marginal_cost=dice.uniform(15, 60),
            committable=True,
            stand_by_cost=dice.uniform(0, 900),
            start_up_cost=dice.uniform(0, 900),
            shut_down_cost=dice.uniform(0, 200),
            min_up_time=int(dice.integers(4)),
            min_down_time=int(dice.integers(4)),
            up_time_before=int(is_on),
            down_time_before=int(not is_on),
            **(ramps if seed % 3 else {}),
        )
    network.add(
        "StorageUnit",
        "pumps",
        bus="D",
        p_nom=25,
        max_hours=3,
        efficiency_store=0.9,
        marginal_cost=2,
        efficiency_dispatch=0.85,
        state_of_charge_initial=dice.uniform(0, 50),
        standing_loss=0.01 * (seed % 2),
    )
    network.add("Store", "tank", bus="E", e_nom=40, e_initial=10, e_min_pu=0.1, marginal_cost=1)
    return network


@pytest.mark.parametrize("seed", range(4))
def test_seeded_networks_with_commitment_and_storage_cost_the_same(tmp_path, seed):
    network, path = seeded(seed), tmp_path / ("network.nc" if seed else "folder")
    (network.export_to_netcdf if seed else network.export_to_csv_folder)(path)
    imported = read_case(path)
    assert network.optimize(solver_options={"mip_rel_gap": 0, "output_flag": False})[0] == "ok"
    summary = clear(with_options(imported.case, AS_IT_STANDS)).summary
    assert (summary.total_cost, imported.warnings) == (approx(network.objective, abs=0.01), [])


@needs_shared_data
def test_scigrid_costs_what_it_does_in_pypsa():
    case = read_case(SHARED_DATA / "pypsa" / "scigrid-de.nc").case
    summary = clear(with_options(case, AS_IT_STANDS)).summary
    assert summary.total_cost == approx(6_684_817.32, abs=0.01)


def test_an_expansion_model_is_refused_with_advice_that_works(tmp_path):
    network = seeded(0)
    network.generators.loc["wind", ["p_nom_extendable", "capital_cost"]] = True, 50.0
    network.export_to_netcdf(tmp_path / "n.nc")
    with pytest.raises(InputError, match=r"expansion model.*wind.*fix_optimal_capacities"):
        read_case(tmp_path / "n.nc")
    network.optimize(solver_options={"output_flag": False})
    network.optimize.fix_optimal_capacities()
    network.export_to_netcdf(tmp_path / "n.nc")
    wind = read_case(tmp_path / "n.nc").case.offers.generators[0]
    assert wind.max_mw == approx(
        list(network.generators.p_nom["wind"] * network.generators_t.p_max_pu["wind"])
    )


def test_what_is_left_out_is_told(tmp_path):
    network = seeded(0)
    network.storage_units.loc["pumps", ["inflow", "cyclic_state_of_charge"]] = 3.0, True
    network.add("GlobalConstraint", "co2", constant=5)
    network.export_to_netcdf(tmp_path / "n.nc")
    told = " ".join(read_case(tmp_path / "n.nc").warnings)
    assert all(word in told for word in ("cyclic", "`inflow`", "co2"))


def test_a_broken_file_and_a_missing_extra_get_clear_errors(tmp_path, monkeypatch):
    seeded(0).export_to_netcdf(path := tmp_path / "n.nc")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="is broken"):
        read_case(path)
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match=r"gridclear\[pypsa\]"):
        read_case(path)
