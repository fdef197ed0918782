"""The settings that a study compares."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from gridclear.case import Case, with_options
from gridclear.case.fields import Id
from gridclear.case.options import RANKING_METHODS, Options, Switching
from gridclear.case.purposes import OPERATING
from gridclear.case.references import reference_faults
from gridclear.errors import Fault, InputError

BASELINE = "baseline"
# (OTSbr, j_Open) from the paper's Table 1. Its larger rows take too long to be a default.
_PAPER_SIZES = ((14, 10), (18, 8), (27, 5))


class Variant(Switching):
    """Switching settings to try. A field left out keeps the case's own value."""

    name: Id | None = None
    """Its label in the tables. Absent: the method, then the other fields given."""


Variants = Annotated[list[Variant], Field(min_length=1, max_length=50)]

DEFAULT_VARIANTS = (
    *(Variant(method=method) for method in RANKING_METHODS),
    Variant(method="search"),
    *(Variant(method="pccr", candidates=size, max_open=cap) for size, cap in _PAPER_SIZES),
)


def study_options(case: Case, variants: Sequence[Variant] | None) -> dict[str, Options]:
    """The options of each clearing in a study, by name, with the baseline first."""
    if case.options.purpose in OPERATING:
        message = f"a `{case.options.purpose}` run keeps its plan, so it has no settings to study"
        raise InputError.at("options.purpose", message)
    closed = {"method": "none", "mode": "hourly", "branches": []}
    plan = {BASELINE: with_options(case, {"switching": closed}).options}
    for i, variant in enumerate(variants or DEFAULT_VARIANTS):
        changes = variant.model_dump(exclude_unset=True, exclude={"name"})
        varied = with_options(case, {"switching": changes})
        name = variant.name or _label(varied.options.switching.method, changes)
        if name in plan or name == "period":
            raise InputError.at(f"variants[{i}].name", f"the name {name!r} is already in use")
        if faults := [_in_variant(i, fault) for fault in reference_faults(varied)]:
            raise InputError(faults)
        plan[name] = varied.options
    return plan


def _label(method: str, changes: dict[str, object]) -> str:
    others = (f"{k}={v}" for k, v in changes.items() if k not in ("method", "branches"))
    return " ".join([method, *others])


def _in_variant(index: int, fault: Fault) -> Fault:
    return Fault(fault.place.replace("options.switching", f"variants[{index}]"), fault.message)
