"""acnportal's LLF or EDF on one circuit, seeing the drivers' stated departures."""

import json
import sys
import time
import warnings
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from acnportal import acnsim, algorithms

_VOLTS = 208


def _simulator(data: dict[str, Any]) -> tuple[Any, list[Any]]:
    """Each car gets a station that is free for its stay. All stations are alike."""
    network, free_at, cars = acnsim.ChargingNetwork(), dict[str, int](), []
    for name, arrival, departure, stated, kwh in sorted(data["sessions"], key=lambda row: row[1]):
        station = next((s for s, at in free_at.items() if at <= arrival), f"s{len(free_at)}")
        free_at[station] = departure
        battery = acnsim.Battery(kwh, 0, data["max_kw"])
        cars.append(acnsim.EV(arrival, departure, kwh, station, name, battery, stated))
    for station in free_at:
        network.register_evse(acnsim.EVSE(station, data["max_kw"] * 1000 / _VOLTS), _VOLTS, 0)
    network.add_constraint(acnsim.Current(list(free_at)), data["limit_kw"] * 1000 / _VOLTS, "grid")
    order = {"llf": algorithms.least_laxity_first, "edf": algorithms.earliest_deadline_first}
    scheduler = algorithms.SortedSchedulingAlgo(order[data["rule"]])
    events = acnsim.EventQueue([acnsim.PluginEvent(car.arrival, car) for car in cars])
    start, minutes = datetime(2019, 1, 1, tzinfo=UTC), data["step_minutes"]
    return acnsim.Simulator(network, scheduler, events, start, minutes, verbose=False), cars


def main() -> None:
    warnings.simplefilter("ignore")
    simulator, cars = _simulator(json.loads(Path(sys.argv[1]).read_text()))
    started = time.perf_counter()
    simulator.run()
    seconds, rates = time.perf_counter() - started, simulator.charging_rates
    answer = {
        "kwh": sum(car.energy_delivered for car in cars),
        "short": sum(car.remaining_demand > 0.01 for car in cars),
        "starts": int(((rates[:, 1:] > 0) & (rates[:, :-1] == 0)).sum() + (rates[:, 0] > 0).sum()),
        "peak_kw": float(rates.sum(0).max()) * _VOLTS / 1000,
        "seconds": seconds,
    }
    print(json.dumps(answer, default=int))


if __name__ == "__main__":
    main()
