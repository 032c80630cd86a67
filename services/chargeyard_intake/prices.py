"""Joining a site's prices, which are published a day at a time and sometimes corrected."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from operator import attrgetter
from typing import TypeVar

from chargeyard.model import DemandCharge, DemandWindow, Price, Tariff

_Span = TypeVar("_Span", Price, DemandWindow)
_START = attrgetter("start")


def merged(old: Tariff | None, new: Tariff, since: datetime) -> Tariff:
    """`new`, with the old prices and windows that end after `since` wherever it has none."""
    prices = sorted(new.prices, key=_START)
    kept = old.prices if old is not None and old.currency == new.currency else ()
    rest = [part for price in kept if price.end > since for part in _uncovered(price, prices)]
    earlier = {charge.id: charge.windows for charge in old.demand_charges} if old else {}
    charges = (
        _windowed(each, earlier.get(each.id, ()), prices, since) for each in new.demand_charges
    )
    changes = {
        "prices": tuple(sorted([*prices, *rest], key=_START)),
        "demand_charges": tuple(charges),
    }
    return new.model_copy(update=changes)


def _windowed(
    charge: DemandCharge, old: Sequence[DemandWindow], prices: Sequence[Price], since: datetime
) -> DemandCharge:
    """The charge, with its old windows wherever the upload has neither prices nor windows."""
    if not charge.windows:
        return charge
    spans: list[Price | DemandWindow] = [*prices, *charge.windows]
    whole = DemandWindow(start=min(s.start for s in spans), end=max(s.end for s in spans))
    rest = [part for window in old if window.end > since for part in _uncovered(window, [whole])]
    return charge.model_copy(
        update={"windows": tuple(sorted([*charge.windows, *rest], key=_START))}
    )


def _uncovered(price: _Span, covers: Sequence[_Span]) -> Iterator[_Span]:
    """The parts of a price or window outside `covers`, which are in order and do not overlap."""
    start = price.start
    index = bisect_right(covers, start, key=attrgetter("end"))
    while index < len(covers) and covers[index].start < price.end:
        if start < covers[index].start:
            yield price.model_copy(update={"start": start, "end": covers[index].start})
        start = covers[index].end
        index += 1
    if start < price.end:
        yield price.model_copy(update={"start": start})
