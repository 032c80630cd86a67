"""What stations have reported, as dispatch's events."""

import secrets
from datetime import timedelta

from google.protobuf.timestamp_pb2 import Timestamp

from chargeyard.v1 import dispatch_events_pb2 as pb
from chargeyard.v1.dispatch_pb2 import GetLiveSiteResponse
from chargeyard.v1.stations_pb2 import StationNews, StayRecord
from chargeyard.wire.bridge import instant, timestamp
from chargeyard_gateway.site.layout import StationLayout

_USUAL_STAY_HOURS = 8
# A vehicle that is unplugged this shortly before its trip has left on it.
_LEAVING_SECONDS = 600
# A gateway that died may have reported a charger online this long after its last record.
_UNRECORDED_SECONDS = 2


def stamp(seconds: float) -> Timestamp:
    """Seconds since 1970 as a message."""
    return Timestamp(seconds=int(seconds), nanos=int(seconds % 1 * 1e6) * 1000)


def fresh_id() -> str:
    """An id for an event that may be sent anew."""
    return secrets.token_hex(12)


def offline(
    charger_id: str, since: float, now: float, unlimited: bool, held_kw: float | None
) -> list[pb.Event]:
    """Dispatch ignores a time before the charger was last online, so later ones follow."""
    gone = pb.ChargerOffline(charger_id=charger_id, unlimited=unlimited, held_kw=held_kw)
    times = sorted({min(since, now), min(since + _UNRECORDED_SECONDS, now), now})
    return [pb.Event(id=fresh_id(), time=stamp(at), charger_offline=gone) for at in times]


def events_of(
    news: StationNews, layout: StationLayout, site: GetLiveSiteResponse
) -> list[pb.Event]:
    """Their ids follow from the news, so whichever gateway sends them, they count once."""
    charger_id, events = news.charger_id, []
    if charger_id not in layout.chargers:
        return []
    match news.WhichOneof("kind"):
        case "began":
            events = [_arrival(news, layout, site)]
        case "ended":
            # The second reading takes back what dispatch has estimated since the first was taken.
            before, after = (_last_reading(news.ended, news.time) for _ in range(2))
            events = [*before, _leaving(news, layout, site), *after]
        case "settled":
            events = _last_reading(news.settled, news.time)
        case _ if news.faulted:
            events = [
                pb.Event(charger_out_of_service=pb.ChargerOutOfService(charger_id=charger_id))
            ]
        case _:
            events = [pb.Event(charger_in_service=pb.ChargerInService(charger_id=charger_id))]
    for number, event in enumerate(events):
        event.id = f"{news.id}-{number}"
    return events


def _arrival(news: StationNews, layout: StationLayout, site: GetLiveSiteResponse) -> pb.Event:
    name, charger = news.began.car_id, layout.chargers[news.charger_id]
    plug_in = pb.PlugIn(id=name, charger_id=charger.id)
    if layout.kind == "parking":
        need = layout.config.default_need
        stay = timedelta(minutes=need.stay_minutes if need else 60 * _USUAL_STAY_HOURS)
        plug_in.energy_kwh = need.energy_kwh if need else charger.max_kw * _USUAL_STAY_HOURS
        plug_in.departure.CopyFrom(timestamp(instant(news.time) + stay))
        plug_in.only_charger_id = charger.id
    vehicle = next((each for each in site.vehicles if each.id == name), None)
    if vehicle is None or not vehicle.away:
        return pb.Event(time=news.time, plug_in=plug_in)
    # Without a trip to go by it comes back as it left, until its charger reads its battery.
    percent = None if vehicle.trip_id else vehicle.percent
    back = pb.VehicleReturned(vehicle_id=name, charger_id=charger.id, percent=percent)
    return pb.Event(time=news.time, vehicle_returned=back)


def _leaving(news: StationNews, layout: StationLayout, site: GetLiveSiteResponse) -> pb.Event:
    name = news.ended.car_id
    if layout.kind != "fleet":
        return pb.Event(time=news.time, unplug=pb.Unplug(id=name))
    # Undated, as dispatch may have been told since that the vehicle is still plugged in.
    trip = next((each for each in site.departures if each.vehicle_id == name), None)
    # One that dispatch has told to move is only doing so.
    seated = any((p.id, p.charger_id) == (name, news.charger_id) for p in site.update.setpoints)
    if trip and seated and trip.start.seconds <= news.time.seconds + _LEAVING_SECONDS:
        return pb.Event(vehicle_left=pb.VehicleLeft(vehicle_id=name, trip_id=trip.trip_id))
    return pb.Event(unplug=pb.Unplug(id=name))


def _last_reading(stay: StayRecord, time: Timestamp) -> list[pb.Event]:
    if not stay.HasField("energy_kwh"):
        return []
    reading = pb.MeterReading(id=stay.car_id, kw=0, energy_kwh=stay.earlier_kwh + stay.energy_kwh)
    return [pb.Event(time=time, meter_reading=reading)]
