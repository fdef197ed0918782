"""Combined-cycle plants: their faults, and their moves as arrays."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridclear.case.columns import names
from gridclear.case.market import Bools, Market, Plants, Units
from gridclear.case.offers import Generator, InitialState, Measured, Plant, StartupTier
from gridclear.case.schema import Case
from gridclear.case.telemetry import state_of
from gridclear.errors import Fault

OFF = -1
"""In place of a configuration's index."""


def plant_faults(case: Case) -> Iterator[Fault]:
    units, taken = {unit.id: unit for unit in case.offers.generators}, set[str]()
    for i, plant in enumerate(case.offers.plants):
        at, owner = f"offers.plants[{i}]", f" (id {plant.id!r})"
        for message in _configuration_faults(plant, units, taken):
            yield Fault(f"{at}.configurations", message + owner)
        seen = set()
        for k, move in enumerate(plant.transitions):
            ends = move.before, move.after
            for name in (it for it in ends if it not in (None, *plant.configurations)):
                yield Fault(f"{at}.transitions[{k}]", f"{name!r} is no configuration of it{owner}")
            if move.before == move.after or ends in seen:
                yield Fault(f"{at}.transitions[{k}]", f"goes nowhere, or is listed twice{owner}")
            seen.add(ends)


def _configuration_faults(
    plant: Plant, units: Mapping[str, Generator], taken: set[str]
) -> Iterator[str]:
    for name in plant.configurations:
        if name not in units:
            yield f"no generator is called {name!r}"
        elif name in taken:
            yield f"generator {name!r} is listed twice, here or in another plant"
        elif "non_spin" in units[name].reserves:
            yield f"{name!r} may not offer `non_spin`: it is off while another configuration runs"
        taken.add(name)
    own = [units[name] for name in dict.fromkeys(plant.configurations) if name in units]
    if sum(bool((state := state_of(it, [it.initial])) and state.on) for it in own) > 1:
        yield "more than one is on before period 1"


def as_configured(case: Case) -> list[Generator]:
    """The generators, with no starts and stops of their own where they belong to a plant.

    A plant whose state is given for one configuration is off in the others.
    """
    units = {unit.id: unit for unit in case.offers.generators}
    for plant in case.offers.plants:
        own = [units[name] for name in plant.configurations]
        off = InitialState(on=False) if any(it.initial or it.measured for it in own) else None
        for it in own:
            initial = it.initial or (None if it.measured else off)
            units[it.id] = it.model_copy(
                update={"startup": [], "shutdown_cost": 0.0, "initial": initial}
            )
    return list(units.values())


def with_plants_as_measured(case: Case) -> Case:
    """A configuration that is measured running leaves the others off.

    If it is found started, it is paid the cheapest move into it.
    """
    units = {unit.id: unit for unit in case.offers.generators}
    for plant in case.offers.plants:
        own = [units[name] for name in plant.configurations if name in units]
        runs = any(it.measured and (it.measured.on or it.measured.mw) for it in own)
        for it in own:
            cost = min((move.cost for move in plant.transitions if move.after == it.id), default=0)
            measured = it.measured or (Measured(on=False) if runs else None)
            changes = {"startup": [StartupTier(cost=cost)], "measured": measured}
            units[it.id] = it.model_copy(update=changes)
    if not case.offers.plants or len(units) < len(case.offers.generators):
        return case
    offers = case.offers.model_copy(update={"generators": list(units.values())})
    return case.model_copy(update={"offers": offers})


def plants_of(case: Case, units: Units, index: Mapping[str, int]) -> Plants:
    plants, of_unit, moves = case.offers.plants, np.full(len(index), -1), []
    payee, always = np.arange(len(index)), np.ones(case.horizon.periods, dtype=bool)
    for p, plant in enumerate(plants):
        own = [index[name] for name in plant.configurations]
        of_unit[own], payee[own] = p, own[0]
        places: dict[str | None, int] = {
            None: OFF,
            **dict(zip(plant.configurations, own, strict=True)),
        }
        ways = {(k, OFF): (0.0, units.outage[:, k]) for k in own}
        ways |= {
            (places[it.before], places[it.after]): (it.cost, always) for it in plant.transitions
        }
        ways |= {(k, k): (0.0, always) for k in places.values()}
        moves += [(p, *ends, *how) for ends, how in ways.items()]
    plant_of, before, after, cost, allowed = (np.array([it[i] for it in moves]) for i in range(5))
    return Plants(
        ids=names(plants),
        of_unit=of_unit,
        payee=payee,
        plant=plant_of.astype(np.intp),
        before=before.astype(np.intp),
        after=after.astype(np.intp),
        cost=cost,
        allowed=allowed.reshape(len(moves), len(always)).T.astype(bool),
    )


def moves_made(market: Market, on: Bools) -> tuple[Bools, Bools]:
    """Those that these statuses make, by (period, move), and whether each plant can follow them."""
    plants, units = market.plants, market.units
    members = np.flatnonzero(plants.of_unit >= 0)
    belongs = plants.of_unit[members, None] == np.arange(len(plants.ids))
    running = np.vstack([np.where(units.has_initial, units.initial_on, on[0]), on])[:, members]
    state = ((running * (members + 1)) @ belongs - 1)[:, plants.plant]
    made = (state[:-1] == plants.before) & (state[1:] == plants.after) & plants.allowed
    has_moves = np.bincount(plants.plant, made.sum(axis=0), len(plants.ids)) == len(on)
    return made, has_moves & (running.astype(int) @ belongs <= 1).all(axis=0)
