"""A plan's schedule as a table, in the site's time zone: CSV, or a workbook."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from chargeyard.model import Plan, Problem
from chargeyard.model.errors import invalid
from chargeyard.report import wording
from chargeyard.report.clock import Clock
from chargeyard.report.lanes import lanes_of

Cell = str | float | datetime | None
Row = Sequence[Cell]

# The columns after id, activity, start and end, by the field of `Activity` that fills them.
_COLUMNS = {
    "kw": "kw",
    "kwh": "energy_kwh",
    "charger_id": "charger_id",
    "station_id": "station_id",
    "trip_id": "trip_id",
    "km": "distance_km",
    "percent_before": "start_percent",
    "percent_after": "end_percent",
}
_HEADER = ("id", "activity", "start", "end", *_COLUMNS.values(), "detail")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_MOST_SHEET_ROWS = 1_048_576


def schedule_csv(problem: Problem, plan: Plan) -> bytes:
    """UTF-8 with a mark, without which spreadsheets guess a code page. Times carry their offset."""
    text = io.StringIO()
    rows = _schedule(problem, plan, Clock(problem))
    csv.writer(text).writerows([csv_cell(cell) for cell in row] for row in rows)
    return text.getvalue().encode("utf-8-sig")


def schedule_xlsx(problem: Problem, plan: Plan) -> bytes:
    """The schedule on one sheet and the figures on another."""
    import xlsxwriter

    clock, file = Clock(problem), io.BytesIO()
    rows = list(_schedule(problem, plan, clock))
    if len(rows) > _MOST_SHEET_ROWS:
        raise invalid("", f"a sheet cannot hold the schedule's {len(rows):,} rows: use CSV")
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        schedule = _add_sheet(book, "Schedule", rows, with_offsets=bool(clock.changes))
        schedule.autofilter(0, 0, len(rows) - 1, len(_HEADER) - 1)
        schedule.set_column(0, len(_HEADER) - 1, 15)
        schedule.set_column(2, 3, 26 if clock.changes else 20)
        _add_sheet(book, "Summary", list(_summary(problem, plan))).set_column(0, 1, 32)
    return file.getvalue()


def _schedule(problem: Problem, plan: Plan, clock: Clock) -> Iterator[Row]:
    yield _HEADER
    for lane in lanes_of(problem, plan):
        for step in lane.activities:
            values = (getattr(step, field) for field in _COLUMNS)
            cells = (round(v, 3) + 0.0 if isinstance(v, float) else v for v in values)
            yield (lane.id, step.kind, clock.local(step.start), clock.local(step.end), *cells, None)
    trips = {trip.id: trip for trip in problem.fleet.trips} if problem.fleet else {}
    for row in plan.unserved:
        detail = f"{wording.REASONS[row.reason]}: {row.detail}".removesuffix(": ")
        known: dict[str, Cell] = {"id": row.id, "energy_kwh": row.shortfall_kwh}
        if trip := trips.get(row.id):
            start, end = (moment.astimezone(clock.zone) for moment in (trip.start, trip.end))
            known = {
                "trip_id": trip.id,
                "start": start,
                "end": end,
                "distance_km": trip.distance_km,
            }
        known |= {"activity": "unserved", "detail": detail}
        yield [known.get(name) for name in _HEADER]


def _summary(problem: Problem, plan: Plan) -> Iterator[Row]:
    yield ("figure", "value", "unit")
    for name in ("unserved", *wording.figures(problem, plan.summary)):
        yield wording.label(problem, name), getattr(plan.summary, name), wording.unit(problem, name)
    yield ("Time zone", problem.site.time_zone)
    yield ("Status", wording.origin(plan))
    yield from (("Note", note) for note in plan.notes)


def csv_cell(cell: Cell) -> Cell:
    """CSV has no types: only a leading apostrophe keeps a spreadsheet from running a formula.

    Text that has one already gets another, so that `=1+1` and `'=1+1` stay apart.
    """
    if isinstance(cell, str) and cell.lstrip(" ").startswith((*_FORMULA_STARTS, "'")):
        return f"'{cell}"
    return cell.isoformat() if isinstance(cell, datetime) else cell


def _add_sheet(book: Any, name: str, rows: Sequence[Row], *, with_offsets: bool = False) -> Any:
    """A cell's time has no zone, so when the clocks change, its format shows the offset."""
    sheet, text = book.add_worksheet(name), book.add_format({"num_format": "@"})
    sheet.write_row(0, 0, rows[0], book.add_format({"bold": True, "bottom": 1}))
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    time_formats: dict[str, Any] = {}
    for line, row in enumerate(rows[1:], start=1):
        for column, cell in enumerate(row):
            if isinstance(cell, datetime):
                shape = "yyyy-mm-dd hh:mm:ss" + (f' "{cell:%z}"' if with_offsets else "")
                if shape not in time_formats:
                    time_formats[shape] = book.add_format({"num_format": shape})
                sheet.write_datetime(line, column, cell.replace(tzinfo=None), time_formats[shape])
            elif isinstance(cell, str) and cell.startswith("<r>"):
                # The writer takes such text for its own markup, unless it comes in pieces.
                sheet.write_rich_string(line, column, cell[0], text, cell[1:], text)
            elif isinstance(cell, str):
                sheet.write_string(line, column, cell, text)
            elif cell is not None:
                sheet.write_number(line, column, cell)
    return sheet
