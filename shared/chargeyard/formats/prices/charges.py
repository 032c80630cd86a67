"""What the user adds to a tariff beside its prices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from chargeyard.formats.prices.demand import read_demand_charges
from chargeyard.formats.prices.urdb import FLAT_DEMAND
from chargeyard.formats.reading import Reading
from chargeyard.formats.spans import TimeWindow
from chargeyard.model import Tariff
from chargeyard.model.errors import invalid
from chargeyard.model.parse import parse

_PEAK_FLAG = "--peak-so-far-kw"


@dataclass(frozen=True)
class Charges:
    """Fields of the tariff, the peaks paid for by charge id, and a sheet of demand charges.

    The peak under "" is that of the charge on all hours.
    """

    terms: Mapping[str, Any] = field(default_factory=dict)
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    sheet: Path | None = None

    def laid_over(
        self, tariff: Tariff, window: TimeWindow, zone: ZoneInfo, reading: Reading
    ) -> Tariff:
        """A tariff from files with these charges, which replace its own and say so."""
        data = tariff.model_dump(exclude={"prices"}, exclude_defaults=True)
        for name, value in self.terms.items():
            if data.get(name, value) != value:
                reading.note(f"  {name} is {value:g} as given, not the file's {data[name]:g}")
        data |= self.terms
        listed = data["demand_charges"] = list(data.get("demand_charges", ()))
        if self.sheet:
            listed += read_demand_charges(self.sheet, window, zone, reading)
        by_id = {charge["id"]: charge for charge in listed}
        if len(by_id) < len(listed):
            raise invalid(str(self.sheet), "gives two demand charges of one month the same name")
        for name, kw in self.peaks_kw.items():
            if name and name not in by_id:
                known = ", ".join(map(repr, by_id)) or "none"
                raise invalid(_PEAK_FLAG, f"no demand charge is called {name!r}; there are {known}")
            # Across a month's end, a URDB tariff's charge on all hours is among the listed ones.
            holder = by_id.get(name or FLAT_DEMAND, data)
            holder["peak_so_far_kw"] = max(kw, own := holder.get("peak_so_far_kw", 0))
            if own > kw:
                reading.note(f"  the file's {own:g} kW count as paid for, which is above {kw:g}")
        for charge in listed:
            paid = f"{charge.get('peak_so_far_kw', 0):g} kW ({_PEAK_FLAG} {charge['id']}=KW)"
            reading.note(
                f"  demand charge {charge['id']!r}: {charge['per_kw']:g} per kW above {paid}"
            )
        return parse(Tariff, data | {"prices": tariff.prices}, path="tariff")


def peaks_in(texts: Iterable[str]) -> dict[str, float]:
    """The values of `--peak-so-far-kw`, each `KW` or `CHARGE=KW`."""
    peaks: dict[str, float] = {}
    for name, _, text in (text.rpartition("=") for text in texts):
        try:
            kw = float(text)
        except ValueError:
            kw = -1
        if not 0 <= kw < float("inf"):
            raise invalid(_PEAK_FLAG, f"{text!r} is not a number of kilowatts")
        if peaks.setdefault(name, kw) != kw:
            raise invalid(_PEAK_FLAG, "is given twice for one charge")
    return peaks
