"""From price files to a tariff that covers a stretch of time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import DAY, local
from chargeyard.formats.prices.layouts import series_in
from chargeyard.formats.prices.series import Prices, choose
from chargeyard.formats.reading import Reading
from chargeyard.formats.source import Location, read_source
from chargeyard.formats.spans import Span, TimeWindow, gaps, single_valued, within
from chargeyard.formats.tables.numbers import tidy
from chargeyard.formats.tables.units import SOME_DOLLAR
from chargeyard.model import Tariff
from chargeyard.model.errors import Fault, InvalidInputError, invalid
from chargeyard.model.parse import parse

_GAPS_LISTED = 3
# For a file that says only "ct" or "$". The currency is a label: nothing is converted.
_LOCAL_CURRENCIES = {
    "Europe/London": "GBP",
    "Europe/Oslo": "NOK",
    "Europe/Stockholm": "SEK",
    "Europe/Copenhagen": "DKK",
    "Europe/Zurich": "CHF",
    "Europe/": "EUR",
    "America/Toronto": "CAD",
    "America/Vancouver": "CAD",
    "Australia/": "AUD",
    "Pacific/Auckland": "NZD",
    "America/": "USD",
    "US/": "USD",
}


@dataclass(frozen=True)
class Terms:
    """Which prices of a file apply, and what the site pays on top of them."""

    select: Sequence[str] = ()
    fee_per_kwh: float = 0
    tax_percent: float = 0
    currency: str | None = None
    repeat: bool = False
    tier: int | None = None


@dataclass
class PriceList:
    """What the files say about a window, which may leave parts of it without a price."""

    name: str
    zone: ZoneInfo
    spans: list[Span] = field(default_factory=list)
    extent: TimeWindow | None = None
    fields: dict[str, Any] = field(default_factory=dict)

    def tariff(self, window: TimeWindow, advice: str = "") -> Tariff:
        """The tariff for a window. A gap is an error that names its hours, and ends in `advice`."""
        if missing := gaps(self.spans, window):
            faults = [
                Fault(self.name, f"gap: no price {self._said(gap)}")
                for gap in missing[:_GAPS_LISTED]
            ]
            if more := missing[_GAPS_LISTED:]:
                faults.append(
                    Fault(self.name, f"{len(more):,} more gaps, the last {self._said(more[-1])}")
                )
            if self.extent and (window.start < self.extent.start or self.extent.end < window.end):
                faults.append(Fault(self.name, f"its prices run {self._said(self.extent)}"))
            raise InvalidInputError([*faults, Fault("", advice)] if advice else faults)
        return self.with_gaps(window)

    def with_gaps(self, window: TimeWindow) -> Tariff:
        """The tariff for those parts of a window that have a price."""
        prices = [
            {"start": span.start, "end": span.end, "per_kwh": span.value}
            for span in within(self.spans, window)
        ]
        return parse(Tariff, self.fields | {"prices": prices}, path="tariff")

    def _said(self, window: TimeWindow) -> str:
        return f"from {local(window.start, self.zone)} to {local(window.end, self.zone)}"


def read_prices(
    paths: Sequence[Location], window: TimeWindow, zone: ZoneInfo, terms: Terms, reading: Reading
) -> PriceList:
    """The prices in these files for `window`, with fee and tax added."""
    sources = [unzipped(read_source(path)) for path in paths]
    found = PriceList(", ".join(source.name for source in sources), zone)
    wider = TimeWindow(window.start - DAY, window.end) if terms.repeat else window
    spans, currencies, gross = [], set(), 1 + terms.tax_percent / 100
    for source in sources:
        offered = series_in(source, wider, zone, terms.tier, reading)
        label, prices = choose(source.name, offered, terms.select, wider)
        if label or terms.select:
            reading.note(f"  prices for {label}" if label else "  one series, so no --select")
        spans += prices.spans
        currencies.add(prices.currency)
        _add_terms(found, source.name, prices, gross)
    if spans:
        found.extent = TimeWindow(
            min(span.start for span in spans), max(span.end for span in spans)
        )
    spans = single_valued(within(spans, wider), zone)
    if terms.repeat:
        spans = _repeated(spans, window, zone, reading)
    if terms.fee_per_kwh or terms.tax_percent:
        reading.note(f"  {terms.fee_per_kwh:g} per kWh added, then {terms.tax_percent:g}% tax")
    found.spans = [s._replace(value=tidy((s.value + terms.fee_per_kwh) * gross)) for s in spans]
    found.fields["currency"] = _currency(found, currencies, terms.currency, reading)
    return found


def _add_terms(found: PriceList, name: str, prices: Prices, gross: float) -> None:
    """Add one file's other terms to those of the files before it, which they may not contradict."""
    terms, factor = dict(prices.terms), gross if prices.net else 1
    if "demand_charge_per_kw" in terms:
        terms["demand_charge_per_kw"] = tidy(terms["demand_charge_per_kw"] * factor)
    for charge in terms.pop("demand_charges", ()):
        charge = {**charge, "per_kw": tidy(charge["per_kw"] * factor)}
        listed = found.fields.setdefault("demand_charges", [])
        if not (same := next((each for each in listed if each["id"] == charge["id"]), None)):
            listed.append(charge)
        elif same["per_kw"] != charge["per_kw"] or ("windows" in same) != ("windows" in charge):
            raise invalid(name, f"has another demand charge {charge['id']!r} than the file before")
        elif "windows" in same:
            same["windows"] = [*same["windows"], *charge["windows"]]
    for term, value in terms.items():
        if (known := found.fields.setdefault(term, value)) != value:
            raise invalid(name, f"has {term} {value}, where the file before has {known}")


def _repeated(
    spans: list[Span], window: TimeWindow, zone: ZoneInfo, reading: Reading
) -> list[Span]:
    """Fill each gap with the prices of 24 hours before, which may be filled themselves."""
    before = gaps(spans, window)
    for _ in range((window.end - window.start).days + 1):
        shifted = [span._replace(start=span.start + DAY, end=span.end + DAY) for span in spans]
        spans = [*spans, *(part for gap in gaps(spans, window) for part in within(shifted, gap))]
    if filled := [gap for gap in before if not gaps(spans, gap)]:
        when = f"{local(filled[0].start, zone)} to {local(filled[0].end, zone)}"
        more = f", and in {len(filled) - 1:,} more gaps" if filled[1:] else ""
        reading.note(f"  from {when} the prices of 24 hours before are repeated{more}")
    return spans


def _currency(
    prices: PriceList, found: set[str | None], wanted: str | None, reading: Reading
) -> str:
    named = sorted({currency.upper() for currency in (*found, wanted) if currency} - {SOME_DOLLAR})
    if len(named) > 1:
        raise invalid(prices.name, f"{' and '.join(named)} are mixed; no currency is converted")
    if named:
        return named[0]
    local_ones = (
        code for area, code in _LOCAL_CURRENCIES.items() if prices.zone.key.startswith(area)
    )
    currency = next(local_ones, "EUR")
    if SOME_DOLLAR in found and not currency.endswith("D"):
        currency = "USD"
    reading.note(f"  no currency is named, so money is labelled {currency}: --currency sets it")
    return currency
