"""Tariffs of OpenEI's Utility Rate Database (URDB), as its API and its bulk download give them."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.days import DAY, HOUR, at_clock
from chargeyard.formats.prices.demand import DemandRate, by_month, rates_in
from chargeyard.formats.prices.series import Prices, Series
from chargeyard.formats.reading import Reading
from chargeyard.formats.spans import Span, TimeWindow, within
from chargeyard.formats.tables.numbers import tidy
from chargeyard.model.errors import invalid

FLAT_DEMAND = "demand"
_STRUCTURES = {"energy": "energyrate", "demand": "demandrate", "flat": "flatdemand"}
_DEMAND_MINUTES = (5, 10, 15, 30, 60)
# Most utilities bill on quarter hours, and most records do not say.
_USUAL_MINUTES = 15
_NOT_PLANNED = {
    "fixed and minimum charges, which no plan changes": (
        "fixedchargefirstmeter fixedmonthlycharge mincharge minmonthlycharge annualmincharge"
    ),
    "a ratchet on earlier peaks: give the level that it sets as --peak-so-far-kw": (
        "lookbackpercent demandratchetpercentage"
    ),
    "a charge on coincident peaks": "coincidentratestructure",
    "a charge on reactive power": "demandreactivepowercharge",
}


def urdb_series(
    name: str, document: Any, window: TimeWindow, zone: ZoneInfo, tier: int | None, reading: Reading
) -> list[Series]:
    """A series for each tariff in a document; none if it is not from the URDB."""
    items = document.get("items", document) if isinstance(document, Mapping) else document
    records = [_plain(item) for item in (items if isinstance(items, list) else [items])]
    structures = {f"{stem}structure" for stem in _STRUCTURES.values()}
    series = []
    for record in (record for record in records if record.keys() & structures):
        names = (record.get("name", record.get("ratename")), record.get("label"))
        tariff = _Tariff(name, record, window, zone, tier, reading)
        series.append(Series(tuple(str(text) for text in names if text), (), tariff.prices))
    if len({each.area for each in series}) < len(series):
        return [Series((*s.area, f"tariff {n}"), (), s.load) for n, s in enumerate(series, start=1)]
    return series


def _plain(item: Any) -> dict[str, Any]:
    """A record with the API's keys. The download writes `energyRateStrux` and the like."""
    fields = {}
    for key, value in item.items() if isinstance(item, Mapping) else ():
        name = str(key).lower().replace("strux", "structure")
        if value is not None:
            fields[f"{name}ule" if name.endswith("sched") else name] = value
    return fields


class _Tariff:
    """One record, laid on the site's clock: it names no time zone and no holidays."""

    def __init__(
        self,
        name: str,
        record: dict[str, Any],
        window: TimeWindow,
        zone: ZoneInfo,
        tier: int | None,
        reading: Reading,
    ) -> None:
        self._name, self._record, self._window, self._zone = name, record, window, zone
        self._tier, self._reading = tier, reading
        self._remarks: dict[str, None] = {}

    def prices(self) -> Prices:
        """Its prices and other terms within the window."""
        energy = self._periods("energy")
        rates = {period: self._rate("energy", period)[0] for period in set(map(_period, energy))}
        spans = [span._replace(value=rates[_period(span)]) for span in energy]
        terms = self._demand_terms() | self._export_terms(set(rates))
        self._remark_on_the_rest()
        heading = f"{self._name}: URDB tariff, on the site's clock and with no holidays"
        self._reading.note("\n  ".join([heading, *self._remarks]))
        return Prices(spans, "USD", terms, net=True)

    def _demand_terms(self) -> dict[str, Any]:
        rates = [*self._demand_rates("flat"), *self._demand_rates("demand")]
        if not (charges := by_month(rates, self._window, self._zone, carried=True)):
            return {}
        terms: dict[str, Any] = {"demand_interval_minutes": self._demand_minutes()}
        if charges[0]["id"] == FLAT_DEMAND and charges[0]["windows"] == [self._window._asdict()]:
            flat = charges.pop(0)
            terms |= {
                "demand_charge_per_kw": flat["per_kw"],
                "peak_so_far_kw": flat["peak_so_far_kw"],
            }
        return terms | {"demand_charges": charges}

    def _demand_rates(self, kind: str) -> Iterator[DemandRate]:
        spans = self._periods(kind)
        for period in sorted(set(map(_period, spans))):
            per_kw, free_kw = self._rate(kind, period)
            if per_kw < 0:
                self._remarks["not planned for: a credit on demand"] = None
                continue
            name = FLAT_DEMAND if kind == "flat" else f"period-{period}"
            own = (span._replace(value=per_kw) for span in spans if _period(span) == period)
            yield from (rate._replace(paid_kw=free_kw) for rate in rates_in(name, own))

    def _demand_minutes(self) -> int:
        stated = self._number(self._record, "demandwindow")
        minutes = min(_DEMAND_MINUTES, key=lambda each: abs(each - (stated or _USUAL_MINUTES)))
        if minutes != stated:
            said = f"a demand window of {stated:g} minutes" if stated else "no demand window"
            self._remarks[f"it has {said}: {minutes} is taken (--demand-interval-minutes)"] = None
        return minutes

    def _export_terms(self, periods: set[int]) -> dict[str, float]:
        earned = {self._number(self._tiers("energy", period)[0], "sell") for period in periods}
        if len(earned) > 1:
            self._remarks["what it pays for exports varies, and the lowest is taken"] = None
        return {"export_per_kwh": least} if (least := min(earned, default=0)) else {}

    def _periods(self, kind: str) -> list[Span]:
        """Each hour of the window, with the number of its period as the value."""
        if not self._record.get(f"{_STRUCTURES[kind]}structure"):
            return []
        first, last = (edge.astimezone(self._zone).date() for edge in self._window)
        spans: list[Span] = []
        for day in (first + n * DAY for n in range((last - first).days + 1)):
            part = "weekend" if day.isoweekday() > 5 else "weekday"
            key = "flatdemandmonths" if kind == "flat" else f"{kind}{part}schedule"
            periods = self._schedule(key, day.month)
            edges = [at_clock(day, hour * HOUR, self._zone) for hour in range(25)]
            spans += map(partial(Span, place=f"{self._name}:{key}"), edges, edges[1:], periods)
        return within((span for span in spans if span.start < span.end), self._window)

    def _schedule(self, key: str, month: int) -> list[int]:
        months = self._record.get(key)
        if not (isinstance(months, list) and len(months) == 12):
            raise invalid(f"{self._name}:{key}", "must be a list with an entry for each month")
        hours = [months[month - 1]] * 24 if key == "flatdemandmonths" else months[month - 1]
        if not (isinstance(hours, list) and len(hours) == 24 and all(map(_is_period, hours))):
            raise invalid(
                f"{self._name}:{key}[{month - 1}]", "must give each hour a period's number"
            )
        return [int(float(hour)) for hour in hours]

    def _tiers(self, kind: str, period: int) -> list[Mapping[str, Any]]:
        key = f"{_STRUCTURES[kind]}structure"
        periods = self._record[key]
        tiers = periods[period] if isinstance(periods, list) and period < len(periods) else None
        if isinstance(tiers, Mapping):
            tiers = next((v for k, v in tiers.items() if str(k).lower().endswith("tiers")), None)
        if not (isinstance(tiers, list) and tiers and all(isinstance(t, Mapping) for t in tiers)):
            raise invalid(
                f"{self._name}:{key}", f"has no tiers for period {period}, which is in use"
            )
        return tiers

    def _rate(self, kind: str, period: int) -> tuple[float, float]:
        """A period's rate with its adjustment, and the demand below it that costs nothing."""
        tiers = self._tiers(kind, period)
        rates = [tidy(self._number(tier, "rate") + self._number(tier, "adj")) for tier in tiers]
        free = kind != "energy" and not rates[0] and len(tiers) > 1
        index = min(self._tier, len(tiers)) - 1 if self._tier else int(free)
        if len(set(rates[free:])) > 1:
            what = "energy" if kind == "energy" else "demand"
            remark = (
                f"{what} has tiers, which cannot be planned for exactly: tier {index + 1} is taken"
            )
            self._remarks[f"{remark} (--tier N takes the one that the site's month ends in)"] = None
        if kind != "energy":
            keys = ("flatdemandunit", "flatdemandunits") if kind == "flat" else ("demandrateunit",)
            stated = (tiers[index].get("unit"), *map(self._record.get, (*keys, "demandunits")))
            rates[index] *= self._per_kw(str(next(filter(None, stated), "kW")))
        return rates[index], self._number(tiers[0], "max") if free and index else 0

    def _per_kw(self, unit: str) -> float:
        """What turns a price per `unit` of demand into one per kW and month."""
        if unit.lower() == "kw":
            return 1
        factor = (1 / 0.7457 if "hp" in unit.lower() else 1) * (365 / 12 if "daily" in unit else 1)
        remark = f"demand is priced per {unit}, which cannot be planned for exactly"
        self._remarks[f"{remark}: {factor:.3g} times that is taken per kW and month"] = None
        return factor

    def _remark_on_the_rest(self) -> None:
        for what, keys in _NOT_PLANNED.items():
            values = (self._record.get(key) for key in keys.split())
            if any(any(value) if isinstance(value, list) else value for value in values):
                self._remarks[f"not planned for: {what}"] = None
        ended = self._record.get("enddate")
        if isinstance(ended, int | float) and 0 < ended < self._window.start.timestamp():
            day = datetime.fromtimestamp(ended, UTC).date()
            self._remarks[f"warning: this tariff ended on {day}"] = None

    def _number(self, holder: Mapping[str, Any], key: str) -> float:
        try:
            if math.isfinite(number := float(holder.get(key) or 0)):
                return number
        except (TypeError, ValueError, OverflowError):
            pass
        raise invalid(self._name, f"{key} is {str(holder[key])[:40]!r}, which is not a number")


def _period(span: Span) -> int:
    return int(span.value)


def _is_period(value: object) -> bool:
    return bool(re.fullmatch(r"\d{1,3}(\.0)?", str(value)))
