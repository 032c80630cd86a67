"""Charging sessions from an operator's table or from ACN-Data's JSON."""

import math
from collections.abc import Iterator, Mapping
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Any

from chargeyard.formats.archives import unzipped
from chargeyard.formats.days import HOUR, Days
from chargeyard.formats.files import parse_document
from chargeyard.formats.reading import Reading, Record
from chargeyard.formats.source import Location, Source, read_source
from chargeyard.formats.tables.columns import Content, Field, known_columns, moment
from chargeyard.formats.tables.grid import Row
from chargeyard.formats.tables.load import is_document
from chargeyard.formats.tables.nested import document_table
from chargeyard.formats.tables.sheet import Sheet
from chargeyard.formats.tables.times import SHARED_FIELDS, Times
from chargeyard.formats.tables.units import Quantity
from chargeyard.formats.vocabulary import CHARGE_POWERS, CIRCUITS, MIN_CHARGE_POWERS
from chargeyard.formats.wires import PHASE_COUNT, with_phase_count
from chargeyard.model import Session
from chargeyard.model.errors import invalid

# A common single-phase charger, for the many exports that do not say what a car could take.
_USUAL_KW = 7.4
# With more than this, a stay that begins and ends in one minute has a wrong time.
_KWH_IN_A_MINUTE = 1

_IDS = (
    "session id, session, session no, transaction id, charging event, plug in event id, event id, "
    "id, object id, ladevorgang, no, nr"
)
_ARRIVALS = (
    "arrival, arrive, arrives, arrived, plug in, start plug in, plugged in, connection, connect, "
    "connected, connection start, session start, transaction start, start, started, begin, "
    "charge start, charging start, from, ankunft, beginn, von, arrivée, début, de début, ankomst"
)
_DEPARTURES = (
    "departure, depart, departs, departed, leaves, plug out, end plug out, plugged out, unplug, "
    "unplugged, disconnect, disconnected, disconnection, connection end, session end, "
    "transaction stop, transaction end, end, ended, stop, stopped, charge end, charging end, "
    "until, to, abfahrt, ende, bis, départ, fin, de fin, avreise, slutt"
)
_EXPECTED = (
    "expected departure, estimated departure, stated departure, requested departure, "
    "planned departure"
)
_ENERGIES = (
    "energy, delivered energy, energy delivered, delivered, total energy, energy charged, "
    "charged energy, energy consumed, energy session, session energy, total, el, consumption, "
    "consumed, charged, volume, usage, energie, l'énergie, energiemenge, lademenge, verbrauch, "
    "energi, -, energy needed, needed, energy required, required, requested energy, "
    "energy requested, requested, demand"
)
_STAYS = (
    "total duration, stay, plug in duration, connection duration, dwell time, connected time, "
    "connection time, connect time, time connected, plugged in time, "
    "time plugged in, parking time, session duration, duration, dauer, durée"
)
_FIELDS = (
    Field("id", Content.TEXT, _IDS),
    *moment("arrival", _ARRIVALS, required=True),
    *moment("departure", _DEPARTURES),
    *moment("expected_departure", _EXPECTED),
    Field("duration", Quantity.DURATION, _STAYS),
    Field("energy_kwh", Quantity.ENERGY, _ENERGIES, required=True),
    Field("max_charge_kw", Quantity.POWER, CHARGE_POWERS),
    Field("min_charge_kw", Quantity.POWER, MIN_CHARGE_POWERS),
    PHASE_COUNT,
    Field("value", Quantity.MONEY, "value, revenue"),
    Field("circuit_id", Content.TEXT, CIRCUITS),
    Field("charger_id", Content.TEXT, "charger id, charger, ladepunkt"),
    *SHARED_FIELDS,
)


def read_sessions(path: Location, days: Days, reading: Reading) -> list[Record]:
    """The sessions that arrive on `days`, in order of arrival."""
    sheet = _sheet(unzipped(read_source(path)), reading)
    if not sheet.rows:
        raise invalid(sheet.table.name, "holds no sessions")
    times = Times.of_stays(sheet, days, "arrival", "departure")
    sessions = sheet.records(Session, partial(_sessions, sheet, times, days))
    times.account_for(days)
    return sorted(sessions, key=lambda record: record.fields["arrival"])


def _sheet(source: Source, reading: Reading) -> Sheet:
    if not is_document(source):
        return Sheet.load(source, "sessions", _FIELDS, reading)
    document = parse_document(source, reading.encoding)
    items = document.get("_items") if isinstance(document, Mapping) else document
    if isinstance(items, list):
        items[:] = map(_with_user_inputs, items)
    score = partial(known_columns, _FIELDS, "sessions", reading)
    table = document_table(source.name, "sessions", document, score, reading)
    return Sheet(table, "sessions", _FIELDS, reading)


def _with_user_inputs(item: Any) -> Any:
    """An ACN-Data session with the driver's last entry as columns of its own."""
    if not (isinstance(item, Mapping) and "userInputs" in item):
        return item
    inputs = item["userInputs"] if isinstance(item["userInputs"], list) else []
    entries = sorted((entry for entry in inputs if isinstance(entry, Mapping)), key=_modified)
    last = entries[-1] if entries else {}
    stated = {
        "requestedDeparture": last.get("requestedDeparture"),
        "kWhRequested": last.get("kWhRequested", item.get("kWhDelivered")),
    }
    return {name: value for name, value in item.items() if name != "userInputs"} | stated


def _modified(entry: Mapping[str, Any]) -> float:
    try:
        return parsedate_to_datetime(str(entry.get("modifiedAt"))).timestamp()
    except (ValueError, OverflowError):
        return 0


def _sessions(sheet: Sheet, times: Times, days: Days, row: Row) -> Iterator[dict[str, Any]]:
    for start in times.starts(row, "arrival", days):
        fields = with_phase_count(sheet, sheet.values(row, Session))
        brief = fields.get("energy_kwh", 0) <= _KWH_IN_A_MINUTE
        arrival, departure = start.moment, times.end(row, "departure", start, brief)
        fields.update(arrival=arrival, departure=departure)
        expected = times.after(row, "expected_departure", start)
        if expected and expected > arrival:
            fields["expected_departure"] = expected
        elif expected:
            sheet.tally["expected departures dropped, as they are not after the arrival"] += 1
        if "max_charge_kw" not in fields:
            mean_kw = fields.get("energy_kwh", 0) / ((departure - arrival) / HOUR)
            fields["max_charge_kw"] = max(_USUAL_KW, math.ceil(mean_kw * 10) / 10)
            assumed = f"{_USUAL_KW} kW or their mean power if higher (--set max_charge_kw=KW)"
            sheet.tally[f"sessions with no power stated, which get {assumed}"] += 1
        yield fields | {"suffix": start.suffix}
