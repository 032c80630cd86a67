"""Setpoints and plans as OCPP requests, for each charger in the form that it understands."""

import json
from collections.abc import Collection
from datetime import datetime

from chargeyard.formats import ocpp
from chargeyard.formats.ocpp_settings import ChargerSettings, shared_connectors, wired
from chargeyard.live.site.timeline import instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model import Fault, InvalidInputError, Plan, Problem, Site
from chargeyard.model.errors import invalid
from chargeyard.model.parse import parse
from chargeyard.v1 import dispatch_pb2 as pb
from chargeyard.wire.bridge import to_data

_Request = pb.ExportSetpointsRequest | pb.ExportPlanRequest


def export_setpoints(
    site: LiveSite, request: pb.ExportSetpointsRequest
) -> pb.ExportSetpointsResponse:
    """An idle charger gets its default power, in place of what its last car was allowed."""
    cars = {car.outlet: car for car in site.state.cars.values()}
    # Own plugs come and go with their cars, so settings for an absent one are no fault.
    plugs = _settings(request, site.config.site, site.chargers or cars, strict=bool(site.chargers))
    now, answer = instant(site.now), pb.ExportSetpointsResponse()
    lapses = site.now + site.config.valid_minutes * 60
    for name in sorted(plugs, key=lambda name: cars[name].kw if name in cars else 0.0):
        most_kw = site.chargers[name].max_kw if site.chargers else 0.0
        default_kw = min(site.config.default_kw, most_kw)
        known = {"default_kw": default_kw}
        if name in site.traits and "loss_percent" not in plugs[name].model_fields_set:
            known["loss_percent"] = site.traits[name].loss_percent
        settings = plugs[name].model_copy(update=known)
        answer.defaults.append(_default(name, settings, now))
        if name in site.state.offline:
            continue
        kw, until, transaction, wires = default_kw, lapses, None, 0
        if (car := cars.get(name)) is not None:
            transaction = request.transaction_ids.get(car.id)
            wires = len(site.phases(car)) if site.amperes else 0
            # OCPP counts whole seconds. A setpoint with less to live is about to be replaced.
            kw, until = (
                (car.kw, car.valid_until) if car.valid_until >= site.now + 1 else (0, lapses)
            )
        try:
            payload = ocpp.setpoint_request(settings, kw, now, instant(until), transaction, wires)
        except InvalidInputError as error:
            if car is None or error.faults[0].path != "transaction_id":
                raise
            raise invalid(f"transaction_ids.{car.id}", error.faults[0].message) from None
        made = ocpp.Profile(payload, warnings=ocpp.too_low(settings, kw, wires))
        answer.profiles.append(_profile(name, settings, made))
    return answer


def export_plan(
    problem: Problem, plan: Plan, request: pb.ExportPlanRequest, now: datetime
) -> pb.ExportPlanResponse:
    """One schedule for each plug over the whole horizon."""
    plugs = _settings(request, problem.site, ocpp.plug_ids(problem))
    answer = pb.ExportPlanResponse()
    for name, made in ocpp.plan_profiles(problem, plan, plugs).items():
        answer.defaults.append(_default(name, plugs[name], now))
        answer.profiles.append(_profile(name, plugs[name], made))
    return answer


def _settings(
    request: _Request, site: Site, plug_ids: Collection[str], strict: bool = True
) -> dict[str, ChargerSettings]:
    common = to_data(request.settings)
    found = dict.fromkeys(plug_ids, parse(ChargerSettings, common, path="settings"))
    for name, own in request.chargers.items():
        if name in found:
            found[name] = parse(ChargerSettings, common | to_data(own), path=f"chargers.{name}")
        elif strict:
            raise invalid("chargers", f"{name!r} is no plug of this site")
    if faults := shared_connectors(found):
        raise InvalidInputError(Fault(f"chargers.{path}", message) for path, message in faults)
    return wired(site, found)


def _default(plug_id: str, settings: ChargerSettings, now: datetime) -> pb.ChargingProfile:
    warnings = ocpp.default_too_low(settings)
    return _profile(
        plug_id, settings, ocpp.Profile(ocpp.default_request(settings, now), 0, warnings)
    )


def _profile(plug_id: str, settings: ChargerSettings, made: ocpp.Profile) -> pb.ChargingProfile:
    return pb.ChargingProfile(
        plug_id=plug_id,
        station_id=settings.station_id,
        payload_json=json.dumps(made.payload),
        lost_kwh=made.lost_kwh,
        warnings=made.warnings,
    )
