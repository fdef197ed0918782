"""Small cases with reactive data."""

from market.building import case, line, unit


def ring(load_mw=150, mvar=0, limit_mw=200, x_pu=0.05, options=(), **more):
    """Cheap power at A reaches C round either side of a ring, or across it by the weak line AC.

    Opening AC frees it, and leaves two paths to every bus.
    """
    units = [unit("cheap", "A", 12, 300, v_set_pu=1), unit("dear", "C", 47, 300, **NO_MVAR)]
    lines = [line(name, x_pu, limit_mw=limit_mw) for name in ("AB", "BC", "AD", "DC")]
    data = case(units, {"C": load_mw}, [*lines, line("AC", x_pu, limit_mw=25)], **more)
    data["load"]["loads"][0]["mvar"] = mvar
    for bus, name in zip(data["network"]["buses"], NAMES, strict=True):
        bus |= {"name": name, "kv": 230}
    data["options"] |= {"switching": {"method": "search"}} | dict(options)
    return data


NAMES = ("Alder", "Birch", "Cedar", "Damson")
NO_MVAR = {"min_mvar": 0, "max_mvar": 0}
