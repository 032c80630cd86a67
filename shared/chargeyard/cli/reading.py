"""The options that say how to read an operator's files, shared by `import` and `plan`."""

import datetime
import math
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import BadParameter, Option

if TYPE_CHECKING:
    from chargeyard.formats.days import Days
    from chargeyard.formats.prices.charges import Charges
    from chargeyard.formats.prices.tariff import Terms
    from chargeyard.formats.reading import PerSheet, Reading

# The model's longest horizon, which cannot be imported without slowing `--help`.
_MOST_DAYS = 35


def finite(value: float | None) -> float | None:
    """Refuse nan and inf, which pass for numbers on a command line."""
    if value is not None and not math.isfinite(value):
        raise BadParameter("must be a finite number")
    return value


def file_option(text: str) -> Any:
    """An option that names a file."""
    return Option(metavar="FILE", help=text)


def amount_option(metavar: str, text: str, least: float | None = 0) -> Any:
    """An option that takes a finite number."""
    return Option(metavar=metavar, min=least, callback=finite, help=text)


DateOption = Option("--date", metavar="YYYY-MM-DD", help="The local day.")
ZoneOption = Option("--time-zone", metavar="ZONE", help="The site's zone, such as Europe/Oslo.")
DayCount = Annotated[
    int, Option("--days", min=1, max=_MOST_DAYS, help="How many days, from --date on.")
]
WithoutBlocks = Annotated[
    bool, Option("--without-blocks", help="Take each trip of a GTFS feed with no blocks alone.")
]


@dataclass(frozen=True, kw_only=True)
class FeedOptions:
    """What may be left open in any file, a GTFS feed included."""

    unit: Annotated[
        list[str] | None,
        Option(metavar="FIELD=UNIT", help="The unit of a column, such as distance_km=mi."),
    ] = None
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Read only rows with this value.")
    ] = None
    file_time_zone: Annotated[
        list[str] | None,
        Option(metavar="ZONE", help="The zone of times with no offset, if not the site's."),
    ] = None
    skip_bad_rows: Annotated[
        bool, Option("--skip-bad-rows", help="List bad rows and go on without them.")
    ] = False

    def reading(self) -> "Reading":
        """These options for the readers, whose notes go to standard error."""
        from chargeyard.formats.days import zone_named
        from chargeyard.formats.reading import PerSheet, Reading, ReadingOptions

        flag = "--file-time-zone"
        return Reading(
            units=ReadingOptions("--unit", self.unit or ()),
            where=ReadingOptions("--where", self.where or ()),
            zone=PerSheet(flag, self.file_time_zone or (), lambda name: zone_named(name, flag)),
            skip_bad_rows=self.skip_bad_rows,
            note=note,
        )


@dataclass(frozen=True, kw_only=True)
class TableOptions(FeedOptions):
    """What may be left open in a table."""

    map_: Annotated[
        list[str] | None,
        Option("--map", metavar="FIELD=COLUMN", help="The column that holds a field."),
    ] = None
    set_: Annotated[
        list[str] | None,
        Option("--set", metavar="FIELD=VALUE", help="The value of a field in rows that lack it."),
    ] = None
    sheet: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The worksheet of a workbook, or list in JSON."),
    ] = None
    date_order: Annotated[
        list[str] | None,
        Option(metavar="dmy|mdy|ymd", help="How to read dates such as 03/04/2026."),
    ] = None
    decimal: Annotated[
        list[str] | None,
        Option(metavar="point|comma", help="The decimal mark, for numbers like 1.234."),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of text files, such as cp1250.")
    ] = None
    repeated_hour: Annotated[
        Literal["first", "second", "both"] | None,
        Option(help="Which pass is meant of the hour that comes twice as the clocks go back."),
    ] = None

    def reading(self) -> "Reading":
        """These options for the readers, whose notes go to standard error."""
        from dataclasses import replace

        from chargeyard.formats.reading import ReadingOptions

        return replace(
            super().reading(),
            columns=ReadingOptions("--map", self.map_ or ()),
            defaults=ReadingOptions("--set", self.set_ or ()),
            worksheets=self.sheet or (),
            date_order=_choice("--date-order", self.date_order, dmy="dmy", mdy="mdy", ymd="ymd"),
            decimal=_choice("--decimal", self.decimal, point=".", comma=","),
            encoding=self.encoding,
            repeated_hour=self.repeated_hour,
        )


@dataclass(frozen=True, kw_only=True)
class PriceOptions:
    """Which prices of a file apply, and what is paid on top of them."""

    select: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="The area, node or auction, where a price file has several."),
    ] = None
    fee: Annotated[
        float, Option(metavar="PER_KWH", callback=finite, help="Grid fees to add to each price.")
    ] = 0
    tax_percent: Annotated[
        float, Option(min=0, max=1000, callback=finite, help="Tax to add to price and fee.")
    ] = 0
    currency: Annotated[
        str | None, Option(metavar="CODE", help="The currency, where a price file names none.")
    ] = None
    repeat_prices: Annotated[
        bool, Option("--repeat-prices", help="Fill gaps with the prices of 24 hours before.")
    ] = False
    tier: Annotated[
        int | None, Option(metavar="N", min=1, help="The tier of a URDB tariff that has several.")
    ] = None

    def terms(self) -> "Terms":
        """These options for the price reader."""
        from chargeyard.formats.prices.tariff import Terms

        return Terms(
            self.select or (),
            self.fee,
            self.tax_percent,
            self.currency,
            self.repeat_prices,
            self.tier,
        )


@dataclass(frozen=True, kw_only=True)
class ChargeOptions:
    """What the site pays or earns beside the price of energy."""

    demand_charge: Annotated[float | None, amount_option("PER_KW", "The price of a new peak.")] = (
        None
    )
    demand_charges: Annotated[Path | None, file_option("A sheet of demand charges with hours.")] = (
        None
    )
    demand_interval_minutes: Annotated[
        int | None, Option(metavar="MINUTES", help="Peaks are means over 5, 10, 15, 30 or 60.")
    ] = None
    peak_so_far_kw: Annotated[
        list[str] | None,
        Option(metavar="[CHARGE=]KW", help="The peak already paid for, or that of one charge."),
    ] = None
    export_price: Annotated[
        float | None, amount_option("PER_KWH", "What surplus solar earns.", None)
    ] = None

    def charges(self) -> "Charges":
        """These options for the tariff."""
        from chargeyard.formats.prices.charges import Charges, peaks_in

        named = {
            "demand_charge_per_kw": self.demand_charge,
            "demand_interval_minutes": self.demand_interval_minutes,
            "export_per_kwh": self.export_price,
        }
        terms = {name: value for name, value in named.items() if value is not None}
        return Charges(terms, peaks_in(self.peak_so_far_kw or ()), self.demand_charges)


def _choice(flag: str, texts: list[str] | None, **meanings: str) -> "PerSheet[str]":
    from chargeyard.formats.reading import PerSheet
    from chargeyard.model.errors import invalid

    def meaning(text: str) -> str:
        if text not in meanings:
            raise invalid(flag, f"{text!r} is not one of {', '.join(meanings)}")
        return meanings[text]

    return PerSheet(flag, texts or (), meaning)


def day_of(text: str) -> datetime.date:
    """The value of `--date`."""
    from chargeyard.model.errors import invalid

    try:
        day = datetime.date.fromisoformat(text)
    except ValueError:
        raise invalid("--date", f"{text!r} is not a date such as 2026-03-02") from None
    if not 1971 <= day.year <= 2199:
        raise invalid("--date", f"the year {day.year} is outside 1971 to 2199")
    return day


def days_of(date: str, count: int, time_zone: str) -> "Days":
    """The values of `--date`, `--days` and `--time-zone`."""
    from chargeyard.formats.days import Days, zone_named

    return Days(day_of(date), count, zone_named(time_zone, "--time-zone"))


def note(text: str) -> None:
    """Tell the user how a file was read. Its text cannot steer their terminal."""
    print(re.sub(r"[\0-\t\v-\x1f\x7f-\x9f]", "?", text), file=sys.stderr)
