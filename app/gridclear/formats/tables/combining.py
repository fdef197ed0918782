"""Applies sheets to a case. Each kind of table replaces the list that the case had."""

from collections.abc import Sequence
from contextlib import suppress

from gridclear.case.fields import MAX_PERIODS
from gridclear.errors import InputError
from gridclear.formats.draft import Draft
from gridclear.formats.source import Settings
from gridclear.formats.tables.case_sheet import read_case_table
from gridclear.formats.tables.columns import field_of, header_of, layout_of, names_in
from gridclear.formats.tables.entries import Entry, gather
from gridclear.formats.tables.layouts import BUSES, CASE, HUBS, LAYOUTS, LOADS, RIGHTS, Layout
from gridclear.formats.tables.load import LoadSeries
from gridclear.formats.tables.load_table import find_load_header
from gridclear.formats.tables.records import replace_list
from gridclear.formats.tables.sheets import Sheet
from gridclear.formats.tables.table import table_under
from gridclear.formats.tables.timeline import DayMissingError

Tables = dict[Layout, list[Sheet]]


def sort_sheets(
    sheets: Sequence[Sheet], warnings: list[str], wanted: Layout | None = None
) -> Tables:
    """Sheets by kind. With `wanted`, those of its part of the case; a lone one is that kind."""
    tables: Tables = {}
    part = wanted.path.partition(".")[0] if wanted else ""
    sheets = [sheet for sheet in sheets if sheet.rows]
    has_load = any(LOADS.is_called(sheet.title) for sheet in sheets)
    for sheet in sheets:
        choices = [k for k in LAYOUTS if len(sheets) > 1 or k.path.startswith(part)]
        layout = layout_of(sheet, choices) or (wanted if len(sheets) == 1 else None)
        if layout is None and part in ("", "load") and not has_load and _looks_like_load(sheet):
            layout = LOADS
        if layout is None:
            warnings.append(f"{sheet.place}: is not a table that we know, and is not read")
        elif layout is wanted or (part != "network" and _part_of(layout).startswith(part)):
            tables.setdefault(layout, []).append(sheet)
        else:
            warnings.append(f"{sheet.place}: holds {layout.name}, and is not read in this role")
    return tables


def _part_of(layout: Layout) -> str:
    """Rights, and the hubs that they name, may come with the offers."""
    return "offers" if layout in (RIGHTS, HUBS) else layout.path


def _looks_like_load(sheet: Sheet) -> bool:
    header = find_load_header(sheet)
    return header is not None and len(header.cells) > 1


def apply_tables(draft: Draft, tables: Tables, settings: Settings) -> bool:
    """True if there was something for `date` and `hours` to choose from."""
    lists: dict[Layout, dict[str, Entry]] = {}
    load = _load_series(tables.get(LOADS, []), settings, draft.warnings)
    days = (load and load.timeline and load.timeline.days) or [*filter(None, [settings.date])]
    is_dated = bool(load and load.is_dated)
    for layout in (layout for layout in LAYOUTS if layout in tables):
        for sheet in () if layout is LOADS and load else tables[layout]:
            if not (header := header_of(sheet, layout)):
                columns = ", ".join(column.name for column in layout.columns[:5])
                raise InputError.at(sheet.place, f"has no header of {layout.name}: {columns}…")
            table = table_under(sheet, header, draft.warnings)
            if layout is CASE:
                read_case_table(draft, table, settings.decimal)
            else:
                gathered = lists.setdefault(layout, {})
                is_dated |= gather(gathered, table, layout, settings, days, draft.warnings)
    entries = [entry for gathered in lists.values() for entry in gathered.values()]
    stated = CASE in tables and "periods" in draft.data["horizon"]
    periods = _settle_horizon(draft, load, entries, stated)
    if BUSES in lists and any(
        c.name == "load_mw" for e in lists[BUSES].values() for c, _ in e.values
    ):
        draft.empty(LOADS.path)
    for layout, gathered in lists.items():
        replace_list(draft, layout, gathered, periods)
    if lists or CASE in tables:
        draft.check_fields()
    if load:
        load.replace_loads(draft)
    return bool(load and load.timeline) or (is_dated and settings.hours is None)


def _load_series(sheets: list[Sheet], settings: Settings, warnings: list[str]) -> LoadSeries | None:
    """None if the sheets only list loads. An archive of a file a day may hold the chosen one."""
    if all(_is_list_of_loads(sheet, settings) for sheet in sheets):
        return None
    if len(sheets) == 1:
        return LoadSeries(sheets[0], settings, warnings)
    holding = []
    for sheet in sheets:
        with suppress(DayMissingError):
            if settings.date and not _is_list_of_loads(sheet, settings):
                LoadSeries(sheet, settings, [])
            holding.append(sheet)
    if not holding:
        places = f"{sheets[0].place} to {sheets[-1].place}"
        raise InputError.at(places, f"none has anything for {settings.date}")
    if len(holding) > 1:
        places = " and ".join(sheet.place for sheet in holding[:2])
        advice = "" if settings.date else ". If they hold different days, choose a `date`"
        raise InputError.at(places, f"both hold load; put it in one table{advice}")
    return _load_series(holding, settings, warnings)


def _is_list_of_loads(sheet: Sheet, settings: Settings) -> bool:
    """As a workbook that we write has it: `id`, `bus`, and no column that is not the case's."""
    header = header_of(sheet, LOADS)
    if (
        settings.load_column
        or header is None
        or not {"id", "bus"} <= (names := names_in(header, LOADS))
    ):
        return False
    fields = [field_of(LOADS, cell) for cell in header.cells if cell is not None]
    plain = all(field and field.period != 0 for field in fields) and "period" not in names
    return "profile" in names or (plain and settings.hours is None)


def _settle_horizon(
    draft: Draft, load: LoadSeries | None, entries: list[Entry], stated: bool
) -> int:
    """A series of load sets the horizon. Failing that, other tables may lengthen a single hour."""
    horizon = draft.data["horizon"]
    if load and (timeline := load.timeline):
        if timeline.minutes is None and timeline.periods in (48, 96, 288):
            minutes = horizon.get("period_minutes", 60)
            draft.warn(f"the load's {timeline.periods} periods are taken as {minutes} minutes each")
        horizon["periods"] = timeline.periods
        if timeline.minutes:
            horizon["period_minutes"] = timeline.minutes
        if timeline.start or timeline.minutes:
            horizon["start"] = timeline.start and timeline.start.isoformat()
            horizon["timezone"] = timeline.start and getattr(timeline.start.tzinfo, "key", None)
        if timeline.days and not timeline.start:
            draft.warn_of_lost_date(timeline.days[0])
    elif horizon.get("periods", 1) == 1 and not stated:
        horizon["periods"] = max((entry.last_period() for entry in entries), default=1)
    periods = horizon["periods"]
    if type(periods) is not int or not 1 <= periods <= MAX_PERIODS:
        raise InputError.at(draft.file, f"`periods` must be a whole number from 1 to {MAX_PERIODS}")
    return periods
