"""A site's daily figures as records, and as the list that callers ask for."""

import re
from collections.abc import Iterable, Mapping
from datetime import date

from chargeyard.live.site import daily
from chargeyard.live.site.bill import DayAccount, DayFigures
from chargeyard.live.site.view import LiveSite
from chargeyard.model.errors import invalid
from chargeyard.runtime.store import pack
from chargeyard.v1 import dispatch_state_pb2 as pb
from chargeyard.v1.dispatch_pb2 import GetLiveDaysRequest
from chargeyard.wire.updates import stamp


def take_closed(site: LiveSite) -> dict[str, bytes]:
    """The records of the days that are over, which leave the site's state."""
    closed, site.state.bill.days = site.state.bill.days, []
    return packed(_messages(site, closed))


def held_by(site: LiveSite) -> dict[str, pb.LiveDay]:
    """The days that only the site's state knows of, today among them."""
    today = daily.running_day(site)
    return _messages(site, [*site.state.bill.days, *([today] if today.start < today.end else [])])


def packed(days: Mapping[str, pb.LiveDay]) -> dict[str, bytes]:
    """The same as records."""
    return {name: pack(day) for name, day in days.items()}


def listed(days: Mapping[str, pb.LiveDay], request: GetLiveDaysRequest) -> list[pb.LiveDay]:
    """One row for each date asked for, though the site may have gone live anew during it."""
    first, last = _date(request, "first_date") or "0", _date(request, "last_date") or "9"
    found: dict[str, pb.LiveDay] = {}
    for day in (days[name] for name in sorted(days) if first <= days[name].date <= last):
        if (before := found.get(day.date)) is not None:
            day.start.CopyFrom(before.start)
            day.actual.CopyFrom(_figures(_tuple(before.actual).plus(_tuple(day.actual))))
            if before.HasField("planned") and not day.HasField("planned"):
                day.planned.CopyFrom(before.planned)
        found[day.date] = day
    return list(found.values())


def _messages(site: LiveSite, days: Iterable[DayAccount]) -> dict[str, pb.LiveDay]:
    return {
        f"{day.date} {day.start:.6f}": pb.LiveDay(
            date=day.date,
            start=stamp(day.start),
            end=stamp(day.end),
            currency=site.config.tariff.currency if site.config.tariff else "",
            actual=_figures(day.actual),
            planned=day.planned and _figures(day.planned),
        )
        for day in days
    }


def _figures(figures: DayFigures) -> pb.DayTotals:
    return pb.DayTotals(**figures._asdict(), cost=figures.energy_cost + figures.demand_cost)


def _tuple(message: pb.DayTotals) -> DayFigures:
    return DayFigures._make(getattr(message, name) for name in DayFigures._fields)


def _date(request: GetLiveDaysRequest, field: str) -> str:
    written: str = getattr(request, field)
    try:
        if not written or (
            re.fullmatch(r"\d{4}-\d\d-\d\d", written) and date.fromisoformat(written)
        ):
            return written
    except ValueError:
        pass
    raise invalid(field, f"{written[:40]!r} is not a date such as 2026-03-02")
