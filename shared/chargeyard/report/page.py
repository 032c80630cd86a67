"""The report: one HTML page that needs no network, and no script to be read or printed."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined

from chargeyard.model import Plan, Problem
from chargeyard.report import headline, places, power, timeline, wording, yard
from chargeyard.report.drawing import Scale
from chargeyard.report.view import View


def render(problem: Problem, plan: Plan) -> str:
    """The page for a plan that is valid for the problem."""
    view = View(problem, plan)
    clock, scale, script = view.clock, Scale(view.hours), _asset("page.js")
    templates = Environment(
        loader=PackageLoader("chargeyard.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals["ticks"] = [(scale.across(hours), label) for hours, label in clock.ticks()]
    return templates.get_template("page.html").render(
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        site=problem.site,
        period=clock.period(),
        changes=[(scale.across(hours), clock.change(hours)) for hours in clock.changes],
        headline=wording.headline(problem, plan.summary),
        cards=headline.cards(view),
        attention=headline.attention(view),
        site_charts=power.site_charts(view),
        timeline=timeline.timeline(view),
        battery=timeline.battery_chart(view),
        places=[
            places.stations(view),
            yard.tightest_departures(view),
            yard.moves(view),
            yard.plug_ins(view),
        ],
        circuit_charts=power.circuit_charts(view),
        circuits=power.circuits(view),
        bottlenecks=power.bottlenecks(view),
        goals=headline.goals(view),
        figures=headline.figures(view),
        origin=wording.origin(plan),
        notes=plan.notes,
    )


def _asset(name: str) -> str:
    return files("chargeyard.report").joinpath("templates", name).read_text(encoding="utf-8")
