"""`chargeyard import`: a publisher's file as a part of a problem."""

import json
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeyard.cli.groups import with_groups
from chargeyard.cli.output import check_writable, emit
from chargeyard.cli.reading import (
    ChargeOptions,
    DateOption,
    DayCount,
    FeedOptions,
    PriceOptions,
    TableOptions,
    WithoutBlocks,
    ZoneOption,
    day_of,
    days_of,
)

if TYPE_CHECKING:
    from chargeyard.formats.reading import Record
    from chargeyard.model.base import Model

app = typer.Typer()
_import = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(_import, name="import", help="Turn prices, a timetable or sessions into JSON.")

_Date = Annotated[str, DateOption]
_Zone = Annotated[str, ZoneOption]
_Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write here, not to standard output.")
]


@_import.command()
@with_groups
def prices(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Price files to join.")],
    *,
    date: _Date,
    time_zone: _Zone,
    days: DayCount = 1,
    out: _Out = None,
    pricing: PriceOptions,
    charges: ChargeOptions,
    tables: TableOptions,
) -> None:
    """Print the tariff of a day, from a market's download, a table or the URDB."""
    from chargeyard.formats.prices.tariff import read_prices
    from chargeyard.formats.spans import TimeWindow

    check_writable({"--out": out}, [*files, charges.demand_charges])
    asked, reading = days_of(date, days, time_zone), tables.reading()
    window = TimeWindow(asked.start, asked.end)
    found = read_prices(files, window, asked.zone, pricing.terms(), reading)
    tariff = charges.charges().laid_over(found.tariff(window), window, asked.zone, reading)
    reading.finish()
    _write(tariff.model_dump(mode="json", exclude_defaults=True), out)


@_import.command()
@with_groups
def gtfs(
    feed: Annotated[Path, typer.Argument(metavar="FEED", help="A GTFS zip archive or folder.")],
    *,
    date: _Date,
    days: DayCount = 1,
    without_blocks: WithoutBlocks = False,
    out: _Out = None,
    options: FeedOptions,
) -> None:
    """Print the vehicle blocks of a service day as trips."""
    from chargeyard.formats.gtfs.blocks import read_blocks
    from chargeyard.model import Trip

    check_writable({"--out": out}, [feed])
    dates, reading = [day_of(date) + timedelta(days=n) for n in range(days)], options.reading()
    trips = read_blocks(feed, dates, reading, without_blocks)
    reading.finish()
    _write({"trips": _as_json(Trip, trips)}, out)


@_import.command()
@with_groups
def sessions(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table or ACN-Data JSON.")],
    *,
    date: _Date,
    time_zone: _Zone,
    days: DayCount = 1,
    out: _Out = None,
    tables: TableOptions,
) -> None:
    """Print the charging sessions that arrive on a day."""
    from chargeyard.formats.sessions import read_sessions
    from chargeyard.model import Session

    check_writable({"--out": out}, [file])
    reading = tables.reading()
    found = read_sessions(file, days_of(date, days, time_zone), reading)
    reading.finish()
    reading.note(
        f"  {len(found):,} sessions, {sum(s.fields['energy_kwh'] for s in found):,.1f} kWh"
    )
    _write({"sessions": _as_json(Session, found)}, out)


def _as_json(model: "type[Model]", records: "Sequence[Record]") -> list[object]:
    from chargeyard.model.parse import parse

    items = (parse(model, fields, path=place) for place, fields in records)
    return [item.model_dump(mode="json", exclude_defaults=True) for item in items]


def _write(data: object, out: Path | None) -> None:
    emit(json.dumps(data, indent=2), out, on_terminal=True)
