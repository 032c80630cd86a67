"""What the files of solar calculators and suppliers leave unsaid."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.days import standard_time
from chargeyard.formats.tables.columns import column_named
from chargeyard.formats.tables.grid import Table
from chargeyard.formats.tables.nested import records_table
from chargeyard.formats.tables.series import Custom
from chargeyard.model.errors import invalid

_HOURS_A_YEAR = 8760
_PVGIS_STAMP = re.compile(r"\d{8}:\d{4}")
_PVGIS_COLUMNS = {"p", "g(i)", "gb(i)", "h_sun", "g(h)"}
_PVWATTS_OUTPUT = "AC System Output (W)"


def known_headers(row: Sequence[str]) -> int:
    """How many cells of a row are headers that only PVGIS writes."""
    return len(_PVGIS_COLUMNS.intersection(map(str.lower, row[:200])))


def pvwatts_table(name: str, document: Any) -> Table | None:
    """The answer of the PVWatts API, whose `ac` has the watts of each hour of a typical year."""
    outputs = document.get("outputs") if isinstance(document, Mapping) else None
    if not (isinstance(outputs, Mapping) and outputs.keys() & {"ac", "ac_annual"}):
        return None
    if not (isinstance(watts := outputs.get("ac"), list) and len(watts) == _HOURS_A_YEAR):
        raise invalid(name, "is from PVWatts, but has no hours: ask it for timeframe=hourly")
    days = [date(2001, 1, 1) + timedelta(days=number) for number in range(365)]
    rows = [
        {"Month": days[n // 24].month, "Day": days[n // 24].day, "Hour": n % 24, _PVWATTS_OUTPUT: w}
        for n, w in enumerate(watts)
    ]
    return records_table(name, "outputs.ac", rows)


def adapt(table: Table, zone: ZoneInfo, year: int) -> Custom:
    """Make a known layout's table say what it means, and return how it writes its times."""
    if _PVWATTS_OUTPUT.lower() in map(str.lower, table.header):
        table.remarks.append("PVWatts layout")
        return Custom(standard_time(zone, year), edge="start")
    if any(map(_PVGIS_STAMP.fullmatch, table.sample(_time_column(table)))) and (
        known_headers(table.header)
    ):
        _adapt_pvgis(table)
        return Custom(UTC, edge="start")
    if {"consumption", "interval_start", "interval_end"} <= set(table.header):
        table.remarks.append("Octopus layout")
        table.header[table.header.index("consumption")] = "consumption (kWh)"
    return Custom()


def _time_column(table: Table) -> int:
    return next((i for i, text in enumerate(table.header) if text.lower().startswith("time")), 0)


def _adapt_pvgis(table: Table) -> None:
    """A stamp such as 0810 is when a satellite saw the sky, in the hour that it stands for."""
    if (power := column_named(table.header, "P")) is None:
        cause = "is from PVGIS, but has only sunshine"
        raise invalid(table.name, f"{cause}: download its hourly data with 'PV power' ticked")
    table.remarks.append("PVGIS layout")
    table.header[power] = "PV power (W)"
    index = _time_column(table)
    # A legend follows the rows.
    while not table.rows[-1].at(index)[:1].isdigit():
        table.rows.pop()
    stamps = [row for row in table.rows if _PVGIS_STAMP.fullmatch(row.at(index))]
    for row in stamps if len({row.at(index)[-2:] for row in stamps[:9]}) == 1 else ():
        row.cells[index] = f"{row.at(index)[:-2]}00"
