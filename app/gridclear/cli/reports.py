"""Tables on a terminal, and the differences between two results."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.markup import escape
from rich.table import Column, Table

from gridclear.result.timing import in_ranges
from gridclear.studies.differences import Differences

_MOST_ROWS = 15


def print_differences(found: Differences) -> None:
    costs = [(row.name, row.a, row.b, row.change) for row in found.costs]
    print_table(
        ("Total", "A $", "B $", "Change $"), [*costs, ("gap", found.gap_a, found.gap_b, None)]
    )
    if found.gap_warning:
        print(found.gap_warning)
    print(
        f"The rest is of the {found.shared_hours:g} hours that they share, by {found.matched_by}."
    )
    units = [(u.resource, u.only_a, u.only_b, u.mwh_a, u.mwh_b) for u in found.commitment]
    _print_some(("Unit", "On only in A", "On only in B", "A MWh", "B MWh"), units, len(units))
    plan = [(row.branch, row.only_a, row.only_b) for row in found.plan]
    _print_some(("Branch", "Open only in A", "Open only in B"), plan, len(plan))
    if moved := [(s.bus, f"{s.kind} {s.element}", s.only_a, s.only_b) for s in found.splits]:
        _print_some(
            ("Split bus", "On its second busbar", "Only in A", "Only in B"), moved, len(moved)
        )
    limits = [
        (row.element, row.contingency or "", row.only_a, row.only_b, row.value_a, row.value_b)
        for row in found.binding_limits
    ]
    headers = ("Limit", "After", "Binds only in A", "Binds only in B", "A $/MW", "B $/MW")
    _print_some(headers, limits, len(limits))
    buses = [(row.bus, row.mean_a, row.mean_b, row.largest_change) for row in found.prices]
    _print_some(("Bus", "A mean LMP", "B mean LMP", "Largest change"), buses, found.buses_changed)


def print_table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Numbers go to the right, and a list is one of periods."""
    columns = (
        Column(
            header, justify="right" if isinstance(cell, float | int) else "left", overflow="fold"
        )
        for header, cell in zip(headers, rows[0], strict=True)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*_cells(row))
    Console(emoji=False, highlight=False).print(table)


def _print_some(headers: Sequence[str], rows: Sequence[Sequence[object]], count: int) -> None:
    if not rows:
        return print(f"No {headers[0].lower()} differs.")
    print_table(headers, rows[:_MOST_ROWS])
    if count > _MOST_ROWS:
        print(f"and {count - _MOST_ROWS:,} more")


def _cells(row: Iterable[object]) -> Iterable[str]:
    for cell in row:
        if isinstance(cell, float):
            yield f"{cell:z,.2f}"
        elif cell is None:
            yield "–"
        elif isinstance(cell, list):
            yield in_ranges(cell)
        else:
            yield escape("".join(c if c.isprintable() else "?" for c in str(cell)))
