"""What a relief is asked, and what it answers. Its tables are declared here, once."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import polars as pl
from pydantic import BaseModel, ConfigDict, Field

from gridclear.case.fields import MAX_PERIODS, Id, Part, Positive
from gridclear.errors import InputError
from gridclear.result.tables import OVERLOAD_COLUMNS, Column, Table

Use = Literal["actions", "topology"]


class ReliefSettings(Part):
    """What to relieve."""

    period: Annotated[int, Field(ge=1, le=MAX_PERIODS)] = 1
    """The period to study."""
    outages: Annotated[list[Id], Field(max_length=10_000)] = []
    """Contingencies or branches to lose, each studied alone. With none, every one is screened."""
    element: Id | None = None
    """The branch to relieve. Absent: whatever is overloaded."""
    max_actions: Annotated[int, Field(ge=0, le=3)] = 3
    """In one option. With 0, overloads are found and nothing is proposed."""
    rating: Literal["emergency", "normal"] = "emergency"
    """That which holds after an outage. The intact grid is held to the normal one."""
    loading: Annotated[Positive, Field(le=10)] = 1.0
    """A branch is overloaded above this share of its rating."""
    time_limit_s: Annotated[Positive, Field(le=86_400)] = 1200.0
    """Seconds. Outages that are left at its end are marked `not_studied`."""


class ReliefSummary(BaseModel):
    """A relief at a glance."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    flows: Literal["ac", "dc"]
    """The power flow that the loadings come from."""
    outages: int
    """How many were screened or studied."""
    overloading: int
    """How many of them overload a branch. The intact grid counts as one."""
    resolved: int
    """How many of those have an option that resolves them."""
    warnings: list[str] = []
    """What was approximated or left out."""
    seconds: float
    """On the clock."""


def _column(name: str, type: Any, meaning: str) -> Column:
    return Column(name, type, meaning, key=name in ("outage", "element", "rank", "status"))


_OUTAGE = OVERLOAD_COLUMNS[0]
_OPTION = (
    _OUTAGE,
    _column("element", "text", "The branch to relieve: the one asked for, or else the worst"),
    _column("rank", "int", "The option's place, from 1"),
)
_DECLARED = (
    Table(
        "outages",
        "What each outage does",
        (
            _OUTAGE,
            _column(
                "status",
                "text",
                "`secure`, `overloads`, `splits_grid`, `no_solution`, `unknown` or `not_studied`",
            ),
            _column(
                "flows", "text", "`ac`, or `dc` if it was only screened or there is no AC state"
            ),
            _column(
                "worst_loading", "float", "Of the overloaded branches, as a share of the rating"
            ),
            _column("cut_off_mw", "float", "The load and generation that it cuts off, MW"),
            _column("note", "text", "What else to know, such as new voltage violations"),
        ),
    ),
    Table("overloads", "Each overloaded branch, after each outage", OVERLOAD_COLUMNS),
    Table(
        "relief_options",
        "The ranked ways to relieve each outage",
        (
            *_OPTION,
            _column("actions", "int", "How many actions it takes"),
            _column("description", "text", "Those, in words"),
            _column(
                "resolved",
                "bool",
                "Nothing is overloaded, no more is cut off, and no voltage violation is new or"
                " larger; null if that needed an AC state and there is none, or if no breaker at"
                " either end takes the lost branch off alone",
            ),
            _column("relieves", "bool", "`element` is within its limit, and no overload is larger"),
            _column("loading_before", "float", "Of `element`, after the outage"),
            _column("loading_after", "float", "Of `element`, after the actions too"),
            _column(
                "worst_loading", "float", "The highest of those in `relief_loadings` afterwards"
            ),
            _column(
                "worsens", "text", "The branches and voltages that it takes further beyond a limit"
            ),
            _column(
                "ac", "text", "`pass`, `worse` or `not_checked`, beside the grid after the outage"
            ),
            _column("n_minus_1", "text", "The same for the next outage, by DC flow"),
            _column("switch_operations", "int", "How many; null without a switch-level model"),
            _column(
                "saving", "float", "The cost of redispatch that it avoids, $/h; null without offers"
            ),
            _column("redispatch_mw", "float", "The least raising of output that completes it, MW"),
            _column("as_actions", "text", "JSON for a rerun with it as the contingency's actions"),
            _column("as_topology", "text", "JSON for a rerun with it as a change of topology"),
        ),
    ),
    Table(
        "relief_steps",
        "How to carry out each option. With a switch-level model, there is a row for each switch",
        (
            *_OPTION,
            _column("step", "int", "Place in the sequence, from 1"),
            _column("action", "text", "`open`, `close`, `split`, `merge` or `shift`"),
            _column("branch", "text", "The branch that the step is for"),
            _column("bus", "text", "The bus that it splits"),
            _column("switch", "text", "The switch to operate"),
            _column("kind", "text", "That switch's"),
            _column("substation", "text", "That switch's"),
            _column("second_busbar", "text", "For a split: what is put there, joined by `; `"),
            _column("shift_deg", "float", "For a phase shifter: its new shift, degrees"),
        ),
    ),
    Table(
        "relief_loadings",
        "The branches that are overloaded before an option, or that it brings near their limit",
        (
            *_OPTION,
            _column("branch", "text", "Branch id"),
            _column("before", "float", "Its loading after the outage"),
            _column("after", "float", "Its loading after the actions too"),
        ),
    ),
    Table(
        "relief_redispatch",
        "The least redispatch that completes the best option, where switching is not enough",
        (
            *_OPTION,
            _column("resource", "text", "Generator id"),
            _column("mw", "float", "The change in its output, MW"),
        ),
    ),
)
RELIEF_TABLES: Mapping[str, Table] = {table.name: table for table in _DECLARED}


@dataclass(frozen=True)
class Relief:
    """The summary, and one DataFrame for each of `RELIEF_TABLES`."""

    summary: ReliefSummary
    tables: Mapping[str, pl.DataFrame]

    def changes(self, outage: str | None, rank: int = 1, use: Use = "actions") -> dict[str, Any]:
        """That option, as the changes for a rerun. `outage` is None for the intact grid."""
        options = self.tables["relief_options"]
        rows = options.filter(pl.col("outage").eq_missing(outage), rank=rank)
        if rows.is_empty():
            raise InputError.at("rank", f"outage {outage!r} has no option {rank}")
        if (text := rows[f"as_{use}"].item()) is None:
            message = "only openings and closings after an outage can be a contingency's actions"
            raise InputError.at("use", f"{message}; use `topology`")
        changes: dict[str, Any] = json.loads(text)
        return changes
