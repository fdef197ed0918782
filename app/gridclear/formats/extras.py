"""Libraries that only some formats need."""

import logging
from importlib import import_module
from typing import Any

from gridclear.errors import InputError

_EXTRAS = {"pypowsybl": "powsybl", "pypsa": "pypsa"}


def imported(library: str, file: str) -> Any:
    extra = _EXTRAS[library]
    # Both log much that is no concern of our users. What is, comes back as a warning or an error.
    logging.getLogger(extra).setLevel(logging.CRITICAL)
    try:
        return import_module(library)
    except ImportError:
        advice = f"install it with `pip install 'gridclear[{extra}]'`"
        raise InputError.at(file, f"needs {library}; {advice}") from None
