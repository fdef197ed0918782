"""Short ways to write small cases."""


def unit(name, bus, price, max_mw=200, **fields):
    top = max(max_mw) if isinstance(max_mw, list) else max_mw
    blocks = [{"up_to_mw": top, "price": price}]
    return {"id": name, "bus": bus, "max_mw": max_mw, "blocks": blocks} | fields


def line(name, x_pu=0.1, **fields):
    """A branch between the buses that the first two letters of its name give."""
    return {"id": name, "from_bus": name[0], "to_bus": name[1], "x_pu": x_pu} | fields


def bid(name, bus, mw, price, **fields):
    return {"id": name, "bus": bus, "blocks": [{"up_to_mw": mw, "price": price}]} | fields


_PART = {
    "network": ("buses", "interfaces", "dc_links", "contingencies"),
    "offers": ("storage", "demand_bids", "virtuals", "energy_limits"),
    "load": ("interchange", "reserves", "profiles"),
    "horizon": ("periods", "period_minutes", "start"),
}


def case(units, loads, lines=(), **more):
    """A lossless, unswitched case. `more` holds other lists, the horizon and options, by name."""
    buses = {item["bus"] for item in units} | set(loads)
    buses |= {item[end] for item in lines for end in ("from_bus", "to_bus")}
    periods = max((len(mw) for mw in loads.values() if isinstance(mw, list)), default=1)
    data = {
        "horizon": {"periods": periods},
        "network": {"buses": [{"id": bus} for bus in sorted(buses)], "branches": list(lines)},
        "offers": {"generators": list(units)},
        "load": {"loads": [{"id": bus, "bus": bus, "mw": mw} for bus, mw in loads.items()]},
        "options": {"losses": False, "mip_gap": 0, "switching": {"method": "none"}},
    }
    for name, value in more.items():
        data[next((part for part in _PART if name in _PART[part]), "options")][name] = value
    return data


def triangle(load_mw=150, **more):
    """Cheap power at A reaches C by the weak line AC, or round by B. Opening AC frees it."""
    units = [unit("cheap", "A", 12, 300), unit("dear", "C", 47, 300)]
    lines = [line("AB", limit_mw=200), line("BC", limit_mw=200), line("AC", limit_mw=25)]
    return case(units, {"C": load_mw}, lines, **more)


def crossroads(load_mw=100):
    """Cheap power at A crowds the weak line XC. Splitting X puts that line on a longer path."""
    units = [unit("cheap", "A", 12, 300), unit("dear", "C", 47, 300)]
    lines = [line(name, 0.05) for name in ("AX", "XB", "BC", "XD", "AD", "AC", "DB")]
    lines.append(line("XC", 0.05, limit_mw=15, emergency_limit_mw=100))
    data = case(units, {"C": load_mw}, lines)
    data["options"]["switching"] = {"method": "search", "actions": ["splits"]}
    return data


def river(loads=(100, 150, 100), **limit):
    """Two dams share their water. Coal makes up to 80 MW at $20, and gas the rest at $50."""
    units = [
        unit("upper", "A", 1, 60),
        unit("lower", "A", 2, 60),
        unit("coal", "A", 20, 80),
        unit("gas", "A", 50, 200),
    ]
    limit = {"id": "river", "generators": ["upper", "lower"]} | limit
    return case(units, {"A": list(loads)}, energy_limits=[limit])


def corridor(actions=(), short_term_mw=None, **options):
    """Two strong circuits and a weak one join cheap A to C. Those in service share equally."""
    units = [unit("cheap", "A", 10, 300), unit("dear", "C", 50, 300)]
    lines = [line(name, limit_mw=200) for name in ("AC1", "AC2")]
    lines.append(line("AC3", limit_mw=60, short_term_limit_mw=short_term_mw))
    outage = {"id": "AC1 trips", "branches": ["AC1"], "actions": list(actions)}
    return case(
        units, {"C": 180}, lines, contingencies=[outage], **{"security": "listed"} | options
    )
