"""Cases for the service's tests."""

import copy
import json
from functools import cache

from gridclear.api.openapi import EXAMPLE
from gridclear.formats import example_case

# Closed, A-C carries two thirds of what `cheap` sends, and so holds it to 60 MW.
BASELINE_COST = 50 * 10 + (60 * 10 + 90 * 50)
SWITCHED_COST = 50 * 10 + 150 * 10


def triangle(**changes):
    """The example in the API's own documentation: three buses, two periods."""
    return copy.deepcopy(EXAMPLE) | changes


def triangle_json(**changes):
    return json.dumps(triangle(**changes)).encode()


def slow_case(**options):
    """A day that keeps a solver busy for some seconds."""
    return _ieee_118() | {"options": options}


@cache
def _ieee_118():
    return example_case("118_ieee__api").model_dump(mode="json", exclude_defaults=True)
