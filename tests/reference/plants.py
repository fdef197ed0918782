"""Turns units into plants of three configurations."""

from gridclear import parse_case


def with_plants(case, ids):
    """Each becomes a third, two thirds and the whole of itself, and moves one step at a time."""
    data = case.without_defaults()
    units, plants = [], []
    for unit in data["offers"]["generators"]:
        if unit["id"] not in ids:
            units.append(unit)
            continue
        names = [f"{unit['id']} {k}/3" for k in (1, 2, 3)]
        for k, name in enumerate(names, 1):
            own = {
                key: unit[key] * k / 3
                for key in ("min_mw", "max_mw", "no_load_cost")
                if key in unit
            }
            blocks = [it | {"up_to_mw": it["up_to_mw"] * k / 3} for it in unit["blocks"]]
            initial = {} if k == 3 or "initial" not in unit else {"initial": {"on": False}}
            free = (
                {"startup_limit_mw": None, "shutdown_limit_mw": None, "min_up_hours": None}
                if k < 3
                else {}
            )
            units.append(unit | own | initial | free | {"id": name, "blocks": blocks})
        cost, steps = (
            unit.get("startup", [{"cost": 0}])[-1]["cost"] / 3,
            [*zip([None, *names], names, strict=False)],
        )
        moves = [{"before": a, "after": b, "cost": cost} for a, b in steps]
        moves += [{"before": b, "after": a} for a, b in steps]
        plants.append({"id": unit["id"], "configurations": names, "transitions": moves})
    return parse_case(data | {"offers": data["offers"] | {"generators": units, "plants": plants}})
