"""A live fleet that follows plans, in few words. Times are hours since `START`."""

from chargeyard import solve
from chargeyard.live.answer import Ruling
from chargeyard.live.outlook.departures import departures
from chargeyard.model import parse_problem
from tests.support.build import span
from tests.support.live import Yard, powers, seconds


def tariff(*prices, **fields):
    """From rows of start, end and price."""
    rows = [span(start, end, per_kwh=price) for start, end, price in prices or [(0, 96, 0.2)]]
    return {"currency": "EUR", "prices": rows, **fields}


class LiveDepot(Yard):
    def __init__(self, vehicles, rules=None, policy="auto", **fields):
        self.fleet = {"vehicles": vehicles, **(rules or {})}
        fields = {"limit_kw": None, "tariff": tariff(), **fields}
        self.peak_kw, self.wishes = 0.0, []
        super().__init__(policy, fleet=self.fleet, **fields)

    def plan(self, start, end, *trips, drivers=None):
        """Plan these trips, on these vehicles if any are given, and announce the plan."""
        pinned = [row | {"vehicle_id": (drivers or {}).get(row["id"])} for row in trips]
        config = self.site.config
        day = {"horizon": span(start, end, step_minutes=15), "site": config.site}
        day["tariff"] = config.tariff
        plan = solve(day | {"fleet": self.fleet | {"trips": pinned}}, time_limit_seconds=1)
        problem = parse_problem(day | {"fleet": self.fleet | {"trips": trips}})
        self.send({"day_planned": {"problem": problem, "plan": plan}})
        return plan

    def leaves(self, name, trip_id=None):
        return self.send({"vehicle_left": {"vehicle_id": name, "trip_id": trip_id}})

    def returns(self, name, percent):
        return self.send({"vehicle_returned": {"vehicle_id": name, "percent": percent}})

    def decision(self, trip_id):
        return [row for row in self.decisions if row.id == trip_id][-1]

    def driver(self, trip_id):
        decision = self.decision(trip_id)
        return decision.vehicle_id if decision.ruling == Ruling.ACCEPTED else None

    def percent(self, name):
        return 100 * self.state.vehicles[name].kwh / self.site.vehicles[name].battery_kwh

    def departures(self):
        return departures(self.site)

    def open_starts(self):
        return sorted((row.start - seconds(0)) / 3600 for row in self.state.open_trips().values())

    def _handle(self, events, now):
        found = super()._handle(events, now)
        if now < self.state.plan.end:
            self.peak_kw = max(self.peak_kw, sum(powers(self.answer).values()))
        self.wishes += filter(None, [self.answer.plan_wanted])
        return found
