"""Joining a site's prices, which are published a day at a time and sometimes corrected."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime
from operator import attrgetter

from chargeyard.model import Price, Tariff

_START = attrgetter("start")


def merged(old: Tariff | None, new: Tariff, since: datetime) -> Tariff:
    """`new`, with the old prices that end after `since` wherever it has none."""
    prices = sorted(new.prices, key=_START)
    kept = old.prices if old is not None and old.currency == new.currency else ()
    rest = [part for price in kept if price.end > since for part in _uncovered(price, prices)]
    return new.model_copy(update={"prices": tuple(sorted([*prices, *rest], key=_START))})


def _uncovered(price: Price, covers: Sequence[Price]) -> Iterator[Price]:
    """The parts of a price outside `covers`, which are in order and do not overlap."""
    start = price.start
    index = bisect_right(covers, start, key=attrgetter("end"))
    while index < len(covers) and covers[index].start < price.end:
        if start < covers[index].start:
            yield price.model_copy(update={"start": start, "end": covers[index].start})
        start = covers[index].end
        index += 1
    if start < price.end:
        yield price.model_copy(update={"start": start})
