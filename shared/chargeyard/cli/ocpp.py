"""`chargeyard ocpp`: a plan as the requests that make chargers carry it out."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chargeyard.cli.documents import checked
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import Out, Quiet, check_writable, emit, say

if TYPE_CHECKING:
    from chargeyard.formats.ocpp_settings import ChargerSettings

app = typer.Typer()


@dataclass(frozen=True)
class _Common:
    """The settings of every charger that has none of its own."""

    version: Annotated[str, typer.Option(metavar="1.6|2.0.1", help="OCPP version.")] = "1.6"
    unit: Annotated[str, typer.Option(metavar="W|A", help="Watts or amperes.")] = "W"
    phases: Annotated[int | None, typer.Option(metavar="N", help="Default: 3 for amperes.")] = None
    volts: Annotated[float | None, typer.Option(metavar="V", help="Default: the site's.")] = None
    stack_level: Annotated[int, typer.Option(metavar="N", help="Of the plan's profile.")] = 1
    max_periods: Annotated[int, typer.Option(metavar="N", help="The most in a profile.")] = 1024
    default_kw: Annotated[float, typer.Option(metavar="KW", help="Limit outside the plan.")] = 0
    min_amps: Annotated[
        float | None, typer.Option(metavar="A", help="The least that a car charges on. Default: 6.")
    ] = None


@app.command()
@with_groups
def ocpp(
    problem_file: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A JSON or YAML file.")],
    plan_file: Annotated[Path, typer.Argument(metavar="PLAN", help="A valid plan for it.")],
    *,
    common: _Common,
    settings_file: Annotated[
        Path | None,
        typer.Option("--settings", metavar="FILE", help="These settings and more, by charger id."),
    ] = None,
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Export a plan as OCPP SetChargingProfile requests."""
    from chargeyard.formats.files import load_document, load_plan, load_problem
    from chargeyard.formats.ocpp import default_request, default_too_low, plan_profiles, plug_ids
    from chargeyard.formats.ocpp_settings import wired
    from chargeyard.report.wording import count

    check_writable({"--out": out}, [problem_file, plan_file, settings_file])
    problem = load_problem(problem_file)
    own = load_document(settings_file) if settings_file else {}
    settings = wired(problem.site, _settings(plug_ids(problem), asdict(common), own))
    profiles = plan_profiles(problem, checked(problem, load_plan(plan_file)), settings)
    requests = [
        {
            "charger_id": name,
            "station_id": charger.station_id or name,
            "version": charger.version,
            "action": "SetChargingProfile",
            "payload": payload,
        }
        for name, charger in settings.items()
        for payload in (default_request(charger, problem.horizon.start), profiles[name].payload)
    ]
    kept = emit(json.dumps({"requests": requests}, indent=2), out)
    for name, profile in profiles.items():
        for warning in (*default_too_low(settings[name]), *profile.warnings):
            say(f"warning: {name}: {warning}")
        if profile.lost_kwh > 0.05:
            most = count(settings[name].max_periods, "period")
            say(f"warning: in {most}, {name} gives {profile.lost_kwh:,.1f} kWh less than planned")
    if not quiet:
        say(f"A default profile and a schedule for {count(len(settings), 'charger')}")
        if not kept:
            say("Add --out FILE.json to keep them.")


def _settings(
    plugs: list[str], common: dict[str, Any], own: dict[str, Any]
) -> dict[str, "ChargerSettings"]:
    from chargeyard.formats.ocpp_settings import ChargerSettings, shared_connectors
    from chargeyard.model import Fault, InvalidInputError
    from chargeyard.model.parse import parse, suggestion

    try:
        settings = dict.fromkeys(plugs, parse(ChargerSettings, common))
    except InvalidInputError as error:
        flags = (Fault(f"--{path.replace('_', '-')}", message) for path, message in error.faults)
        raise InvalidInputError(flags) from None
    faults: list[Fault] = []
    for name, fields in own.items():
        if name not in settings:
            faults.append(Fault(name, f"is no charger of this problem{suggestion(name, plugs)}"))
            continue
        try:
            given = parse(ChargerSettings, fields, path=name).model_dump(exclude_unset=True)
            settings[name] = settings[name].model_copy(update=given)
        except InvalidInputError as error:
            faults += error.faults
    if faults := [*faults, *shared_connectors(settings)]:
        raise InvalidInputError(faults)
    return settings
