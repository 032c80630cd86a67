"""`chargeyard days`: what each day of a live site came to, beside its plan."""

import csv
import io
import json
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.admin.showing import data_of
from chargeyard.cli.admin.sites import SiteId
from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import Out, check_writable, emit, show_table
from chargeyard.cli.remote import Remote

if TYPE_CHECKING:
    from chargeyard.v1.dispatch_state_pb2 import LiveDay

app = typer.Typer()

_SHOWN = {"energy_kwh": "kWh", "cost": "Cost", "billed_peak_kw": "Peak kW", "served_trips": "Trips"}


def _date(flag: str, meaning: str) -> object:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="DATE", help=meaning)


@app.command()
@with_groups
def days(
    site_id: SiteId,
    *,
    first: Annotated[datetime | None, _date("--from", "Default: 13 months ago.")] = None,
    last: Annotated[datetime | None, _date("--to", "Default: today.")] = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="CSV in place of JSON. --out FILE.csv implies it.")
    ] = False,
    out: Out = None,
    remote: Remote,
) -> None:
    """List each live day's energy, cost, billed peak and trips, beside the plan's."""
    check_writable({"--out": out})
    with remote.connect() as client:
        found = client.dispatch.get_days(site_id, first, last)
    if as_csv or (out is not None and out.suffix.lower() == ".csv"):
        emit(_csv(found), out, on_terminal=True)
    elif not emit(json.dumps({"days": [data_of(day, zeros=True) for day in found]}, indent=2), out):
        header = ["Date", *(cell for title in _SHOWN.values() for cell in (title, "planned"))]
        rows = ([day.date, *_cells(day, list(_SHOWN), digits=1)] for day in found)
        show_table(header, rows, align="<" + ">" * len(header))


def _csv(found: Sequence["LiveDay"]) -> str:
    from chargeyard.report.schedule import csv_cell
    from chargeyard.v1.dispatch_state_pb2 import DayTotals

    names, text = list(DayTotals.DESCRIPTOR.fields_by_name), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["date", "currency", *(c for n in names for c in (n, f"planned_{n}"))])
    writer.writerows([d.date, csv_cell(d.currency), *_cells(d, names, digits=4)] for d in found)
    return text.getvalue().removesuffix("\n")


def _cells(day: "LiveDay", names: Sequence[str], digits: int) -> list[str]:
    """Each figure, and then the plan's if there was one."""
    sides = day.actual, day.planned if day.HasField("planned") else None
    return [
        "" if side is None else str(round(getattr(side, name), digits))
        for name in names
        for side in sides
    ]
