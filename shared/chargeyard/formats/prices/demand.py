"""Demand charges with their windows, from a sheet or from a tariff's schedule."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import DAY, at_clock
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Location, read_source
from chargeyard.formats.spans import Span, TimeWindow, within
from chargeyard.formats.tables.columns import Content, Field
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.placing import SPAN_FIELDS
from chargeyard.formats.tables.series import Custom, SpanReader
from chargeyard.formats.tables.sheet import BadRowError, Sheet
from chargeyard.formats.tables.units import Quantity
from chargeyard.model.errors import invalid

_RATES = "per kw, price per kw, rate per kw, charge per kw, demand charge per kw, kw"
_FIELDS = (
    *SPAN_FIELDS,
    Field("id", Content.TEXT, "id, name, charge, demand charge"),
    Field("per_kw", Quantity.MONEY, _RATES, required=True),
    Field("peak_so_far_kw", Quantity.POWER, "peak so far, peak paid, peak"),
)


class DemandRate(NamedTuple):
    """A price on the month's highest draw within some hours, above a peak that costs nothing."""

    name: str
    per_kw: float
    paid_kw: float
    hours: list[TimeWindow]


def read_demand_charges(
    path: Location, window: TimeWindow, zone: ZoneInfo, reading: Reading
) -> list[dict[str, Any]]:
    """The charges of a sheet that apply within the window. Rows with one name are one charge."""
    sheet = Sheet.load(unzipped(read_source(path)), "demand_charges", _FIELDS, reading)
    reader = SpanReader(sheet, "per_kw", window, zone, Custom(edge="start"))
    sheet.explain()
    groups: dict[str, list[Row]] = {}
    for number, row in enumerate(sheet.rows, start=1):
        groups.setdefault(sheet.value(row, "id") or f"charge-{number}", []).append(row)
    rates = []
    for name, rows in groups.items():
        try:
            paid_kw = max(sheet.value(row, "peak_so_far_kw") or 0 for row in rows)
        except BadRowError as error:
            raise invalid(sheet.table.place(rows[0]), error.args[0]) from None
        spans = within(reader.read(rows), window)
        rates += [rate._replace(paid_kw=paid_kw) for rate in rates_in(name, spans)]
    return by_month(rates, window, zone, carried=False)


def rates_in(name: str, spans: Iterable[Span]) -> Iterator[DemandRate]:
    """A rate for each price that spans in order of time have, with adjoining hours joined."""
    hours: dict[float, list[TimeWindow]] = {}
    for start, end, per_kw, _ in spans:
        own = hours.setdefault(per_kw, [])
        if own and own[-1].end >= start:
            own[-1] = TimeWindow(own[-1].start, max(end, own[-1].end))
        else:
            own.append(TimeWindow(start, end))
    return (DemandRate(name, per_kw, 0, own) for per_kw, own in hours.items() if per_kw)


def by_month(
    rates: Iterable[DemandRate], window: TimeWindow, zone: ZoneInfo, carried: bool
) -> list[dict[str, Any]]:
    """A charge for each rate and calendar month, since every month has a bill of its own.

    Those of later months have it in their id. `carried` is whether `paid_kw` holds in them too.
    """
    charges, first = [], window.start.astimezone(zone).date().replace(day=1)
    for name, per_kw, paid_kw, hours in rates:
        month = first
        while (start := at_clock(month, timedelta(), zone)) < window.end:
            following = (month + 31 * DAY).replace(day=1)
            whole = TimeWindow(start, at_clock(following, timedelta(), zone))
            if own := within((Span(*each, per_kw, name) for each in hours), whole):
                charge = {
                    "id": name if month == first else f"{name}@{month:%Y-%m}",
                    "per_kw": per_kw,
                    "peak_so_far_kw": paid_kw if carried or month == first else 0,
                    "windows": [{"start": span.start, "end": span.end} for span in own],
                }
                charges.append(charge)
            month = following
    return charges
