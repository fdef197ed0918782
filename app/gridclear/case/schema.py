"""A whole case."""

from datetime import date, datetime, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, AwareDatetime, BeforeValidator, Field

from gridclear.case.fields import MAX_PERIODS, Id, Part, Positive, Text
from gridclear.case.load import Load
from gridclear.case.network import Network
from gridclear.case.offers import Offers
from gridclear.case.options import Options
from gridclear.case.rights import Right


def _written_out(value: Any) -> Any:
    """Pydantic would take a bare number as seconds since 1970."""
    if isinstance(value, datetime) or (isinstance(value, str) and ":" in value):
        return value
    raise ValueError("expected a time with an offset, such as 2026-07-01T00:00:00-05:00")


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("expected a time zone, such as America/New_York") from None
    return name


class Horizon(Part):
    """The periods to clear."""

    periods: Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS)]
    """How many periods."""
    period_minutes: Annotated[Positive, Field(ge=1, le=1440)] = 60.0
    """The length of each, minutes."""
    binding_periods: Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS)] | None = None
    """Later periods only look ahead: settlement, `final_state` and publication stop here."""
    start: Annotated[AwareDatetime, BeforeValidator(_written_out)] | None = None
    """When period 1 begins: RFC 3339, with an offset."""
    timezone: Annotated[Text, AfterValidator(_known_zone)] | None = None
    """The zone of the times in results, such as America/New_York. Absent: `start`'s offset."""

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def market_day(self) -> date | None:
        """The local date on which period 1 begins."""
        zone = ZoneInfo(self.timezone) if self.timezone else None
        return self.start and self.start.astimezone(zone or self.start.tzinfo).date()

    def period_starts(self) -> list[datetime | None]:
        if self.start is None:
            return [None] * self.periods
        # Adding to a zoned time would step by the wall clock, and miss a change of offset.
        first = datetime.fromisoformat(self.start.isoformat())
        zone = ZoneInfo(self.timezone) if self.timezone else first.tzinfo
        step = timedelta(minutes=self.period_minutes)
        return [(first + step * t).astimezone(zone) for t in range(self.periods)]


class Case(Part):
    """Everything a clearing needs. A series is one value, or a list with one value per period."""

    name: Text = "case"
    """A label for people."""
    market: Id = "default"
    """The market whose official result it may become."""
    horizon: Horizon
    """The periods to clear."""
    network: Network
    """The grid."""
    offers: Offers = Offers()
    """What participants offer and bid."""
    load: Load = Load()
    """What the market must serve."""
    rights: list[Right] = []
    """Financial transmission rights, which a market run pays."""
    options: Options = Options()
    """How to clear."""

    def without_defaults(self) -> dict[str, Any]:
        """As JSON that reads back the same. So a default that beats a preset stays."""
        data = self.model_dump(mode="json", exclude_defaults=True)
        if self.options.preset is not None:
            data["options"] = self.options.model_dump(mode="json", exclude_unset=True)
        return data
