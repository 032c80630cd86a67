"""One problem from an operator's separate files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from chargeyard.formats.days import Days, local
from chargeyard.formats.horizon import Reach, adjusted, fleet_reach, parking_reach
from chargeyard.formats.prices.tariff import Terms, read_prices
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.sessions import read_sessions
from chargeyard.formats.site import read_base_load, read_chargers, read_circuits
from chargeyard.formats.spans import TimeWindow, gaps
from chargeyard.formats.trips import read_trips
from chargeyard.formats.vehicles import read_vehicles
from chargeyard.model import Problem, Site, parse_problem
from chargeyard.model.errors import Fault, InvalidInputError, invalid

Lists = dict[str, list[Record]]

_GRID = "grid"


@dataclass(frozen=True)
class Order:
    """The files of one problem, and what the user adds to them.

    `rules` and `charges` are further fields of the problem's kind and of its tariff.
    """

    days: Days
    vehicles: Path | None = None
    trips: Path | None = None
    sessions: Path | None = None
    prices: Sequence[Path] = ()
    circuits: Path | None = None
    chargers: Path | None = None
    base_load: Path | None = None
    site: Site = field(default_factory=Site)
    limit_kw: float | None = None
    start: str | None = None
    end: str | None = None
    step_minutes: int = 15
    without_blocks: bool = False
    terms: Terms = field(default_factory=Terms)
    rules: Mapping[str, Any] = field(default_factory=dict)
    charges: Mapping[str, Any] = field(default_factory=dict)


def assemble(order: Order, reading: Reading) -> Problem:
    """The problem that the files describe. Faults name the file and line that they come from."""
    lists, days = _read_lists(order, reading), order.days
    if order.sessions:
        kind, work, reach = "parking", ["sessions"], parking_reach(lists["sessions"], days)
    else:
        kind, work, reach = "fleet", ["vehicles", "trips"], fleet_reach(lists["trips"], days)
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
        raise InvalidInputError(_placed(fault, lists) for fault in error.faults) from None


def _read_lists(order: Order, reading: Reading) -> Lists:
    """Read every sheet, so that one run lists the faults of all."""
    days = order.days
    readers: dict[str, Callable[[Path], list[Record]]] = {
        "vehicles": lambda path: read_vehicles(path, days, reading),
        "trips": lambda path: read_trips(path, days, reading, order.without_blocks),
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
    return lists


def _priced(
    order: Order, reach: Reach, reading: Reading
) -> tuple[TimeWindow, dict[str, Any] | None]:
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
        tariff = {**dict(prices.tariff(window, advice)), **order.charges}
    else:
        reading.note("no --prices, so energy costs nothing")
    reading.note(f"horizon: {local(window.start, zone)} to {local(window.end, zone)}, {why}")
    return window, tariff


def _site(order: Order, lists: Lists, window: TimeWindow, reading: Reading) -> dict[str, Any]:
    for name in ("circuits", "chargers"):
        listed = [Record("--site", dict(item)) for item in getattr(order.site, name)]
        lists[name] = [*listed, *lists.get(name, [])]
    root = _root(lists["circuits"], order.limit_kw)
    if not any(
        c.fields.get("limit_kw") is not None or c.fields.get("limits") for c in lists["circuits"]
    ):
        reading.note("no --limit-kw, so the site's power has no limit")
    if order.base_load:
        circuits = {record.fields["id"]: record.fields for record in lists["circuits"]}
        for name, load in read_base_load(order.base_load, window, order.days.zone, reading).items():
            if name and name not in circuits:
                raise invalid(str(order.base_load), f"unknown circuit {name!r}")
            circuit = circuits.get(name, root)
            circuit["base_load"] = [*circuit.get("base_load", ()), *load]
    pinned = [stay for _, stay in lists.get("sessions", []) if stay.get("charger_id")]
    if pinned and not lists["chargers"]:
        reading.note("no --chargers, so each car has its own plug and charger ids are not used")
        for stay in pinned:
            del stay["charger_id"]
    wiring = {name: [record.fields for record in lists[name]] for name in ("circuits", "chargers")}
    return {**dict(order.site), "time_zone": order.days.zone.key, **wiring}


def _root(circuits: list[Record], limit_kw: float | None) -> dict[str, Any]:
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
    if limit_kw is not None:
        root["limit_kw"] = limit_kw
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
        message += ": list it in --circuits, or drop the column with --map circuit_id="
    return Fault(place(match), f"{name}: {message}")
