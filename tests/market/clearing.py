"""Short ways to clear a case and read the result."""

from gridclear.case import Case, parse_case, with_options
from gridclear.clearing import clear


def cleared(case, earlier=None, **options):
    """The result for a Case or its dict. `earlier` maps clearing ids to results."""
    case = with_options(case if isinstance(case, Case) else parse_case(case), options)
    result = clear(case, earlier=earlier.__getitem__) if earlier else clear(case)
    assert result.summary.audit.passed, result.summary.audit.findings
    return result


def column(result, table, name, **keys):
    rows = result.tables[table].filter(**keys) if keys else result.tables[table]
    return (rows.sort("period", maintain_order=True) if "period" in rows else rows)[name].to_list()


def mw(result, resource):
    return column(result, "dispatch", "mw", resource=resource)


def lmp(result, bus):
    return column(result, "lmps", "lmp", bus=bus)


def states(result):
    """By unit id: whether it is on in each period."""
    units = dict.fromkeys(column(result, "dispatch", "resource", kind="generator"))
    return {
        unit: column(result, "dispatch", "on", resource=unit, kind="generator") for unit in units
    }


def plan(result):
    """The set of branches open in each period."""
    periods = column(result, "periods", "period")
    return [set(column(result, "switching", "branch", period=t)) for t in periods]
