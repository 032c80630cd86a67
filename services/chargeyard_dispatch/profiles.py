"""Setpoints and plans as OCPP requests, for each charger in the form that it understands."""

import json
from collections.abc import Collection
from datetime import datetime

from chargeyard.formats import ocpp
from chargeyard.live.site.timeline import instant
from chargeyard.live.site.view import LiveSite
from chargeyard.model import InvalidInputError, Plan, Problem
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
    plugs = _settings(request, site.chargers or cars, strict=bool(site.chargers))
    now, answer = instant(site.now), pb.ExportSetpointsResponse()
    lapses = site.now + site.config.valid_minutes * 60
    for name in sorted(plugs, key=lambda name: cars[name].kw if name in cars else 0.0):
        most_kw = site.chargers[name].max_kw if site.chargers else 0.0
        default_kw = min(site.config.default_kw, most_kw)
        settings = plugs[name].model_copy(update={"default_kw": default_kw})
        answer.defaults.append(_profile(name, settings, ocpp.default_request(settings, now)))
        if name in site.state.offline:
            continue
        kw, until, transaction = default_kw, lapses, None
        if (car := cars.get(name)) is not None:
            transaction = request.transaction_ids.get(car.id)
            # OCPP counts whole seconds. A setpoint with less to live is about to be replaced.
            kw, until = (
                (car.kw, car.valid_until) if car.valid_until >= site.now + 1 else (0, lapses)
            )
        try:
            payload = ocpp.setpoint_request(settings, kw, now, instant(until), transaction)
        except InvalidInputError as error:
            if car is None or error.faults[0].path != "transaction_id":
                raise
            raise invalid(f"transaction_ids.{car.id}", error.faults[0].message) from None
        answer.profiles.append(_profile(name, settings, payload))
    return answer


def export_plan(
    problem: Problem, plan: Plan, request: pb.ExportPlanRequest, now: datetime
) -> pb.ExportPlanResponse:
    """One schedule for each plug over the whole horizon."""
    plugs, answer = _settings(request, ocpp.plug_ids(problem)), pb.ExportPlanResponse()
    for name, made in ocpp.plan_profiles(problem, plan, plugs).items():
        answer.defaults.append(_profile(name, plugs[name], ocpp.default_request(plugs[name], now)))
        answer.profiles.append(_profile(name, plugs[name], made.payload, made.lost_kwh))
    return answer


def _settings(
    request: _Request, plug_ids: Collection[str], strict: bool = True
) -> dict[str, ocpp.ChargerSettings]:
    common = to_data(request.settings)
    found = dict.fromkeys(plug_ids, parse(ocpp.ChargerSettings, common, path="settings"))
    for name, own in request.chargers.items():
        if name in found:
            found[name] = parse(
                ocpp.ChargerSettings, common | to_data(own), path=f"chargers.{name}"
            )
        elif strict:
            raise invalid("chargers", f"{name!r} is no plug of this site")
    return found


def _profile(
    plug_id: str, settings: ocpp.ChargerSettings, payload: ocpp.Payload, lost_kwh: float = 0
) -> pb.ChargingProfile:
    return pb.ChargingProfile(
        plug_id=plug_id,
        station_id=settings.station_id,
        payload_json=json.dumps(payload),
        lost_kwh=lost_kwh,
    )
