"""pypowsybl, as an operator's own study tool."""

from functools import cache

import pandas as pd

from gridclear import read_case
from gridclear.formats.extras import imported
from shared_files import SHARED_DATA

SVEDALA = SHARED_DATA / "node-breaker" / "relicap_svedala.zip"
RTE = sorted(SHARED_DATA.glob("rte/*.xiidm.gz"))
MODELS = sorted(SHARED_DATA.glob("node-breaker/*.[rxuz]*")) + RTE
pp = imported("pypowsybl", "the tests")
_WHOLE = {"iidm.import.cgmes.cgm-with-subnetworks": "false"}


@cache
def read(path):
    return read_case(path, as_dispatched=True)


def load(path):
    return pp.network.load(path, _WHOLE)


def dc_flows(grid):
    """By branch of the main island, with the slack wherever pypowsybl puts it."""
    options = pp.loadflow.Parameters(
        distributed_slack=False, component_mode=pp.loadflow.ComponentMode.MAIN_SYNCHRONOUS
    )
    assert pp.loadflow.run_dc(grid, options)[0].status.name == "CONVERGED"
    legs = grid.get_3_windings_transformers()
    lines = grid.get_boundary_lines().query("not paired")
    parts = [grid.get_branches()["p1"], lines["p"]]
    parts += [legs[f"p{side}"].rename(lambda id, side=side: f"{id} w{side}") for side in "123"]
    return pd.concat(parts).dropna()


def served(grid):
    """The loads and units of the main island."""
    main = grid.get_buses(attributes=["connected_component"]).query("connected_component == 0")
    tables = grid.get_loads(attributes=["bus_id"]), grid.get_generators(attributes=["bus_id"])
    return {id for table in tables for id in table.index[table.bus_id.isin(main.index)]}
