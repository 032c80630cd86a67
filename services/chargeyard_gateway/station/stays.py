"""A station's transactions, from reports that may be repeated, missing or out of order."""

import time
from collections.abc import Mapping

from chargeyard.v1.dispatch_events_pb2 import Event, MeterReading
from chargeyard.v1.stations_pb2 import StationNews, StationRecord, StayRecord
from chargeyard_gateway.protocol import meter
from chargeyard_gateway.protocol.reports import StationReport
from chargeyard_gateway.site.events import fresh_id, stamp
from chargeyard_gateway.site.identity import identify
from chargeyard_gateway.site.outlet import DEFAULT, SteeredOutlet
from chargeyard_gateway.site.state import SiteView

_IN_TRANSACTION = ("Charging", "SuspendedEV", "SuspendedEVSE")
_OVER = ("Available", "Finishing")
_REMEMBERED_TRANSACTIONS = 32
_IDLE_KW = 0.1
# How often a car that is unknown is looked for again.
_LOOK_SECONDS = 5


class StayKeeper:
    """If the record has `changed`, it and `news` must be stored before the call is answered."""

    def __init__(
        self, site: SiteView, record: StationRecord, outlets: Mapping[int, SteeredOutlet]
    ) -> None:
        self._site, self._record, self._outlets = site, record, outlets
        self._start_stamps: dict[int, float] = {}
        self._looked_at: dict[int, float] = {}
        self._early_tags: dict[str, str] = {}
        self.news: list[StationNews] = []
        self.readings: dict[str, Event] = {}  # by charger; dispatch must have the news first
        self.changed = False

    async def take(self, report: StationReport, at: float) -> SteeredOutlet | None:
        """Apply a report that is of the time `at`. Returns the connector that it is about."""
        if (outlet := self._outlet_of(report)) is None:
            if report.id_tag and report.transaction_id:  # 2.0.1 may name the EVSE only later.
                self._early_tags = {report.transaction_id: report.id_tag}
            return None
        stay = outlet.record.stay
        ended = report.transaction_id in self._record.ended_transaction_ids
        ended &= report.transaction_id != stay.transaction_id
        if report.kind == "status":
            self._status(outlet, report, at)
        elif report.kind == "stop":
            self._stop(outlet, report, at, ended)
        elif report.kind == "start" and not ended:
            await self._start(outlet, report, at)
        elif report.kind == "reading":
            await self._reading(outlet, report, at, ended)
        return outlet

    def _outlet_of(self, report: StationReport) -> SteeredOutlet | None:
        if report.connector_id or report.kind == "status":
            return self._outlets.get(report.connector_id)
        name, outlets = report.transaction_id, self._outlets.values()
        for outlet in outlets if name else ():
            if name in (outlet.record.stay.transaction_id, outlet.record.last_stay.transaction_id):
                return outlet
        if report.kind != "stop" or name in self._record.ended_transaction_ids:
            return None
        # A stop that names no known transaction ends the only one that it can mean.
        busy = [o for o in outlets if o.record.HasField("stay")]
        meant = [o for o in busy if not (name and o.record.stay.transaction_id)]
        meant = [o for o in meant if o.record.stay.id_tag == report.id_tag] or meant
        return meant[0] if len(meant) == 1 else None

    def _status(self, outlet: SteeredOutlet, report: StationReport, at: float) -> None:
        record = outlet.record
        if record.stay.plug and report.plug not in (0, record.stay.plug):
            return  # It is of the EVSE's other connector.
        began = self._start_stamps.get(outlet.connector_id, 0.0)
        if record.HasField("stay") and report.stamp is not None and report.stamp < began:
            return
        self._note_status(outlet, report.status)
        if report.status == "Available":
            self._end(outlet, at)
        # In 2.0.1 a connector is unavailable whenever its EVSE's other one is in use.
        faulted = report.status == "Faulted" or (report.status == "Unavailable" and not report.plug)
        if faulted != record.faulted:
            record.faulted = faulted
            self._tell(outlet, at).faulted = faulted
            if not faulted and record.stay.car_id:
                self._tell(outlet, at).began.CopyFrom(record.stay)

    async def _start(self, outlet: SteeredOutlet, report: StationReport, at: float) -> None:
        stay = outlet.record.stay
        if stay.adopted and stay.transaction_id in ("", report.transaction_id):
            # Its readings came first. It stays one stay, so that none of its energy counts twice.
            stay.adopted, stay.transaction_id, self.changed = False, report.transaction_id, True
        elif stay.transaction_id != report.transaction_id or not outlet.record.HasField("stay"):
            self._begin(outlet, report, at)
        await self._reading(outlet, report, at, ended=False)

    async def _reading(
        self, outlet: SteeredOutlet, report: StationReport, at: float, ended: bool
    ) -> None:
        record = outlet.record
        if not ended:
            self._note_status(outlet, report.status)
        if not record.HasField("stay"):
            draws = any((sample.kw or 0) > _IDLE_KW for sample in report.samples)
            signs = (report.transaction_id or draws) and not ended and record.status not in _OVER
            if not (signs or record.status in _IN_TRANSACTION):
                return
            self._begin(outlet, report, at)
            record.stay.adopted = True
        elif ended:
            return
        if report.transaction_id and not record.stay.transaction_id:
            record.stay.transaction_id, self.changed = report.transaction_id, True
        await self._identify(outlet, report, at)
        self._measure(outlet, record.stay, report, at)

    def _stop(self, outlet: SteeredOutlet, report: StationReport, at: float, ended: bool) -> None:
        record = outlet.record
        if not ended and record.HasField("stay"):
            self._measure(outlet, record.stay, report, at)
            self._end(outlet, at)
            self._note_status(outlet, "" if record.status in _OVER else "Finishing")
        elif report.transaction_id == (last := record.last_stay).transaction_id:
            before_kwh = last.energy_kwh
            self._measure(outlet, last, report, at)
            if last.car_id and last.energy_kwh > before_kwh:
                self._tell(outlet, at).settled.CopyFrom(last)

    def _begin(self, outlet: SteeredOutlet, report: StationReport, at: float) -> None:
        self._end(outlet, at)
        tag = self._early_tags.pop(report.transaction_id, "")
        stay = StayRecord(transaction_id=report.transaction_id, id_tag=tag, plug=report.plug)
        stay.start.CopyFrom(stamp(at))
        outlet.record.stay.CopyFrom(stay)
        if outlet.record.status in _OVER:
            outlet.record.status = ""
        self._start_stamps[outlet.connector_id], self.changed = report.stamp or 0.0, True
        self._looked_at.pop(outlet.connector_id, None)

    async def _identify(self, outlet: SteeredOutlet, report: StationReport, at: float) -> None:
        site, stay = self._site, outlet.record.stay
        # A driver whose card was refused may show another.
        if new_tag := report.id_tag not in ("", stay.id_tag) and not (stay.id_tag and stay.car_id):
            stay.id_tag, self.changed = report.id_tag, True
        due = time.time() >= self._looked_at.get(outlet.connector_id, 0.0) + _LOOK_SECONDS
        # A tag that comes late may show that the plan's vehicle is not the one that came.
        doubted = new_tag and site.layout.kind == "fleet"
        if not (doubted or (not stay.car_id and (due or new_tag))):
            return
        self._looked_at[outlet.connector_id] = time.time()
        if (car_id := await identify(site, outlet.charger_id, stay.id_tag)) == stay.car_id:
            return
        if stay.car_id:
            self._tell(outlet, at).ended.car_id = stay.car_id
        earlier_kwh = 0.0
        if car_id and site.layout.kind == "fleet":
            await site.try_refresh()
            if car := next((car for car in site.status.cars if car.id == car_id), None):
                earlier_kwh = await site.storage.earlier_kwh(car_id, car.arrival.seconds)
        stay.car_id, stay.earlier_kwh = car_id, earlier_kwh
        if car_id:
            self._tell(outlet, at).began.CopyFrom(stay)

    def _end(self, outlet: SteeredOutlet, at: float) -> None:
        record, ended = outlet.record, self._record.ended_transaction_ids
        if not record.HasField("stay"):
            return
        if record.stay.car_id:
            self._tell(outlet, at).ended.CopyFrom(record.stay)
        if record.stay.transaction_id:
            ended.append(record.stay.transaction_id)
            del ended[:-_REMEMBERED_TRANSACTIONS]
        record.last_stay.CopyFrom(record.stay)
        record.ClearField("stay")
        self._site.readings.pop(outlet.charger_id, None)
        outlet.metered_kw, self.changed = None, True
        if outlet.confirmed and not record.lingering:  # A TxProfile ends with its transaction.
            outlet.confirmed, outlet.sent_level, outlet.asked_at = DEFAULT, 0.0, None

    def _measure(
        self, outlet: SteeredOutlet, stay: StayRecord, report: StationReport, at: float
    ) -> None:
        layout, reading = self._site.layout, MeterReading(id=stay.car_id)
        rated_kw = layout.chargers[outlet.charger_id].max_kw
        for sample in report.samples:
            if sample.register_kwh is not None:
                if not stay.HasField("start_kwh"):
                    stay.start_kwh, self.changed = sample.register_kwh, True
                hours = max(time.time() - stay.start.seconds, 0) / 3600
                stay.energy_kwh = meter.stay_kwh(
                    sample.register_kwh, stay.start_kwh, rated_kw, hours
                )
                reading.energy_kwh = stay.earlier_kwh + stay.energy_kwh
            kw = meter.power_kw(sample, rated_kw, outlet.record.status == "Charging")
            if kw is not None:
                reading.kw = kw
            if sample.amps:
                reading.amps[:] = sample.amps
            if sample.percent is not None and layout.kind == "fleet":
                reading.percent = sample.percent
        if report.kind == "stop":
            return
        if reading.HasField("kw") or reading.amps:
            by_current_kw = sum(reading.amps) * layout.config.site.volts / 1000
            outlet.metered_kw = reading.kw if reading.HasField("kw") else by_current_kw
            outlet.metered_at = at
            # Dispatch would take a cut that is still on its way for one that is disobeyed.
            if outlet.explains(self._site.clearance.wish(outlet), at):
                reading.ClearField("kw")
                reading.ClearField("amps")
        if stay.car_id and len(reading.ListFields()) > 1:
            event = Event(id=fresh_id(), time=stamp(at), meter_reading=reading)
            self.readings[outlet.charger_id] = event

    def _note_status(self, outlet: SteeredOutlet, status: str) -> None:
        if status and status != outlet.record.status:
            outlet.record.status, self.changed = status, True

    def _tell(self, outlet: SteeredOutlet, at: float) -> StationNews:
        self.news.append(StationNews(id=fresh_id(), time=stamp(at), charger_id=outlet.charger_id))
        self.changed = True
        return self.news[-1]
