"""Short ways to clear runs that build on one another, and to read what they order and pay."""

import json

from market.clearing import cleared
from shared_files import INPUTS


def given(name):
    return json.loads((INPUTS / "consecutive" / f"{name}.json").read_text())


def in_turn(*names):
    """By name, the results of these inputs, of which the later ones name the earlier."""
    results = {}
    for name in names:
        results[name] = cleared(given(name), results)
    return results


def orders(result):
    rows = result.tables["switching_orders"].sort("step").iter_rows(named=True)
    return [(row["period"], row["action"], row["branch"] or row["from_bus"]) for row in rows]


def money(result, name="energy_revenue"):
    return dict(result.tables["settlement"].select("resource", name).iter_rows())


def warned(result, words):
    return any(words in warning for warning in result.summary.warnings)
