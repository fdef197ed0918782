"""Small markets for the tests of prices, rights and statements."""

import random
from dataclasses import replace

import polars as pl

from gridclear import clear, parse_case
from gridclear.audit import audit
from gridclear.case.arrays import to_arrays
from reference.random_cases import random_switching_case
from service.cases import triangle


def cleared(data, **options):
    case = parse_case(data | {"options": data["options"] | options})
    return case, clear(case)


def hour(method="none", **more):
    """$10 at A, $50 at C, and 150 MW of load at C. With A-C closed, A can send only 60 MW."""
    data = triangle(horizon={"periods": 1}, **more)
    data["load"]["loads"][0]["mw"] = 150
    data["options"] = {"losses": False, "switching": {"method": method}}
    for bus, zone in zip(data["network"]["buses"], ("west", "west", "east"), strict=True):
        bus["zone"] = zone
    return data


def varied(seed, periods=2):
    """With and without switching, losses and N-1, in turn."""
    data = random_switching_case(seed, periods, security=("none", "n-1")[seed % 2])
    data["options"]["losses"] = seed // 2 % 2 == 1
    for line in data["network"]["branches"]:
        line["r_pu"] = 0.01
    if seed // 4 % 2:
        data["options"]["switching"] = {"method": "none"}
    return data, random.Random(seed)


def opened_in(result):
    rows, periods = result.tables["switching"], result.tables["periods"]["period"]
    return [set(rows.filter(period=t)["branch"]) for t in periods]


def findings(case, result, table, **changes):
    """Of the audit, once these columns have been changed."""
    wrong = result.tables[table].with_columns(**changes)
    return " ".join(
        audit(to_arrays(case), replace(result, tables=result.tables | {table: wrong})).findings
    )


def more(column, amount=1):
    return {column: pl.col(column) + amount}
