"""What each publisher's table leaves unsaid: its clock, date order, unit and price column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from chargeyard.formats.tables.grid import Table
from chargeyard.formats.tables.nested import LIST
from chargeyard.formats.tables.units import words_of


@dataclass(frozen=True)
class Publisher:
    """A layout. Patterns match headers in lower case, without spaces or punctuation.

    It has a column for each pattern in `known_by`. `open_ends` is for rows that hold until further
    notice, and `dated_by_title` for files of one day that name it only there.
    """

    name: str
    known_by: Sequence[str] = ()
    price: str | None = None
    unit: str | None = None
    zone: str | None = None
    date_order: str | None = None
    edge: str | None = None
    open_ends: bool = False
    dated_by_title: bool = False
    area: str = (
        r"(price|bidding|delivery)?(area|zone)|bzn|region|country|node|location|name|market"
        r"|settlement(point|location)(name)?|geoname|series"
    )
    auction: str = rf"sequence|auction|resolution(code)?|{LIST}"
    keep: Mapping[str, str] = field(default_factory=dict)


_SMARD_AREAS = (
    r".*(originalauflosung|berechneteauflosung|originalresolution|calculatedresolution).*"
    r"|(deutschlandperluxemburg|germanyperluxembourg)(eur|euro)permwh"
)
# Ontario's market keeps Eastern Standard Time all year. The sign is POSIX's.
_EASTERN_STANDARD = "Etc/GMT+5"
# OMIE's hours are Spain's, also for Portugal.
OMIE = Publisher("OMIE", [r"preciomarginal.*"], zone="Europe/Madrid", date_order="dmy", edge="end")
_PUBLISHERS = (
    Publisher("ENTSO-E", [r"mtu.*"], price=r"dayaheadprice.*", date_order="dmy"),
    Publisher("SMARD", [_SMARD_AREAS], zone="Europe/Berlin"),
    Publisher("Nord Pool", [r"deliverystartcet"], r".*price.*", unit="per MWh", date_order="dmy"),
    Publisher("Nord Pool", [r"deliverystart", r"deliveryarea", r"price"], r"price", unit="per MWh"),
    Publisher(
        "Energinet",
        [r"(hour|time)(dk|utc)", r"(spot|dayahead)price(dkk|eur)"],
        price=r"(spot|dayahead)price(dkk|eur)",
        unit="per MWh",
        zone="Europe/Copenhagen",
        edge="start",
    ),
    OMIE,
    Publisher("Tibber", [r"startsat", r"total"], price=r"total", unit="per kWh"),
    Publisher(
        "Octopus",
        [r"validfrom", r"valueincvat"],
        price=r"valueincvat",
        unit="p/kWh",
        open_ends=True,
        area=r"paymentmethod",
    ),
    Publisher(
        "PJM",
        [r"totallmp(da|rt)"],
        price=r"totallmp(da|rt)",
        unit="USD/MWh",
        date_order="mdy",
        area=r"pnode(id|name)",
        keep={"rowiscurrent": "true"},
    ),
    Publisher(
        "CAISO",
        [r"lmptype"],
        price=r"mw|value|prc|lmpprc",
        unit="USD/MWh",
        date_order="mdy",
        area=r"node|marketrunid",
        keep={"lmptype": "lmp"},
    ),
    Publisher(
        "SPP",
        [r"gmtintervalend(ing)?"],
        price=r"lmp",
        unit="USD/MWh",
        zone="America/Chicago",
        date_order="mdy",
    ),
    Publisher(
        "IESO",
        [r"hoep|zonalprice|pricinglocation", r"(delivery|pricing)?hour"],
        price=r"hoep|zonalprice|lmp",
        unit="CAD/MWh",
        zone=_EASTERN_STANDARD,
        edge="end",
        dated_by_title=True,
        area=r"pricinglocation",
    ),
    Publisher(
        "ERCOT",
        [r"settlementpointprice", r"hourending|deliveryhour"],
        price=r"settlementpointprice",
        unit="USD/MWh",
        zone="America/Chicago",
        date_order="mdy",
    ),
    Publisher("NYISO", [r"ptid"], price=r"lbmp.*", zone="America/New_York", date_order="mdy"),
    # The whole market keeps Queensland's clock, which has no summer time.
    Publisher("AEMO", [r"rrp"], r"rrp", unit="AUD/MWh", zone="Australia/Brisbane", edge="end"),
)


def publisher_of(table: Table) -> Publisher:
    """The publisher whose layout a table has, or a plain table's."""
    if any(re.match(r"OM(IE|EL)\b", cell) for cell in table.title):
        return OMIE
    known = (p for p in _PUBLISHERS if all(columns_like(table.header, k) for k in p.known_by))
    return next(known, Publisher(""))


def columns_like(header: Sequence[str], pattern: str) -> list[int]:
    """The columns whose header matches."""
    return [i for i, text in enumerate(header) if re.fullmatch(pattern, "".join(words_of(text)))]
