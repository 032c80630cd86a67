"""NREL PySAM's monthly energy and demand charges for a year of load under a URDB tariff."""

import json
import sys
from pathlib import Path
from typing import Any

from PySAM import Utilityrate5, UtilityRateTools


def _bills(tariff: dict[str, Any], load_kw: list[float]) -> list[list[float]]:
    model = Utilityrate5.new()
    model.ElectricityRates.assign(UtilityRateTools.URDBv8_to_ElectricityRates(tariff))
    model.ElectricityRates.rate_escalation = [0]
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0})
    model.Lifetime.system_use_lifetime_output = 0
    model.SystemOutput.assign({"gen": [0] * len(load_kw), "degradation": [0]})
    model.Load.load = load_kw
    model.execute()
    out = model.Outputs
    parts = (
        out.year1_monthly_ec_charge_without_system,
        out.year1_monthly_dc_fixed_without_system,
        out.year1_monthly_dc_tou_without_system,
    )
    return [[energy, flat + timed] for energy, flat, timed in zip(*parts, strict=True)]


def main() -> None:
    data = json.loads(Path(sys.argv[1]).read_text())
    print(json.dumps([_bills(tariff, data["load_kw"]) for tariff in data["tariffs"]]))


if __name__ == "__main__":
    main()
