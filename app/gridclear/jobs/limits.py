"""Limits on what a request may hold."""

from typing import Any

from gridclear.case import Case
from gridclear.errors import InputError


def check_nesting(document: Any, most: int) -> None:
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(most):
        level = [
            member
            for container in level
            for member in (container.values() if type(container) is dict else container)
            if type(member) is dict or type(member) is list
        ]
    if level:
        raise InputError.at("body", f"nested more than {most} levels deep")


def check_size(case: Case, most: int) -> None:
    """To be called before the case becomes arrays: one value in JSON fills a whole series."""
    network, offers, load = case.network, case.offers, case.load
    lists = [v for part in (network, offers, load) for _, v in part if isinstance(v, list | dict)]
    lists = [it for it in lists if it is not network.switches and it is not network.terminals]
    for bidders in (offers.generators, offers.demand_bids, offers.virtuals):
        lists += [bidder.blocks for bidder in bidders]
    lists += [holder.reserves for holder in offers.generators]
    lists += [holder.reserves for holder in offers.storage]
    lists += [case.rights, *(plant.transitions for plant in offers.plants)]
    elements, periods = sum(map(len, lists)), case.horizon.periods
    if elements * periods > most:
        message = f"{elements:,} elements × {periods:,} periods is over the limit of {most:,}"
        raise InputError.at("horizon.periods", message)
