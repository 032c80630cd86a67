"""One problem from an operator's separate files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from chargeyard.formats.alike import condensed
from chargeyard.formats.days import Days, local
from chargeyard.formats.horizon import Reach, adjusted, fleet_reach, parking_reach
from chargeyard.formats.loads.load import BASE_LOAD, SOLAR, added_up, read_load
from chargeyard.formats.prices.charges import Charges
from chargeyard.formats.prices.tariff import Terms, read_prices
from chargeyard.formats.reading import SHEET_KINDS, Reading, Record
from chargeyard.formats.sessions import read_sessions
from chargeyard.formats.site import read_chargers, read_circuits
from chargeyard.formats.spans import Span, TimeWindow, gaps
from chargeyard.formats.trips import Timetable, read_trips
from chargeyard.formats.vehicles import match_tags, read_vehicles
from chargeyard.model import Problem, Site, Tariff, parse_problem
from chargeyard.model.errors import Fault, InvalidInputError, invalid

Lists = dict[str, list[Record]]

_GRID = "grid"


@dataclass(frozen=True)
class Order:
    """The files of one problem, and what the user adds to them.

    `rules` are further fields of the problem's kind.
    """

    days: Days
    vehicles: Path | None = None
    trips: Path | None = None
    sessions: Path | None = None
    prices: Sequence[Path] = ()
    circuits: Path | None = None
    chargers: Path | None = None
    base_load: Sequence[Path] = ()
    solar: Sequence[Path] = ()
    site: Site = field(default_factory=Site)
    limit_kw: float | None = None
    limit_amps: float | None = None
    start: str | None = None
    end: str | None = None
    step_minutes: int = 15
    without_blocks: bool = False
    terms: Terms = field(default_factory=Terms)
    rules: Mapping[str, Any] = field(default_factory=dict)
    charges: Charges = field(default_factory=Charges)


def assemble(order: Order, reading: Reading) -> Problem:
    """The problem that the files describe. Faults name the file and line that they come from."""
    reading = replace(reading, kinds=[kind for kind in SHEET_KINDS if getattr(order, kind, None)])
    (lists, timetable), days = _read_lists(order, reading), order.days
    if order.sessions:
        kind, work, reach = "parking", ["sessions"], parking_reach(lists["sessions"], days)
    else:
        kind, work, reach = "fleet", ["vehicles", "trips"], fleet_reach(timetable, days)
    reach = adjusted(reach, days, order.start, order.end, timedelta(minutes=order.step_minutes))
    window, tariff = _priced(order, reach, reading)
    site = _site(order, lists, window, reading)
    reading.finish()
    data = {
        "horizon": {"start": window.start, "end": window.end, "step_minutes": order.step_minutes},
        "site": site,
        "tariff": tariff,
        kind: {**{name: [record.fields for record in lists[name]] for name in work}, **order.rules},
    }
    try:
        return parse_problem(data)
    except InvalidInputError as error:
        raise InvalidInputError(condensed(_placed(f, lists) for f in error.faults)) from None


def _read_lists(order: Order, reading: Reading) -> tuple[Lists, Timetable]:
    """Read every sheet, so that one run lists the faults of all."""
    days, timetable = order.days, Timetable([])

    def trips(path: Path) -> list[Record]:
        nonlocal timetable
        timetable = read_trips(path, days, reading, order.without_blocks)
        return timetable.trips

    readers: dict[str, Callable[[Path], list[Record]]] = {
        "vehicles": lambda path: read_vehicles(path, days, reading),
        "trips": trips,
        "sessions": lambda path: read_sessions(path, days, reading),
        "circuits": lambda path: read_circuits(path, reading),
        "chargers": lambda path: read_chargers(path, reading),
    }
    lists, faults = {}, list[Fault]()
    for name, read in readers.items():
        try:
            if path := getattr(order, name):
                lists[name] = read(path)
        except InvalidInputError as error:
            faults += error.faults
    if faults:
        raise InvalidInputError(faults)
    match_tags(lists.get("vehicles", []), timetable.trips)
    return lists, timetable


def _priced(order: Order, reach: Reach, reading: Reading) -> tuple[TimeWindow, Tariff | None]:
    """The horizon, which stops early where prices end after the work is done, and its tariff."""
    zone, window, why, tariff = (
        order.days.zone,
        TimeWindow(reach.start, reach.wanted),
        reach.why,
        None,
    )
    if order.prices:
        prices = read_prices(order.prices, window, zone, order.terms, reading)
        missing = gaps(prices.spans, window)
        if missing and missing[0].start >= reach.needed:
            why = (
                f"where the prices end. Vehicles could charge until {local(window.end, zone)}: "
                "to plan the whole night, add the next day's prices or pass --repeat-prices"
            )
            window = TimeWindow(window.start, missing[0].start)
        elif missing:
            window = TimeWindow(window.start, reach.needed)
        advice = (
            f"the plan needs prices from {local(window.start, zone)} to {local(window.end, zone)}: "
            "add a file with another --prices, or reuse the day before's with --repeat-prices"
        )
        tariff = order.charges.laid_over(prices.tariff(window, advice), window, zone, reading)
    else:
        reading.note("no --prices, so energy costs nothing")
    reading.note(f"horizon: {local(window.start, zone)} to {local(window.end, zone)}, {why}")
    return window, tariff


def _site(order: Order, lists: Lists, window: TimeWindow, reading: Reading) -> dict[str, Any]:
    for name in ("circuits", "chargers"):
        listed = [Record("--site", dict(item)) for item in getattr(order.site, name)]
        lists[name] = [*listed, *lists.get(name, [])]
    root = _root(lists["circuits"], order, reading)
    if not any(
        c.fields.get(name) not in (None, (), [])
        for c in lists["circuits"]
        for name in ("limit_kw", "limit_amps", "limits")
    ):
        reading.note("no --limit-kw, so the site's power has no limit")
    _add_loads(order, lists["circuits"], root, window, reading)
    pinned = [stay for _, stay in lists.get("sessions", []) if stay.get("charger_id")]
    if pinned and not lists["chargers"]:
        reading.note("no --chargers, so each car has its own plug and charger ids are not used")
        for stay in pinned:
            del stay["charger_id"]
    wiring = {name: [record.fields for record in lists[name]] for name in ("circuits", "chargers")}
    return {**dict(order.site), "time_zone": order.days.zone.key, **wiring}


def _add_loads(
    order: Order, listed: list[Record], root: dict[str, Any], window: TimeWindow, reading: Reading
) -> None:
    """Add every file of load and solar to what each circuit already has."""
    circuits = {record.fields["id"]: record.fields for record in listed}
    loads: dict[str, list[Span]] = {}
    for kind, paths in ((BASE_LOAD, order.base_load), (SOLAR, order.solar)):
        for path in paths:
            for name, spans in read_load(path, kind, window, order.days.zone, reading).items():
                if name and name not in circuits:
                    raise invalid(str(path), f"unknown circuit {name!r}: list it in --circuits")
                loads.setdefault(name or root["id"], []).extend(spans)
    for name, spans in loads.items():
        own = [
            Span(at.start, at.end, at.kw, "--site") for at in circuits[name].get("base_load", ())
        ]
        circuits[name]["base_load"] = added_up([*own, *spans])


def _root(circuits: list[Record], order: Order, reading: Reading) -> dict[str, Any]:
    """The one circuit that feeds all, which is added above them if there are several or none."""
    tops = [record.fields for record in circuits if not record.fields.get("parent_id")]
    named = any(record.fields["id"] == _GRID for record in circuits)
    if len(tops) == 1 or (named and tops):
        root = next((top for top in tops if top["id"] == _GRID), tops[0])
    else:
        circuits.insert(0, Record("--limit-kw", root := {"id": _GRID}))
    for top in tops:
        if top is not root:
            top["parent_id"] = root["id"]
    for name, unit in (("limit_kw", "kW"), ("limit_amps", "A")):
        if (limit := getattr(order, name)) is not None:
            if (own := root.get(name)) not in (None, limit):
                flag = f"--{name.replace('_', '-')} {limit:g}"
                reading.note(f"{flag} replaces the {own:g} {unit} of {root['id']!r}")
            root[name] = limit
    return root


def _placed(fault: Fault, lists: Lists) -> Fault:
    """A fault of the problem, told in terms of the rows that made it."""

    def place(match: re.Match[str]) -> str:
        return lists[match[1]][int(match[2])].place

    item = re.compile(r"\w+\.(vehicles|trips|sessions|circuits|chargers)\[(\d+)\]")
    if not (match := item.match(fault.path)):
        return fault
    name = fault.path[match.end() + 1 :]
    message = item.sub(place, fault.message)
    if name == "kwh_per_km":
        message += ": add a column, or pass --set kwh_per_km=VALUE"
    elif message.startswith("unknown circuit"):
        message += ": list it in --circuits"
        if name == "circuit_id":
            message += ", or put all on the root circuit with --map circuit_id="
    return Fault(place(match), f"{name}: {message}")
