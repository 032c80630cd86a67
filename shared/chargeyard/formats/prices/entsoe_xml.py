"""ENTSO-E price documents (type A44), as its web service and download page give them."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from xml.etree.ElementTree import Element

from chargeyard.formats.prices.series import Prices, Series
from chargeyard.formats.source import Source
from chargeyard.formats.spans import Span, untangle
from chargeyard.formats.tables.numbers import tidy
from chargeyard.formats.tables.units import Quantity, unit_named
from chargeyard.model.errors import invalid

_MAX_POINTS = 1_000_000
_CONTRACTS = {"A01": "day-ahead", "A07": "intraday"}
# Most codes name their country, as 10YES-REE------0 does. These do not.
_AREAS = {
    "10Y1001A1001A82H": "DE-LU",
    "10Y1001A1001A44P": "SE1",
    "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3",
    "10Y1001A1001A47J": "SE4",
    "10Y1001A1001A48H": "NO5",
    "10Y1001A1001A39I": "EE",
    "10Y1001A1001A73I": "IT-North",
}

_Key = tuple[tuple[str, ...], tuple[str, ...], str]


def entsoe_series(source: Source, root: Element) -> list[Series]:
    """A series for each area, auction and resolution in the document."""
    _check_root(source, root)
    found: dict[_Key, list[Span]] = {}
    room = _MAX_POINTS
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), start=1):
        place = f"{source.name}:TimeSeries[{number}]"
        for period in series.iterfind("{*}Period"):
            try:
                area, auction, currency = _key(series, period)
                spans = list(_spans(series, period, place, room))
            except (ValueError, OverflowError) as error:
                raise invalid(place, str(error)) from None
            room -= len(spans)
            if _contradicts(found.get((area, auction, currency), []), spans):
                auction = (*auction, f"series {number}")
            found.setdefault((area, auction, currency), []).extend(spans)
    if not found:
        raise invalid(source.name, "holds no prices")
    several = len({currency for *_, currency in found}) > 1
    return [
        Series((*area, currency) if several else area, auction, partial(Prices, spans, currency))
        for (area, auction, currency), spans in found.items()
    ]


def _check_root(source: Source, root: Element) -> None:
    kind = root.tag.rpartition("}")[2]
    if kind == "Acknowledgement_MarketDocument":
        reason = root.findtext("{*}Reason/{*}text", "").strip()
        raise invalid(source.name, f"is ENTSO-E's answer that it has no data: {reason!r}")
    if kind != "Publication_MarketDocument":
        raise invalid(
            source.name, f"is XML but no price document of ENTSO-E or IESO: its root is <{kind}>"
        )


def _text(element: Element, path: str, default: str | None = None) -> str:
    text = element.findtext("/".join(f"{{*}}{step}" for step in path.split("/")), "").strip()
    if not text and default is None:
        raise ValueError(f"<{path}> is missing")
    return text or default or ""


def _key(series: Element, period: Element) -> _Key:
    code = _text(series, "in_Domain.mRID", "")
    contract = _text(series, "contract_MarketAgreement.type", "A01")
    sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position", "")
    area = (_AREAS.get(code, ""), code, _CONTRACTS.get(contract, contract))
    auction = (sequence and f"sequence {sequence}", _text(period, "resolution"))
    currency = _text(series, "currency_Unit.name")
    return tuple(filter(None, area)), tuple(filter(None, auction)), currency


def _spans(series: Element, period: Element, place: str, room: int) -> Iterator[Span]:
    """The period's prices. Only curve type A03 means that a missing point repeats the last."""
    start, end = (_instant(_text(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    step = _resolution(_text(period, "resolution"))
    count = math.ceil((end - start) / step)
    if count > room:
        raise ValueError(f"the document has more than the limit of {_MAX_POINTS:,} prices")
    if not (energy := unit_named(_text(series, "price_Measure_Unit.name"), Quantity.ENERGY)):
        raise ValueError("<price_Measure_Unit.name> is no unit of energy")
    points = _points(period, count)
    carries, price = _text(series, "curveType", "A01") == "A03", None
    for index in range(count):
        price = points.get(index + 1, price if carries else None)
        if price is not None:
            begin = start + index * step
            yield Span(begin, min(begin + step, end), tidy(price / energy.factor), place)


def _points(period: Element, count: int) -> dict[int, float]:
    points: dict[int, float] = {}
    for point in period.iterfind("{*}Point"):
        position, amount = _text(point, "position"), _text(point, "price.amount")
        if not re.fullmatch(r"[+-]?\d*\.?\d+([eE][+-]?\d\d?)?", amount):
            raise ValueError(f"the price {amount!r} at position {position} is not a number")
        if not (position.isdecimal() and 1 <= int(position) <= count):
            raise ValueError(f"position {position} is not among the period's {count} steps")
        if points.setdefault(int(position), float(amount)) != float(amount):
            raise ValueError(f"position {position} has two prices")
    return points


def _instant(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _resolution(text: str) -> timedelta:
    if not (match := re.fullmatch(r"PT([1-9]\d{0,3})([MH])", text)):
        raise ValueError(f"the resolution {text!r} is not in minutes or hours")
    return timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))


def _contradicts(known: list[Span], new: list[Span]) -> bool:
    follows = not (known and new) or known[-1].end <= new[0].start
    return not follows and bool(untangle([*known, *new])[1])
