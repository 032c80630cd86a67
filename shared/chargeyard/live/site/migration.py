"""The state that release 1.0 stored, brought up to date."""

from chargeyard.live.answer import Block
from chargeyard.live.site.memory import DepartureCounts, FleetMemory, Habits, ReservedEnergy
from chargeyard.live.site.view import LiveSite

_Lists = dict[str, list[float]]


def migrate(site: LiveSite) -> None:
    """Key the plan's trips by run, and turn the lists of numbers into their policy's record."""
    state, policy = site.state, site.config.policy
    planned = state.plan.assignments
    for name in planned.keys() & state.trips.keys():
        planned[state.trips[name].key] = planned.pop(name)
    if not (lists := state.memory):
        return
    state.memory = {}
    if policy == "iocs":
        state.policy.reserved = {
            name: ReservedEnergy(row[: len(row) // 2], row[len(row) // 2 :])
            for name, row in lists.items()
        }
    elif site.kind == "parking":
        state.policy.habits = _habits(lists)
    elif policy == "history":
        (until,) = lists.get("observed until", [None])
        counts, days = lists.get("departures", []), lists.get("days", [])
        state.policy.departures = DepartureCounts(counts, days, until)
    else:
        state.policy.fleet = _fleet(site, lists)


def _habits(lists: _Lists) -> Habits:
    habits = Habits(today_kw=lists.get("today", []), usual_kw=lists.get("usual", []))
    if "trend" in lists:
        habits.arrived_at, habits.trend_kw = lists["trend"]
    if "stream" in lists:
        (habits.stream_since,) = lists["stream"]
    if "days" in lists:
        habits.day, habits.days_seen = lists["days"]
    if "early" in lists:
        habits.early_share, habits.cars_seen = lists["early"]
    return habits


def _fleet(site: LiveSite, lists: _Lists) -> FleetMemory:
    memory = FleetMemory(following="following" in lists, upset="upset" in lists)
    chargers = dict(enumerate(site.chargers))
    for key, row in lists.items():
        what, _, name = key.partition(" ")
        if what == "final":
            memory.final_kwh[name] = row[0]
        elif what == "blocks":
            fours = (row[at : at + 4] for at in range(0, len(row), 4))
            memory.blocks[name] = [Block(a, b, kw, chargers.get(int(n))) for a, b, kw, n in fours]
    return memory
