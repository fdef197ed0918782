"""What the parts of a UnitCommitment.jl reader share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gridclear.formats.draft import Draft
from gridclear.formats.json_object import REQUIRED, JsonObject


@dataclass(frozen=True)
class Instance:
    file: JsonObject
    draft: Draft
    periods: int
    steps_per_hour: float

    def hourly(self, fields: JsonObject, key: str, default: Any = REQUIRED) -> Any:
        """The format charges costs, and limits ramps, for each time step rather than each hour."""
        value = fields.series(key, self.periods, default)
        if isinstance(value, list):
            return [item * self.steps_per_hour for item in value]
        return None if value is None else value * self.steps_per_hour

    def each_period(self, value: Any) -> Sequence[Any]:
        return value if isinstance(value, list) else [value] * self.periods
