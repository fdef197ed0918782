"""PyPSA and Egret on the same inputs, with the same HiGHS and the same gap."""

import logging
import statistics
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import highspy

from benchmarks import inputs
from benchmarks.measure import Run
from gridclear import Case


def pypsa_hour(name: str, repeats: int) -> Run:
    """Times `optimize` alone, on a network already built: the median, after one run to warm up."""
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    case, seconds = inputs.hour(name, {}), []
    for _ in range(repeats + 1):
        network = _pypsa_network(case)
        began = time.perf_counter()
        network.optimize(solver_name="highs", io_api="direct", log_to_console=False)
        seconds.append(time.perf_counter() - began)
    no_load = sum(unit.no_load_cost for unit in case.offers.generators)
    return Run(statistics.median(seconds[1:]), network.objective + no_load)


def egret_unit_commitment(name: str, time_limit_s: float) -> Run:
    """From the file, in Egret's default formulation. An LP file is its quickest way into HiGHS."""
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    logging.disable(logging.WARNING)
    began = time.perf_counter()
    data = create_ModelData(str(inputs.uc_file(name)))
    model = create_tight_unit_commitment_model(data, network_constraints="copperplate_power_flow")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        model.write(path := str(Path(folder) / "model.lp"))
        highs.readModel(path)
    highs.setOptionValue("mip_rel_gap", 0.001)
    highs.setOptionValue("time_limit", time_limit_s - (time.perf_counter() - began))
    highs.run()
    info = highs.getInfo()
    cost = info.objective_function_value if info.primal_solution_status == 2 else None
    return Run(time.perf_counter() - began, cost, info.mip_dual_bound)


def _pypsa_network(case: Case) -> Any:
    """For a case whose offers have one block. Every branch is a transformer, so shifts count."""
    import pypsa

    grid, units, loads = case.network, case.offers.generators, case.load.loads
    network = pypsa.Network()
    network.add("Bus", [bus.id for bus in grid.buses])
    network.add(
        "Transformer",
        [line.id for line in grid.branches],
        bus0=[line.from_bus for line in grid.branches],
        bus1=[line.to_bus for line in grid.branches],
        s_nom=[line.limit_mw for line in grid.branches],
        x=[line.x_pu * line.tap * line.limit_mw / grid.base_mva for line in grid.branches],
        phase_shift=[line.shift_deg for line in grid.branches],
    )
    network.add(
        "Generator",
        [unit.id for unit in units],
        bus=[unit.bus for unit in units],
        p_nom=1.0,
        p_min_pu=[unit.min_mw for unit in units],
        p_max_pu=[unit.max_mw for unit in units],
        marginal_cost=[unit.blocks[0].price for unit in units],
    )
    ids, buses = [load.id for load in loads], [load.bus for load in loads]
    network.add("Load", ids, bus=buses, p_set=[load.mw for load in loads])
    return network
