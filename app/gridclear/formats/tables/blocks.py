"""A table's blocks as an offer: without padding, and with each MW where its block ends."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import isclose
from typing import Any

from gridclear.errors import InputError
from gridclear.formats.draft import Record
from gridclear.formats.json_object import one_if_constant
from gridclear.formats.tables.entries import Entry

_ENDS, _WIDTHS, _EITHER = _SIZES = ("up_to_mw", "width_mw", "quantity_mw")

_Step = tuple[float, float]
"""MW and price."""


@dataclass(frozen=True)
class Curve:
    """One resource's blocks, as written."""

    entry: Entry
    kind: str
    steps: list[list[_Step]]
    """By period, or just one list if they never change."""
    max_mw: list[float | None]
    series: set[tuple[int, str]]
    """The blocks' fields that were given by period, and stay so even if they are constant."""

    @property
    def advice(self) -> str:
        name = self.entry.bare_mw
        return f"say which with `columns` ({name}=up_to_mw) or `columns` ({name}=width_mw)"

    def evidence(self) -> str | None:
        """Whether a bare `mw` must be ends or widths, if these blocks show that."""
        sizes = [[mw for mw, _ in steps] for steps in self.steps]
        if any(after < before for each in sizes for before, after in pairwise(each)):
            return _WIDTHS
        counts = [len(_unrepeated(steps)) for steps in self.steps]
        capped = [
            (mw, n, top) for mw, n, top in zip(sizes, counts, self.max_mw, strict=True) if top
        ]
        could_be_ends = all(mw[-1] >= top - 1e-6 for mw, _, top in capped)
        if could_be_ends and any(
            isclose(mw[-1], top) and any(mw[: n - 1]) for mw, n, top in capped
        ):
            return _ENDS
        for mw, count, top in capped:
            if not isclose(mw[-1], top) and any(
                isclose(total, top) for total in [*accumulate(mw)][count - 1 :]
            ):
                return _WIDTHS
        # As ends, equal sizes at ever higher prices would leave all but one block empty.
        is_level = (
            len(steps) > 1 and all(a[0] == b[0] != 0 and a[1] < b[1] for a, b in pairwise(steps))
            for steps in self.steps
        )
        return _WIDTHS if any(is_level) else None


def curve_of(entry: Entry, blocks: list[Record], max_mw: Any, is_offer: bool) -> Curve:
    kinds = {size for block in blocks for size in _SIZES if size in block}
    if len(kinds) > 1:
        raise InputError.at(entry.place, f"give blocks by only one of {', '.join(sorted(kinds))}")
    kind = kinds.pop() if kinds else _ENDS
    written = [(block.get(kind), block.get("price")) for block in blocks]
    series = {
        (k, name)
        for k, (mw, price) in enumerate(written)
        for name, value in (("up_to_mw", max_mw if mw is None else mw), ("price", price))
        if isinstance(value, list)
    }
    values = [max_mw, *(value for step in written for value in step)]
    periods = range(max(len(value) if isinstance(value, list) else 1 for value in values))
    tops = [_at(max_mw, t) for t in periods]
    steps = []
    for t in periods:
        place = entry.rows.get(t + 1, entry.place)
        given = [(_at(mw, t), _at(price, t)) for mw, price in written]
        if all(step == (None, None) for step in given):
            raise InputError.at(place, f"has no block for period {t + 1}")
        steps.append(_unpadded(place, given, tops[t] if kind == _ENDS else None, is_offer))
    return Curve(entry, kind, steps, tops, series)


def reading_of(curves: list[Curve]) -> str | None:
    """A table means the same by `mw` in every row, so one row may settle it for the rest."""
    first = {curve.evidence(): curve for curve in reversed(curves) if curve.kind == _EITHER}
    if _ENDS in first and _WIDTHS in first:
        message = f"its blocks' MW are widths, but they are ends at {first[_ENDS].entry.place}"
        raise InputError.at(first[_WIDTHS].entry.place, f"{message}; write them all one way")
    return next((kind for kind in (_ENDS, _WIDTHS) if kind in first), None)


def blocks_of(curve: Curve, reading: str | None) -> list[Record]:
    kind = reading if curve.kind == _EITHER else curve.kind
    if kind is None and not all(map(_is_one_block, curve.steps, curve.max_mw)):
        message = "its blocks' MW could be where each ends or how wide each is"
        raise InputError.at(curve.entry.place, f"{message}; {curve.advice}")
    offers = []
    for t, steps in enumerate(curve.steps):
        if curve.kind == _EITHER:
            steps = _without_repeats(curve, t, kind == _WIDTHS)
        sizes = [mw for mw, _ in steps]
        ends = accumulate(sizes) if kind == _WIDTHS else sizes
        offers.append([(mw, price) for mw, (_, price) in zip(ends, steps, strict=True)])

    def field(k: int, name: str) -> Any:
        """A period with fewer blocks than another repeats its last."""
        values = [offer[min(k, len(offer) - 1)][name == "price"] for offer in offers]
        return values if (k, name) in curve.series else one_if_constant(values)

    count = max(map(len, offers))
    return [{name: field(k, name) for name in ("up_to_mw", "price")} for k in range(count)]


def _at(value: Any, t: int) -> Any:
    return value[t] if isinstance(value, list) else value


def _unpadded(place: str, given: list[Any], last_mw: float | None, is_offer: bool) -> list[_Step]:
    numbered = [(k, step) for k, step in enumerate(given, 1) if step != (None, None)]
    count = next(
        count
        for count in range(1, len(numbered) + 1)
        if all(_pads(numbered[count - 1][1], step, is_offer) for _, step in numbered[count:])
    )
    steps: list[Any] = []
    for number, (mw, price) in numbered[:count]:
        if price is None:
            raise InputError.at(place, f"block {number} has no price")
        if mw is None and (last_mw is None or number != numbered[count - 1][0]):
            raise InputError.at(place, f"block {number} needs `up_to_mw` or `width_mw`")
        steps.append((last_mw if mw is None else mw, price))
    return steps


def _pads(last: Any, step: Any, is_offer: bool) -> bool:
    """Whether a step after the last real one only fills up the row."""
    (last_mw, last_price), (mw, price) = last, step
    if mw == 0 and (last_mw is None or last_mw > 0):
        return True
    no_price = price is None or (price == 0 and is_offer and (last_price or 0) > 0)
    return no_price and mw in (None, last_mw)


def _without_repeats(curve: Curve, t: int, are_widths: bool) -> list[_Step]:
    """A last block that is written again is padding, unless its widths are needed for `max_mw`."""
    steps, top = curve.steps[t], curve.max_mw[t]
    count = len(_unrepeated(steps))
    if not are_widths or count == len(steps) or not steps[-1][0]:
        return steps[:count]
    if top is None:
        message = "its last block is repeated, which could be padding or more MW"
        advice = f"count it with `columns` ({curve.entry.bare_mw}=width_mw)"
        place = curve.entry.rows.get(t + 1, curve.entry.place)
        raise InputError.at(place, f"{message}; add `max_mw`, or {advice}")
    while count < len(steps) and sum(mw for mw, _ in steps[:count]) < top - 1e-6:
        count += 1
    return steps[:count]


def _unrepeated(steps: list[_Step]) -> list[_Step]:
    count = len(steps)
    while count > 1 and steps[count - 1] == steps[count - 2]:
        count -= 1
    return steps[:count]


def _is_one_block(steps: list[_Step], top: float | None) -> bool:
    """Then ends and widths are the same thing."""
    reaches_top = top is not None and steps[-1][0] >= top - 1e-6
    return not any(mw for mw, _ in (_unrepeated(steps) if reaches_top else steps)[:-1])
