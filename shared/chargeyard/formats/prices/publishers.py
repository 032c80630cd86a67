"""What each publisher's table leaves unsaid: its clock, date order, unit and price column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from chargeyard.formats.tables.grid import Table, records_table
from chargeyard.formats.tables.units import words_of
from chargeyard.model.errors import invalid


@dataclass(frozen=True)
class Publisher:
    """A layout. Patterns match headers in lower case, without spaces or punctuation."""

    name: str
    known_by: str = ""
    price: str | None = None
    unit: str | None = None
    zone: str | None = None
    date_order: str | None = None
    dates_are_ends: bool = False
    area: str = (
        r"(price|bidding|delivery)?(area|zone)|bzn|region|country|node|location|name|market"
        r"|settlementpoint(name)?"
    )
    auction: str = r"sequence|auction|resolution(code)?"
    keep: Mapping[str, str] = field(default_factory=dict)


_PUBLISHERS = (
    Publisher("ENTSO-E", r"mtu.*", price=r"dayaheadprice.*", date_order="dmy"),
    Publisher(
        "SMARD",
        r".*(originalauflosung|berechneteauflosung|originalresolution|calculatedresolution).*"
        r"|(deutschlandperluxemburg|germanyperluxembourg)(eur|euro)permwh",
        zone="Europe/Berlin",
    ),
    Publisher("Nord Pool", r"deliverystartcet", r".*price.*", unit="per MWh", date_order="dmy"),
    Publisher(
        "PJM",
        r"totallmp(da|rt)",
        price=r"totallmp(da|rt)",
        unit="USD/MWh",
        date_order="mdy",
        area=r"pnode(id|name)",
        keep={"rowiscurrent": "true"},
    ),
    Publisher(
        "CAISO",
        r"lmptype",
        price=r"mw|value|prc|lmpprc",
        unit="USD/MWh",
        date_order="mdy",
        area=r"node|marketrunid",
        keep={"lmptype": "lmp"},
    ),
    # The whole market keeps Queensland's clock, which has no summer time.
    Publisher(
        "AEMO",
        r"rrp",
        price=r"rrp",
        unit="AUD/MWh",
        zone="Australia/Brisbane",
        dates_are_ends=True,
    ),
)


def publisher_of(header: Sequence[str]) -> Publisher:
    """The publisher whose layout has this header, or a plain table's."""
    known = (each for each in _PUBLISHERS if columns_like(header, each.known_by))
    return next(known, Publisher(""))


def columns_like(header: Sequence[str], pattern: str) -> list[int]:
    """The columns whose header matches."""
    return [i for i, text in enumerate(header) if re.fullmatch(pattern, "".join(words_of(text)))]


def nord_pool_table(name: str, document: Mapping[str, Any]) -> Table:
    """The answer of Nord Pool's data portal, with a column for each area."""
    entries = document.get("multiAreaEntries", document.get("multiIndexEntries"))
    if not isinstance(document.get("currency"), str):
        raise invalid(name, "is Nord Pool data with no currency")
    unit = f"{document['currency']}/MWh"
    try:
        rows = [
            {"deliveryStart": entry["deliveryStart"], "deliveryEnd": entry["deliveryEnd"]}
            | {f"{area} [{unit}]": price for area, price in entry["entryPerArea"].items()}
            for entry in entries
        ]
    except (KeyError, TypeError, AttributeError):
        needed = "deliveryStart, deliveryEnd and entryPerArea"
        raise invalid(name, f"each Nord Pool entry must have {needed}") from None
    if not rows:
        raise invalid(name, "holds no prices")
    table = records_table(name, "multiAreaEntries", rows)
    table.remarks.append("Nord Pool layout")
    return table
